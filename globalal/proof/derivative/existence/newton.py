"""Newton steps that solve a candidate's tight conditions and take it strictly inside the others."""

import numpy as np

from globalal.budget import Budget
from globalal.proof.derivative.existence.candidate import Candidate, Linearization
from globalal.proof.derivative.existence.steps import forced_rows, least_squares_step, programmed_step
from globalal.proof.derivative.least_squares import Matrix

_STEPS = 12
# Both relative to the sizes of the variables.
_FARTHEST, _SOLVED = 1e-3, 4e-16
# In margins: how close a limit must be to count as reached.
_REACHED = 100.0
# In errors: how far a limit must be for a step to ignore it.
_FAR = 1e5


def converge(candidate: Candidate, margin: float, budget: Budget) -> Linearization | None:
    """Move the candidate a little, and return the linearization where it ends. None if it is lost.

    Inequalities and bounds are to be cleared by the margin. Those that leave no room become tight.
    """
    origin, errors, was_examined = candidate.x.copy(), [np.inf] * 2, False
    for remaining in range(_STEPS, -1, -1):
        if budget.exhausted() or (linear := candidate.linearize(budget)) is None:
            return None
        limits = _Limits(candidate, linear, margin)
        error = limits.shortfall.max(initial=0)
        if not error < _FARTHEST:
            return None
        is_stuck = error > 0.5 * errors[-2]
        if (limits.shortfall <= limits.allowance).all() or not remaining or (is_stuck and was_examined):
            return linear
        errors.append(error)
        system = limits.matrix, limits.low, limits.high
        step = least_squares_step(*system, np.maximum(0.5 * limits.allowance, 1e-3 * error), budget)
        if is_stuck or (step is None and not was_examined and limits.is_near()):
            was_examined, errors = True, [np.inf] * 2
            if limits.tighten_forced(budget):
                was_examined = False
                continue
        if step is None:
            step = limits.programmed_step(budget)
        if step is None:
            if was_examined or not limits.tighten_forced(budget):
                return linear
            continue
        x = (candidate.x + step * candidate.sizes).clip(candidate.problem.lower, candidate.problem.upper)
        if not (np.abs(x - origin) <= _FARTHEST * candidate.sizes).all():
            return None
        candidate.x = x
    return None


class _Limits:
    """The linearized conditions, followed by the bounds that a step could reach."""

    def __init__(self, candidate: Candidate, linear: Linearization, margin: float) -> None:
        self._candidate, self._conditions = candidate, linear.conditions
        problem, count = candidate.problem, len(linear.conditions)
        down, up = ((end - candidate.x) / candidate.sizes for end in (problem.lower, problem.upper))
        is_used = np.bincount(linear.matrix.columns, minlength=problem.n) > 0
        self._variables = near = np.flatnonzero(is_used & (np.minimum(-down, up) < _FARTHEST))
        self.matrix = Matrix(
            (count + len(near), problem.n),
            np.append(linear.matrix.rows, count + np.arange(len(near))),
            np.append(linear.matrix.columns, near),
            np.append(linear.matrix.values, np.ones(len(near))),
        )
        self._below, self._above = np.append(linear.below, down[near]), np.append(linear.above, up[near])
        self._is_tight = np.append(candidate.is_tight[linear.conditions], np.zeros(len(near), bool))
        noise = np.append(linear.noise, np.zeros(len(near)))
        lengths = np.bincount(self.matrix.rows, np.abs(self.matrix.values), len(noise))
        self._margins = margin * lengths + 2 * noise
        # A narrow range keeps its width in the margins, so that one too narrow to use becomes tight.
        inset = np.where(self._is_tight, 0.0, self._margins)
        self.low, self.high = self._below + inset, self._above - inset
        self.shortfall = np.maximum(self.low, -self.high)
        self.high = np.maximum(self.low, self.high)
        self.allowance = np.where(self._is_tight, _SOLVED * lengths + noise, 0.4 * inset)

    def is_near(self) -> bool:
        return bool((self.shortfall <= _REACHED * self._margins.max()).all())

    def programmed_step(self, budget: Budget) -> np.ndarray | None:
        """None unless it mends most of what is amiss. Limits that are far away are left to later steps."""
        error, slack = self.shortfall.max(), np.where(self._is_tight, 0.25 * self.allowance, 0.0)
        is_near = self.shortfall > -_FAR * error
        matrix, low, high = (
            self.matrix.take(is_near),
            (self.low - slack)[is_near],
            (self.high + slack)[is_near],
        )
        step = programmed_step(matrix, low, high, budget)
        if step is None:
            return None
        image = matrix.times(step)
        return step if np.maximum(low - image, image - high).max() < 0.5 * error else None

    def tighten_forced(self, budget: Budget) -> bool:
        """Make tight the inequalities and bounds that the others hold in place. False if there are none."""
        candidate, count = self._candidate, len(self._conditions)
        reach = np.maximum(_REACHED * self._margins, 4 * self.shortfall.max())
        is_low = -self._below <= self._above
        is_reached = np.minimum(-self._below, self._above) <= reach
        is_narrow = self._above - self._below <= 2 * self._margins
        sides = np.where(self._is_tight | is_narrow, 0.0, np.where(is_low, 1.0, -1.0))
        is_forced = is_reached & ~self._is_tight
        if is_forced.any():
            found = forced_rows(self.matrix.take(is_reached), sides[is_reached], budget)
            is_forced[is_reached] &= False if found is None else found

        rows, variables = self._conditions, self._variables
        goals = np.where(is_low[:count], candidate.least[rows], candidate.most[rows])
        candidate.goals[rows[is_forced[:count]]] = goals[is_forced[:count]]
        ends = np.where(
            is_low[count:], candidate.problem.lower[variables], candidate.problem.upper[variables]
        )
        candidate.hold(variables[is_forced[count:]], ends[is_forced[count:]])
        return bool(is_forced.any())
