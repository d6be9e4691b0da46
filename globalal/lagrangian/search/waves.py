"""Numbered starts within a budget. Which of them run does not depend on how workers share them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

from globalal.budget import Budget
from globalal.clock import Clock
from globalal.workers.starts import Workers

End = TypeVar("End")
Job = Callable[[range, Budget], list[End]]  # gives each start all that is left of the budget

_GROWTH = 16  # how far past the starts so far their average work is trusted


class Waves(Generic[End]):
    """A wave is as many starts as the budget seems to afford, and it is looked at only between waves."""

    def __init__(self, n_jobs: int, holds_gil: bool) -> None:
        self._workers: Workers[tuple[list[End], float]] = Workers(n_jobs, holds_gil)
        self._starts, self._work = 0, 0.0

    def run(self, job: Job[End], count: int, budget: Budget) -> list[End]:
        ends: list[End] = []
        done = 0
        while done < count and not budget.exhausted():
            size = min(count - done, self._affordable(budget.remaining()))
            batch = partial(_batch, job, done, budget.remaining())
            for batch_ends, work in self._workers.run(batch, size, budget.clock):
                ends += batch_ends
                self._work += work
                budget.spend(work)
            done, self._starts = done + size, self._starts + size
        return ends

    def _affordable(self, work: float) -> int:
        if work == math.inf:
            return 1 << 62
        return max(1, int(self._starts * min(_GROWTH, work / (self._work + 1))))


def _batch(
    job: Job[End], first: int, allowed: float, numbers: range, clock: Clock
) -> tuple[list[End], float]:
    budget = Budget(clock, allowed)
    return job(range(first + numbers.start, first + numbers.stop), budget), budget.spent
