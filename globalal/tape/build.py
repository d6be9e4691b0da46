"""From a problem's graph to the arrays of a tape."""

from typing import Any

import numpy as np

from globalal.model import ops
from globalal.model.problem import Problem
from globalal.tape.fusion import Fusion, fuse
from globalal.tape.layout import Sweep
from globalal.tape.sparsity import list_gradient_entries, list_hessian_entries, list_terms

# A Jacobian or Hessian that takes more multiplications is not assembled. Products with it still work.
MAX_PRODUCTS = 10_000_000

Arrays = dict[str, Any]


def fused_nodes(problem: Problem) -> Arrays:
    """The fields of a `Sweep` that describe the nodes, for the minimized objective."""
    op, first, operands, number = problem.op, problem.first, problem.operands, problem.value
    roots = np.append(problem.rows, problem.objective).astype(np.int64)
    if problem.maximize:
        roots[-1] = len(op)
        op, first = np.append(op, ops.NEG), np.append(first, first[-1] + 1)
        operands, number = np.append(operands, problem.objective), np.append(number, 0.0)
    size = len(op)
    graph = Fusion(n=problem.n, size=size, op=op, first=first, operands=operands, number=number.copy())
    graph.allocate(size, "role uses base factor constant constant_error")
    graph.allocate(len(operands), "edge_key edge_operand edge_coefficient")
    graph.update(owner=np.full(size, -1), scale=np.ones(size))
    graph.owner[: problem.n] = np.arange(problem.n)
    graph.owner[roots], graph.uses[roots] = roots, 2
    fuse(graph)

    is_kept = graph.owner == np.arange(size)
    kept, renumbered = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
    order = np.argsort(graph.edge_key[: graph.edges], kind="stable")
    starts = np.searchsorted(graph.edge_key[order], 3 * kept + np.arange(3)[:, None])
    return {
        "n": problem.n,
        "m": problem.m,
        "size": len(kept),
        "root": renumbered[roots],
        "op": graph.role[kept],
        "constant": graph.constant[kept] + graph.constant_error[kept],
        "first": np.append(starts[0], graph.edges),
        "first_product": starts[1],
        "first_square": starts[2],
        "operand": renumbered[graph.edge_operand[order]],
        "coefficient": graph.edge_coefficient[order],
    }


def curvature_terms(arrays: Arrays) -> Arrays:
    sweep = Sweep(**arrays)
    sweep.allocate(sweep.size + 1, "first_term")
    sweep.allocate(2 * len(sweep.operand), "left right curvature")
    list_terms(sweep)
    used = {name: getattr(sweep, name)[: sweep.first_term[-1]] for name in ("left", "right", "curvature")}
    return {"first_term": sweep.first_term, **used}


def gradient_patterns(arrays: Arrays) -> Arrays | None:
    """The patterns of the rows and of the operands that the Hessian needs, or None if they are too large."""
    sweep = Sweep(**arrays)
    sweep.allocate(sweep.size + 1, "first_entry")
    wanted = np.zeros(sweep.size, np.int64)
    wanted[sweep.root[:-1]] = wanted[sweep.left] = wanted[sweep.right] = 1
    edges = len(sweep.operand)
    for capacity in (8 * edges, 8 * edges + MAX_PRODUCTS):
        sweep.allocate(sweep.n + capacity, "column gradient_target")
        targets = list_gradient_entries(sweep, wanted, np.full(sweep.n, -1), capacity)
        if targets >= 0:
            return {
                "first_entry": sweep.first_entry,
                "column": sweep.column[: sweep.first_entry[-1]].copy(),
                "gradient_target": sweep.gradient_target[:targets].copy(),
            }
    return None


def hessian_pattern(arrays: Arrays) -> tuple[Arrays, tuple[np.ndarray, np.ndarray]] | None:
    """The Hessian's fields, and the row and column of each of its entries; None if it is too large."""
    sweep = Sweep(**arrays)
    lengths = np.diff(sweep.first_entry).astype(float)
    left, right, n = lengths[sweep.left], lengths[sweep.right], sweep.n
    count = int(np.where(sweep.left == sweep.right, left * (left + 1) / 2, left * right).sum())
    if count > MAX_PRODUCTS + len(left):
        return None
    sweep.allocate(sweep.size, "first_hessian_target")
    keys = np.arange(count + n) - count  # The last n put the whole diagonal in the pattern.
    list_hessian_entries(sweep, keys)
    places, targets = np.unique(keys, return_inverse=True)
    distance, row = np.divmod(places, max(n, 1))
    fields = {
        "hessian_size": len(places),
        "first_hessian_target": sweep.first_hessian_target,
        "hessian_target": targets[:count] + sweep.first_entry[-1],
    }
    return fields, (row, row + distance)
