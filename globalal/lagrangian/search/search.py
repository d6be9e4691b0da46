"""The global search: Algorithm 2 of Gonçalves, Melo and Prudente, and the care that the default adds."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.certificate.writer import Certificate
from globalal.errors import InputError
from globalal.lagrangian.first_subproblem import first_subproblem
from globalal.lagrangian.loop import Iterate, is_feasible_far_out, iterates, limit_reached, record, report
from globalal.lagrangian.oracle import Oracle
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.search.conditional import (
    GlobalTests,
    Quantities,
    certificate,
    is_useless,
    on_original,
)
from globalal.lagrangian.search.inquiry import Inquiry
from globalal.lagrangian.search.multistart import Multistart
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.result import Iteration
from globalal.status import Status, Stop

_MOST_FAILED_SUBPROBLEMS = 6
# From this penalty on, a violation that fails to halve suggests that the model is infeasible.
_TELLING_RHO = 100.0


def search(
    problem: Any,
    options: Options,
    budget: Budget,
    starts: Iterable[np.ndarray] | None = None,
    oracle: Oracle | None = None,
) -> Outcome:
    """Search a `Problem` or a black box. `starts` are known points; `oracle` replaces that of the options."""
    if oracle is None and options.oracle == "interval":
        raise InputError("the interval oracle needs a model made of expressions, not a black box")
    if oracle is None and not isinstance(options.oracle, str):
        oracle = options.oracle
    known = [np.clip(x, problem.lower, problem.upper) for x in ([] if starts is None else starts)]
    return _Search(problem, options, budget, oracle).run(known)


class _Search:
    def __init__(self, problem: Any, options: Options, budget: Budget, oracle: Oracle | None) -> None:
        self.problem, self.options, self.budget = problem, options, budget
        self.tests = GlobalTests(problem, options)
        self.inquiry = Inquiry(problem, options, budget, self.tests, oracle)
        self.best = self.inquiry.best
        self.history: list[Iteration] = []
        self.last: Iterate | None = None
        self.certificate: Certificate | None = None

    def run(self, known: list[np.ndarray]) -> Outcome:
        self.inquiry.begin(known)
        status, stop = self._algorithm_2(with_objective=True)
        if status is None and self._may_drop_objective() and not self.budget.exhausted():
            status, stop = self._algorithm_2(with_objective=False)
            if self.best.feasible and not self.budget.exhausted():
                status, stop = self._algorithm_2(with_objective=True)
        if status is None and self.inquiry.confirms and stop != Stop.DIVERGING and not self.best.diverging:
            self.inquiry.scatter_local_runs()
        if status is None and self.best.diverging and self.tests.may_diverge:
            stop = Stop.DIVERGING
        elif status is None and self.budget.exhausted():
            stop = self.budget.clock.reason()

        assert self.last is not None
        outcome = Outcome.of(self.best, status, stop, history=self.history, certificate=self.certificate)
        if outcome.point and outcome.point.multipliers is None and status == Status.LIKELY_OPTIMAL:
            outcome.point = outcome.point._replace(multipliers=self.last.row_multipliers())
        return replace(outcome, subproblem=self.last.subproblem, answer=self.last.report)

    def _algorithm_2(self, with_objective: bool) -> tuple[Status | None, Stop]:
        """Without the objective it ends at the first feasible point. Without the tests it is Algorithm 1."""
        options, best, inquiry = self.options, self.best, self.inquiry
        x = best.point.x if best.point else inquiry.anchor
        first = first_subproblem(self.problem, options, x, with_objective)
        first = replace(first, multipliers=self._polished_multipliers(first, first.multipliers))
        failures, last_violation, last_best = 0, math.inf, best.value
        for iterate in iterates(first, x, options, inquiry.solve):
            quantities = self.tests.quantities(iterate, inquiry.epsilon)
            self._record(iterate, quantities)
            if quantities.shows_infeasibility and self._doubts_infeasibility(iterate):
                break
            if status := self._apply_tests(iterate, quantities):
                return status, Stop.CONVERGED
            if stop := limit_reached(iterate, options, self.budget):
                return None, stop

            iterate.abandoned = is_useless(iterate)
            failures = failures + 1 if iterate.abandoned or not iterate.report.finished else 0
            if iterate.abandoned and self.tests.may_diverge and is_feasible_far_out(iterate, options):
                return None, Stop.DIVERGING
            if best.diverging or failures == _MOST_FAILED_SUBPROBLEMS:
                break
            if with_objective:
                stagnates = iterate.rho >= _TELLING_RHO and not iterate.violation < last_violation / 2
                if (
                    stagnates
                    and self._may_drop_objective()
                    and (inquiry.confirms or not self.tests.has_range)
                ):
                    break
            elif best.feasible or iterate.violation <= options.feasibility_tolerance / 100:
                break
            if best.feasible and best.value < last_best - best.gap.at(best.value):
                iterate.multipliers = self._polished_multipliers(iterate.subproblem, iterate.multipliers)
                last_best = best.value
            last_violation = iterate.violation
        return None, Stop.STALLED

    def _may_drop_objective(self) -> bool:
        """Whether to run the infeasibility test with a zero objective, for which c is 0."""
        wanted = self.options.global_tests and (self.options.careful or not self.tests.has_range)
        return wanted and not self.best.feasible and self.problem.m > 0

    def _doubts_infeasibility(self, iterate: Iterate) -> bool:
        """Whether a passed Step 2 ends this run without a verdict."""
        if not self.options.global_tests:
            return False
        if self.best.feasible:
            return not self.options.careful  # its oracle has failed, and it has no means to recover
        # Starts spent on the violation alone are likelier to overturn it.
        return self.inquiry.confirms and iterate.subproblem.objective_weight > 0

    def _apply_tests(self, iterate: Iterate, quantities: Quantities) -> Status | None:
        """Steps 2 and 3, which must pass on the original model too."""
        problem, tests, judged = self.problem, self.tests, self.best
        if not self.options.careful and not is_useless(iterate):
            # The paper's Step 3 judges this iterate, and no earlier one.
            self.best.offer(iterate.x, iterate.row_multipliers())
            judged = Incumbent.of(problem, self.options)
            judged.offer(iterate.x, iterate.row_multipliers())
        status = tests.verdict(iterate, quantities, judged)
        if status is not None and isinstance(problem, Problem):
            quantities = on_original(judged, iterate, quantities)
            if tests.verdict(iterate, quantities, judged) is None:
                return None
            oracle = self.inquiry.oracle
            starts = self.inquiry.starts_spent if isinstance(oracle, Multistart) else 0
            notes = {"iteration": len(self.history), "oracle": type(oracle).__name__, "starts": starts}
            self.certificate = certificate(iterate, quantities, judged, **notes)
        if status is not None:
            self.best = judged
        return status

    def _polished_multipliers(self, subproblem: Subproblem, otherwise: np.ndarray) -> np.ndarray:
        """Those of the best point, with which it is a stationary point of every subproblem."""
        best, sides, limit = self.best, subproblem.sides, self.options.multiplier_limit
        if not (best.feasible and best.point and best.point.stationary) or best.multipliers is None:
            return otherwise
        multipliers = subproblem.objective_weight * best.multipliers[sides.row] / sides.weight
        return np.clip(multipliers, np.where(sides.equality, -limit, 0.0), limit)

    def _record(self, iterate: Iterate, quantities: Quantities) -> None:
        self.last, weight = iterate, quantities.weight or 1.0
        in_user_units = scaling_of(self.problem).user_objective
        entry = replace(
            record(iterate, self.problem, self.budget.clock),
            iteration=len(self.history) + 1,
            epsilon=in_user_units(quantities.epsilon / weight),
            c=in_user_units(quantities.c / weight),
            starts=self.inquiry.starts_spent,
            stage="search" if quantities.weight else "feasibility",
        )
        self.history.append(entry)
        report(entry, self.options, self.budget.clock)
