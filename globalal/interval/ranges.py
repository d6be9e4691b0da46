"""Ranges of a model's nodes over a box, by plain interval arithmetic on the user's own expressions."""

import math

import numpy as np

from globalal.errors import InputError
from globalal.interval.evaluation import evaluate
from globalal.interval.libraries import mpmath_library, pyinterval_library
from globalal.interval.library_evaluation import DOMAINS, Evaluation
from globalal.model import ops
from globalal.model.problem import Problem

BACKENDS = ("native", "mpmath", "pyinterval")

_MPMATH_BITS = 128


def enclose_nodes(
    problem: Problem, lower: np.ndarray, upper: np.ndarray, squares: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """A row (low, high) for each node, and whether each is defined on all of its operands' ranges.

    `lower` and `upper` are contiguous arrays of doubles. With `squares`, a * a counts as a square.
    """
    ranges, defined = np.empty((len(problem.op), 2)), np.empty(len(problem.op), np.bool_)
    evaluate(
        problem.op, problem.value, problem.first, problem.operands, lower, upper, squares, ranges, defined
    )
    return ranges, defined


def node_ranges(
    problem: Problem, lower: np.ndarray | None = None, upper: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The low and high ends of each node where it is defined; low > high if that is nowhere in the box.

    The box is the variables' bounds unless another is given.
    """
    lower = np.array(problem.lower if lower is None else lower, float)
    upper = np.array(problem.upper if upper is None else upper, float)
    if lower.shape != (problem.n,) or upper.shape != (problem.n,):
        raise InputError(f"a box needs a lower and an upper end for each of the {problem.n} variables")
    low, high = enclose_nodes(problem, lower, upper)[0].T.copy()
    return low, high


def objective_range(problem: Problem, backend: str = "native") -> tuple[float, float]:
    """The objective's range over the variables' bounds, in the user's sense.

    An objective that is defined nowhere has no finite range either, and gets (-inf, inf).
    """
    if backend not in BACKENDS:
        raise InputError(f"interval_backend must be one of {', '.join(BACKENDS)}, not {backend!r}")
    if backend == "native":
        low, high = (float(ends[problem.objective]) for ends in node_ranges(problem))
        return (low + 0.0, high + 0.0) if low <= high else (-math.inf, math.inf)
    library = mpmath_library(_MPMATH_BITS) if backend == "mpmath" else pyinterval_library()
    evaluation = Evaluation(library, problem, problem.lower, problem.upper, [problem.objective])
    interval = evaluation.intervals[problem.objective]
    return (-math.inf, math.inf) if interval is None else library.doubles(interval)


def why_undefined(
    problem: Problem, lower: np.ndarray | None = None, upper: np.ndarray | None = None
) -> str | None:
    """A sentence that names a function which is undefined on the whole box, or None if none is seen to be."""
    low, high = node_ranges(problem, lower, upper)
    is_empty = low > high
    node = int(np.argmax(is_empty))
    if not is_empty[node] or node < problem.n:
        return None
    op = int(problem.op[node])
    operands = problem.operands[problem.first[node] : problem.first[node + 1]]
    spans = [f"[{low[operand] + 0.0:.6g}, {high[operand] + 0.0:.6g}]" for operand in operands]
    if op == ops.DIV:
        fault = "a division needs a divisor other than 0, but its divisor is always 0"
    elif op == ops.POW:
        fault = (
            "the domain of a power is a positive base, a base of 0 with an exponent that is not negative, or "
            f"a negative base with a whole exponent, but its base lies in {spans[0]} and its exponent in "
            f"{spans[1]}"
        )
    else:
        start, end, is_open = DOMAINS[op]
        domain = f"{'(' if is_open else '['}{start}, {end}{')' if is_open or end == math.inf else ']'}"
        fault = f"the domain of {ops.NAMES[op]} is {domain}, but its argument lies in {spans[0]}"
    return f"{_owner(problem, node)} is undefined everywhere within the variables' bounds: {fault}."


def _owner(problem: Problem, node: int) -> str:
    """The first constraint that uses a node, or else the objective."""
    users = {node}
    for later, (_, operands, _) in enumerate(problem.nodes()):
        if not users.isdisjoint(operands):
            users.add(later)
    names = (name for name, row in zip(problem.row_names, problem.rows.tolist(), strict=True) if row in users)
    return next((f"Constraint {name!r}" for name in names), "The objective")
