"""The calls of a user's functions: counted, limited, and never made twice at one point."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

OBJECTIVE, GRADIENT = "the objective", "the gradient"
# Past this, the older half is forgotten. A function that is called so often is cheaper than the memory.
_MOST_BYTES, _BYTES_PER_ENTRY = 300 << 20, 200

Entries = dict[tuple[str, bytes], Any]
Call = tuple[Callable[[np.ndarray], Any], np.ndarray]


class EvaluationsSpentError(Exception):
    """A function would be called more often than `max_evaluations` allows."""


class Ledger:
    """`limit` holds for each function by itself. A copy in another process starts out empty."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.calls: Counter[str] = Counter()
        self.is_copy = False
        # Gives `answer_of` many calls, by their numbers. It may share them among workers.
        self.answer_all: Callable[[list[Call]], dict[int, Any]] | None = None
        self.valued: list[Metered] = []  # the objective and the constraints, without their derivatives
        self._entries: Entries = {}
        self._bytes = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Ledger, (), {"is_copy": True}

    def room(self) -> float:
        """How many more calls every function is allowed."""
        return self.limit - max(self.calls.values(), default=0)

    @contextmanager
    def closed(self) -> Iterator[None]:
        """Within this block only the answers that are known can be had."""
        limit, self.limit = self.limit, 0
        try:
            yield
        finally:
            self.limit = limit

    def meter(self, name: str, function: Any, is_derivative: bool = False) -> Any:
        if function is None:
            return None
        metered = Metered(self, name, function)
        self.valued += [] if is_derivative else [metered]
        return metered

    def count(self, name: str) -> None:
        if self.calls[name] >= self.limit:
            raise EvaluationsSpentError
        self.calls[name] += 1

    def answer(self, name: str, function: Callable[[np.ndarray], Any], x: np.ndarray) -> Any:
        key = _key(name, x)
        if (answer := self._entries.get(key, self)) is self:
            self.count(name)
            answer = answer_of(function, x)
            self._keep(key, answer)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def prepare(self, points: Sequence[np.ndarray]) -> None:
        """Make the calls at once that are about to be asked for, as many as the limit allows."""
        if self.answer_all is None:
            return
        calls: dict[tuple[str, bytes], Call] = {}
        for function in self.valued:
            new = {key: x for x in points if (key := _key(function.name, x)) not in self._entries}
            room = int(min(len(new), self.limit - self.calls[function.name]))
            calls |= {key: (function.function, new[key]) for key in list(new)[:room]}
        keys = list(calls)
        for number, answer in self.answer_all(list(calls.values())).items():
            self.calls[keys[number][0]] += 1
            self._keep(keys[number], answer)

    def points(self, name: str) -> Iterator[np.ndarray]:
        """Where that function has been called."""
        return (np.frombuffer(point).copy() for called, point in list(self._entries) if called == name)

    def contents(self) -> tuple[Counter[str], Entries]:
        return self.calls, self._entries

    def merge(self, calls: Counter[str], entries: Entries) -> None:
        """Take over the `contents` of a copy."""
        self.calls.update(calls)
        for key, answer in entries.items():
            if key not in self._entries:
                self._keep(key, answer)

    def _keep(self, key: tuple[str, bytes], answer: Any) -> None:
        self._entries[key] = answer
        self._bytes += _BYTES_PER_ENTRY + len(key[1]) + _size(answer)
        if self._bytes > _MOST_BYTES:
            self._entries = dict(list(self._entries.items())[len(self._entries) // 2 :])
            self._bytes //= 2


@dataclass(frozen=True, eq=False)
class Metered:
    """A function whose calls go through a ledger."""

    ledger: Ledger
    name: str
    function: Callable[[np.ndarray], Any]

    def __call__(self, x: np.ndarray) -> Any:
        return self.ledger.answer(self.name, self.function, x)


def answer_of(function: Callable[[np.ndarray], Any], x: np.ndarray) -> Any:
    """What the function returns, or the error with which it may mark the point as undefined."""
    try:
        answer = function(x.copy())
    except (ArithmeticError, ValueError) as error:
        return error
    # The function may write its next answer into the same array.
    return answer if isinstance(answer, float) else copy.deepcopy(answer)


def _key(name: str, x: np.ndarray) -> tuple[str, bytes]:
    return name, (x + 0.0).tobytes()  # the sum turns -0.0 into 0.0


def _size(answer: Any) -> int:
    if isinstance(answer, tuple | list):
        return sum(32 + _size(each) for each in answer)
    return 2000 if isinstance(answer, Exception) else getattr(answer, "nbytes", 0)
