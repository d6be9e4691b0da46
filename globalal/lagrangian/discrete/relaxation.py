"""Relaxations, in which discrete variables may take any value of their ranges."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from globalal.lagrangian.discrete.context import Context
from globalal.status import Status

_VIOLATED = 1e-4
_NEARLY_WHOLE = 1e-5
_SHAKE = 1e-2


class Relaxed(NamedTuple):
    value: float  # infinite if the box seems to hold no point, and NaN if the solve failed
    x: np.ndarray


class Relaxation(ABC):
    is_faithful = True  # False for a local model, which may leave out feasible points

    def __init__(self, context: Context) -> None:
        self.context, self._discrete = context, context.designs.discrete
        # For each direction and variable: the objective's gains per unit of rounding, and how many were seen.
        self.gains, self.counts = np.zeros((2, 2, len(self._discrete.free)))

    @abstractmethod
    def solve(self, lower: np.ndarray, upper: np.ndarray, start: np.ndarray, cutoff: float) -> Relaxed:
        """It may stop early at a value of `cutoff` or more."""

    def begin(self, start: np.ndarray) -> np.ndarray:
        """Prepare for a tree of the whole model, and return where its first solve should start."""
        return start

    @abstractmethod
    def centre(self, x: np.ndarray) -> None:
        """Be accurate near this point, for the boxes that follow."""

    @abstractmethod
    def learn(self, x: np.ndarray) -> None:
        """Take note of a design that a box has led to."""

    def fractions(self, x: np.ndarray) -> np.ndarray:
        """How far each free discrete variable is on its way to its next value; 0 if it is at one."""
        fractions = self._discrete.positions(x)[self._discrete.free] % 1.0
        return fractions * (np.abs(fractions - 0.5) < 0.5 - _NEARLY_WHOLE)


class SmoothRelaxation(Relaxation):
    """The model itself, solved locally. Its value is a bound only if the model is convex."""

    def solve(self, lower: np.ndarray, upper: np.ndarray, start: np.ndarray, cutoff: float) -> Relaxed:
        context = self.context
        # A point on its bounds is often a saddle, as where both factors of a product vanish.
        reach = _SHAKE * np.minimum(upper - lower, 1.0 + np.abs(start))
        start = np.clip(start + reach * context.random.uniform(-1.0, 1.0, len(start)), lower, upper)
        end = context.designs.solve(start, lower, upper, context.budget)
        if end.violation > _VIOLATED:
            return Relaxed(math.inf, end.x)
        is_bound = end.status == Status.LOCALLY_OPTIMAL or end.objective < cutoff
        return Relaxed(end.objective if is_bound else math.nan, end.x)

    def centre(self, x: np.ndarray) -> None:
        """It is exact everywhere."""

    def learn(self, x: np.ndarray) -> None:
        """It is exact everywhere."""
