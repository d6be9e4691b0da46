"""The global search: the stages in which Algorithm 2 runs, and the safeguards around it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.box.subproblem import Subproblem
from globalal.budget import MILLISECOND, Budget
from globalal.certificate.writer import Certificate
from globalal.errors import InputError
from globalal.lagrangian.first_subproblem import first_subproblem, with_like_rows_level
from globalal.lagrangian.local.plateau import starts_past_plateaus
from globalal.lagrangian.loop import Iterate, evaluate, is_feasible_far_out, limit_reached, record, report
from globalal.lagrangian.oracle import Oracle
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.search.algorithm import STARTS, Step, algorithm_2
from globalal.lagrangian.search.careful import CONFIRMATION, Confirming, Polishing
from globalal.lagrangian.search.conditional import (
    GlobalTests,
    Quantities,
    certificate,
    is_useless,
    on_original,
)
from globalal.lagrangian.search.evidence import Evidence
from globalal.lagrangian.search.exploration import Exploration
from globalal.lagrangian.search.multistart import CountedAnswer, End, Multistart
from globalal.lagrangian.search.polish import Polisher
from globalal.lagrangian.search.waves import Waves
from globalal.lagrangian.starts import first_point
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.result import Iteration
from globalal.status import Status, Stop
from globalal.workers.threads import standing_threads

if TYPE_CHECKING:
    from globalal.lagrangian.discrete.search import DiscreteSearch

_MOST_FAILED_SUBPROBLEMS = 6
# From this penalty on, a violation that fails to halve suggests that the model is infeasible.
_TELLING_RHO = 100.0
# Starts are cheap on a small model, so a verdict gets more: up to this many, and this many times its nodes.
_MOST_CHEAP_STARTS, _CHEAP_WORK = 1024, 50_000
# In this many variables all starts may agree on a wrong minimum, so walks get this much work before them.
_MANY_VARIABLES, _FIRST_WALKS = 10, 100 * MILLISECOND
_CLOSED_BY_RANGE = "The objective cannot be better by more than the gap anywhere within the bounds."
_HARD_TO_REACH = "That is too seldom to rule out a better point; tighter bounds on the variables may help."


def search(
    problem: Any,
    options: Options,
    budget: Budget,
    starts: Iterable[np.ndarray] = (),
    oracle: Oracle | None = None,
) -> Outcome:
    """Search a `Problem` or a black box. `starts` are known points; `oracle` replaces that of the options."""
    return search_for(problem, options, Incumbent.of(problem, options)).run(budget, starts, oracle)


def search_for(problem: Any, options: Options, best: Incumbent) -> "Search | DiscreteSearch":
    if not len(discrete_of(problem).free):
        return Search(problem, options, best)
    from globalal.lagrangian.discrete.search import DiscreteSearch

    return DiscreteSearch(problem, options, best)


class Search:
    """The search of one solve, which offers its points to `best`. Its walks last from call to call."""

    def __init__(self, problem: Any, options: Options, best: Incumbent) -> None:
        self.problem, self.options, self.best = problem, options, best
        self.anchor = first_point(problem.lower, problem.upper, problem.start)
        self.polisher = Polisher(problem, options, best)
        self.waves: Waves[End] = Waves.for_problem(problem, options.n_jobs)

    @cached_property
    def tests(self) -> GlobalTests:
        return GlobalTests(self.problem, self.options)

    @cached_property
    def exploration(self) -> Exploration:
        return Exploration(self.problem, self.options, self.best, self.polisher, self.waves)

    def run(self, budget: Budget, starts: Iterable[np.ndarray] = (), oracle: Oracle | None = None) -> Outcome:
        if oracle is None and self.options.oracle == "interval":
            raise InputError("the interval oracle needs a model made of expressions, not a black box")
        if oracle is None and not isinstance(self.options.oracle, str):
            oracle = self.options.oracle
        with standing_threads():
            return _Run(self, self.options, budget, oracle, may_walk=True).finish(starts)

    def glance(self, budget: Budget, **settings: Any) -> Outcome:
        """A run with other settings and no walks, which is too brief for its verdict to be believed."""
        options = replace(self.options, **settings)
        with standing_threads():
            return _Run(self, options, budget, None, may_walk=False).finish(()).without_verdict()

    def explore(self, budget: Budget) -> None:
        """Only look for better points, until walks have settled the best one or the budget is spent."""
        with standing_threads():
            self.exploration.run(budget, lambda: self.tests.is_closed_by_range(self.best))


class _Run:
    def __init__(
        self, search: Search, options: Options, budget: Budget, oracle: Oracle | None, may_walk: bool
    ) -> None:
        self.search, self.options, self.budget = search, options, budget
        self.problem, self.best, self.tests = search.problem, search.best, search.tests
        self.seeds = np.random.SeedSequence(options.seed)
        self.history: list[Iteration] = []
        self.known: list[np.ndarray] = []
        self.last: Iterate | None = None
        self.certificate: Certificate | None = None
        self.has_walked, self.last_recorded = False, math.inf

        multistart = Multistart(options, search.anchor, search.waves)
        self.oracle = oracle or multistart
        self.oracle_name = type(self.oracle).__name__
        self.confirming: Confirming | None = None
        if options.careful:
            self.oracle = polishing = Polishing(self.oracle, multistart, search.polisher, self.best)
            if oracle is None:
                walk, starts = (self._walk if may_walk else None), self._cheap_starts()
                self.oracle = self.confirming = Confirming(polishing, self.tests, self.best, starts, walk)
        self.may_walk = may_walk and self.confirming is not None and options.global_tests

    def finish(self, starts: Iterable[np.ndarray]) -> Outcome:
        self._begin(starts)
        status, stop = self._stage(with_objective=True)
        if status is None and self._may_drop_objective() and not self.budget.exhausted():
            status, stop = self._stage(with_objective=False)
            if self.best.feasible and not self.budget.exhausted():
                status, stop = self._stage(with_objective=True)
        if status is None and self.confirming and stop != Stop.DIVERGING and not self.best.diverging:
            self._look_without_subproblems(stop)
        if status is None and self.best.diverging and self.tests.may_diverge:
            stop = Stop.DIVERGING
        elif status is None and self.budget.exhausted():
            stop = self.budget.clock.reason()

        assert self.last is not None
        outcome = Outcome.of(self.best, status, stop, history=self.history, certificate=self.certificate)
        if outcome.point and outcome.point.multipliers is None and status == Status.LIKELY_OPTIMAL:
            outcome.point = outcome.point._replace(multipliers=self.last.row_multipliers())
        outcome.evidence = self._evidence_in_words(status) if self.may_walk and stop != Stop.DIVERGING else ""
        if stop == Stop.STALLED and self._has_given_up():
            outcome.advice = _HARD_TO_REACH
        return replace(outcome, subproblem=self.last.subproblem, answer=self.last.report)

    def _begin(self, starts: Iterable[np.ndarray]) -> None:
        """Take note of the points that are known. Each subproblem starts from them too."""
        problem, best, anchor = self.problem, self.best, self.search.anchor
        self.known = [np.clip(x, problem.lower, problem.upper) for x in starts]
        self.known += [] if best.x is None else [best.x]
        for x in (*self.known, anchor):
            best.offer(x)
        if self.options.careful:
            self.search.polisher.from_points([*self.known, anchor], self.budget)
        if not self.may_walk:
            return
        if not isinstance(problem, Problem):
            for x in starts_past_plateaus(problem, lambda: best.x, self.budget):
                best.offer(x)
                self.search.polisher.from_points([x], self.budget)
        elif problem.n >= _MANY_VARIABLES and best.feasible and not self.options.prove:
            self.search.explore(self.budget.part(_FIRST_WALKS))

    def _stage(self, with_objective: bool) -> tuple[Status | None, Stop]:
        """Without the objective it ends at the first feasible point."""
        options, best, tests, budget = self.options, self.best, self.tests, self.budget
        x = best.point.x if best.point else self.search.anchor
        first = first_subproblem(self.problem, options, x, with_objective)
        first = with_like_rows_level(first, self.problem) if self.may_walk else first
        first = replace(first, multipliers=self._polished_multipliers(first, first.multipliers))
        failures, last_violation, last_best = 0, math.inf, best.value
        for step in algorithm_2(first, x, self.oracle, tests, best, options, self.known, self.seeds, budget):
            self.last = iterate = step.iterate
            self._record(iterate, step.quantities, "search" if with_objective else "feasibility")
            if step.quantities.shows_infeasibility and self._doubts_infeasibility(iterate):
                break
            if step.verdict and self._holds_on_original(step):
                self.best = step.judged
                return step.verdict, Stop.CONVERGED
            if stop := limit_reached(iterate, options, budget):
                return None, stop

            iterate.abandoned = is_useless(iterate)
            failures = failures + 1 if iterate.abandoned or not iterate.report.finished else 0
            if iterate.abandoned and tests.may_diverge and is_feasible_far_out(iterate, options):
                return None, Stop.DIVERGING
            if best.diverging or failures == _MOST_FAILED_SUBPROBLEMS or self._has_given_up():
                break
            if with_objective:
                stagnates = iterate.rho >= _TELLING_RHO and not iterate.violation < last_violation / 2
                if stagnates and self._may_drop_objective() and (self.confirming or not tests.has_range):
                    break
            elif best.feasible or iterate.violation <= options.feasibility_tolerance / 100:
                break
            if best.feasible and best.value < last_best - best.gap.at(best.value):
                iterate.multipliers = self._polished_multipliers(iterate.subproblem, iterate.multipliers)
                last_best = best.value
            last_violation = iterate.violation
        return None, Stop.STALLED

    def _look_without_subproblems(self, stop: Stop) -> None:
        """For when they were of no use, as when they are unbounded below."""
        count = (self.options.starts or STARTS) * CONFIRMATION[Status.LIKELY_OPTIMAL]
        self.search.polisher.from_random(count, self.search.anchor, self.seeds.spawn(1)[0], self.budget)
        if self.may_walk and self.last and self.best.point and stop != Stop.ITERATION_LIMIT:
            self._walk(self.last.subproblem, self.budget)

    def _walk(self, subproblem: Subproblem, budget: Budget) -> Evidence | None:
        """Each better point gets a record. A subproblem without objective needs only a feasible point."""
        best, exploration, self.has_walked = self.best, self.search.exploration, True

        def is_done() -> bool:
            if best.x is not None and best.value < self.last_recorded:
                self.last_recorded = best.value
                iterate = evaluate(0, subproblem, 0.0, best.x, CountedAnswer(best.x))
                self._record(iterate, self.tests.quantities(iterate, 0.0), "walk")
            return (best.feasible and not subproblem.objective_weight) or self.tests.is_closed_by_range(best)

        exploration.run(budget, is_done)
        return exploration.evidence if exploration.is_settled else None

    def _has_given_up(self) -> bool:
        return self.has_walked and self.search.exploration.is_in_vain

    def _evidence_in_words(self, status: Status | None) -> str:
        assert self.confirming is not None
        if self.tests.is_closed_by_range(self.best):
            return _CLOSED_BY_RANGE if status else ""
        evidence = self.confirming.evidence
        if self.has_walked and (status is None or evidence is None):
            evidence = self.search.exploration.evidence
        is_current = evidence is not None and evidence.minima and evidence.is_feasible == self.best.feasible
        return evidence.sentence() if evidence and is_current else ""

    def _cheap_starts(self) -> int:
        if self.options.starts is None and isinstance(self.problem, Problem):
            return min(_MOST_CHEAP_STARTS, _CHEAP_WORK // len(self.problem.op))
        return 0

    def _may_drop_objective(self) -> bool:
        """Whether to run the infeasibility test with a zero objective, for which c is 0."""
        wanted = self.options.global_tests and (self.options.careful or not self.tests.has_range)
        return wanted and not self.best.feasible and self.problem.m > 0

    def _doubts_infeasibility(self, iterate: Iterate) -> bool:
        """Whether a passed Step 2 ends this stage without a verdict."""
        if not self.options.global_tests:
            return False
        if self.best.feasible:
            return not self.options.careful  # its oracle has failed, and it has no means to recover
        # Starts spent on the violation alone are likelier to overturn it.
        return self.confirming is not None and iterate.subproblem.objective_weight > 0

    def _holds_on_original(self, step: Step) -> bool:
        """Whether the test also passes on the user's own expressions. If so, it gets its certificate."""
        if not isinstance(self.problem, Problem):
            return True
        iterate, quantities = step.iterate, on_original(step.judged, step.iterate, step.quantities)
        if self.tests.verdict(iterate, quantities, step.judged) is None:
            return False
        starts = iterate.report.starts if isinstance(iterate.report, CountedAnswer) else 0
        notes = {"iteration": len(self.history), "oracle": self.oracle_name, "starts": starts}
        self.certificate = certificate(iterate, quantities, step.judged, **notes)
        return True

    def _polished_multipliers(self, subproblem: Subproblem, otherwise: np.ndarray) -> np.ndarray:
        """Those of the best point, with which it is a stationary point of every subproblem."""
        best, sides, limit = self.best, subproblem.sides, self.options.multiplier_limit
        if not (best.feasible and best.point and best.point.stationary) or best.multipliers is None:
            return otherwise
        multipliers = subproblem.objective_weight * best.multipliers[sides.row] / sides.weight
        return np.clip(multipliers, np.where(sides.equality, -limit, 0.0), limit)

    def _record(self, iterate: Iterate, quantities: Quantities, stage: str) -> None:
        weight, in_user_units = quantities.weight or 1.0, scaling_of(self.problem).user_objective
        entry = replace(
            record(iterate, self.problem, self.budget.clock),
            iteration=len(self.history) + 1,
            epsilon=in_user_units(quantities.epsilon / weight),
            c=in_user_units(quantities.c / weight),
            starts=getattr(iterate.report, "starts", self.options.starts or STARTS),
            stage=stage,
        )
        self.history.append(entry)
        report(entry, self.options, self.budget.clock)
