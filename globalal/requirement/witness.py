"""Proofs that a point is feasible, and of what an expression is there. No tolerance enters them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from globalal.answer.restoration import restorations
from globalal.clock import Clock
from globalal.interval.libraries import mpmath_library
from globalal.interval.library_evaluation import Evaluation
from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.model.scaling import Scaling
from globalal.proof.derivative.existence.existence import prove_feasible
from globalal.scaling.choice import choose_scaling
from globalal.scaling.scaled import scaled_problem
from globalal.scaling.sizes import sizes_of

# The checker goes on to 4,096 bits.
_PRECISIONS = (128, 2304)
_DIGITS = (12, 6, 3, 1)
# In scaled units: how far inside its inequalities a point is moved, for rounding to leave it there.
_DEPTHS = (1e-13, 1e-10, 1e-7)
_NEAR_A_CONSTANT = 1e-6


class Witness(NamedTuple):
    """`x` is feasible, or with `box` lies next to a feasible point. `value` is a bound on the objective."""

    x: np.ndarray
    box: dict[str, Any] | None = None
    value: float = math.nan

    def document(self) -> dict[str, Any]:
        return self.box or {"x": self.x.tolist()}


def feasible_witness(problem: Problem, x: np.ndarray) -> Witness | None:
    return point_witness(problem, x) or box_witness(problem, x)


def point_witness(
    problem: Problem, x: np.ndarray, is_wanted: Callable[[np.ndarray], bool] = lambda _: True
) -> Witness | None:
    """An exactly feasible point at or near `x` that is wanted. The objective need not be defined."""
    for point in map(discrete_of(problem).nearest, _candidates(problem, x)):
        if is_wanted(point) and is_feasible(problem, point):
            return Witness(point)
    return None


def box_witness(problem: Problem, x: np.ndarray) -> Witness | None:
    """A box next to `x` that holds a feasible point, whose objective is at least as good as `value`."""
    scaling = choose_scaling(problem)
    found = prove_feasible(_held(scaling, x), scaling.scaled_point(x), Clock())
    if found is None:
        return None
    exponents = {} if scaling.changes_nothing else {"scaling": scaling.document()}
    box = {"model": problem.document(), **exponents, "exists": found[0]}
    return Witness(x, box, scaling.user_objective(problem.sign * found[1]))


def is_feasible(problem: Problem, x: np.ndarray) -> bool:
    if not ((problem.lower <= x) & (x <= problem.upper) & np.isfinite(x)).all():
        return False
    ranges, defined = enclose_nodes(problem, x, x)
    (low, high), lower, upper = ranges[problem.rows].T, problem.row_lower, problem.row_upper
    if ((high < lower) | (low > upper)).any():
        return False
    doubtful = np.flatnonzero((low < lower) | (high > upper) | ~defined.all()).tolist()
    return all(_lies_within(problem, x, problem.rows.item(i), lower.item(i), upper.item(i)) for i in doubtful)


def _lies_within(problem: Problem, x: np.ndarray, node: int, lower: float, upper: float) -> bool:
    return any(ends and lower <= ends[0] and ends[1] <= upper for ends in enclosures(problem, x, node))


def enclosures(problem: Problem, x: np.ndarray, node: int) -> Iterator[tuple[Any, Any] | None]:
    """Ever closer ends of a node's value if it is shown to be defined, and None if it is shown not to be."""
    for library in map(mpmath_library, _PRECISIONS):
        evaluation = Evaluation(library, problem, x, x, [node])
        if (interval := evaluation.intervals[node]) is None:
            yield None
        elif evaluation.defined:
            yield library.ends(interval)


def rounded_points(problem: Problem, x: np.ndarray) -> Iterator[np.ndarray]:
    """The points that `x` may stand for: those with the model's constants, or with ever fewer digits."""
    constants = np.unique(np.append(problem.value[problem.op == ops.CONSTANT], 0.0))
    constants = np.union1d(constants, -constants)
    nearest = constants[np.searchsorted(constants[:-1] / 2 + constants[1:] / 2, x)]
    is_constant = np.abs(nearest - x) <= _NEAR_A_CONSTANT * np.abs(x)
    leading = np.floor(np.log10(np.maximum(np.abs(x), sizes_of(problem).variables))).astype(int).tolist()
    for digits in _DIGITS:
        point = np.array(
            [round(value, digits - 1 - at) for value, at in zip(x.tolist(), leading, strict=True)]
        )
        yield np.clip(point + 0.0, problem.lower, problem.upper)
        if is_constant.any():
            yield np.clip(np.where(is_constant, nearest, point), problem.lower, problem.upper)


def _candidates(problem: Problem, x: np.ndarray) -> Iterator[np.ndarray]:
    yield x
    if not is_feasible(problem, x):
        yield from _inner_points(problem, x)
    yield from rounded_points(problem, x)


def _inner_points(problem: Problem, x: np.ndarray) -> Iterator[np.ndarray]:
    scaled = _held(scaling := choose_scaling(problem), x)
    lower, upper = scaled.row_lower, scaled.row_upper
    for depth in _DEPTHS:
        inward = [np.nan_to_num(depth * np.maximum(1.0, np.abs(ends)), posinf=0.0) for ends in (lower, upper)]
        inward = np.minimum(inward, (upper - lower) / 4)
        narrower = replace(scaled, row_lower=lower + inward[0], row_upper=upper - inward[1])
        for point in restorations(narrower, scaling.scaled_point(x)):
            yield scaling.user_point(point)


def _held(scaling: Scaling, x: np.ndarray) -> Problem:
    """The scaled problem, with its discrete variables fixed where `x` has them."""
    discrete = discrete_of(problem := scaled_problem(scaling))
    lower, upper = discrete.held(discrete.nearest(scaling.scaled_point(x)))
    return replace(problem, lower=lower, upper=upper)
