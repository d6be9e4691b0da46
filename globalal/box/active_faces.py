"""GENCAN's iteration: Newton steps inside a face of the box, spectral projected gradient steps to leave it.

Birgin and Martínez, "Complexity and performance of an Augmented Lagrangian algorithm", section 4.
"""

import math

import numpy as np

from globalal.box.directions import newton_direction, truncated_newton_direction
from globalal.box.line_search import NOISE, UNBOUNDED_BELOW, line_search
from globalal.box.merit import merit_gradient, merit_value
from globalal.box.secants import is_held, remember, secant_direction
from globalal.box.workspace import Workspace
from globalal.compiled import Floats2D, kernel, subroutine

CONVERGED, STALLED, ITERATION_LIMIT, INTERRUPTED, UNBOUNDED, UNDEFINED = range(6)
VALUE, OBJECTIVE, RESIDUAL, ITERATIONS, EVALUATIONS, STOP, WORK = range(7)

# The face is left once its share of the projected gradient falls below this.
_FACE_SHARE = 0.1
_MAX_IDLE_ITERATIONS = 4
# The best step on a quadratic yields half of what its slope promises. Much more calls for a longer one.
_NEWTON_EAGERNESS, _SECANT_EAGERNESS = 0.57, 0.85
# Quasi-Newton steps end once ten of them gain less than this share of the merit.
_SECANT_GAIN = 3e-8
_SECANT_WORK_PER_VARIABLE = 0.02
_NUDGES = 14
_GOLDEN = 0.6180339887498949


@subroutine
def _enter_domain(work: Workspace) -> None:
    """Evaluate the start. While it is undefined, try points ever further inside the box, then all around."""
    point = work.sweep.value
    for attempt in range(_NUDGES + 1):
        share = 0.0 if attempt == 0 else min(1e-8 * 100.0**attempt, 0.5)
        for j in range(work.n):
            x, lower, upper = work.x[j], work.lower[j], work.upper[j]
            reach = max(1.0, abs(x)) * max(1.0, 2.0 ** (attempt - 6.0))
            # Unequal moves, since x - y or x / y is as often the trouble as x itself.
            spread = (_GOLDEN * (j + 1.0) * (attempt + 1.0)) % 1.0
            low, high = max(lower, x - reach), min(upper, x + reach)
            if attempt <= 6:
                low = x if x < upper else low
            target = low + (0.1 + 0.8 * spread) * (high - low)
            point[j] = x + (share if attempt <= 4 else 1.0) * (target - x)
        work.merit = merit_value(work)
        if work.merit < math.inf or work.flag[0]:
            return


@subroutine
def accept(work: Workspace) -> tuple[float, float]:
    """Move to the sweep's point. Returns the sup norm of the move and the spectral step length."""
    merit_gradient(work)
    sweep, squared, bend, length = work.sweep, 0.0, 0.0, 0.0
    for j in range(work.n):
        move = sweep.value[j] - work.x[j]
        squared += move * move
        bend += move * (sweep.adjoint[j] - work.gradient[j])
        length = max(length, abs(move))
        work.x[j], work.gradient[j] = sweep.value[j], sweep.adjoint[j]
    return length, (min(max(squared / bend, 1e-16), 1e16) if bend > 0.0 else math.inf)


@subroutine
def stationarity(work: Workspace) -> tuple[float, float, float, float]:
    """Sup norms of the projected gradient, its part in the face and the gradient's; the gap of (39)."""
    overall = inside = steepness = projected_squared = gradient_squared = distance_squared = 0.0
    for j in range(work.n):
        x, slope = work.x[j], work.gradient[j]
        below, above = x - work.lower[j], work.upper[j] - x
        move = min(max(-slope, -below), above)
        overall = max(overall, abs(move))
        if below > 0.0 and above > 0.0:
            inside, steepness = max(inside, abs(move)), max(steepness, abs(slope))
        distance = max(below + move, above - move)
        if distance == math.inf:
            distance = max(1.0, abs(x))
        projected_squared += move * move
        gradient_squared += slope * slope
        distance_squared += distance * distance
    if gradient_squared != gradient_squared:
        return math.inf, 0.0, 0.0, math.inf
    gap = math.sqrt(projected_squared) * max(1.0, math.sqrt(distance_squared) + math.sqrt(gradient_squared))
    return overall, inside, steepness, gap if overall > 0.0 else 0.0


@subroutine
def _spectral_direction(work: Workspace, spectral: float) -> None:
    steepest = 0.0
    for j in range(work.n):
        if not is_held(work, j):
            steepest = max(steepest, abs(work.gradient[j]))
    spectral = min(spectral, work.radius / steepest)
    for j in range(work.n):
        x = work.x[j]
        work.direction[j] = min(max(-spectral * work.gradient[j], work.lower[j] - x), work.upper[j] - x)
        if x + work.direction[j] != x - spectral * work.gradient[j]:
            work.direction[j] *= 1.0 + 1e-12  # so that rounding cannot stop it short of the bound


@subroutine
def _approach(work: Workspace, budget: int, tolerance: float) -> None:
    """Quasi-Newton steps from the sweep's point, while they pay. The last point is left in the sweep."""
    work.pairs, work.secant_scale, checkpoint = 0, math.inf, math.inf
    for count in range(budget):
        if count % 10 == 0:
            if checkpoint - work.merit <= _SECANT_GAIN * abs(work.merit):
                return
            checkpoint = work.merit
        merit_gradient(work)
        remember(work)
        residual, _, _, gap = stationarity(work)
        work.spent += _SECANT_WORK_PER_VARIABLE * work.n
        if (
            gap <= tolerance
            or residual == math.inf
            or work.merit < UNBOUNDED_BELOW
            or work.spent > work.allowed
        ):
            return
        if work.pairs > 0:
            secant_direction(work)
        else:
            _spectral_direction(work, work.secant_scale)
        if line_search(work, _SECANT_EAGERNESS) == 0.0:
            for j in range(work.n):
                work.sweep.value[j] = work.x[j]
            merit_value(work)
            return


@subroutine
def begin_run(work: Workspace, points: np.ndarray, start: int) -> int:
    """Evaluate a start. Returns why no run can be made from it, or else ITERATION_LIMIT."""
    work.radius, work.damping, work.relief, work.evaluations, work.spent = 1.0, 0.0, 3.0, 0, 0.0
    for j in range(work.n):
        work.x[j] = min(max(points[start, j], work.lower[j]), work.upper[j])
        work.gradient[j], work.radius = 0.0, max(work.radius, abs(work.x[j]))
    work.merit = math.inf
    if not work.flag[0]:
        _enter_domain(work)
    return ITERATION_LIMIT if work.merit < math.inf else INTERRUPTED if work.flag[0] else UNDEFINED


@subroutine
def end_run(
    work: Workspace,
    points: np.ndarray,
    report: np.ndarray,
    start: int,
    objective: float,
    residual: float,
    iterations: int,
    stop: int,
) -> None:
    for j in range(work.n):
        points[start, j] = work.x[j]
    report[VALUE, start], report[OBJECTIVE, start] = work.merit, objective
    report[RESIDUAL, start], report[ITERATIONS, start] = residual, iterations
    report[EVALUATIONS, start], report[STOP, start] = work.evaluations, stop
    report[WORK, start] = work.spent


@kernel
def minimize_each(
    work: Workspace, points: Floats2D, report: Floats2D, tolerance: float, gap_rule: bool, limit: int
) -> None:
    """Replace each row of `points` by the end of a run from it, and fill its column of `report`."""
    for start in range(len(points)):
        stop = begin_run(work, points, start)
        objective = residual = best_merit = best_residual = math.inf
        iteration, idle, step, in_face = 0, 0, 1.0, False
        may_approach = work.secant_budget > 0
        while stop == ITERATION_LIMIT:
            objective = work.sweep.value[work.sweep.root[work.sweep.m]]
            length, spectral = accept(work)
            if iteration == 0:
                spectral = math.inf
            elif in_face:
                work.radius = max(2.0 * length, work.radius * (1.0 if step >= 1.0 else 0.25))
            residual, inside, steepness, gap = stationarity(work)
            progress = work.merit < best_merit - NOISE * abs(work.merit) or residual < 0.9 * best_residual
            idle = 0 if progress else idle if in_face and work.blocked else idle + 1
            best_merit, best_residual = min(best_merit, work.merit), min(best_residual, residual)
            if work.merit < UNBOUNDED_BELOW:
                stop = UNBOUNDED
            elif (gap if gap_rule else residual) <= tolerance:
                stop = CONVERGED
            elif idle >= _MAX_IDLE_ITERATIONS or residual == math.inf:
                stop = STALLED
            elif work.spent > work.allowed:
                stop = INTERRUPTED
            if stop != ITERATION_LIMIT or iteration >= limit:
                break
            iteration += 1
            in_face = inside >= _FACE_SHARE * residual and idle != 2
            if in_face and work.system.size:
                in_face = newton_direction(work, steepness)
            elif in_face:
                in_face = truncated_newton_direction(work, steepness)
            step = line_search(work, _NEWTON_EAGERNESS) if in_face else 0.0
            if step == 0.0:
                in_face = False
                _spectral_direction(work, spectral)
                step = line_search(work, _NEWTON_EAGERNESS)
            if step == 0.0:
                stop = INTERRUPTED if work.flag[0] else STALLED
            elif may_approach and (work.damping > 0.0 or work.sweep.callback or not work.system.size):
                _approach(work, min(work.secant_budget, 2 * limit), tolerance)
                may_approach, in_face, work.damping = False, False, 0.0
        end_run(work, points, report, start, objective, residual, iteration, stop)
