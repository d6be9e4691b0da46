"""Tells a minimum from a plateau, where the slope passes any tolerance and yet leads far down."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from globalal.budget import Budget
from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.tape.tape import tape_of

_MOST_VARIABLES = 100
# In scaled units. A shorter way down only refines the point, and a longer one has no end.
_FIRST_STEP, _LEAST_MOVE, _FARTHEST = 1e-3, 1e-2, 1e15
_GROWTH, _MOST_SHRINKINGS = 4.0, 30
_ROUNDING, _LEAST_GAIN = 1e-14, 1e-9  # of the objective
_VANISHED, _AROUND = 1e-100, 1e-6


def is_in_a_vanished_tail(problem: Any, x: np.ndarray, value: float) -> bool:
    """Whether the objective has died away around `x`, far from a peak that may be better."""
    if not (abs(value) < _VANISHED and isinstance(problem, Problem)):
        return False
    reach = _AROUND * np.maximum(1.0, np.abs(x))
    around = enclose_nodes(
        problem, np.maximum(x - reach, problem.lower), np.minimum(x + reach, problem.upper)
    )[0]
    if not np.abs(around[problem.objective]).max() < _VANISHED:
        return False
    tails = around[np.isin(problem.op, (ops.EXP, ops.ERFC)), 1]
    ends = enclose_nodes(problem, problem.lower, problem.upper, squares=True)[0][problem.objective]
    return bool((tails < _VANISHED).any() and (problem.sign * ends).min() < -_VANISHED)


def below_plateau(problem: Any, x: np.ndarray, budget: Budget) -> np.ndarray | None:
    """A clearly better point to which one variable can move with no rise on the way, and no row in it."""
    free = np.flatnonzero((problem.lower < problem.upper) & ~discrete_of(problem).mask)
    if len(free) > _MOST_VARIABLES:
        return None
    with np.errstate(all="ignore"):
        value, allowed = _value_and_excess(problem, x)
        best, least = None, value - _LEAST_GAIN * abs(value)
        for index in free.tolist():
            for bound in () if budget.exhausted() else (problem.lower[index], problem.upper[index]):
                point, reached = _descended(problem, x, index, bound, value, allowed)
                if reached < least and _LEAST_MOVE < abs(point[index] - x[index]) < _FARTHEST:
                    best, least = point, reached
    return best


def _descended(
    problem: Any, x: np.ndarray, index: int, bound: float, value: float, allowed: np.ndarray
) -> tuple[np.ndarray, float]:
    lowest = x
    for place in _places(float(x[index]), bound):
        point = x.copy()
        point[index] = place
        reached, excess = _value_and_excess(problem, point)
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


def _value_and_excess(problem: Any, x: np.ndarray) -> tuple[float, np.ndarray]:
    value, rows = tape_of(problem).values(x)
    return value, np.abs(rows - np.clip(rows, problem.row_lower, problem.row_upper))
