"""Newton's method on the semismooth KKT system, as a kernel.

Each step fixes the active bounds and sides, and solves the rest with the box solver's factorization. The zero
block is regularized so that no pivoting is needed, and iterative refinement takes that out again.
"""

import math

from globalal.box.ldl import back_substitute, factorize
from globalal.box.workspace import Workspace
from globalal.compiled import kernel, subroutine
from globalal.tape.record import Floats, Ints, Record
from globalal.tape.sweeps import (
    assemble_gradients,
    assemble_hessian,
    differentiate,
    evaluate,
    pull_tangent,
    push_tangent,
)

FAILED, CONVERGED, SADDLE = range(3)

_MAX_REFINEMENTS = 8
# Steps are given up once the residual is this many times the least so far.
_DIVERGENCE = 1e4


class NewtonState(Record):
    """Besides these, the point is the workspace's `x` and the multipliers are its `multiplier`."""

    max_steps: int
    feasibility_tolerance: float
    optimality_tolerance: float
    regularization: float
    steps: int
    violation: float  # unscaled
    residual: float  # of stationarity and complementarity
    active_side: Ints  # of each row, or -1
    crossed: Ints  # whether the last step took a variable past its bound
    step: Floats  # in the variables, then in the rows' multipliers


@subroutine
def _side_value(work: Workspace, side: int) -> float:
    return work.weight[side] * (work.sweep.value[work.sweep.root[work.row[side]]] - work.bound[side])


@subroutine
def _choose_active_set(work: Workspace, state: NewtonState) -> float:
    """Evaluate the point, mark what is live, and measure the residuals. Returns their largest, all scaled."""
    sweep, live, n = work.sweep, work.system.live, work.n
    for j in range(n):
        sweep.value[j] = work.x[j]
    evaluate(sweep)
    for row in range(sweep.m):
        sweep.weight[row], live[n + row] = 0.0, 0
    violation = residual = worst = 0.0
    total = sweep.value[sweep.root[sweep.m]]
    for side in range(work.sides):
        row, value, equality = work.row[side], _side_value(work, side), work.equality[side] != 0
        total += value
        excess = abs(value) if equality else value
        violation, worst = max(violation, excess / abs(work.weight[side])), max(worst, excess)
        if equality or (work.multiplier[side] + value > 0.0 and not live[n + row]):
            state.active_side[row], live[n + row] = side, 1
            sweep.weight[row] = work.multiplier[side] * work.weight[side]
            if not equality:
                residual = max(residual, -value, -work.multiplier[side])
        else:
            work.multiplier[side] = 0.0
    if not abs(total) < math.inf:
        return math.nan
    sweep.weight[sweep.m] = work.objective_weight
    differentiate(sweep)
    for j in range(n):
        slope = sweep.adjoint[j]
        room = work.x[j] - work.lower[j] if slope > 0.0 else work.upper[j] - work.x[j]
        residual = max(residual, min(abs(slope), room))
        total += slope
        live[j] = room > 0.0 and not state.crossed[j]
    state.violation, state.residual = violation, residual
    return max(worst, residual) if total == total else math.nan


@subroutine
def _has_right_inertia(work: Workspace, state: NewtonState) -> bool:
    """Factorize, allowing for a Hessian that is singular on the active set but not for an indefinite one."""
    system, n = work.system, work.n
    assemble_gradients(work.sweep)
    assemble_hessian(work.sweep)
    work.spent += work.hessian_work + 8.0 * work.sweep_work  # with the rest of the step
    for row in range(work.sweep.m):
        if system.live[n + row]:
            system.shift[n + row] = -state.regularization / work.weight[state.active_side[row]] ** 2
    for attempt in range(3):
        for j in range(n):
            system.shift[j] = 0.0 if attempt == 0 else 1e-7 if attempt == 1 else 1e-4
        if factorize(work):
            return True
    return False


@subroutine
def _solve(work: Workspace, state: NewtonState) -> None:
    sweep, system, step, n = work.sweep, work.system, state.step, work.n
    for node in range(system.size):
        step[node] = 0.0
    first = previous = math.inf
    for refinement in range(_MAX_REFINEMENTS):
        for j in range(n):
            sweep.tangent[j] = step[j]
        push_tangent(sweep)
        for row in range(sweep.m):
            sweep.adjoint_tangent[sweep.root[row]] += step[n + row]
        pull_tangent(sweep)
        error = 0.0
        for node in range(system.size):
            if not system.live[node]:
                continue
            if node < n:
                scale, system.vector[node] = 1.0, -sweep.adjoint[node] - sweep.adjoint_tangent[node]
            else:
                side, root = state.active_side[node - n], sweep.root[node - n]
                scale = work.weight[side]
                system.vector[node] = work.bound[side] - sweep.value[root] - sweep.tangent[root]
            error = max(error, abs(scale * system.vector[node]))
        if refinement == 0:
            first = error
        if error <= 1e-10 * first or (refinement > 1 and error > 0.7 * previous):
            return
        previous = error
        back_substitute(system)
        for node in range(system.size):
            step[node] += system.vector[node]


@kernel
def newton(work: Workspace, state: NewtonState) -> int:
    """Take pure Newton steps until both tolerances hold. SADDLE: they did at the start, no minimizer."""
    n, least = work.n, math.inf
    for j in range(n):
        state.crossed[j] = 0
    for steps in range(state.max_steps + 1):
        state.steps = steps
        error = _choose_active_set(work, state)
        if not error <= _DIVERGENCE * least:
            break
        if steps > 0:
            least = min(least, max(error, 1e-4))
        passes = (
            state.violation <= state.feasibility_tolerance and state.residual <= state.optimality_tolerance
        )
        if passes and steps > 0:
            return CONVERGED
        if passes:
            # A bound with no multiplier hides no curvature: the variable is free to leave it.
            for j in range(n):
                if work.sweep.adjoint[j] == 0.0 and work.lower[j] < work.upper[j]:
                    work.system.live[j] = 1
        elif steps == state.max_steps:
            break
        if not _has_right_inertia(work, state):
            return SADDLE if passes else FAILED
        if passes:
            return CONVERGED
        _solve(work, state)
        for j in range(n):
            target = work.x[j] + state.step[j]
            work.x[j] = min(max(target, work.lower[j]), work.upper[j])
            state.crossed[j] = work.x[j] != target
        for row in range(work.sweep.m):
            if work.system.live[n + row]:
                work.multiplier[state.active_side[row]] += (
                    state.step[n + row] / work.weight[state.active_side[row]]
                )
    return FAILED
