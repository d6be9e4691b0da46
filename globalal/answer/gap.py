"""How near a bound must come to the objective. docs/units.md gives the reasons."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from globalal.interval.jumps import held_at
from globalal.interval.ranges import enclose_nodes
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.options import Options

# A proof loses up to this many times the rounding of the objective at one point, but no more than this share
# of the objective's typical size.
_ROUNDINGS_IN_A_PROOF, _ROUNDING_LEVEL = 2.0**12, 2.0**-40
_LEAST = 1e-200
# A relative gap that is at least this share of the absolute one costs little more, and is aimed for at once.
_NEARLY_AS_LOOSE = 0.1
# Leaves room to polish the point afterwards, and for either reading of a relative gap.
_SHARE_FOR_THE_BOUND = 0.9
# The most of the objective's variation that the gap should span. A large constant term makes it span all.
_SHARE_OF_VARIATION, _LEAST_RELATIVE = 1e-2, 1e-12
# Of the absolute part. Minima that are all near zero must still be told apart.
_FINEST_SHARE = 1e-6
# How well a solver places a point, in scaled units.
_PLACEMENT = 1e-9


@dataclass(frozen=True)
class Gap:
    """The gap at a value of the scaled objective is the larger of its two parts."""

    relative: float
    absolute: float
    prefers_relative: bool = False  # the absolute part is only a fall-back, for an optimum near zero
    # The absolute part that is wanted, and the most to which rounding may widen it.
    widening: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, problem: Any, options: Options) -> "Gap":
        scaling, gap = scaling_of(problem), options.gap
        if options.absolute_gap is not None:
            return cls(gap, max(scaling.scaled_objective(options.absolute_gap), _LEAST))
        if options.absolute_tolerances:
            return cls(gap, scaling.scaled_objective(gap))
        size = scaling.objective_size
        absolute = gap * min(scaling.scaled_objective(1.0), size)
        return cls(gap, absolute, prefers_relative=True, widening=(absolute, _ROUNDING_LEVEL * size))

    def near(self, problem: Any, x: np.ndarray, multipliers: np.ndarray | None) -> "Gap":
        """The gap for a best point at `x`: no tighter than the rounding of the terms there allows."""
        wanted, most = self.widening
        if most <= wanted or not isinstance(problem, Problem):
            return self
        reach = np.spacing(np.abs(x))
        lower, upper = np.maximum(x - reach, problem.lower), np.minimum(x + reach, problem.upper)
        with np.errstate(all="ignore"):
            widths = np.diff(enclose_nodes(held_at(problem, x), lower, upper)[0]).ravel()
            rows = 0.0 if multipliers is None else np.abs(multipliers) @ widths[problem.rows]
            rounding = float(np.nan_to_num(widths[problem.objective] + rows, posinf=0.0))
        return replace(self, absolute=max(wanted, min(most, _ROUNDINGS_IN_A_PROOF * rounding)))

    def at(self, value: float) -> float:
        return max(self.absolute, self.relative * abs(value))

    def resolution(self, value: float) -> float:
        """The least gain on `value` that a search must not miss."""
        return max(
            self.relative * abs(value), self.absolute * (_FINEST_SHARE if self.prefers_relative else 1.0)
        )

    def cutoff(self, value: float) -> float:
        """The bound that a proof aims for."""
        relative = self.relative * abs(value)
        is_near = self.prefers_relative and relative >= _NEARLY_AS_LOOSE * self.absolute
        return value - _SHARE_FOR_THE_BOUND * (relative if is_near else self.at(value))

    def covers(self, value: float, bound: float) -> bool:
        # Short of the whole gap by more than the error of `value`.
        return value - bound <= 0.99 * self.at(value)

    def relative_only(self) -> "Gap":
        return Gap(self.relative, _LEAST)

    def resolving(self, problem: Problem, value: float) -> "Gap | None":
        """A gap that tells good points from bad, if the objective varies too little for this one to."""
        scaling = scaling_of(problem)
        size = scaling.objective_size
        variation = max(scaling.objective_variation * size, abs(abs(value) - size))
        if self.relative * abs(value) <= _SHARE_OF_VARIATION * variation:
            return None
        relative = min(self.relative, _SHARE_OF_VARIATION) * variation / abs(value)
        return Gap(max(relative, _LEAST_RELATIVE), _LEAST)


def is_indistinct_from_zero(problem: Problem, x: np.ndarray, value: float, bound: float) -> bool:
    """Whether the objective at `x` is so small that no relative gap has a meaning."""
    if abs(value - bound) < abs(value) / 2:
        return False
    reach = _PLACEMENT * np.maximum(1.0, np.abs(x)) * ~discrete_of(problem).mask
    lower, upper = np.maximum(x - reach, problem.lower), np.minimum(x + reach, problem.upper)
    low, high = enclose_nodes(held_at(problem, x), lower, upper, squares=True)[0][problem.objective].tolist()
    return math.isfinite(high - low) and abs(value) <= high - low
