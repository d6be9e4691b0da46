"""One run of Algencan: the shared outer loop, with acceleration and stopping rules between its iterations.

Birgin and Martínez, "Complexity and performance of an Augmented Lagrangian algorithm", sections 2 and 5.1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from globalal.box.gencan import BoxResult, BoxStop
from globalal.box.penalty import Penalty
from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.lagrangian.inner import box_solver
from globalal.lagrangian.local.acceleration import KktPoint, accelerate
from globalal.lagrangian.loop import Iterate, iterates, limit_reached
from globalal.options import Options
from globalal.result import Iteration
from globalal.status import Status, Stop

# The violation aimed for, as a share of the tolerance: what is left of it shows in the objective.
_FEASIBILITY_MARGIN = 0.01
# A run that can go no further counts as locally optimal within this multiple of the optimality tolerance.
_ACCEPTABLE = 100.0
_MAX_INNER_FAILURES = 3
# Rounding error in a row, times rho, is a floor under the gradient. Stopping there is no failure.
_ROUNDING = 1e-12
# Test (30) passes where the violation's projected gradient is this small beside the violation itself.
_STATIONARY_SHARE = 1e-6
# An accelerated point that is this near its start, in relative terms, lies in the same valley.
_NEARBY = 0.1
# An iterate is dropped if its scaled violations add up to this many times the start's, and to at least this.
_ASTRAY, _LEAST_ASTRAY = 100.0, 1.0


@dataclass(frozen=True)
class Effort:
    """How long a run may try."""

    inner_iterations: int
    # It gives up after this many iterations in a row that raise rho and barely lower the violation.
    patience: float
    quick: bool = False


THOROUGH = Effort(inner_iterations=5000, patience=math.inf)
QUICK = Effort(inner_iterations=60, patience=2, quick=True)


@dataclass
class LocalOutcome:
    x: np.ndarray
    multipliers: np.ndarray  # one for each unscaled row, for the minimized objective
    status: Status
    stop: Stop
    objective: float  # minimized
    violation: float  # in floating point; infinite where the model is undefined
    is_saddle: bool = False
    history: list[Iteration] = field(default_factory=list)

    @property
    def is_feasible(self) -> bool:
        return self.status in (Status.LOCALLY_OPTIMAL, Status.FEASIBLE)


class Descent:
    def __init__(
        self,
        first: Subproblem,
        options: Options,
        budget: Budget,
        effort: Effort,
        observe: Callable[[Iterate], None] | None = None,
    ) -> None:
        self._first, self._options, self._budget, self._effort = first, options, budget, effort
        self._observe = observe
        self._target = _FEASIBILITY_MARGIN * options.feasibility_tolerance
        self._box_solver = box_solver(options.inner_solver)
        self._saved: KktPoint | None = None  # the best that acceleration found far from its start
        self._nearest: tuple[float, Iterate] | None = None  # the feasible iterate with the least residual

    def run(self, x: np.ndarray) -> LocalOutcome:
        options, tolerance = self._options, self._options.optimality_tolerance
        if not self._effort.quick and len(self._first.sides):
            self._saved = self._accelerated(self._first, x, self._first.multipliers)
        failures, slow, last_violation, last_rho = 0, 0, math.inf, 0.0
        astray = math.inf if self._effort.quick else _violation_astray(self._first, x)
        for iterate in iterates(self._first, x, options, self._minimize):
            if self._observe:
                self._observe(iterate)
            inner_stop = iterate.report.stop[0]
            stop = limit_reached(iterate, options, self._budget)
            if inner_stop == BoxStop.UNBOUNDED:
                # Far out, rounding alone violates the rows.
                if iterate.violation <= max(
                    options.feasibility_tolerance, 1e-12 * np.abs(iterate.x).max(initial=0)
                ):
                    return self._ended(iterate, Stop.DIVERGING)
                if stop:
                    return self._ended(iterate, stop)
                iterate.abandoned = True  # The objective outran the penalty.
                continue
            if iterate.violation == math.inf:
                return self._ended(iterate, stop or Stop.STALLED)
            if not stop and _total_violation(self._first, iterate.residuals) > astray:
                iterate.abandoned = True  # From so far off, a stiffer penalty may lead only into a trap.
                continue

            residual = self._residual(iterate)
            passes = iterate.violation <= self._target and residual <= tolerance
            if (
                iterate.violation <= options.feasibility_tolerance
                and residual <= (self._nearest or [math.inf])[0]
            ):
                self._nearest = residual, iterate
            point = self._accelerated(iterate.subproblem, iterate.x, iterate.multipliers)
            if point and self._trusts(point, iterate, residual):
                return self._optimal(point, Stop.CONVERGED)
            if passes:
                return self._optimal(_point_of(iterate), Stop.CONVERGED)

            attainable = max(_ACCEPTABLE * iterate.tolerance, min(_ROUNDING * iterate.rho, 1e-3))
            failures = failures + 1 if iterate.report.residual[0] > attainable else 0
            if iterate.violation < 0.9 * last_violation or iterate.violation <= options.feasibility_tolerance:
                slow = 0
            elif iterate.rho > last_rho:
                slow += 1
            if not stop and self._is_stuck(iterate, failures, slow, last_violation):
                stop = Stop.STALLED
            if stop:
                return self._ended(iterate, stop)
            last_violation, last_rho = iterate.violation, iterate.rho
        raise AssertionError("the outer loop has no end")

    def _is_stuck(self, iterate: Iterate, failures: int, slow: int, last_violation: float) -> bool:
        gaining = self._target < iterate.violation < 0.5 * last_violation
        if (failures >= _MAX_INNER_FAILURES and not gaining) or slow >= self._effort.patience:
            return True
        return slow > 0 and is_infeasible_stationary(iterate.subproblem, iterate.x, iterate.residuals)

    def _minimize(
        self, subproblem: Subproblem, x: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, BoxResult]:
        if not len(subproblem.sides):
            tolerance = self._options.optimality_tolerance
        limit = self._effort.inner_iterations
        result = self._box_solver(subproblem, x, tolerance, self._budget, max_iterations=limit)
        return result.x[0], result

    def _residual(self, iterate: Iterate) -> float:
        """The larger of (83) and (84): stationarity and complementarity, both scaled."""
        slack = np.minimum(-iterate.residuals, iterate.multipliers)[~self._first.sides.equality]
        return max(float(iterate.report.residual[0]), float(slack.max(initial=0.0)))

    def _accelerated(self, subproblem: Subproblem, x: np.ndarray, multipliers: np.ndarray) -> KktPoint | None:
        tolerance = self._options.optimality_tolerance
        return accelerate(subproblem, x, multipliers, self._target, tolerance, self._budget)

    def _trusts(self, point: KktPoint, iterate: Iterate, residual: float) -> bool:
        """Whether the iterates approach the accelerated point. If not, it is kept in reserve."""
        options, saved = self._options, self._saved
        half_precision = (
            iterate.violation**2 <= options.feasibility_tolerance
            and residual**2 <= options.optimality_tolerance
        )
        if self._effort.quick or half_precision or _near(point.x, iterate.x, _NEARBY):
            return True
        if saved is None or point.objective < saved.objective:
            self._saved = point
        return saved is not None and _near(point.x, saved.x, 1e-4)

    def _optimal(self, point: KktPoint, stop: Stop) -> LocalOutcome:
        saved = self._saved
        if saved and saved.objective < point.objective - 1e-6 * max(1.0, abs(point.objective)):
            point = saved
        return self._outcome(point, Status.LOCALLY_OPTIMAL, stop)

    def _ended(self, iterate: Iterate, stop: Stop) -> LocalOutcome:
        """The best that can be said when the iterates themselves did not pass."""
        if stop != Stop.DIVERGING:
            residual, iterate = self._nearest or (math.inf, iterate)
            if residual <= _ACCEPTABLE * self._options.optimality_tolerance:
                return self._optimal(_point_of(iterate), stop)
            if self._saved and not (self._nearest and iterate.objective < self._saved.objective):
                return self._optimal(self._saved, stop)
        feasible = iterate.violation <= self._options.feasibility_tolerance
        return self._outcome(_point_of(iterate), Status.FEASIBLE if feasible else Status.UNKNOWN, stop)

    def _outcome(self, point: KktPoint, status: Status, stop: Stop) -> LocalOutcome:
        multipliers = self._first.sides.row_multipliers(point.multipliers) / self._first.objective_weight
        return LocalOutcome(
            point.x, multipliers, status, stop, point.objective, point.violation, point.is_saddle
        )


def violation_problem(subproblem: Subproblem) -> Subproblem:
    """Half the squared norm of the scaled violations."""
    zeros = np.zeros(len(subproblem.sides))
    return replace(subproblem, penalty=Penalty("phr"), rho=1.0, multipliers=zeros, objective_weight=0.0)


def is_infeasible_stationary(subproblem: Subproblem, x: np.ndarray, residuals: np.ndarray) -> bool:
    """Test (30), at a point that violates the rows."""
    gradient = violation_problem(subproblem).gradient(x)
    projected = np.clip(-gradient, subproblem.lower - x, subproblem.upper - x)
    violation = np.abs(subproblem.sides.excess(residuals)).max(initial=0.0)
    return bool(np.abs(projected).max(initial=0.0) <= _STATIONARY_SHARE * min(violation, 1e3))


def _total_violation(subproblem: Subproblem, residuals: np.ndarray) -> float:
    """The sum, since small violations add up along a chain of equations."""
    return float(np.abs(subproblem.sides.excess(residuals)).sum())


def _violation_astray(first: Subproblem, start: np.ndarray) -> float:
    """The total violation past which the objective has drawn an iterate away from the constraints."""
    residuals = first.sides.residuals(first.tape.values(start)[1])
    return max(_LEAST_ASTRAY, _ASTRAY * _total_violation(first, residuals))


def _point_of(iterate: Iterate) -> KktPoint:
    return KktPoint(iterate.x, iterate.multipliers, iterate.objective, iterate.violation)


def _near(x: np.ndarray, other: np.ndarray, share: float) -> bool:
    return bool((np.abs(x - other) <= share * np.maximum(1.0, np.abs(other))).all())
