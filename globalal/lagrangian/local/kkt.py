"""The local methods of Andreani, Birgin, Martínez and Schuverdt, and of Martínez, as they were published.

They are the shared loop with one stopping test, the approximate KKT conditions, and no acceleration.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from globalal.answer.incumbent import HUGE
from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.lagrangian.first_subproblem import first_subproblem
from globalal.lagrangian.inner import box_solver
from globalal.lagrangian.local.descent import LocalOutcome, is_infeasible_stationary
from globalal.lagrangian.loop import Iterate, evaluate, is_feasible_far_out, iterates, limit_reached, record
from globalal.options import Options
from globalal.result import Iteration
from globalal.status import Status, Stop

_INNER_ITERATIONS = 3000
_MOST_FAILURES = 3
_NUDGE = 0.01
_DECISIVE_RHO = 1e6


class KktSolver:
    def __init__(self, problem: Any, options: Options) -> None:
        self.problem, self.options = problem, options

    def solve(
        self, x: np.ndarray, budget: Budget, progress: Callable[[Iteration], None] | None = None
    ) -> LocalOutcome:
        options, history, failures, status = self.options, [], 0, Status.UNKNOWN
        x = self._filled(x)
        first = first_subproblem(self.problem, options, x)
        # Martínez raises the penalty after the first subproblem; the others if it made too little progress.
        start = evaluate(0, first, np.inf, x, None)
        measure = np.abs(first.sides.excess(start.residuals)).max(initial=0.0)
        measure = 0.0 if options.progress_measure == "complementarity" else measure
        for iterate in iterates(first, x, options, partial(self.solve_subproblem, budget), measure):
            history.append(record(iterate, self.problem, budget.clock))
            if progress:
                progress(history[-1])
            is_feasible = iterate.violation <= options.feasibility_tolerance
            settled = is_feasible and self._is_complementary(iterate)
            iterate.abandoned = iterate.objective < -HUGE
            failed = iterate.abandoned or (
                iterate.report > iterate.tolerance and (settled or iterate.report == np.inf)
            )
            failures = failures + 1 if failed else 0
            if settled and iterate.report <= options.optimality_tolerance and not iterate.abandoned:
                status, stop = Status.LOCALLY_OPTIMAL, Stop.CONVERGED
            elif iterate.abandoned and is_feasible_far_out(iterate, options):
                stop = Stop.DIVERGING
            elif self._is_stationary_for_violation(iterate):
                status, stop = Status.LOCALLY_INFEASIBLE, Stop.CONVERGED
            elif limit := limit_reached(iterate, options, budget):
                stop = limit
            elif failures == _MOST_FAILURES:
                stop = Stop.STALLED
            else:
                continue
            break
        values = iterate.objective, iterate.violation
        return LocalOutcome(iterate.x, iterate.row_multipliers(), status, stop, *values, history=history)

    def _filled(self, x: np.ndarray) -> np.ndarray:
        """A value for each NaN, near zero but not at it: a symmetric point is often stationary."""
        lower, upper = self.problem.lower, self.problem.upper
        zero = np.clip(0.0, lower, upper)
        near = np.random.default_rng(self.options.seed).uniform(
            np.maximum(lower, zero - _NUDGE), np.minimum(upper, zero + _NUDGE)
        )
        return np.clip(np.where(np.isnan(x), near, x), lower, upper)

    def solve_subproblem(
        self, budget: Budget, subproblem: Subproblem, x: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, float]:
        """The subproblem's solution, and the sup norm of its projected gradient."""
        solve = box_solver(self.options.inner_solver)
        end = solve(subproblem, x, tolerance, budget, max_iterations=_INNER_ITERATIONS)
        return end.x[0], float(end.residual[0])

    def _is_complementary(self, iterate: Iterate) -> bool:
        slackness = np.minimum(-iterate.residuals, iterate.multipliers)[~iterate.subproblem.sides.equality]
        return bool(slackness.max(initial=0.0) <= self.options.optimality_tolerance)

    def _is_stationary_for_violation(self, iterate: Iterate) -> bool:
        violated = self.options.feasibility_tolerance < iterate.violation < np.inf
        # Only a penalty that dwarfs the objective has had its chance to pull the point off a saddle.
        if not violated or iterate.rho < _DECISIVE_RHO:
            return False
        return is_infeasible_stationary(iterate.subproblem, iterate.x, iterate.residuals)
