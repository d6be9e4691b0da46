"""The best point so far."""

import math
from typing import Any

import numpy as np

from globalal.interval.assess import assess
from globalal.lagrangian.outcome import Outcome
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.status import Status, Stop
from globalal.tape.tape import tape_of

# Values past this size are taken for a sign that the objective has no bound.
HUGE = 1e19


def measure(problem: Any, x: np.ndarray) -> tuple[float, float]:
    """The minimized objective and the violation on the original model, or by a black box's own functions."""
    objective, violation = assess(problem, x) if isinstance(problem, Problem) else problem.assess(x)
    return problem.sign * float(objective), float(violation)


class Incumbent:
    """Keeps the feasible point of least objective, or the least violated point while none is feasible."""

    def __init__(self, problem: Any, options: Options) -> None:
        self._problem = problem
        self._options = options
        self._rank = (math.inf, math.inf)
        self.x: np.ndarray | None = None
        self.objective = math.inf  # minimized
        self.violation = math.inf
        self.multipliers: np.ndarray | None = None
        self.stationary = False

    @property
    def feasible(self) -> bool:
        return self.violation <= self._options.feasibility_tolerance

    @property
    def diverging(self) -> bool:
        if self.x is None or not self.feasible:
            return False
        unbounded = np.isinf(np.where(self.x > 0, self._problem.upper, self._problem.lower))
        return bool((np.abs(self.x[unbounded]) > HUGE).any()) or (
            self.objective < -HUGE and not self.stationary
        )

    def offer(self, x: np.ndarray, multipliers: np.ndarray | None = None, stationary: bool = False) -> bool:
        """Take the point if it is better. `stationary` says that a local solver converged to it."""
        problem = self._problem
        x = np.clip(x, problem.lower, problem.upper)
        objective, rows = tape_of(problem).values(x)
        with np.errstate(all="ignore"):
            violation = np.maximum(problem.row_lower - rows, rows - problem.row_upper).max(initial=0.0)
        # The tape is quick but rounds, so it only screens.
        if not self._ranked(objective, violation, stationary) < self._rank:
            return False
        objective, violation = measure(problem, x)
        rank = self._ranked(objective, violation, stationary)
        if not rank < self._rank:
            return False
        self._rank, self.x, self.objective, self.violation = rank, x, objective, violation
        self.multipliers, self.stationary = multipliers, stationary
        return True

    def _ranked(self, objective: float, violation: float, stationary: bool) -> tuple[float, float]:
        if not (math.isfinite(objective) and math.isfinite(violation)):
            return math.inf, math.inf
        if violation > self._options.feasibility_tolerance:
            return violation, math.inf
        # A point that gains only by using up the feasibility tolerance should not displace an exact one.
        size = max(1.0, abs(objective)) if self._options.relative_gap else 1.0
        return 0.0, objective + (0.0 if stationary else self._options.gap / 4 * size)

    def outcome(self, status: Status | None, stop: Stop, **details: Any) -> Outcome:
        """The outcome of a run that ends here. Without a status, it claims only what the point shows."""
        status = status or (Status.FEASIBLE if self.feasible else Status.UNKNOWN)
        if self.x is None:
            return Outcome(status, stop, **details)
        objective = self._problem.sign * self.objective + 0.0
        return Outcome(
            status, stop, self.x, objective, self.violation, self.feasible, self.multipliers, **details
        )
