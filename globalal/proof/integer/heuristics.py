"""Feasible points from the relaxation's, for a model with discrete variables."""

import numpy as np

from globalal.budget import Budget
from globalal.lagrangian.local.solver import LocalSolver
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.integer.undecided import undecided_in
from globalal.proof.tree.heuristics import improves, offer_end
from globalal.proof.tree.visit import Visit


class Completions:
    """Holds the discrete variables where the relaxation has them, and solves for the others."""

    def __init__(self, problem: Problem, options: Options, credit: float, share: float, work: float) -> None:
        """It gets `credit` at first, and `share` of the work on each box. One solve may take `work`."""
        self._problem, self._solver = problem, LocalSolver(problem, options)
        self._credit, self._share, self._work = credit, share, work
        self._tries: dict[bytes, int] = {}

    def narrow(self, visit: Visit, budget: Budget) -> None:
        self._credit += self._share * budget.spent
        if not visit.relaxation.has_point or len(undecided_in(visit).terms):
            return
        problem, best, discrete = self._problem, visit.best, discrete_of(self._problem)
        x = discrete.nearest(
            np.clip(visit.relaxation.program.values[: problem.n], problem.lower, problem.upper)
        )
        improves(best, x, budget)
        if visit.is_closed or self._credit <= 0 or discrete.mask.all():
            return
        key = x[discrete.indices].tobytes()
        tries = self._tries[key] = self._tries.get(key, 0) + 1
        if tries & (tries - 1) == 0:
            allowed = budget.part(self._work)
            offer_end(best, self._solver.solve(x, allowed, *discrete.held(x), quick=True), allowed)
            self._credit -= allowed.spent
