"""The best point found, and the cutoff that a proof of its optimality must reach."""

import math
from dataclasses import dataclass

import numpy as np

from globalal.interval.assess import assess
from globalal.model.problem import Problem

# Leaves room to polish the point afterwards, and for either reading of a relative gap.
_SHARE_OF_GAP = 0.9


@dataclass
class Incumbent:
    """`value` is the minimized objective. It and `cutoff` are infinite until a point is within tolerance."""

    tolerance: float
    gap: float
    x: np.ndarray | None = None
    multipliers: np.ndarray | None = None
    value: float = math.inf
    cutoff: float = math.inf

    def offer(self, problem: Problem, x: np.ndarray | None, multipliers: np.ndarray | None = None) -> bool:
        """Keep the point if it is feasible and better. Returns whether it was kept."""
        if x is None:
            return False
        assessment = assess(problem, x)
        value = problem.sign * assessment.objective
        if not (assessment.violation <= self.tolerance and math.isfinite(value)):
            return False
        # A converged point is preferred to one that is a little better only by using up the tolerance.
        rank = (multipliers is None) - (self.multipliers is None)
        if value + (1e-7 * self.gap + 0.02 * self.gap * rank) * max(1.0, abs(value)) >= self.value:
            return False
        self.x, self.multipliers, self.value = x.copy(), multipliers, value
        self.cutoff = min(self.cutoff, value - _SHARE_OF_GAP * self.gap * max(1.0, abs(value)))
        return True

    def is_within_gap(self, bound: float) -> bool:
        # Short of the whole gap by more than the rounding of `value`.
        return self.value - bound <= (0.99 * self.gap - 2e-10) * max(1.0, abs(self.value))

    def merge(self, other: "Incumbent") -> None:
        if other.cutoff < self.cutoff:
            self.x, self.multipliers, self.value, self.cutoff = (
                other.x,
                other.multipliers,
                other.value,
                other.cutoff,
            )
