"""BOX: a trust-region method for bound constraints, whose quadratic models QUACAN minimizes."""

import math

import numpy as np

from globalal.box.active_faces import (
    CONVERGED,
    INTERRUPTED,
    ITERATION_LIMIT,
    STALLED,
    UNBOUNDED,
    accept,
    begin_run,
    end_run,
    stationarity,
)
from globalal.box.line_search import NOISE, UNBOUNDED_BELOW
from globalal.box.merit import merit_value
from globalal.box.quacan import STEP, quacan
from globalal.box.workspace import Workspace
from globalal.compiled import Floats2D, kernel, subroutine

_FIRST_RADIUS = 10.0
_SUFFICIENT_SHARE, _GOOD_SHARE = 0.1, 0.75
_MAX_REDUCTIONS = 40
_MAX_IDLE_ITERATIONS = 6


@subroutine
def _find_step(work: Workspace, table: np.ndarray) -> bool:
    """Shrink the region until its model's minimizer is good enough, and leave that point in the sweep."""
    for _ in range(_MAX_REDUCTIONS):
        predicted, length = quacan(work, table), 0.0
        if not predicted > 0.0 or work.flag[0]:
            break
        for j in range(work.n):
            x, step, lower, upper = work.x[j], table[STEP, j], work.lower[j], work.upper[j]
            point = lower if step <= lower - x else upper if step >= upper - x else x + step
            work.sweep.value[j] = min(max(point, lower), upper)
            length = max(length, abs(step))
        merit = merit_value(work)
        achieved = work.merit - merit + NOISE * abs(work.merit)
        if achieved >= _SUFFICIENT_SHARE * predicted:
            work.merit = merit
            if achieved >= _GOOD_SHARE * predicted:
                work.radius = max(work.radius, 3.0 * length)
            return True
        work.radius = 0.25 * length
    return False


@kernel
def minimize_each(
    work: Workspace, points: Floats2D, report: Floats2D, tolerance: float, gap_rule: bool, limit: int
) -> None:
    """As `active_faces.minimize_each`."""
    table = np.empty((4, work.n))
    for start in range(len(points)):
        stop = begin_run(work, points, start)
        work.radius, iteration, idle = _FIRST_RADIUS, 0, 0
        objective = residual = best_merit = best_residual = math.inf
        while stop == ITERATION_LIMIT:
            objective = work.sweep.value[work.sweep.root[work.sweep.m]]
            accept(work)
            residual, _, _, gap = stationarity(work)
            progress = work.merit < best_merit - NOISE * abs(work.merit) or residual < 0.9 * best_residual
            idle = 0 if progress else idle + 1
            best_merit, best_residual = min(best_merit, work.merit), min(best_residual, residual)
            if work.merit < UNBOUNDED_BELOW:
                stop = UNBOUNDED
            elif (gap if gap_rule else residual) <= tolerance:
                stop = CONVERGED
            elif iteration >= limit:
                break
            elif idle >= _MAX_IDLE_ITERATIONS or not _find_step(work, table):
                stop = INTERRUPTED if work.flag[0] else STALLED
            else:
                iteration += 1
        end_run(work, points, report, start, objective, residual, iteration, stop)
