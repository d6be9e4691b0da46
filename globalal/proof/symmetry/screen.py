"""A quick test in floating point, which spares most models the search for a symmetry."""

import numpy as np

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.tape.tape import tape_of

_WORK_PER_PROBE, _WORK_PER_NODE = 10.0, 0.01
_STEP = 0.37  # of half a range
_ROUNDING = 1e-9


@np.errstate(all="ignore")
def has_alike_moves(problem: Problem, budget: Budget) -> bool:
    """Whether two moves of one variable each, from the centre, change the objective and the slacks alike."""
    work = 2 * problem.n * (_WORK_PER_PROBE + _WORK_PER_NODE * len(problem.op))
    if not budget.affords(work):
        return False
    budget.spend(work)
    lower, upper, tape = problem.lower, problem.upper, tape_of(problem)
    is_bounded = upper - lower < np.inf
    centre = np.where(is_bounded, 0.5 * lower + 0.5 * upper, np.clip(0.0, lower + 1.0, upper - 1.0))
    steps = np.where(is_bounded, 0.5 * _STEP * (upper - lower), _STEP)
    moving = np.flatnonzero(steps)
    objectives, rows = np.empty(2 * len(moving)), np.empty((2 * len(moving), problem.m))
    for move, variable in enumerate(np.repeat(moving, 2).tolist()):
        x = centre.copy()
        x[variable] += steps[variable] * (-1) ** move
        objectives[move], rows[move] = tape.values(x)
    # In the user's units, since rows that are alike may have been scaled differently.
    slacks = np.ldexp([rows - problem.row_lower, problem.row_upper - rows], scaling_of(problem).constraints)
    parts = np.concatenate(
        [*slacks, np.pi * objectives[:, None], np.repeat(steps[moving], 2)[:, None]], axis=1
    )
    # The shift keeps the two slacks of an equality from cancelling.
    marks = np.sort(np.where(np.isfinite(parts), np.arcsinh(parts + _STEP), 0.0).sum(axis=1))
    return bool((np.diff(marks) <= _ROUNDING * (1.0 + np.abs(marks[1:]))).any())
