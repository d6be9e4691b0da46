"""The user's time limit, and budgets for work that a few bytes of a file could make very costly.

A unit of work is about a microsecond. The state is kept by context, so each thread has its own.
"""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from math import inf
from typing import TypeVar

from globalal.certificate import limits
from globalal.certificate.verdict import OutOfTime

Exact = TypeVar("Exact", bound=int | Fraction)

_BETWEEN_LOOKS = 1000  # units of work from one look at the clock to the next


@dataclass(slots=True)
class Budget:
    deadline: float = inf
    most: float = inf
    purpose: str = ""
    spent: int = 0
    next_look: float = 0

    def renew(self) -> None:
        self.spent = self.next_look = 0


_current = ContextVar("budget", default=Budget())  # noqa: B039  (what is charged to no budget is never read)


@contextmanager
def _using(budget: Budget) -> Iterator[Budget]:
    token = _current.set(budget)
    try:
        yield budget
    finally:
        _current.reset(token)


def time_limit(seconds: float | None) -> AbstractContextManager[Budget]:
    return _using(Budget(inf if seconds is None else time.monotonic() + seconds))


def budget(parts: int, purpose: str) -> AbstractContextManager[Budget]:
    """A budget for one task, whose input has so many parts."""
    most = min(limits.WORK_BASE + limits.WORK_PER_PART * parts, limits.WORK_MOST)
    return _using(Budget(_current.get().deadline, most, purpose))


def require_time() -> None:
    """Every loop that can run long comes by here, or by `charge`."""
    if time.monotonic() > _current.get().deadline:
        raise OutOfTime


def charge(units: int) -> None:
    current = _current.get()
    current.spent += units
    if current.spent > current.next_look:
        limits.within(current.spent, current.most, f"units of work for {current.purpose}")
        current.next_look = min(current.spent + _BETWEEN_LOOKS, current.most)
        require_time()


def sized(value: Exact) -> Exact:
    """Charge for the arithmetic that gave a long rational."""
    if value.numerator.bit_length() | value.denominator.bit_length() >= 512:
        bits = max(value.numerator.bit_length(), value.denominator.bit_length())
        limits.within(bits, limits.RATIONAL_BITS, "bits in a rational")
        charge((bits >> 8) + 2 * (bits >> 10) ** 2)
    return value
