"""Runs of the local solver that turn the search's rough points into exact ones, with multipliers."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.lagrangian.local.descent import LocalOutcome
from globalal.lagrangian.local.solver import LocalSolver
from globalal.lagrangian.search.waves import Waves
from globalal.lagrangian.starts import random_points
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.status import Status


class Polisher:
    """Offers what it finds to the incumbent."""

    def __init__(self, problem: Any, options: Options, budget: Budget, best: Incumbent) -> None:
        self._problem, self._options, self._budget, self._best = problem, options, budget, best
        self._seen: set[bytes] = set()
        self._wasted = self._pause = 0

    @cached_property
    def _solver(self) -> LocalSolver:
        return LocalSolver(self._problem, self._options)

    def from_points(self, points: Sequence[np.ndarray]) -> None:
        """A quick run from each point, most promising first, and a thorough one where that is not enough."""
        for index, x in enumerate(points):
            if self._budget.exhausted() or not self._is_new(x):
                continue
            end = self._solver.solve(x, self._budget, quick=True)
            self._offer(end)
            if end.status != Status.LOCALLY_OPTIMAL and (index == 0 or self._best.feasible):
                self._run_thoroughly(x)

    def _run_thoroughly(self, x: np.ndarray) -> None:
        """Such a run is dear where it fails, as on an infeasible model, so each failure doubles a pause."""
        if self._pause:
            self._pause -= 1
            return
        end = self._solver.solve(x, self._budget)
        self._offer(end)
        if end.status == Status.LOCALLY_OPTIMAL:
            self._wasted = 0
        else:
            self._pause, self._wasted = 2**self._wasted - 1, self._wasted + 1

    def from_random(self, count: int, anchor: np.ndarray, seed: np.random.SeedSequence) -> None:
        for end in solve_from_random(self._solver, self._options.n_jobs, count, anchor, seed, self._budget):
            self._offer(end)

    def _is_new(self, x: np.ndarray) -> bool:
        count = len(self._seen)
        self._seen.add(np.round(np.arcsinh(x), 5).tobytes())
        return len(self._seen) > count

    def _offer(self, end: LocalOutcome) -> bool:
        return self._best.offer(end.x, end.multipliers, stationary=end.status == Status.LOCALLY_OPTIMAL)


def solve_from_random(
    solver: Any, n_jobs: int, count: int, anchor: np.ndarray, seed: np.random.SeedSequence, budget: Budget
) -> list[LocalOutcome]:
    """The ends of a local method's runs from random points."""
    waves: Waves[LocalOutcome] = Waves(n_jobs, holds_gil=not isinstance(solver.problem, Problem))
    return waves.run(partial(_solve_batch, solver, anchor, seed), count, budget)


def _solve_batch(
    solver: Any, anchor: np.ndarray, seed: np.random.SeedSequence, numbers: range, budget: Budget
) -> list[LocalOutcome]:
    points = random_points(solver.problem.lower, solver.problem.upper, anchor, seed, numbers)
    budgets = [budget.part() for _ in points]
    return [solver.solve(x, own) for x, own in zip(points, budgets, strict=True)]
