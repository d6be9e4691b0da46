"""Functions with jumps or corners, written exactly with step, floor, min and max."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.model import ops
from globalal.model.conditions import where
from globalal.model.expression import apply
from globalal.model.formulas import as_expression, complex_part, expressions
from globalal.model.operands import graph_of, numbers_of, refuse

MOST_DECIMALS = 22  # higher powers of ten are not doubles


def _step(x: Any) -> Any:
    return apply(ops.STEP, x)


def sign(x: Any) -> Any:
    return _step(x) - _step(-as_expression(x))


def heaviside(x: Any, at_zero: Any) -> Any:
    x, middle = expressions(x, at_zero)
    if graph_of(at_zero) is None and np.ndim(at_zero) == 0 and at_zero in (0, 1):
        return _step(x) if at_zero else 1 - _step(-x)
    return middle * _step(x) + (1 - middle) * (1 - _step(-x))


def ceil(x: Any) -> Any:
    return -np.floor(-as_expression(x))


def trunc(x: Any) -> Any:
    x = as_expression(x)
    return np.floor(np.maximum(x, 0)) + ceil(np.minimum(x, 0))


def rint(x: Any) -> Any:
    """A tie goes to the even side, so the rises to even values and those to odd ones are counted apart."""
    x = as_expression(x)
    return np.floor(0.5 * (x + 0.5)) + ceil(0.5 * (x - 0.5))


def rounded(a: Any, decimals: Any = 0) -> Any:
    if not (isinstance(decimals, int | np.integer) and abs(int(decimals)) <= MOST_DECIMALS):
        refuse(
            a,
            f"round needs a whole number of decimals, at most {MOST_DECIMALS}; write step * round(x / step)",
        )
    return to_decimals(rint, as_expression(a), int(decimals))


def to_decimals(to_whole: Callable[[Any], Any], x: Any, decimals: int) -> Any:
    power = 10.0 ** abs(decimals)
    if decimals:
        return to_whole(x * power) / power if decimals > 0 else to_whole(x / power) * power
    return to_whole(x)


def floor_divide(x: Any, y: Any) -> Any:
    return np.floor(apply(ops.DIV, x, y))


def remainder(x: Any, y: Any) -> Any:
    x, y = expressions(x, y)
    return x - y * floor_divide(x, y)


def fmod(x: Any, y: Any) -> Any:
    x, y = expressions(x, y)
    return x - y * trunc(x / y)


def arctan2(y: Any, x: Any) -> Any:
    """By the half angle to the nearer side of the x axis, whose tangent has no pole and no cancellation."""
    y, x = expressions(y, x)
    reach = np.sqrt(x**2 + y**2) + abs(x)
    acute = 2 * np.arctan(y / (reach + _step(-reach)))
    is_left = 1 - _step(x)
    return acute + is_left * (math.pi * (2 * _step(y) - 1) - 2 * acute)


def angle(z: Any, deg: bool = False) -> Any:
    radians = arctan2(complex_part(1, z), complex_part(0, z))
    return np.degrees(radians) if deg else radians


def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if period is not None:
        refuse([x, fp], "numpy.interp cannot take a period; pass x % period, and a table of one whole period")
    if graph_of(xp) is not None:
        refuse(xp, "the points xp of a table must be numbers; for a corner that moves, use numpy.clip")
    points = numbers_of(xp, "the points xp of a table")
    x, values = expressions(x, fp)
    if points.ndim != 1 or not len(points) or values.shape != points.shape:
        raise InputError(
            f"a table needs two lists of one length, not of shapes {points.shape} and {values.shape}"
        )
    if not (np.diff(points) >= 0).all():
        raise InputError("the points xp of a table must be numbers in ascending order")
    is_jump, rises = np.diff(points) == 0, values[1:] - values[:-1]
    corners = expressions(x, points)[1]
    slopes = rises[~is_jump] / (corners[1:] - corners[:-1])[~is_jump]
    # Each is made from the one before, so that a relaxation keeps their difference within its segment.
    raised = itertools.accumulate(np.unique(points).tolist(), np.maximum, initial=np.minimum(x, points[-1]))
    outcome = values[-1] - (slopes * np.diff(np.stack(list(raised)[1:], axis=-1))).sum(-1)
    if is_jump.any():
        outcome = outcome - (rises[is_jump] * np.less.outer(x, points[1:][is_jump])).sum(-1)
    outcome = outcome if left is None else where(x < points[0], left, outcome)
    return outcome if right is None else where(x > points[-1], right, outcome)
