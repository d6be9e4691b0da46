"""GENCAN on a batch of starts."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from globalal.box import active_faces
from globalal.box.subproblem import Subproblem
from globalal.budget import Budget

_WORK_PER_START = 100  # with what callers do about its end


class BoxStop(IntEnum):
    CONVERGED = active_faces.CONVERGED
    STALLED = active_faces.STALLED  # floating point allows no more progress
    ITERATION_LIMIT = active_faces.ITERATION_LIMIT
    INTERRUPTED = active_faces.INTERRUPTED
    UNBOUNDED = active_faces.UNBOUNDED
    UNDEFINED = active_faces.UNDEFINED  # at the start, and at every point tried around it


class BoxResult(NamedTuple):
    """One entry for each start."""

    x: np.ndarray
    value: np.ndarray  # infinite for a start that is undefined or was never begun
    objective: np.ndarray
    residual: np.ndarray  # the sup norm of the projected gradient
    iterations: np.ndarray
    evaluations: np.ndarray
    stop: np.ndarray
    work: np.ndarray  # whole numbers, so that their sum does not depend on how starts are batched


def gencan(
    subproblem: Subproblem,
    starts: np.ndarray,
    tolerance: float,
    budget: Budget | None = None,
    *,
    gap_rule: bool = False,
    max_iterations: int = 1000,
    method: Callable[..., None] = active_faces.minimize_each,
) -> BoxResult:
    """Minimize from each start, in one call that holds no GIL. Each may use all that is left of `budget`.

    `tolerance` bounds the sup norm of the projected gradient. With `gap_rule` it is instead the gap in value
    that (38) and (39) of Gonçalves, Melo and Prudente aim for. No start's answer depends on the others.
    `method` lets another kernel take GENCAN's place.
    """
    points = np.array(starts, float, order="C", ndmin=2)
    if points.shape[1:] != (subproblem.tape.n,):
        raise ValueError(f"starts of shape {points.shape} do not fit {subproblem.tape.n} variables")
    report = np.empty((7, len(points)))
    work = subproblem.workspace(budget)
    method(work, points, report, float(tolerance), bool(gap_rule), int(max_iterations))
    subproblem.tape.raise_pending()
    report[active_faces.WORK] += _WORK_PER_START
    counts = report[active_faces.ITERATIONS :].astype(int)
    ends = BoxResult(points, *report[: active_faces.ITERATIONS], *counts)
    if budget is not None:
        budget.spend(int(ends.work.sum()))
    return ends
