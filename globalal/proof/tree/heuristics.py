"""Local solves from the relaxation's points, which improve the incumbent."""

import itertools
from dataclasses import replace

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.box.gencan import gencan
from globalal.clock import Clock
from globalal.lagrangian.first_subproblem import first_subproblem
from globalal.lagrangian.local.descent import violation_problem
from globalal.lagrangian.local.solver import LocalSolver
from globalal.lagrangian.starts import first_point, random_points, start_points
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.relaxation.linear_program import LinearProgram
from globalal.status import Status

_NEARLY_EXACT = 1e-6
_PATIENCE = 40
_VIOLATION_STARTS = 4
_SHAKE = 1e-3


class Heuristics:
    """Each solve that finds nothing lengthens the wait for the next, counted in boxes so that runs repeat."""

    def __init__(self, problem: Problem, options: Options, incumbent: Incumbent) -> None:
        self._problem = problem
        self._solver = LocalSolver(problem, options)
        self._incumbent = incumbent
        self._wait = 1.0
        self._waited = 0
        self._solves = 0
        self._random = np.random.default_rng(options.seed)

    def consider(self, box: np.ndarray, program: LinearProgram, clock: Clock) -> None:
        self._waited += 1
        if program.errors.max() <= _NEARLY_EXACT:
            x = np.clip(program.values[: self._problem.n], self._problem.lower, self._problem.upper)
            if self._incumbent.offer(x) and self._incumbent.feasible:
                self.descend(x, clock)
                return
        if self._waited >= self._wait:
            self._solves += 1
            improved = self.descend(program.values, clock, box if self._solves % 2 else None)
            longest = 100 if self._incumbent.x is not None else 30
            self._wait, self._waited = 1.0 if improved else min(1.4 * self._wait, longest), 0

    def descend(self, values: np.ndarray, clock: Clock, box: np.ndarray | None = None) -> bool:
        """Solve locally from the terms' `values`, first inside `box` if given. Returns if that helped."""
        problem, cutoff = self._problem, self._incumbent.cutoff
        x = np.clip(values[: problem.n], problem.lower, problem.upper)
        if box is not None:
            lower, upper = box[: problem.n].T.copy()
            x = self._solver.solve(self._shaken(x, lower, upper), clock, lower, upper, quick=True).x
            if not (self._incumbent.offer(x) and self._incumbent.feasible):
                return False
        else:
            self._incumbent.offer(x)
            x = self._shaken(x, problem.lower, problem.upper)
        outcome = self._solver.solve(x, clock, quick=True)
        self._incumbent.offer(outcome.x, outcome.multipliers, outcome.status == Status.LOCALLY_OPTIMAL)
        return self._incumbent.cutoff < cutoff

    def _shaken(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """A vertex of the relaxation is often symmetric, and so a saddle that descent cannot leave."""
        reach = _SHAKE * np.minimum(upper - lower, 1.0 + np.abs(x))
        return np.clip(x + reach * self._random.uniform(-1.0, 1.0, len(x)), lower, upper)


def least_violated(problem: Problem, options: Options, x: np.ndarray | None, clock: Clock) -> np.ndarray:
    """The best of a few descents on the violation alone, from `x` and from random points."""
    starts = start_points(problem.lower, problem.upper, _VIOLATION_STARTS, options.seed, x)
    subproblem = violation_problem(first_subproblem(problem, replace(options, scale=False), starts[0]))
    ends = gencan(subproblem, starts, 0.0, clock.flag, max_iterations=200)
    return ends.x[np.argmin(np.nan_to_num(ends.value, nan=np.inf))]


def scatter(problem: Problem, options: Options, incumbent: Incumbent, clock: Clock) -> None:
    """Quick local solves from random starts, until many in a row bring nothing or the clock expires."""
    solver, anchor = LocalSolver(problem, options), first_point(problem.lower, problem.upper, problem.start)
    seed, in_vain = np.random.SeedSequence([options.seed, 1]), 0
    for number in itertools.count():
        if clock.expired() or in_vain >= (_PATIENCE if incumbent.x is not None else 10 * _PATIENCE):
            return
        start = random_points(problem.lower, problem.upper, anchor, seed, range(number, number + 1))[0]
        end = solver.solve(start, clock, quick=True)
        is_kept = incumbent.offer(end.x, end.multipliers, end.status == Status.LOCALLY_OPTIMAL)
        in_vain = 0 if is_kept and incumbent.feasible else in_vain + 1
