"""Planning the linear algebra of Newton steps, once for each tape.

The Hessian of the augmented Lagrangian, H + J' D J, is what remains of the augmented matrix [H J'; J -1/D]
once its rows are eliminated. So choosing between the two, (89) and (90) of Birgin and Martínez, is choosing
between two orders of elimination. Rows first is a Cholesky factorization, and the stabler.
"""

from typing import Any, NamedTuple

import numpy as np

from globalal.box.ordering import GONE, WAITING, Elimination, eliminate
from globalal.box.vectors import TILE_COLUMNS
from globalal.box.workspace import System
from globalal.tape.tape import Tape

# Past either limit on a factorization, Newton steps come from conjugate gradients.
MAX_MULTIPLICATIONS = 2e9
MAX_FACTOR_ENTRIES = 20_000_000
# The augmented order must be this many times cheaper to be chosen.
_STABILITY_PREMIUM = 4.0
_CHEAP_MULTIPLICATIONS = 1e6
# So many multiplications in the dense corner count as one.
_DENSE_SPEED = 10.0
_LEAST_COST_RATIO = 4.0
_MAX_SECANT_STEPS = 500


class _Order(NamedTuple):
    multiplications: float
    nodes: np.ndarray
    counts: np.ndarray
    corner: int = 0


def new_system(tape: Tape) -> System:
    """Room for one thread's factorizations. Its size is 0 if they would cost too much."""
    system = System(**_cached_plan(tape)[0])
    if system.size:
        system.allocate(system.size, "live shift vector end_factor inverse_pivot parent mark stack scratch")
        system.allocate(system.size, "magnitude dense_inverse")
        system.allocate(system.first_factor[-1], "factor_index factor")
        system.allocate(system.stride**2, "dense")
    return system


def secant_budget(tape: Tape) -> int:
    """How many quasi-Newton steps are worth trying to save Newton steps, judging by what each costs."""
    sweep = tape.sweep()
    ratio = tape.n if sweep.callback else _cached_plan(tape)[1] / (len(sweep.operand) + tape.n + 100)
    return int(min(50 * ratio, _MAX_SECANT_STEPS)) if ratio >= _LEAST_COST_RATIO else 0


def _cached_plan(tape: Tape) -> tuple[dict[str, Any], float]:
    if "system" not in tape.shared:
        tape.shared["system"] = _plan(tape)
    return tape.shared["system"]


def _plan(tape: Tape) -> tuple[dict[str, Any], float]:
    """The fields of a `System` that threads share, and the multiplications of a factorization."""
    if tape.hessian_places is None:
        return {}, np.inf
    n, size = tape.n, tape.n + tape.m
    row, column, entry = tape.jacobian_places
    one = np.concatenate([tape.hessian_places[0], column])
    other = np.concatenate([tape.hessian_places[1], n + row])
    source = np.concatenate([len(tape.sweep().column) + np.arange(len(one) - len(row)), entry])

    order = elimination_order(size, one[n:], other[n:], n, MAX_MULTIPLICATIONS)
    if tape.m and order.multiplications > _CHEAP_MULTIPLICATIONS + 20 * len(one):
        limit = min(MAX_MULTIPLICATIONS, order.multiplications / _STABILITY_PREMIUM)
        augmented = elimination_order(size, one[n:], other[n:], size, limit)
        order = augmented if augmented.multiplications <= limit else order
    if order.multiplications > MAX_MULTIPLICATIONS or order.counts.sum() > MAX_FACTOR_ENTRIES:
        return {}, np.inf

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
        "first_factor": np.concatenate([[0], np.cumsum(order.counts * (np.arange(size) < order.corner))]),
        "corner": order.corner,
        "stride": -(-(size - order.corner) // TILE_COLUMNS) * TILE_COLUMNS,
    }, order.multiplications


def elimination_order(
    size: int, one: np.ndarray, other: np.ndarray, first_forced: int, limit: float
) -> _Order:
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
    if eliminate(graph, len(forced), total, _DENSE_SPEED * limit) > _DENSE_SPEED * limit:
        return _Order(np.inf, graph.order, graph.count)
    counts = np.minimum(graph.count + len(crowded), np.arange(size)[::-1])
    sparse_cost, dense_size = np.cumsum(0.5 * counts * (counts + 1.0)), np.arange(size, -1.0, -1.0)
    costs = np.append(0.0, sparse_cost) + dense_size**3 / (6.0 * _DENSE_SPEED) + 2.0 * dense_size**2
    corner = int(costs.argmin())
    return _Order(float(costs[corner]), graph.order, counts, corner)
