"""QUACAN: a quadratic, convex or not, minimized over a box without any factorization.

Martínez, "BOX-QUACAN and the implementation of Augmented Lagrangian algorithms for minimization with
inequality constraints", section 4.2, whose parameters these are.
"""

import math

import numpy as np

from globalal.box.merit import merit_product
from globalal.box.workspace import Workspace
from globalal.compiled import subroutine

# The rows of the table that holds the quadratic's state.
LOW, HIGH, STEP, SLOPE = range(4)

_MAX_ITERATIONS = 100
_GRADIENT_REDUCTION = 0.1
_LEAVING_SHARE = 0.95  # eta
_EXTRAPOLATION = 10.0  # kappa
_MAX_EXTRAPOLATIONS = 8


@subroutine
def _move(work: Workspace, table: np.ndarray, length: float, bend: float) -> float:
    """Go this far along the sweep's tangent, whose Hessian product is known. Returns the change in value."""
    change = 0.5 * length * bend
    for j in range(work.n):
        along = work.sweep.tangent[j]
        if along != 0.0:
            change += table[SLOPE, j] * along
            edge = table[HIGH, j] if along > 0.0 else table[LOW, j]
            arrives = length >= (edge - table[STEP, j]) / along
            table[STEP, j] = edge if arrives else table[STEP, j] + length * along
        table[SLOPE, j] += length * work.sweep.adjoint_tangent[j]
    return length * change


@subroutine
def _along_tangent(work: Workspace, table: np.ndarray) -> tuple[float, float, float]:
    """The quadratic's slope and curvature along the sweep's tangent, and the length that reaches an edge."""
    merit_product(work)
    slope, bend, reach = 0.0, 0.0, math.inf
    for j in range(work.n):
        along = work.sweep.tangent[j]
        if along != 0.0:
            slope += table[SLOPE, j] * along
            bend += work.sweep.adjoint_tangent[j] * along
            reach = min(reach, ((table[HIGH, j] if along > 0.0 else table[LOW, j]) - table[STEP, j]) / along)
    return slope, bend, reach


@subroutine
def _extrapolate(work: Workspace, table: np.ndarray, length: float, furthest: float) -> float:
    """Project ever longer steps along `direction` while they help, which gains many bounds at once."""
    change = 0.0
    for _ in range(_MAX_EXTRAPOLATIONS):
        further = min(max(_EXTRAPOLATION * length, 1e-3 * furthest if furthest < math.inf else 0.0), furthest)
        for j in range(work.n):
            target = table[STEP, j] + (further - length) * work.direction[j]
            work.sweep.tangent[j] = min(max(target, table[LOW, j]), table[HIGH, j]) - table[STEP, j]
        slope, bend, _ = _along_tangent(work, table)
        if not slope + 0.5 * bend < 0.0:
            break
        change, length = change + _move(work, table, 1.0, bend), further
    return change


@subroutine
def quacan(work: Workspace, table: np.ndarray) -> float:
    """Minimize the second-order model within the bounds and the trust region. Returns its decrease."""
    for j in range(work.n):
        table[LOW, j] = max(work.lower[j] - work.x[j], -work.radius)
        table[HIGH, j] = min(work.upper[j] - work.x[j], work.radius)
        table[STEP, j], table[SLOPE, j] = 0.0, work.gradient[j]
    value = target = last_inside = 0.0
    for iteration in range(_MAX_ITERATIONS):
        # The chopped gradient is the part that points off the face and into the box.
        inside = chopped = 0.0
        for j in range(work.n):
            slope, can_fall, can_rise = (
                table[SLOPE, j],
                table[STEP, j] > table[LOW, j],
                table[STEP, j] < table[HIGH, j],
            )
            if can_fall and can_rise:
                inside += slope * slope
            elif can_fall if slope > 0.0 else can_rise:
                chopped += slope * slope
        if iteration == 0:
            target = _GRADIENT_REDUCTION**2 * (inside + chopped)
        if not inside + chopped > target or work.flag[0]:
            break

        leaving = chopped > _LEAVING_SHARE**2 * (inside + chopped)
        for j in range(work.n):
            slope, can_fall, can_rise = (
                table[SLOPE, j],
                table[STEP, j] > table[LOW, j],
                table[STEP, j] < table[HIGH, j],
            )
            along = 0.0
            if can_fall and can_rise:
                if not leaving:
                    along = -slope + (inside / last_inside * work.direction[j] if last_inside else 0.0)
            elif leaving and (can_fall if slope > 0.0 else can_rise):
                along = -slope
            work.direction[j] = work.sweep.tangent[j] = along
        slope, bend, reach = _along_tangent(work, table)
        if not (slope < 0.0 and abs(bend) < math.inf and reach < math.inf):
            break
        length = -slope / bend if bend > 0.0 else math.inf
        value += _move(work, table, min(length, reach), bend)
        last_inside = 0.0 if leaving or length >= reach else inside
        if length > reach:
            value += _extrapolate(work, table, reach, length)
    return -value
