"""Descent directions inside a face of the box, left in the workspace's `direction`."""

import math

from globalal.box.ldl import back_substitute, factorize
from globalal.box.merit import merit_product
from globalal.box.penalty import POWER
from globalal.box.workspace import Workspace
from globalal.compiled import subroutine
from globalal.tape.sweeps import assemble_gradients, assemble_hessian

_MAX_CORRECTIONS = 40
_DAMPING_GROWTH = 6.0
# A row whose penalty bends less than this adds nothing to the Hessian.
_FLAT = 1e-30
# On |s|^(4/3) Newton's method overshoots the minimizer threefold, and would never converge to it.
_POWER_STIFFENING = 2.5


@subroutine
def newton_direction(work: Workspace, steepness: float) -> bool:
    """Newton's step, with a multiple of the identity added until the inertia is right and the step in reach.

    `steepness` is the sup norm of the gradient within the face.
    """
    system, n = work.system, work.n
    assemble_gradients(work.sweep)
    assemble_hessian(work.sweep)
    work.spent += work.hessian_work
    for j in range(n):
        system.live[j] = work.lower[j] < work.x[j] < work.upper[j]
    stiffening = _POWER_STIFFENING if work.penalty == POWER else 1.0
    for row in range(work.sweep.m):
        system.live[n + row] = work.row_bend[row] > _FLAT
        system.shift[n + row] = -1.0 / max(stiffening * work.row_bend[row], _FLAT)
    # With this damping, a function with no curvature would step to the edge of the trusted region.
    natural = steepness / work.radius
    damping = work.damping / work.relief
    for attempt in range(_MAX_CORRECTIONS):
        for j in range(n):
            system.shift[j] = damping
        if factorize(work):
            for node in range(system.size):
                system.vector[node] = -work.gradient[node] if node < n else 0.0
            back_substitute(system)
            slope, length = 0.0, 0.0
            for j in range(n):
                work.direction[j] = system.vector[j]
                slope += work.gradient[j] * system.vector[j]
                length = max(length, abs(system.vector[j]))
            if slope < 0.0 and (
                length <= 10.0 * work.radius or (damping == 0.0 and length < 1e8 * work.radius)
            ):
                work.damping = damping
                work.relief = min(3.0 * work.relief, 1e4) if attempt == 0 else 3.0
                return True
        if work.flag[0]:
            break
        if damping == 0.0:
            damping = 0.1 * natural
        else:
            damping = max(damping * _DAMPING_GROWTH * (1.0 + attempt), min(work.damping, natural))
    work.damping = 0.0
    return False


@subroutine
def truncated_newton_direction(work: Workspace, steepness: float) -> bool:
    """Conjugate gradients on Newton's equations, cut short by negative curvature or the trusted radius."""
    n, direction, residual = work.n, work.direction, work.residual
    search, product = work.sweep.tangent, work.sweep.adjoint_tangent
    squared = 0.0
    for j in range(n):
        direction[j] = 0.0
        residual[j] = search[j] = -work.gradient[j] if work.lower[j] < work.x[j] < work.upper[j] else 0.0
        squared += residual[j] * residual[j]
    target = squared * min(0.01, max(steepness, 1e-10))
    for _ in range(2 * n + 10):
        merit_product(work)
        bend, reach = 0.0, math.inf
        for j in range(n):
            if search[j] != 0.0:
                bend += search[j] * product[j]
                reach = min(reach, (math.copysign(work.radius, search[j]) - direction[j]) / search[j])
        step = min(squared / bend, reach) if bend > 0.0 else reach
        if not step < math.inf:
            return False
        previous, squared = squared, 0.0
        for j in range(n):
            if work.lower[j] < work.x[j] < work.upper[j]:
                direction[j] += step * search[j]
                residual[j] -= step * product[j]
                squared += residual[j] * residual[j]
        if step == reach or not squared > target or work.flag[0] or work.spent > work.allowed:
            break
        for j in range(n):
            search[j] = residual[j] + squared / previous * search[j]
    return True
