"""Points that are judged by the calls made at them alone, and calls that workers share."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from globalal.answer.incumbent import Point
from globalal.clock import Clock
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.tape.blackbox import BlackBox
from globalal.tape.ledger import OBJECTIVE, Call, EvaluationsSpentError, answer_of
from globalal.workers.starts import Workers


def point_at(box: BlackBox, x: np.ndarray, options: Options) -> Point:
    """Without slopes, a row's size is its scale. The value is infinite where a function is undefined."""
    values, scaling = box.values(x), scaling_of(box)
    if not np.isfinite(values).all():
        return Point(x, math.inf, math.inf, False)
    excess = np.maximum(np.maximum(box.row_lower - values[:-1], values[:-1] - box.row_upper), 0.0)
    violation = float(np.ldexp(excess, scaling.constraints).max(initial=0.0))
    is_feasible = max(violation, excess.max(initial=0.0)) <= options.feasibility_tolerance
    return Point(x, float(values[-1]), violation, bool(is_feasible))


def rank(point: Point) -> tuple[float, float]:
    """The least is the best."""
    return 0.0 if point.feasible else point.violation, point.value


def best_of(points: Iterable[Point]) -> Point | None:
    return min((point for point in points if point.value < math.inf), key=rank, default=None)


def best_point_called(box: BlackBox, options: Options) -> Point | None:
    """Of all the points at which every function has been called. It makes no further call."""
    scaling = scaling_of(box)
    ledger, points = scaling.original.ledger, []
    with ledger.closed():
        for x in ledger.points(OBJECTIVE):
            with suppress(EvaluationsSpentError):
                points.append(point_at(box, scaling.scaled_point(x), options))
    return best_of(points)


def answer_on(workers: Workers[list[tuple[int, Any]]], clock: Clock, calls: list[Call]) -> dict[int, Any]:
    """The answers by the numbers of their calls. Some are missing once the clock has expired."""
    return dict(pair for batch in workers.run(partial(_answers, calls), len(calls), clock) for pair in batch)


def _answers(calls: list[Call], numbers: range, clock: Clock) -> list[tuple[int, Any]]:
    with np.errstate(all="ignore"):
        return [(number, answer_of(*calls[number])) for number in numbers]
