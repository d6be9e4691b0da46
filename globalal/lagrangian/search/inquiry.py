"""Step 1 of Algorithm 2: asking the oracle, and for a careful search, doubting its answer."""

from dataclasses import replace
from typing import Any

import numpy as np

from globalal.answer.incumbent import HUGE, Incumbent
from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.lagrangian.loop import evaluate
from globalal.lagrangian.oracle import Oracle, OracleAnswer, OracleQuery, checked_answer
from globalal.lagrangian.search.conditional import GlobalTests
from globalal.lagrangian.search.multistart import Multistart
from globalal.lagrangian.search.polish import Polisher
from globalal.lagrangian.starts import first_point
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.status import Status

_STARTS = 32
# A careful search accepts a verdict only on this many times the usual starts. About 1 start in 40 finds the
# one arrangement of 24 spheres in dimension 4, which 512 starts miss once in 400,000 runs.
_CONFIRMATION = {Status.LIKELY_OPTIMAL: 4, Status.LIKELY_INFEASIBLE: 16}
# Starts are cheap on a small model, so it gets more: up to this many, and this many times its nodes.
_MOST_CHEAP_STARTS, _CHEAP_WORK = 1024, 50_000


class Inquiry:
    """Solves the subproblems of one search, and offers the points that it meets to `best`."""

    def __init__(
        self, problem: Any, options: Options, budget: Budget, tests: GlobalTests, oracle: Oracle | None
    ) -> None:
        self._options, self._budget, self._tests = options, budget, tests
        self.anchor = first_point(problem.lower, problem.upper, problem.start)
        self._multistart = Multistart(options, self.anchor, holds_gil=not isinstance(problem, Problem))
        self.oracle = oracle or self._multistart
        self.confirms = options.careful and oracle is None
        self.best = Incumbent.of(problem, options)
        self._polisher = Polisher(problem, options, budget, self.best)
        self._seeds = np.random.SeedSequence(options.seed)
        self._known: list[np.ndarray] = []
        self._starts, self._cheap_starts = options.starts or _STARTS, 0
        if options.starts is None and isinstance(problem, Problem):
            self._cheap_starts = min(_MOST_CHEAP_STARTS, _CHEAP_WORK // len(problem.op))
        # Of the last subproblem.
        self.starts_spent, self.epsilon = 0, 0.0

    def begin(self, known: list[np.ndarray]) -> None:
        """Take note of points that the caller knows. Each subproblem starts from them too."""
        self._known = known
        for x in (*known, self.anchor):
            self.best.offer(x)
        if self._options.careful:
            self._polisher.from_points([*known, self.anchor])

    def solve(
        self, subproblem: Subproblem, x: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, OracleAnswer]:
        """While the answer would lead to a verdict, a careful search asks again with more starts."""
        self.starts_spent, starts = 0, self._starts
        while starts > 0:
            self.epsilon = self._tests.epsilon(subproblem, tolerance, self.best)
            answer = self._ask(subproblem, x, starts)
            x, self.starts_spent = answer.x, self.starts_spent + starts
            wanted = self._starts_wanted(subproblem, answer) if self.confirms else 0
            # In rounds, since a feasible point may turn up early and make the rest needless.
            starts = min(self.starts_spent, wanted - self.starts_spent)
        return x, answer

    def scatter_local_runs(self) -> None:
        """For when the subproblems were of no use, as when they are unbounded below."""
        count = self._starts * _CONFIRMATION[Status.LIKELY_OPTIMAL]
        self._polisher.from_random(count, self.anchor, self._seeds.spawn(1)[0])

    def _starts_wanted(self, subproblem: Subproblem, answer: OracleAnswer) -> int:
        iterate, tests = evaluate(0, subproblem, self.epsilon, answer.x, answer), self._tests
        status = tests.verdict(iterate, tests.quantities(iterate, self.epsilon), self.best)
        if status == Status.LIKELY_INFEASIBLE and subproblem.objective_weight:
            return 0  # the search will confirm it without the objective
        if (
            status == Status.LIKELY_OPTIMAL
            and self.best.value - tests.objective_range[0] <= self.best.gap.absolute
        ):
            return 0
        return 0 if status is None else max(_CONFIRMATION[status] * self._starts, self._cheap_starts)

    def _ask(self, subproblem: Subproblem, x: np.ndarray, starts: int) -> OracleAnswer:
        best, careful = self.best, self._options.careful
        points = [x, *self._known] if careful else self._known
        if careful and best.point is not None and best.point.x is not x:
            points.append(best.point.x)
        seed, budget = self._seeds.spawn(1)[0], self._budget
        query = OracleQuery(subproblem, self.epsilon, budget.clock, points, starts, seed, budget)
        answer = checked_answer(self.oracle.minimize(query), subproblem)
        if self._budget.exhausted():
            answer = replace(answer, finished=False)
        if not careful:
            return answer
        best.offer(answer.x)
        value = subproblem.value(answer.x)
        self._polisher.from_points([answer.x] * (value > -HUGE) + list(answer.runners_up))
        if best.point is not None and subproblem.value(best.point.x) < value - self.epsilon:
            # Polishing has shown that the answer was not global.
            lower = self._multistart.minimize(replace(query, points=[best.point.x], starts=0))
            answer = replace(answer, x=lower.x, finished=answer.finished and lower.finished)
        return answer
