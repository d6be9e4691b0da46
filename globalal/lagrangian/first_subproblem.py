"""The subproblem that a method starts from."""

from dataclasses import replace
from typing import Any

import numpy as np

from globalal.box.penalty import Penalty
from globalal.box.subproblem import Sides, Subproblem
from globalal.lagrangian.local_scaling import scales
from globalal.lagrangian.rules import first_multipliers
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.tape.tape import tape_of

_FIRST_RHO = 10.0
_LEAST_LIKE_ROWS, _CHANCE_SPREAD = 4, 8.0  # the latter as a power of two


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


def with_like_rows_level(subproblem: Subproblem, problem: Any) -> Subproblem:
    """Rows that look alike get one weight, so that a symmetric model keeps its symmetry.

    Scales taken at one point differ by chance, and would make each copy of a minimizer a different one.
    """
    sides, tape, scaling = subproblem.sides, subproblem.tape, scaling_of(problem)
    if not (len(sides) and tape.has_jacobian):
        return subproblem
    exponents = scaling.constraints[sides.row]
    lengths = np.bincount(tape.jacobian_places[0], minlength=problem.m)[sides.row]
    looks = np.ldexp(sides.bound, exponents), lengths, sides.equality, sides.weight > 0
    order = np.lexsort(looks)
    firsts = np.flatnonzero(np.diff(np.array(looks, float)[:, order], prepend=np.nan).any(axis=0))
    counts = np.diff(firsts, append=len(order))
    logarithms = (np.log2(np.abs(sides.weight)) - exponents)[order]  # of the weights in the user's units
    spreads = np.maximum.reduceat(logarithms, firsts) - np.minimum.reduceat(logarithms, firsts)
    means = np.repeat(np.add.reduceat(logarithms, firsts) / counts, counts)
    is_level = np.repeat((spreads <= _CHANCE_SPREAD) & (counts >= _LEAST_LIKE_ROWS), counts)
    weight = sides.weight.copy()
    weight[order[is_level]] *= np.exp2(means - logarithms)[is_level]
    return replace(subproblem, sides=replace(sides, weight=weight))
