"""Effort limits that count work, so that a run takes the same path on a fast machine and on a busy one."""

import math

from globalal.clock import Clock

# Work is estimated from sizes and counts, in units that take about a microsecond on an ordinary core.
MILLISECOND = 1e3
SECOND = 1e6


class Budget:
    """How much work a part of the run may do. It also ends with the user's time limit, and on Ctrl-C.

    What is spent must never depend on elapsed time, or on the order in which threads finish.
    """

    def __init__(self, clock: Clock, limit: float = math.inf, whole: "Budget | None" = None) -> None:
        self.clock, self.limit, self._whole = clock, limit, whole
        self.spent = 0.0

    def part(self, limit: float = math.inf) -> "Budget":
        """A budget of at most `limit`, whose work also counts against this one."""
        return Budget(self.clock, min(limit, self.remaining()), self)

    def overdraft(self) -> "Budget":
        """A budget without a limit, whose work counts against this one, for a step that must not be cut."""
        return Budget(self.clock, math.inf, self)

    def spend(self, work: float) -> None:
        whole_units = round(work)  # which add up exactly, in any grouping
        budget: Budget | None = self
        while budget is not None:
            budget.spent += whole_units
            budget = budget._whole

    def remaining(self) -> float:
        return max(0.0, self.limit - self.spent)

    def affords(self, work: float) -> bool:
        """Whether to begin a step of that size, which cannot be cut short."""
        return work <= self.remaining() and not self.clock.expired()

    def exhausted(self) -> bool:
        return self.spent >= self.limit or self.clock.expired()
