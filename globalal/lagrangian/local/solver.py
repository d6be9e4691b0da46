"""The local method: Algencan from one start, begun again where its answer is in doubt."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from globalal.box.gencan import gencan
from globalal.box.penalty import Penalty
from globalal.box.subproblem import Sides, Subproblem
from globalal.budget import Budget
from globalal.interval.jumps import jumps_of
from globalal.lagrangian import rules
from globalal.lagrangian.local.descent import (
    QUICK,
    THOROUGH,
    Descent,
    LocalOutcome,
    is_infeasible_stationary,
    violation_problem,
)
from globalal.lagrangian.local.pieces import PieceWalk
from globalal.lagrangian.local_scaling import first_rho, scales
from globalal.lagrangian.loop import Iterate, evaluate, record
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.result import Iteration
from globalal.status import Status, Stop
from globalal.tape.tape import tape_of

_MAX_RUNS = 4
# The optimality test is scaled at the start. If the objective ends this much flatter, it shows too little.
_STALE_SCALE = 100.0
_PERTURBATION = 1e-2
_STIFF_RHO, _STIFFEST_RHO = 1e4, 1e8
# A quick run should end feasible and near its start, in few outer iterations.
_QUICK_RHO = 1e3


class LocalSolver:
    """Built once for a `Problem` or a `BlackBox`. Threads may share it."""

    def __init__(self, problem: Any, options: Options) -> None:
        self.problem, self.options, self.tape = problem, options.for_local(), tape_of(problem)
        self._sides = Sides.of(problem, self.options.split_equalities)
        self._penalty = Penalty(self.options.penalty, self.options.beta)
        self._first_multipliers = rules.first_multipliers(self.options, self._sides.equality)

    def solve(
        self,
        x0: np.ndarray,
        budget: Budget,
        lower: np.ndarray | None = None,
        upper: np.ndarray | None = None,
        quick: bool = False,
        progress: Callable[[Iteration], None] | None = None,
        piece: np.ndarray | None = None,
    ) -> LocalOutcome:
        """Descend from `x0`, where NaN stands for 0, within the given bounds or else the problem's.

        `quick` makes one short run, which keeps no history and gives up early while the rows are violated.
        `piece` holds the values that a model's jumps are to keep. Without it, the run may cross them.
        """
        lower = self.problem.lower if lower is None else lower
        upper = self.problem.upper if upper is None else upper
        x = np.minimum(np.maximum(np.where(np.isfinite(x0), x0, 0.0), lower), upper)
        with np.errstate(all="ignore"):
            if jumps := jumps_of(self.problem):

                def solve(smooth: Any, start: np.ndarray) -> LocalOutcome:
                    return LocalSolver(smooth, self.options).solve(
                        start, budget, quick=quick, progress=progress
                    )

                walk = PieceWalk(self.problem, jumps, lower, upper, solve, budget)
                if outcome := walk.run(x, quick) if piece is None else walk.stay(x, piece):
                    return outcome
            if quick:
                first, x = self._first_subproblem(x, lower, upper, budget, _QUICK_RHO)
                return Descent(first, self.options, budget, QUICK).run(x)
            return self._solve_thoroughly(x, lower, upper, budget, progress)

    def _solve_thoroughly(
        self,
        x: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        budget: Budget,
        progress: Callable[[Iteration], None] | None,
    ) -> LocalOutcome:
        history: list[Iteration] = []

        def observe(iterate: Iterate) -> None:
            history.append(replace(record(iterate, self.problem, budget.clock), iteration=len(history) + 1))
            if progress:
                progress(history[-1])

        # An objective that was scaled down for its size elsewhere must still pass in the user's units.
        least_norm = min(1.0, scaling_of(self.problem).scaled_objective(1.0))
        outcomes, start, least_rho = [], x, 0.0
        for run in range(_MAX_RUNS):
            first, x = self._first_subproblem(x, lower, upper, budget, least_rho, least_norm if run else 1.0)
            outcome = Descent(first, self.options, budget, THOROUGH, observe).run(x)
            violated = self.options.feasibility_tolerance < outcome.violation < math.inf
            if violated and outcome.stop != Stop.DIVERGING and not budget.exhausted():
                outcome = self._restore_feasibility(first, outcome, budget)
            outcomes.append(outcome)
            if budget.exhausted() or outcome.stop in (Stop.DIVERGING, Stop.ITERATION_LIMIT):
                break
            x = outcome.x
            if outcome.violation > self.options.feasibility_tolerance:
                # The objective may have led into a trap, or the start's symmetry held the iterates there.
                x, least_rho = self._perturbed(start, lower, upper, run), _STIFF_RHO
            elif outcome.is_saddle:
                x = self._perturbed(x, lower, upper, run)
            elif outcome.status == Status.FEASIBLE:
                least_rho = max(_STIFF_RHO, min(100.0 * history[-1].rho, _STIFFEST_RHO)) if violated else 0.0
            elif (
                not self.options.scale
                or scales(self.tape, x, least_norm)[0] < _STALE_SCALE * first.objective_weight
            ):
                break
            if run > 0 and not _improves(outcome, outcomes[-2], least_norm):
                break
        best = outcomes[0]
        for outcome in outcomes[1:]:
            best = best if _improves(best, outcome, least_norm) else outcome
        stop = budget.clock.reason() if best.stop != Stop.CONVERGED and budget.exhausted() else best.stop
        return replace(best, stop=stop, history=history)

    def _first_subproblem(
        self,
        x: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        budget: Budget,
        least_rho: float = 0.0,
        least_norm: float = 1.0,
    ) -> tuple[Subproblem, np.ndarray]:
        """The scaled subproblem, and the start: `x`, or a point near it if the model is undefined there."""
        tape, sides, weight = self.tape, self._sides, 1.0
        first = Subproblem(tape, sides, lower, upper, self._penalty, 1.0, self._first_multipliers)
        x = gencan(first, x, 0.0, budget, max_iterations=0).x[0]
        if self.options.scale:
            weight, row_scales = scales(tape, x, least_norm)
            sides = sides.scaled(row_scales)
        rho = max(least_rho, self.options.initial_rho or first_rho(tape, sides, x, weight))
        return Subproblem(tape, sides, lower, upper, self._penalty, rho, self._first_multipliers, weight), x

    def _restore_feasibility(self, first: Subproblem, outcome: LocalOutcome, budget: Budget) -> LocalOutcome:
        """The fall-back: minimize the violation alone."""
        subproblem = violation_problem(first)
        x = gencan(subproblem, outcome.x, 0.0, budget, max_iterations=THOROUGH.inner_iterations).x[0]
        end = evaluate(0, subproblem, 0.0, x, None)
        status, stop = Status.UNKNOWN, outcome.stop
        if end.violation <= self.options.feasibility_tolerance:
            status = Status.FEASIBLE
        elif end.violation < math.inf and is_infeasible_stationary(subproblem, x, end.residuals):
            status, stop = Status.LOCALLY_INFEASIBLE, Stop.CONVERGED
        return LocalOutcome(x, np.zeros(self.tape.m), status, stop, end.objective, end.violation)

    def _perturbed(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, run: int) -> np.ndarray:
        reach = _PERTURBATION * np.minimum(np.maximum(1.0, np.abs(x)), upper - lower)
        random = np.random.default_rng([self.options.seed, run])
        return random.uniform(np.maximum(lower, x - reach), np.minimum(upper, x + reach))


def _improves(outcome: LocalOutcome, other: LocalOutcome, unit: float) -> bool:
    """Whether an outcome is clearly the better: by feasibility, then by value, then by what it shows."""
    if Stop.DIVERGING in (outcome.stop, other.stop):
        return other.stop != Stop.DIVERGING
    feasible = outcome.is_feasible
    if feasible != other.is_feasible:
        return feasible
    value, other_value = (one.objective if feasible else one.violation for one in (outcome, other))
    if abs(value - other_value) > 1e-5 * max(feasible * unit, min(abs(value), abs(other_value))):
        return value < other_value
    return outcome.status != other.status and other.status in (Status.FEASIBLE, Status.UNKNOWN)
