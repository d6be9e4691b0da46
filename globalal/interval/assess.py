"""The objective and the violation of a point, found rigorously on the user's original model."""

import math
from typing import Any, NamedTuple

import numpy as np

from globalal.errors import InputError
from globalal.interval.evaluation import violation_range
from globalal.interval.libraries import mpmath_library
from globalal.interval.library_evaluation import Evaluation
from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.problem import Problem

# These leave a checker room: it allows 1e-9, and goes up to 4,096 bits.
_OBJECTIVE_ACCURACY = 1e-10
_LAST_BITS = 2.0**-50
_PRECISIONS = (128, 512, 2304)
_VIOLATION_RELATIVE_ACCURACY = 1e-6


class Assessment(NamedTuple):
    """`objective` is in the user's sense. `violation` is a bound."""

    objective: float
    violation: float


def assess(
    problem: Problem, x: Any, accuracy: float = 1e-10, objective_errors: tuple[float, float] = (1e-10, 1e-10)
) -> Assessment:
    """Assess a point. Its violation is overstated by at most `accuracy`, or by a millionth of itself.

    The objective is within either of `objective_errors`, which are absolute and relative.

    A point that no tolerance can make acceptable gets an infinite violation and the worst objective. That is
    one outside the variables' bounds, where a node is undefined, or where the objective or the argument of
    a function such as exp or sin overflows.
    """
    x = np.array(x, float)
    if x.shape != (problem.n,):
        raise InputError(f"a point must have one number for each of the {problem.n} variables")
    unusable = Assessment(problem.sign * math.inf, math.inf)
    if not ((problem.lower <= x) & (x <= problem.upper) & np.isfinite(x)).all():
        return unusable

    ranges, defined = enclose_nodes(problem, x, x)
    for bits in (*_PRECISIONS, None):
        all_defined = defined.all()
        if not all_defined and (ranges[:, 0] > ranges[:, 1]).any():
            return unusable
        low, high = ranges[problem.objective].tolist()
        objective = _accurate_value(low, high, objective_errors)
        least, most = violation_range(ranges, problem.rows, problem.row_lower, problem.row_upper)
        allowed = least + max(accuracy, _VIOLATION_RELATIVE_ACCURACY * least)
        overflowing = _overflowing_arguments(problem, ranges)
        if all_defined and not overflowing and objective is not None and (most <= allowed or bits is None):
            return Assessment(objective, most)
        if bits is not None:
            doubtful = [*np.flatnonzero(~defined).tolist(), *_rows_beyond(problem, ranges, allowed)]
            doubtful += overflowing + [problem.objective] * (objective is None)
            _refine(problem, x, bits, doubtful, ranges, defined)
    return unusable


def _accurate_value(low: float, high: float, errors: tuple[float, float]) -> float | None:
    middle = 0.5 * low + 0.5 * high + 0.0
    relative = min(max(errors[1], _LAST_BITS), _OBJECTIVE_ACCURACY)
    is_accurate = math.isfinite(middle) and high - low <= max(errors[0], relative * abs(middle))
    return middle if is_accurate else None


def _overflowing_arguments(problem: Problem, ranges: np.ndarray) -> list[int]:
    """The exponents and function arguments that may be too large for a checker to work with."""
    if np.isfinite(ranges).all():
        return []
    op = problem.op
    functions = np.flatnonzero((op == ops.POW) | (op == ops.EXP) | (op >= ops.SIN))
    arguments = problem.operands[problem.first[functions + 1] - 1]
    return arguments[~np.isfinite(ranges[arguments]).all(axis=1)].tolist()


def _rows_beyond(problem: Problem, ranges: np.ndarray, violation: float) -> list[int]:
    """The nodes of the rows that may be violated by about this much or more."""
    low, high = ranges[problem.rows].T
    with np.errstate(all="ignore"):
        excess = np.fmax(problem.row_lower - low, high - problem.row_upper)
    return problem.rows[excess >= violation * (1 - 1e-15)].tolist()


def _refine(
    problem: Problem, x: np.ndarray, bits: int, roots: list[int], ranges: np.ndarray, defined: np.ndarray
) -> None:
    """Narrow the roots' ranges by arithmetic of this precision."""
    library = mpmath_library(bits)
    evaluation = Evaluation(library, problem, x, x, roots)
    for node in roots:
        interval = evaluation.intervals[node]
        low, high = (math.inf, -math.inf) if interval is None else library.doubles(interval)
        ranges[node] = max(low, ranges[node, 0]), min(high, ranges[node, 1])
        defined[node] = interval is not None and (defined[node] or evaluation.defined)
