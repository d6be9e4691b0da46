"""Planning the linear algebra of Newton steps, once for each tape.

The Hessian of the augmented Lagrangian, H + J' D J, is what remains of the augmented matrix [H J'; J -1/D]
once its rows are eliminated. So choosing between the two, (89) and (90) of Birgin and Martínez, is choosing
between two orders of elimination. Rows first is a Cholesky factorization, and the stabler.
"""

from typing import Any, NamedTuple

import numpy as np

from globalal.box.ordering import GONE, WAITING, Elimination, eliminate
from globalal.box.workspace import System
from globalal.tape.tape import Tape

# Past either limit on a factorization, Newton steps come from conjugate gradients.
MAX_MULTIPLICATIONS = 4e9
MAX_FACTOR_ENTRIES = 20_000_000
# The augmented order must be this many times cheaper to be chosen.
_STABILITY_PREMIUM = 4.0
_CHEAP_MULTIPLICATIONS = 1e6


class _Order(NamedTuple):
    multiplications: float
    nodes: np.ndarray
    counts: np.ndarray


def new_system(tape: Tape) -> System:
    """Room for one thread's factorizations. Its size is 0 if they would cost too much."""
    if "system" not in tape.shared:
        tape.shared["system"] = _plan(tape)
    system = System(**tape.shared["system"])
    if system.size:
        system.allocate(system.size, "live shift vector end_factor inverse_pivot parent mark stack scratch")
        system.allocate(system.first_factor[-1], "factor_index factor")
    return system


def _plan(tape: Tape) -> dict[str, Any]:
    if tape.hessian_places is None:
        return {}
    n, size = tape.n, tape.n + tape.m
    row, column, entry = tape.jacobian_places
    one = np.concatenate([tape.hessian_places[0], column])
    other = np.concatenate([tape.hessian_places[1], n + row])
    source = np.concatenate([len(tape.sweep().column) + np.arange(len(one) - len(row)), entry])

    order = _order(size, one[n:], other[n:], n, MAX_MULTIPLICATIONS)
    if tape.m and order.multiplications > _CHEAP_MULTIPLICATIONS + 20 * len(one):
        limit = min(MAX_MULTIPLICATIONS, order.multiplications / _STABILITY_PREMIUM)
        augmented = _order(size, one[n:], other[n:], size, limit)
        order = augmented if augmented.multiplications <= limit else order
    if order.multiplications > MAX_MULTIPLICATIONS or order.counts.sum() > MAX_FACTOR_ENTRIES:
        return {}

    position = np.argsort(order.nodes)
    one, other = position[one], position[other]
    late = np.maximum(one, other)
    by_column = np.argsort(late, kind="stable")
    return {
        "size": size,
        "order": order.nodes,
        "first": np.searchsorted(late[by_column], np.arange(size + 1)),
        "index": np.minimum(one, other)[by_column],
        "source": source[by_column],
        "first_factor": np.concatenate([[0], np.cumsum(order.counts)]),
    }


def _order(size: int, one: np.ndarray, other: np.ndarray, first_forced: int, limit: float) -> _Order:
    """Order a graph given by its edges: the nodes from `first_forced` on go first, and crowded nodes last."""
    tails, heads = np.concatenate([one, other]), np.concatenate([other, one])
    degree = np.bincount(tails, minlength=size)
    is_crowded = degree > max(100.0, 10.0 * np.sqrt(size))
    crowded, forced = np.flatnonzero(is_crowded), first_forced + np.flatnonzero(~is_crowded[first_forced:])
    capacity = len(tails) + size + min(size * size // 2, MAX_FACTOR_ENTRIES)
    graph = Elimination(size=size, used=len(tails), capacity=capacity, pool=np.empty(capacity, np.int64))
    graph.pool[: len(tails)] = heads[np.argsort(tails, kind="stable")]
    ends, rings = np.cumsum(degree), np.arange(2 * size + 1)
    graph.update(start=ends - degree, end=ends, following=rings, preceding=rings.copy())
    graph.state = np.where(is_crowded, GONE, WAITING)
    graph.allocate(size, "order count mark outside")
    total = size - len(crowded)
    graph.order[: len(forced)], graph.order[total:] = forced, crowded
    if eliminate(graph, len(forced), total, limit) > limit:
        return _Order(np.inf, graph.order, graph.count)
    counts = np.minimum(graph.count + len(crowded), np.arange(size)[::-1])
    return _Order(0.5 * float(counts @ (counts + 1.0)), graph.order, counts)
