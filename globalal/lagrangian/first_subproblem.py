"""The subproblem that a method starts from."""

from typing import Any

import numpy as np

from globalal.box.penalty import Penalty
from globalal.box.subproblem import Sides, Subproblem
from globalal.lagrangian.local_scaling import scales
from globalal.lagrangian.rules import first_multipliers
from globalal.options import Options
from globalal.tape.tape import tape_of

_FIRST_RHO = 10.0


def first_subproblem(
    problem: Any, options: Options, x: np.ndarray, with_objective: bool = True
) -> Subproblem:
    """`x` is where the scales are taken."""
    tape = tape_of(problem)
    weight, row_scales = scales(tape, x) if options.scale else (1.0, None)
    sides = Sides.of(problem, options.split_equalities, row_scales)
    return Subproblem(
        tape,
        sides,
        problem.lower,
        problem.upper,
        Penalty(options.penalty, options.beta),
        options.initial_rho or _FIRST_RHO,
        first_multipliers(options, sides.equality),
        weight * with_objective,
    )
