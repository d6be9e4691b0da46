"""The line search of GENCAN, along a direction's projection on the box."""

import math

from globalal.box.merit import merit_value
from globalal.box.penalty import PHR
from globalal.box.workspace import Workspace
from globalal.compiled import subroutine

_ARMIJO = 1e-4
_MAX_EXTRAPOLATIONS = 30
_MAX_TRIALS = 60
# Changes of the merit below this share of it may be rounding error.
NOISE = 1e-13
UNBOUNDED_BELOW = -1e20


@subroutine
def _place(work: Workspace, step: float) -> tuple[float, bool]:
    """Put the trial point in the sweep. Returns the gradient's predicted change, and whether it moved."""
    predicted, moved = 0.0, False
    for j in range(work.n):
        trial = min(max(work.x[j] + step * work.direction[j], work.lower[j]), work.upper[j])
        work.sweep.value[j] = trial
        if trial != work.x[j]:
            predicted += work.gradient[j] * (trial - work.x[j])
            moved = True
    return predicted, moved


@subroutine
def _extrapolate(work: Workspace, step: float, value: float) -> float:
    for _ in range(_MAX_EXTRAPOLATIONS):
        _place(work, 2.0 * step)
        further = merit_value(work)
        if not further < value or work.flag[0]:
            _place(work, step)
            value = merit_value(work)
            break
        step, value = 2.0 * step, further
        if value < UNBOUNDED_BELOW:
            break
    work.merit = value
    return step


@subroutine
def _entering(work: Workspace, share: float) -> tuple[float, float, float]:
    """What the sides that were inactive add to the merit, at a share of the way to the sweep's trial point.

    Returns that with two derivatives, taking the rows to be linear and the penalty to be quadratic.
    """
    sweep, value, slope, bend = work.sweep, 0.0, 0.0, 0.0
    for side in range(work.sides):
        row, rho = work.row[side], work.rho[side]
        before = work.weight[side] * (work.row_value[row] - work.bound[side]) + work.multiplier[side] / rho
        rate = work.weight[side] * (sweep.value[sweep.root[row]] - work.row_value[row])
        depth = before + share * rate
        if before <= 0.0 < depth and not work.equality[side]:
            value, slope, bend = (
                value + 0.5 * rho * depth * depth,
                slope + rho * depth * rate,
                bend + rho * rate * rate,
            )
    return value, slope, bend


@subroutine
def _interpolate(work: Workspace, predicted: float, change: float) -> float:
    """The share of a failed step to try next.

    A parabola would stop short of the sides that the step runs into, and the next direction would run into
    them again. So those sides enter the model as they are, and its minimizer activates the first of them.
    """
    share = 1.0
    value, slope, bend = _entering(work, share)
    if work.penalty == PHR and value > 0.5 * (change - predicted):
        smooth = min(max(2.0 * (change - value - predicted), 0.0), -10.0 * predicted)
        for _ in range(20):
            previous, share = share, share - (predicted + smooth * share + slope) / (smooth + bend)
            value, slope, bend = _entering(work, share)
            if not share < 0.999999 * previous:
                break
        if 1e-12 < share < 0.99:
            return share
    return min(max(0.5 * predicted / (predicted - change), 0.1), 0.5)


@subroutine
def line_search(work: Workspace, eagerness: float) -> float:
    """The step taken, or 0 if none helps. The new point is left in the sweep, its value in `merit`.

    Longer steps are tried if the first yields more than the share `eagerness` of what its slope promises.
    """
    boundary, length = math.inf, 0.0
    for j in range(work.n):
        move = work.direction[j]
        room = (work.upper[j] if move > 0.0 else work.lower[j]) - work.x[j]
        if move != 0.0 and room != 0.0:
            boundary = min(boundary, room / move)
            length = max(length, min(abs(move), abs(room)))
    boundary *= 1.0 + 1e-12  # so that rounding cannot stop a step short of the bound
    work.blocked = False
    start, noise = work.merit, NOISE * abs(work.merit)
    step = first = min(1.0, 100.0 * work.radius / length)
    for _ in range(_MAX_TRIALS):
        predicted, moved = _place(work, step)
        if not moved or work.flag[0]:
            break
        shorter = 0.5 * step
        if predicted < 0.0:
            value = merit_value(work)
            change = value - start
            if step == first and change < eagerness * predicted and -change > noise:
                return _extrapolate(work, step, value)
            # Reaching the boundary shrinks the face, and a tiny step can be judged only by its gradient.
            excused = change <= noise and (step == boundary or -predicted <= noise)
            if change <= _ARMIJO * predicted or excused:
                work.merit, work.blocked = value, step == boundary
                return step
            shorter = step * _interpolate(work, predicted, change)
        step = boundary if shorter < boundary < step else shorter
    return 0.0
