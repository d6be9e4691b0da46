"""The exact values of a model's steps and floors at a point, and the model with those values held."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from globalal.interval.libraries import mpmath_library
from globalal.interval.library_evaluation import Evaluation
from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.problem import Problem

_PRECISIONS = (128, 1024)
_KNOWN: WeakKeyDictionary[Any, "Jumps | None"] = WeakKeyDictionary()


def jumps_of(problem: Any) -> "Jumps | None":
    """None for a black box, and for a model without any."""
    if problem not in _KNOWN:
        has_jumps = isinstance(problem, Problem) and problem.op.max(initial=0) >= min(ops.JUMPS)
        _KNOWN[problem] = Jumps(problem) if has_jumps else None
    return _KNOWN[problem]


class Jumps:
    """*Values* are a whole number for each of `nodes`. The points that share them make up a *piece*."""

    def __init__(self, problem: Problem) -> None:
        self._problem = replace(problem)  # a copy, or the original would never leave `_KNOWN`
        is_jump, arity = np.isin(problem.op, ops.JUMPS), np.diff(problem.first)
        self.nodes = np.flatnonzero(is_jump)
        self.operands = problem.operands[problem.first[self.nodes]]
        self.is_floor = problem.op[self.nodes] == ops.FLOOR
        self._as_constants: dict[str, Any] = {
            "op": np.where(is_jump, np.int8(ops.CONSTANT), problem.op),
            "first": np.append(0, np.cumsum(arity * ~is_jump)),
            "operands": problem.operands[~np.repeat(is_jump, arity)],
        }

    def ranges(self, x: np.ndarray) -> np.ndarray:
        """A row (low, high) for each, by arithmetic on doubles. It is wide at a tie."""
        x = np.array(x, float)
        return enclose_nodes(self._problem, x, x)[0][self.nodes]

    def values(self, x: np.ndarray) -> np.ndarray | None:
        """None if one of them is undefined, or cannot be decided."""
        ranges = self.ranges(x)
        for bits in _PRECISIONS:
            if not (ranges[:, 0] <= ranges[:, 1]).all() or not np.isfinite(ranges).all():
                return None
            if not len(ties := np.flatnonzero(ranges[:, 0] < ranges[:, 1])):
                break
            library = mpmath_library(bits)
            intervals = Evaluation(library, self._problem, x, x, self.nodes[ties].tolist()).intervals
            for tie in ties:
                interval = intervals[self.nodes[tie]]
                ranges[tie] = (np.inf, -np.inf) if interval is None else library.doubles(interval)
        return ranges[:, 0] + 0.0 if (ranges[:, 0] == ranges[:, 1]).all() else None

    def held(self, values: np.ndarray) -> Problem:
        """The model with constants in their places, which is the model itself on that piece."""
        numbers = self._problem.value.copy()
        numbers[self.nodes] = values
        return replace(self._problem, value=numbers, **self._as_constants)

    def cells(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the operands lie on a piece. The lower end belongs to it, and the upper does not."""
        lower = np.where(self.is_floor, values, np.where(values > 0, 0.0, -np.inf))
        return lower, np.where(self.is_floor, values + 1, np.where(values > 0, np.inf, 0.0))


def held_at(problem: Any, x: np.ndarray) -> Any:
    """The model on the piece of `x`, if it has jumps and that can be told."""
    jumps = jumps_of(problem)
    return problem if jumps is None or (values := jumps.values(x)) is None else jumps.held(values)
