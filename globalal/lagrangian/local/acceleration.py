"""The acceleration of Birgin and Martínez: from an outer iterate straight to a KKT point."""

from typing import NamedTuple

import numpy as np

from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.lagrangian.local import semismooth
from globalal.lagrangian.local.semismooth import NewtonState

MAX_STEPS = 10
_REGULARIZATION = 1e-8
_WORK_PER_CALL = 100


class KktPoint(NamedTuple):
    x: np.ndarray
    multipliers: np.ndarray  # scaled, one for each side
    objective: float
    violation: float
    is_saddle: bool = False


def accelerate(
    subproblem: Subproblem,
    x: np.ndarray,
    multipliers: np.ndarray,
    feasibility_tolerance: float,
    optimality_tolerance: float,
    budget: Budget,
) -> KktPoint | None:
    """The point that Newton's method reaches. None if the inertia is wrong, or the steps run out."""
    tape, work = subproblem.tape, subproblem.workspace(budget)
    if not work.system.size:
        return None
    if not hasattr(tape.per_thread, "newton"):
        tape.per_thread.newton = NewtonState(max_steps=MAX_STEPS)
        tape.per_thread.newton.allocate(tape.n + tape.m, "active_side crossed step")
    state = tape.per_thread.newton
    state.feasibility_tolerance, state.optimality_tolerance = feasibility_tolerance, optimality_tolerance
    state.regularization = min(_REGULARIZATION, 0.01 / work.rho.max(initial=1.0))
    work.x[:], work.multiplier[:] = x, multipliers
    ending = semismooth.newton(work, state)
    tape.raise_pending()
    budget.spend(_WORK_PER_CALL + int(work.spent))
    if ending == semismooth.FAILED:
        return None
    found = np.where(subproblem.sides.equality, work.multiplier, np.maximum(work.multiplier, 0.0))
    objective = float(work.sweep.value[work.sweep.root[-1]])
    return KktPoint(work.x.copy(), found, objective, state.violation, ending == semismooth.SADDLE)
