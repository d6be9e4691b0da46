"""The global search: Algorithm 2 of Gonçalves, Melo and Prudente, and the care that the default adds to it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from globalal.box.subproblem import Subproblem
from globalal.certificate.writer import Certificate
from globalal.clock import Clock
from globalal.errors import InputError
from globalal.interval.ranges import objective_range
from globalal.lagrangian import conditional
from globalal.lagrangian.first_subproblem import first_subproblem
from globalal.lagrangian.incumbent import HUGE, Incumbent
from globalal.lagrangian.loop import Iterate, evaluate, iterates, limit_reached, record, report
from globalal.lagrangian.multistart import Multistart
from globalal.lagrangian.oracle import Oracle, OracleAnswer, OracleQuery, checked_answer
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.polish import Polisher
from globalal.lagrangian.starts import first_point
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.result import Iteration
from globalal.status import Status, Stop

STARTS = 32
# A careful search accepts a verdict only on this many times the usual starts. About 1 start in 40 finds the
# one arrangement of 24 spheres in dimension 4, which 512 starts miss once in 400,000 runs.
CONFIRMATION = {Status.LIKELY_OPTIMAL: 4, Status.LIKELY_INFEASIBLE: 16}
_MOST_USELESS_SUBPROBLEMS = 6
# From this penalty on, a violation that fails to halve suggests that the model is infeasible.
_TELLING_RHO = 100.0


def search(
    problem: Any,
    options: Options,
    clock: Clock,
    starts: Iterable[np.ndarray] | None = None,
    oracle: Oracle | None = None,
) -> Outcome:
    """Search a `Problem` or a black box. `starts` are known points; `oracle` replaces that of the options."""
    if oracle is None and options.oracle == "interval":
        raise InputError("the interval oracle must be handed to the search")
    if oracle is None and not isinstance(options.oracle, str):
        oracle = options.oracle
    return _Search(problem, options, clock, oracle).run([] if starts is None else list(starts))


class _Search:
    def __init__(self, problem: Any, options: Options, clock: Clock, oracle: Oracle | None) -> None:
        self.problem, self.options, self.clock = problem, options, clock
        self.anchor = first_point(problem.lower, problem.upper, problem.start)
        self.oracle = oracle or Multistart(options, self.anchor, holds_gil=not isinstance(problem, Problem))
        self.confirms = options.careful and oracle is None
        self.starts = options.starts or STARTS
        self.range = _minimized_range(problem, options)
        self.has_range = math.isfinite(self.range[1] - self.range[0])
        self.best = Incumbent(problem, options)
        self.polisher = Polisher(problem, options, clock, self.best, self.anchor)
        self.seeds = np.random.SeedSequence(options.seed)
        self.known: list[np.ndarray] = []
        self.history: list[Iteration] = []
        self.last: Iterate | None = None
        self.starts_spent = 0  # on the last subproblem
        self.certificate: Certificate | None = None

    def run(self, known: list[np.ndarray]) -> Outcome:
        self.known = [np.clip(x, self.problem.lower, self.problem.upper) for x in known]
        for x in (*self.known, self.anchor):
            self.best.offer(x)
        if self.options.careful:
            self.polisher.from_points([*self.known, self.anchor])

        status, stop = self._algorithm_2(with_objective=True)
        if status is None and self._may_drop_objective() and not self.clock.expired():
            status, stop = self._algorithm_2(with_objective=False)
            if self.best.feasible and not self.clock.expired():
                status, stop = self._algorithm_2(with_objective=True)
        if status is None and self.confirms and not self.best.diverging:
            # The subproblems were of no use, as when they are unbounded below. Local runs may still be.
            self.polisher.from_random(self.starts * CONFIRMATION[Status.LIKELY_OPTIMAL], self._seed())
        if status is None:
            stop = (
                self.clock.reason()
                if self.clock.expired()
                else Stop.DIVERGING
                if self.best.diverging
                else stop
            )
        subproblem, answer = (self.last.subproblem, self.last.report) if self.last else (None, None)
        return self.best.outcome(
            status,
            stop,
            history=self.history,
            certificate=self.certificate,
            subproblem=subproblem,
            answer=answer,
        )

    def _algorithm_2(self, with_objective: bool) -> tuple[Status | None, Stop]:
        """Without the objective it ends at the first feasible point. Without the tests it is Algorithm 1."""
        options, best = self.options, self.best
        x = self.anchor if best.x is None else best.x
        first = first_subproblem(self.problem, options, x, with_objective)
        first = replace(first, multipliers=self._polished_multipliers(first, first.multipliers))
        last_violation, useless, last_objective = math.inf, 0, best.objective
        for iterate in iterates(first, x, options, self._solve_subproblem):
            self._record(iterate)
            if status := self._certified_verdict(iterate):
                if with_objective and self.confirms and not best.feasible:
                    break  # starts spent on the violation alone are likelier to overturn it
                return status, Stop.CONVERGED
            if stop := limit_reached(iterate, options, self.clock):
                return None, stop
            may_refute = options.global_tests and best.feasible and not options.careful
            if may_refute and self._quantities(iterate).shows_infeasibility:
                break  # the paper would stop here too, but an earlier iterate shows that its oracle failed

            iterate.abandoned = _is_unbounded(iterate) or iterate.violation == math.inf
            useless = useless + 1 if iterate.abandoned or not iterate.report.finished else 0
            if best.diverging or useless == _MOST_USELESS_SUBPROBLEMS:
                break
            if with_objective:
                stagnates = iterate.rho >= _TELLING_RHO and not iterate.violation < last_violation / 2
                if stagnates and self._may_drop_objective() and (self.confirms or not self.has_range):
                    break
            elif best.feasible or iterate.violation <= options.feasibility_tolerance / 100:
                break
            if best.objective < last_objective - options.gap * max(1.0, abs(best.objective)):
                iterate.multipliers = self._polished_multipliers(iterate.subproblem, iterate.multipliers)
            last_violation, last_objective = iterate.violation, best.objective if best.feasible else math.inf
        self.certificate = None
        return None, Stop.STALLED

    def _may_drop_objective(self) -> bool:
        """Whether to run the infeasibility test with a zero objective, for which c is 0."""
        wanted = self.options.global_tests and (self.options.careful or not self.has_range)
        return wanted and not self.best.feasible and self.problem.m > 0

    def _solve_subproblem(
        self, subproblem: Subproblem, x: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, OracleAnswer]:
        """Step 1. While the answer would lead to a verdict, a careful search asks again with more starts."""
        self.starts_spent, starts = 0, self.starts
        while True:
            answer = self._ask_oracle(subproblem, x, tolerance, starts)
            x, self.starts_spent = answer.x, self.starts_spent + starts
            if not self.confirms or self.clock.expired():
                return x, answer
            status = self._verdict(evaluate(0, subproblem, tolerance, x, answer))
            if status is None or self._needs_no_confirmation(status, subproblem):
                return x, answer
            starts = min(
                self.starts_spent, 4 * self.starts, CONFIRMATION[status] * self.starts - self.starts_spent
            )
            if starts <= 0:
                return x, answer

    def _needs_no_confirmation(self, status: Status, subproblem: Subproblem) -> bool:
        if status == Status.LIKELY_INFEASIBLE:
            return subproblem.objective_weight != 0  # it gets that without the objective
        return self.best.objective - self.range[0] <= self.options.gap

    def _ask_oracle(
        self, subproblem: Subproblem, x: np.ndarray, tolerance: float, starts: int
    ) -> OracleAnswer:
        best, careful = self.best, self.options.careful
        points = [x, *self.known] if careful else self.known
        if careful and best.x is not None and best.x is not x:
            points.append(best.x)
        query = OracleQuery(
            subproblem, self._epsilon(subproblem, tolerance), self.clock, points, starts, self._seed()
        )
        answer = checked_answer(self.oracle.minimize(query), subproblem)
        if not careful:
            return answer
        best.offer(answer.x)
        if subproblem.value(answer.x) > -HUGE:
            self.polisher.from_points([answer.x, *answer.runners_up])
        if best.x is not None and subproblem.value(best.x) < subproblem.value(answer.x) - query.tolerance:
            # Polishing has shown that the answer was not global.
            lower = Multistart(self.options, self.anchor).minimize(replace(query, points=[best.x], starts=0))
            answer = replace(answer, x=lower.x, finished=answer.finished and lower.finished)
        return answer

    def _epsilon(self, subproblem: Subproblem, tolerance: float) -> float:
        """The tolerance in the subproblem's units. A careful search leaves room for gamma from the first."""
        if not self.options.careful or not subproblem.objective_weight:
            return tolerance
        size = max(1.0, abs(self.best.objective)) if self.best.feasible and self.options.relative_gap else 1.0
        return min(subproblem.objective_weight * size, 1.0) * tolerance / 10

    def _quantities(self, iterate: Iterate) -> conditional.Quantities:
        subproblem, lower_bound = iterate.subproblem, iterate.report.lower_bound
        epsilon = self._epsilon(subproblem, iterate.tolerance)
        if lower_bound is not None:
            epsilon = max(0.0, subproblem.value(iterate.x) - lower_bound)
        return conditional.Quantities(
            float(subproblem.objective_weight), iterate.objective, iterate.gamma, epsilon, self.range
        )

    def _verdict(self, iterate: Iterate, quantities: conditional.Quantities | None = None) -> Status | None:
        answer = iterate.report
        trusted = answer.lower_bound is not None or (answer.finished and not self.clock.expired())
        if not (self.options.global_tests and trusted) or _is_unbounded(iterate) or self.best.diverging:
            return None
        if iterate.violation == math.inf:
            return None
        return (quantities or self._quantities(iterate)).verdict(self.best, self.options)

    def _certified_verdict(self, iterate: Iterate) -> Status | None:
        """Steps 2 and 3, which must pass on the original model too."""
        problem, best = self.problem, self.best
        if not self.options.careful:
            # The paper's Step 3 judges this iterate, and no earlier one.
            is_feasible = iterate.violation <= self.options.feasibility_tolerance
            if best.feasible and not is_feasible:
                return None
            best.take(iterate.x, iterate.row_multipliers(), stationary=False)
        status = self._verdict(iterate)
        if status is None or not isinstance(problem, Problem):
            return status
        quantities = self._quantities(iterate).on_original(problem, iterate)
        if self._verdict(iterate, quantities) != status:
            return None
        oracle, starts = type(self.oracle).__name__, self.starts_spent * isinstance(self.oracle, Multistart)
        self.certificate = conditional.certificate(
            problem, self.options, status, best, iterate, quantities, oracle, starts
        )
        return status

    def _polished_multipliers(self, subproblem: Subproblem, otherwise: np.ndarray) -> np.ndarray:
        """Those of the best point, with which it is a stationary point of every subproblem."""
        best, sides = self.best, subproblem.sides
        usable = self.options.careful and best.feasible and best.stationary
        if not usable or best.multipliers is None or not subproblem.objective_weight:
            return otherwise
        multipliers = subproblem.objective_weight * best.multipliers[sides.row] / sides.weight
        limit = self.options.multiplier_limit
        return np.clip(multipliers, np.where(sides.equality, -limit, 0.0), limit)

    def _record(self, iterate: Iterate) -> None:
        self.last, quantities = iterate, self._quantities(iterate)
        weight = quantities.weight or 1.0
        entry = replace(
            record(iterate, self.problem.sign, self.clock),
            iteration=len(self.history) + 1,
            epsilon=quantities.epsilon / weight,
            c=quantities.c / weight,
            starts=self.starts_spent,
            stage="search" if quantities.weight else "feasibility",
        )
        self.history.append(entry)
        report(entry, self.options, self.clock)

    def _seed(self) -> np.random.SeedSequence:
        return self.seeds.spawn(1)[0]


def _is_unbounded(iterate: Iterate) -> bool:
    return iterate.subproblem.objective_weight * iterate.objective - iterate.gamma < -HUGE


def _minimized_range(problem: Any, options: Options) -> tuple[float, float]:
    if isinstance(problem, Problem):
        low, high = objective_range(problem, options.interval_backend)
    else:
        low, high = options.objective_range or (-math.inf, math.inf)
    if not low <= high:  # defined nowhere
        low, high = -math.inf, math.inf
    return (-high, -low) if problem.maximize else (low, high)
