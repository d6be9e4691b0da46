"""Numbered starts within a budget. Which of them run does not depend on how workers share them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

from globalal.budget import Budget
from globalal.clock import Clock
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.tape.ledger import Ledger
from globalal.workers.starts import Workers

Found = TypeVar("Found")  # what one start returns
Job = Callable[[range, Budget], list[Found]]  # gives each start all that is left of the budget

_GROWTH = 16  # how far past the starts so far their average work is trusted
_LIGHT_WORK = 170  # a start with less is mostly Python


class Waves(Generic[Found]):
    """A wave is as many starts as the budget seems to afford, and it is looked at only between waves."""

    def __init__(self, n_jobs: int, holds_gil: bool = False, ledger: Ledger | None = None) -> None:
        self._workers: Workers[tuple[list[Found], float, Any]] = Workers(n_jobs, holds_gil)
        self._ledger, self._starts, self._work = ledger, 0, 0.0

    @classmethod
    def for_problem(cls, problem: Any, n_jobs: int) -> "Waves[Found]":
        if isinstance(problem, Problem):
            return cls(n_jobs)
        # A limit on evaluations is kept exactly by running the starts here, and sharing only their calls.
        ledger = scaling_of(problem).original.ledger
        return cls(1 if ledger and ledger.limit < math.inf else n_jobs, True, ledger)

    def run(self, job: Job[Found], count: int, budget: Budget) -> list[Found]:
        ends: list[Found] = []
        done = 0
        while done < count and not budget.exhausted():
            size = min(count - done, self._affordable(budget.remaining()))
            batch = partial(_batch, job, done, budget.remaining(), self._ledger)
            is_light = self._work < _LIGHT_WORK * self._starts
            for batch_ends, work, calls in self._workers.run(batch, size, budget.clock, is_light):
                if self._ledger and calls:
                    self._ledger.merge(*calls)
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
    job: Job[Found], first: int, allowed: float, ledger: Ledger | None, numbers: range, clock: Clock
) -> tuple[list[Found], float, Any]:
    """The ends, their work, and in another process the calls of a black box that they took."""
    budget = Budget(clock, allowed)
    ends = job(range(first + numbers.start, first + numbers.stop), budget)
    return ends, budget.spent, ledger.contents() if ledger and ledger.is_copy else None
