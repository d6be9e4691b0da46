"""Tells a minimum from a plateau, where the slope passes any tolerance and yet leads far down."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from globalal.budget import Budget
from globalal.lagrangian.starts import WIDE
from globalal.model.discrete import discrete_of
from globalal.tape.tape import tape_of

MOST_PLATEAUS = 4  # that are left, one after another
_MOST_VARIABLES = 100
# In scaled units. A shorter way down only refines the point, and a longer one has no end.
_FIRST_STEP, _LEAST_MOVE, _FARTHEST = 1e-3, 1e-2, 1e15
_GROWTH, _MOST_SHRINKINGS = 4.0, 30
_ROUNDING, _LEAST_GAIN = 1e-14, 1e-9  # of the objective


def below_plateau(
    problem: Any, x: np.ndarray, budget: Budget, of_violation: bool = False, least_width: float = 0.0
) -> np.ndarray | None:
    """A clearly better point that one variable can reach with no rise in the objective or in a violation.

    With `of_violation`, the objective plays no part, and the point must halve the total violation. Only
    variables whose ranges are wider than `least_width` are tried.
    """
    measure = partial(_value_and_excess, problem, of_violation)
    free = np.flatnonzero((problem.lower + least_width < problem.upper) & ~discrete_of(problem).mask)
    if len(free) > _MOST_VARIABLES:
        return None
    with np.errstate(all="ignore"):
        value, allowed = measure(x)
        best, least = None, value / 2 if of_violation else value - _LEAST_GAIN * abs(value)
        for index in free.tolist():
            for bound in () if budget.exhausted() else (problem.lower[index], problem.upper[index]):
                point, reached = _descended(measure, x, index, bound, value, allowed)
                if reached < least and _LEAST_MOVE < abs(point[index] - x[index]) < _FARTHEST:
                    best, least = point, reached
    return best


def starts_past_plateaus(
    box: Any, best: Callable[[], np.ndarray | None], budget: Budget
) -> Iterator[np.ndarray]:
    """Points from which to descend again, for as long as the `best` one of a black box lies on a plateau.

    A start that is decades too small sets a scale on which no slope shows, and no random point gets far.
    """
    for _ in range(MOST_PLATEAUS):
        if (x := best()) is None or (lower := below_plateau(box, x, budget, least_width=WIDE)) is None:
            return
        yield lower


def _descended(
    measure: Any, x: np.ndarray, index: int, bound: float, value: float, allowed: np.ndarray
) -> tuple[np.ndarray, float]:
    lowest = x
    for place in _places(float(x[index]), bound):
        point = x.copy()
        point[index] = place
        reached, excess = measure(point)
        if not (-np.inf < reached <= value + _ROUNDING * abs(value) and (excess <= allowed).all()):
            break
        if reached < value:
            lowest, value = point, reached
    return lowest, value


def _places(start: float, bound: float) -> Iterator[float]:
    """Ever longer steps toward a bound. Those toward zero pass through each order of magnitude."""
    way, step = (1.0 if bound > start else -1.0), _FIRST_STEP * max(1.0, abs(start))
    places = []
    while step < _GROWTH * _FARTHEST:
        places.append(start + way * step)
        step *= _GROWTH
    if way * start < -_LEAST_MOVE:
        places += [start / _GROWTH**power for power in range(1, _MOST_SHRINKINGS)]
    for place in sorted(places, reverse=way < 0) if bound != start else ():
        if way * place >= way * bound:
            yield bound
            return
        yield place


def _value_and_excess(problem: Any, of_violation: bool, x: np.ndarray) -> tuple[float, np.ndarray]:
    value, rows = tape_of(problem).values(x)
    excess = np.abs(rows - np.clip(rows, problem.row_lower, problem.row_upper))
    return float(excess.sum()) if of_violation else value, excess
