"""The best distinct local minima of a problem, for `minima=N`."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from globalal.answer.gap import Gap
from globalal.answer.incumbent import HUGE, Incumbent, Point
from globalal.budget import Budget
from globalal.lagrangian.black_box.derivative_free import is_derivative_free
from globalal.lagrangian.first_subproblem import first_subproblem
from globalal.lagrangian.local.descent import LocalOutcome
from globalal.lagrangian.local.plateau import below_plateau
from globalal.lagrangian.local.solver import LocalSolver
from globalal.lagrangian.outcome import Outcome, minima_of
from globalal.lagrangian.search.evidence import SAME_MINIMUM
from globalal.lagrangian.search.moves import Space
from globalal.lagrangian.search.multistart import BoxDescent
from globalal.lagrangian.search.trials import Repertoire, Trial, start_of
from globalal.lagrangian.search.waves import Waves
from globalal.lagrangian.starts import first_point
from globalal.model.discrete import discrete_of
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.result import Result
from globalal.status import Status
from globalal.tape.ledger import EvaluationsSpentError
from globalal.tape.tape import tape_of
from globalal.workers.threads import standing_threads

SHARE_OF_TIME = 0.2  # of the limit, which the solve itself must leave
# The list is taken for complete after this many starts, and twice as many as led to its last change.
_LEAST_STARTS, _STARTS_PER_ROUND = 256, 32
# In shares of each variable's size, which here is at most a few times its value.
_NUDGE, _PUSH, _SAME_PLACE = 1e-4, 3e-2, 1e-2
_LEAST_DIFFERENCE = 1e-4  # of the gap's absolute part


@dataclass(eq=False)
class _Candidate:
    x: np.ndarray
    value: float
    hits: int = 1
    point: Point | None = None  # once it has passed for a minimum
    has_copies: bool = False  # so that any point of the same value is taken for the same minimum


class MinimaSearch:
    """Local solves from random starts, and from moves away from the minima that are on the list."""

    def __init__(self, problem: Any, options: Options, budget: Budget) -> None:
        self._problem, self._options, self._budget = problem, options, budget
        self._count = options.minima or 0
        self._solver, self._judge = LocalSolver(problem, options), Incumbent.of(problem, options)
        self._space, self._random = Space.of(problem), np.random.default_rng([options.seed, 2])
        self._candidates: list[_Candidate] = []  # best first

    def listed(self) -> list[tuple[Point, int]]:
        """The minima so far, with how often each was reached."""
        return [(each.point, each.hits) for each in self._candidates if each.point][: self._count]

    def run(self, best: Point | None, is_minimum: bool) -> None:
        """`best` is the best feasible point that is known, and `is_minimum` says that it needs no test."""
        problem, options, budget = self._problem, self._options, self._budget
        if best is not None:
            self._candidates.append(_Candidate(best.x, best.value, point=best if is_minimum else None))
            self._test(self._candidates[0])
        anchor = first_point(problem.lower, problem.upper, problem.start)
        descent = BoxDescent(
            first_subproblem(problem, options, best.x if best else anchor), 0, "gencan", anchor
        )
        repertoire, waves = Repertoire(self._space), Waves[LocalOutcome].for_problem(problem, options.n_jobs)
        starts = last_change = 0
        while starts < max(_LEAST_STARTS, 2 * last_change) and not budget.exhausted():
            listed: list[np.ndarray | None] = [point.x for point, _ in self.listed()]
            listed = listed or [None]
            near = [listed[i] for i in self._random.integers(len(listed), size=_STARTS_PER_ROUND // 2)]
            trials = repertoire.trials([None] * len(near) + near, self._random)
            seed = np.random.SeedSequence([options.seed, 2, starts])
            job = partial(_solve_after, self._solver, descent, self._space, trials, seed)
            starts += len(trials)
            for end in waves.run(job, len(trials), budget):
                last_change = starts if self._note(end) else last_change

    def _note(self, end: LocalOutcome) -> bool:
        """Returns whether the list has changed."""
        if not _is_feasible_and_bounded(end):
            return False
        tolerance, reach = self._tolerance(end.objective), _SAME_PLACE * self._sizes(end.x)
        for each in self._candidates:
            is_level = abs(each.value - end.objective) <= tolerance
            if is_level and (each.has_copies or (np.abs(each.x - end.x) <= reach).all()):
                each.hits += 1
                return False
        listed = self.listed()
        if len(listed) == self._count and end.objective >= listed[-1][0].value - tolerance:
            return False
        self._candidates.append(candidate := _Candidate(end.x, end.objective))
        self._candidates.sort(key=lambda each: each.value)
        self._test(candidate)
        if candidate.point and end.status == Status.LOCALLY_OPTIMAL:
            candidate.point = candidate.point._replace(multipliers=end.multipliers)
        return candidate.point is not None

    def _test(self, candidate: _Candidate) -> None:
        """A nudge to either side leads down from a saddle, back to a strict minimum, and along a flat one."""
        x, tolerance = candidate.x, self._tolerance(candidate.value)
        direction = self._sizes(x) * self._random.uniform(-1.0, 1.0, len(x))

        def end_after(share: float) -> tuple[float, float]:
            """The objective that is reached, and how much of the move is left."""
            end = _solve(self._solver, x + share * direction, self._budget)
            left = np.abs(end.x - x).max(initial=0.0) / (abs(share) * np.abs(direction).max(initial=1e-300))
            return end.objective if _is_feasible_and_bounded(end) else math.inf, left

        ends = [end_after(_NUDGE), end_after(-_NUDGE)]
        is_lowest = min(value for value, _ in ends) >= candidate.value - tolerance
        if candidate.point is None and is_lowest and not self._budget.exhausted():
            point = self._judge.judged(x, None, stationary=True)
            is_minimum = point.stationary and below_plateau(self._problem, x, self._budget) is None
            candidate.point = point if point.feasible and is_minimum else None
        candidate.has_copies = self._is_symmetric_at(x)
        if candidate.point and not candidate.has_copies and max(left for _, left in ends) > 0.01:
            candidate.has_copies = end_after(_PUSH)[1] > 0.1

    def _is_symmetric_at(self, x: np.ndarray) -> bool:
        """Whether two parts can trade places, so that a minimum has a copy for each order of the parts."""
        if not len(self._space.parts):
            return False
        pair, swapped = self._space.parts[-2:], x.copy()
        swapped[pair] = x[pair[::-1]]
        scaling, tape = scaling_of(self._problem), tape_of(self._problem)
        before, after = (
            np.append(np.sort(np.ldexp(rows, scaling.constraints)), objective)
            for objective, rows in map(tape.values, (x, swapped))
        )
        return bool((swapped != x).any()) and np.allclose(before, after, rtol=1e-9, atol=1e-12)

    def _tolerance(self, value: float) -> float:
        gap = self._judge.gap
        return max(SAME_MINIMUM * gap.resolution(value), _LEAST_DIFFERENCE * gap.absolute)

    def _sizes(self, x: np.ndarray) -> np.ndarray:
        """Zero for discrete variables, each choice of which has minima of its own."""
        return np.minimum(self._space.widths, np.maximum(1.0, np.abs(x))) * ~discrete_of(self._problem).mask


def _is_feasible_and_bounded(end: LocalOutcome) -> bool:
    return end.is_feasible and end.objective > -HUGE


def _solve(solver: LocalSolver, x: np.ndarray, budget: Budget) -> LocalOutcome:
    discrete = discrete_of(solver.problem)
    x = discrete.nearest(x)
    end = solver.solve(x, budget, *discrete.held(x), quick=True)
    return solver.solve(end.x, budget, *discrete.held(x)) if end.status == Status.FEASIBLE else end


def _solve_after(
    solver: LocalSolver,
    descent: BoxDescent,
    space: Space,
    trials: list[Trial],
    seed: np.random.SeedSequence,
    numbers: range,
    budget: Budget,
) -> list[LocalOutcome]:
    starts = [start_of(trials[number], descent, space, seed, number, budget)[0] for number in numbers]
    return [_solve(solver, x, budget) for x in starts if not budget.clock.expired()]


def add_minima(result: Result, problem: Any, options: Options, budget: Budget) -> None:
    """Fill in `result.minima`. `problem` is the scaled one."""
    if result.status == Status.INFEASIBLE or is_derivative_free(result):  # that search lists its own
        return
    scaling, best = scaling_of(problem), None
    if result.feasible and result.x is not None and result.objective is not None:
        value = problem.sign * scaling.scaled_objective(result.objective)
        best = Point(scaling.scaled_point(result.x), value, result.violation or 0.0, True)
    search, is_complete = MinimaSearch(problem, options, budget), False
    with suppress(EvaluationsSpentError), standing_threads(), np.errstate(all="ignore"):
        search.run(best, is_minimum=result.status.endswith("optimal"))
        is_complete = not budget.exhausted()
    listed = search.listed()
    result.minima = minima_of(listed, problem, result._model)
    if listed and not result.status.proved:
        point, gap = listed[0][0], Gap.of(problem, options)
        if best is None or point.value < best.value - gap.resolution(best.value):
            _replace_point(result, point, problem, options)
    if not is_complete:
        result.message += " The list of minima was cut short, and may lack some."


def _replace_point(result: Result, point: Point, problem: Any, options: Options) -> None:
    """Whatever was said of the old point no longer holds. A proved bound does."""
    is_local = not options.searches and point.multipliers is not None
    status = Status.LOCALLY_OPTIMAL if is_local else Status.FEASIBLE
    better = Outcome(status, result.stop, point, evidence="It was met while the minima were listed.")
    new = better.result(result._model, problem)
    for name in ("status", "x", "objective", "violation", "feasible", "multipliers", "message"):
        setattr(result, name, getattr(new, name))
    result.certificate, result.enclosure, result.feasibility_proved = None, None, False
