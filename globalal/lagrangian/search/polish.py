"""Runs of the local solver that turn the search's rough points into exact ones, with multipliers."""

import math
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

_Runs = tuple[LocalOutcome, LocalOutcome | None]  # a quick one, and any thorough one


class Polisher:
    """Offers what it finds to the incumbent."""

    def __init__(self, problem: Any, options: Options, best: Incumbent) -> None:
        self._problem, self._options, self._best = problem, options, best
        self._reached: dict[bytes, float] = {}
        self._wasted = self._pause = 0
        # A black box is polished here, where its values near these points are known already.
        self._waves: Waves[_Runs] = Waves(options.n_jobs if isinstance(problem, Problem) else 1)

    @cached_property
    def _solver(self) -> LocalSolver:
        return LocalSolver(self._problem, self._options)

    def from_points(self, points: Sequence[np.ndarray], budget: Budget) -> list[float]:
        """The objective that each point leads to, or infinity. The most promising should come first.

        Each gets a quick run, and a thorough one where that is not enough.
        """
        keys = [np.round(np.arcsinh(x), 5).tobytes() for x in points]
        new: dict[bytes, np.ndarray] = {}
        for key, x in zip(keys, points, strict=True):
            if key not in self._reached:
                new.setdefault(key, x)
        if new:
            # The first point's thorough run is the longest of all, so it goes on beside the quick ones.
            job = partial(_solve_each, self._solver, list(new.values()), keys[0] in new and not self._pause)
            runs = self._waves.run(job, len(new), budget)
            for (key, x), (quick, thorough) in zip(new.items(), runs, strict=False):
                self._reached[key] = self._offer(quick)
                if quick.status != Status.LOCALLY_OPTIMAL and (key == keys[0] or self._best.feasible):
                    self._reached[key] = min(self._reached[key], self._go_on_thoroughly(x, thorough, budget))
        return [self._reached.get(key, math.inf) for key in keys]

    def _go_on_thoroughly(self, x: np.ndarray, end: LocalOutcome | None, budget: Budget) -> float:
        """Such a run is dear where it fails, as on an infeasible model, so each failure doubles a pause."""
        if end is None and (self._pause or budget.exhausted()):
            self._pause = max(0, self._pause - 1)
            return math.inf
        end = end or self._solver.solve(x, budget)
        if end.status == Status.LOCALLY_OPTIMAL:
            self._wasted = 0
        else:
            self._pause, self._wasted = 2**self._wasted - 1, self._wasted + 1
        return self._offer(end)

    def from_random(
        self, count: int, anchor: np.ndarray, seed: np.random.SeedSequence, budget: Budget
    ) -> None:
        for end in solve_from_random(self._solver, self._options.n_jobs, count, anchor, seed, budget):
            self._offer(end)

    def _offer(self, end: LocalOutcome) -> float:
        self._best.offer(end.x, end.multipliers, stationary=end.status == Status.LOCALLY_OPTIMAL)
        return end.objective if end.is_feasible else math.inf


def solve_from_random(
    solver: Any, n_jobs: int, count: int, anchor: np.ndarray, seed: np.random.SeedSequence, budget: Budget
) -> list[LocalOutcome]:
    """The ends of a local method's runs from random points."""
    waves: Waves[LocalOutcome] = Waves.for_problem(solver.problem, n_jobs)
    return waves.run(partial(_solve_from_random, solver, anchor, seed), count, budget)


def _solve_from_random(
    solver: Any, anchor: np.ndarray, seed: np.random.SeedSequence, numbers: range, budget: Budget
) -> list[LocalOutcome]:
    points = random_points(solver.problem.lower, solver.problem.upper, anchor, seed, numbers)
    budgets = [budget.part() for _ in points]
    return [solver.solve(x, own) for x, own in zip(points, budgets, strict=True)]


def _solve_each(
    solver: LocalSolver, points: Sequence[np.ndarray], insists_on_first: bool, numbers: range, budget: Budget
) -> list[_Runs]:
    runs: list[_Runs] = []
    for number, own in [(number, budget.part()) for number in numbers]:
        quick = solver.solve(points[number], own, quick=True)
        insists = insists_on_first and number == 0 and quick.status != Status.LOCALLY_OPTIMAL
        runs.append((quick, solver.solve(points[number], own) if insists and not own.exhausted() else None))
    return runs
