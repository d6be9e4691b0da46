"""Feasible points from the relaxation's, for a model with discrete variables."""

import numpy as np

from globalal.budget import Budget
from globalal.lagrangian.discrete.designs import Designs
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.integer.undecided import undecided_in
from globalal.proof.tree.heuristics import improves
from globalal.proof.tree.visit import Visit


class Completions:
    """Rounds the discrete variables of the relaxation's point, holds them, and solves for the others."""

    def __init__(self, problem: Problem, options: Options, credit: float, share: float) -> None:
        """It gets `credit` at first, and `share` of the work on each box. A success costs nothing."""
        self._problem, self._designs = problem, Designs(problem, options)
        self._credit, self._share, self._reserve = credit, share, 0.8 * credit
        self._tries: dict[int, int] = {}

    def narrow(self, visit: Visit, budget: Budget) -> None:
        if visit.box.depth:
            self._credit += self._share * budget.spent
        if not visit.relaxation.has_point:
            return
        problem, best, designs = self._problem, visit.best, self._designs
        x = np.clip(visit.relaxation.program.values[: problem.n], problem.lower, problem.upper)
        spent, cutoff = budget.spent, best.cutoff
        if not len(undecided_in(visit).terms):
            improves(best, x := designs.discrete.nearest(x), budget)
            if self._credit > 0 and designs.has_continuous and not visit.is_closed and self._is_due(x):
                designs.complete(x, best, budget)
        elif self._credit > self._reserve:  # the rest is kept for points that need no rounding
            lower, upper = visit.narrowing.box[: problem.n].T
            designs.from_relaxation(x, lower, upper, best, budget)
        if best.cutoff == cutoff:
            self._credit -= budget.spent - spent

    def _is_due(self, x: np.ndarray) -> bool:
        """The same values are tried again, ever more seldom, since the rest may have several minima."""
        key = self._designs.key(x)
        tries = self._tries[key] = self._tries.get(key, 0) + 1
        return tries & (tries - 1) == 0
