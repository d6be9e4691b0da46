"""Runs of the local solver that turn the search's rough points into exact ones, with multipliers."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from globalal.clock import Clock
from globalal.lagrangian.incumbent import Incumbent
from globalal.lagrangian.local import LocalSolver
from globalal.lagrangian.parallel import Workers
from globalal.lagrangian.starts import random_points
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.status import Status


def solve_from_random(
    solver: Any, problem: Any, anchor: np.ndarray, seed: np.random.SeedSequence, numbers: range, clock: Clock
) -> list[Any]:
    return [
        solver.solve(x, clock) for x in random_points(problem.lower, problem.upper, anchor, seed, numbers)
    ]


class Polisher:
    """Offers what it finds to the incumbent."""

    def __init__(
        self, problem: Any, options: Options, clock: Clock, best: Incumbent, anchor: np.ndarray
    ) -> None:
        self._problem, self._options, self._clock, self._best, self._anchor = (
            problem,
            options,
            clock,
            best,
            anchor,
        )
        self._workers: Workers[list[Any]] = Workers(
            options.n_jobs, holds_gil=not isinstance(problem, Problem)
        )
        self._seen: set[bytes] = set()

    @cached_property
    def _solver(self) -> LocalSolver:
        return LocalSolver(self._problem, self._options)

    def from_points(self, points: Iterable[np.ndarray]) -> None:
        for x in points:
            if not self._clock.expired() and self._is_new(x):
                self._offer(self._solver.solve(x, self._clock))

    def from_random(self, count: int, seed: np.random.SeedSequence) -> None:
        job = partial(solve_from_random, self._solver, self._problem, self._anchor, seed)
        for batch in self._workers.run(job, count, self._clock):
            for end in batch:
                self._offer(end)

    def _is_new(self, x: np.ndarray) -> bool:
        count = len(self._seen)
        self._seen.add(np.round(np.arcsinh(x), 5).tobytes())
        return len(self._seen) > count

    def _offer(self, end: Any) -> None:
        self._best.offer(end.x, end.multipliers, stationary=end.status == Status.LOCALLY_OPTIMAL)
