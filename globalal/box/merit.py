"""The augmented Lagrangian of a workspace: its value, gradient and Hessian products, for kernels."""

import math

from globalal.box.penalty import penalty_terms
from globalal.box.workspace import Workspace
from globalal.compiled import Floats, kernel, subroutine
from globalal.tape.sweeps import differentiate, evaluate, pull_tangent, push_tangent


@subroutine
def merit_value(work: Workspace) -> float:
    """The value at the point in the sweep's `value[:n]`; infinite where it is undefined or overflows."""
    sweep = work.sweep
    evaluate(sweep)
    work.evaluations += 1
    work.spent += work.sweep_work
    code, beta, total = work.penalty, work.beta, 0.0
    for side in range(work.sides):
        rho, weight = work.rho[side], work.weight[side]
        s = rho * weight * (sweep.value[sweep.root[work.row[side]]] - work.bound[side])
        value, slope, bend = penalty_terms(code, beta, s, work.multiplier[side], work.equality[side] != 0)
        total += value / rho
        work.side_slope[side] = slope * weight
        work.side_bend[side] = max(bend, 0.0) * rho * weight * weight
    objective = sweep.value[sweep.root[sweep.m]]
    # An undefined objective rules a point out even when it has no weight.
    if work.objective_weight != 0.0 or objective != objective:
        total += work.objective_weight * objective
    return total if total > -math.inf else math.inf


@subroutine
def merit_gradient(work: Workspace) -> None:
    """The gradient at the point of the last value, left in the sweep's `adjoint[:n]`."""
    sweep = work.sweep
    for row in range(sweep.m):
        sweep.weight[row] = work.row_bend[row] = 0.0
        work.row_value[row] = sweep.value[sweep.root[row]]
    for side in range(work.sides):
        sweep.weight[work.row[side]] += work.side_slope[side]
        work.row_bend[work.row[side]] += work.side_bend[side]
    sweep.weight[sweep.m] = work.objective_weight
    differentiate(sweep)
    work.spent += work.sweep_work


@subroutine
def merit_product(work: Workspace) -> None:
    """The Hessian at the last gradient's point times the sweep's `tangent[:n]`, left in `adjoint_tangent`."""
    sweep = work.sweep
    push_tangent(sweep)
    for row in range(sweep.m):
        if work.row_bend[row] != 0.0:
            sweep.adjoint_tangent[sweep.root[row]] += work.row_bend[row] * sweep.tangent[sweep.root[row]]
    pull_tangent(sweep)
    work.spent += 1.5 * work.sweep_work


@kernel
def value_at(work: Workspace, x: Floats) -> float:
    for j in range(work.n):
        work.sweep.value[j] = x[j]
    return merit_value(work)


@kernel
def gradient_at(work: Workspace, out: Floats) -> None:
    """The gradient at the point of the last `value_at`."""
    merit_gradient(work)
    for j in range(work.n):
        out[j] = work.sweep.adjoint[j]


@kernel
def hessian_times(work: Workspace, vector: Floats, out: Floats) -> None:
    """A product with the Hessian at the point of the last `gradient_at`, whatever was evaluated since."""
    for j in range(work.n):
        work.sweep.tangent[j] = vector[j]
    merit_product(work)
    for j in range(work.n):
        out[j] = work.sweep.adjoint_tangent[j]
