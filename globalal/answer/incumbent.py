"""The best point so far, which the search and the prover keep in the same way."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from globalal.answer.feasibility import Standing, standing
from globalal.answer.gap import Gap
from globalal.answer.restoration import restorations
from globalal.interval.assess import assess
from globalal.interval.jumps import held_at, jumps_of
from globalal.interval.ranges import enclose_nodes
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.tape.tape import tape_of

# Scaled values past this size are taken for a sign that the objective has no bound.
HUGE = 1e19
# Of the gap: what a point must gain to count as better, and what being a converged point is worth.
_LEAST_GAIN, _WORTH_OF_CONVERGENCE = 1e-7, 0.02
# A point that has to move further than this to become feasible, in scaled units, is stationary no more.
_NEGLIGIBLE_MOVE = 1e-4
# Where rows are large, rounding alone violates them by more than the tolerance.
_ROUNDING = 1e-13


class Point(NamedTuple):
    """A point of the scaled problem, as judged on the user's own model."""

    x: np.ndarray
    value: float  # the scaled objective, minimized
    violation: float  # in the user's units
    feasible: bool
    multipliers: np.ndarray | None = None
    stationary: bool = False  # a local solver converged to it


@dataclass(eq=False)
class Incumbent:
    """Keeps the feasible point of least objective, or the least violated point while none is feasible.

    `cutoff` is the bound that a proof must reach. It never rises, and is infinite while nothing is feasible.
    Discrete variables are first put on their nearest allowed values, and stay there.
    """

    problem: Any
    options: Options
    gap: Gap
    point: Point | None = None
    cutoff: float = math.inf
    _least_excess: float = math.inf  # of `point`, over the scaled rows
    is_proportional = True  # whether its feasible points pass the checker's test of that name

    @classmethod
    def of(cls, problem: Any, options: Options) -> "Incumbent":
        return cls(problem, options, Gap.of(problem, options))

    @property
    def feasible(self) -> bool:
        return self.point is not None and self.point.feasible

    @property
    def x(self) -> np.ndarray | None:
        """The feasible point."""
        return self.point.x if self.point and self.point.feasible else None

    @property
    def value(self) -> float:
        return self.point.value if self.point and self.point.feasible else math.inf

    @property
    def multipliers(self) -> np.ndarray | None:
        return self.point.multipliers if self.point else None

    @property
    def diverging(self) -> bool:
        """Whether the objective seems to have no lower bound: far out, or at a pole."""
        point, problem = self.point, self.problem
        if point is None or not point.feasible:
            return False
        unbounded = np.isinf(np.where(point.x > 0, problem.upper, problem.lower))
        is_far = (np.abs(point.x[unbounded]) > HUGE).any() or (point.value < -HUGE and not point.stationary)
        return bool(is_far) or _is_at_pole(problem, point.x)

    def offer(
        self, x: np.ndarray | None, multipliers: np.ndarray | None = None, stationary: bool = False
    ) -> bool:
        """Keep the point, or a feasible one next to it, if that is better. Returns whether it was kept."""
        if x is None:
            return False
        problem = self.problem
        x, stationary = self._allowed(np.clip(x, problem.lower, problem.upper), stationary)
        # The tape is quick but rounds, so it only screens.
        value, rows = tape_of(held_at(problem, x) if _has_tie(problem, x) else problem).values(x)
        with np.errstate(all="ignore"):
            excesses = np.maximum(problem.row_lower - rows, rows - problem.row_upper)
            excess = float(excesses.max(initial=0.0))
            allowed = max(self.options.feasibility_tolerance, _ROUNDING * np.abs(x).max(initial=0.0))
            is_near = bool((excesses <= np.maximum(allowed, _ROUNDING * np.abs(rows))).all())
        if not (math.isfinite(value) and math.isfinite(excess)):
            return False
        if self.feasible and not (is_near and self._is_better(value, stationary)):
            return False
        if not (is_near or excess < self._least_excess):
            return False
        point = self.judged(x, multipliers, stationary, is_near)
        if not math.isfinite(point.value + point.violation):
            return False
        if point.feasible and self._is_better(point.value, point.stationary):
            self.take(point)
        elif not self.feasible and excess < self._least_excess:
            self.point, self._least_excess = point, excess
        return self.point is point

    def judged(
        self, x: np.ndarray, multipliers: np.ndarray | None, stationary: bool, is_near: bool = True
    ) -> Point:
        """The point, or its restoration if it is near enough to feasible to have one."""
        problem, tolerance = self.problem, self.options.feasibility_tolerance
        x, stationary = self._allowed(x, stationary)
        if self.options.absolute_tolerances or not is_near:
            value, violation = measure(problem, x, self.gap)
            feasible = self.options.absolute_tolerances and violation <= tolerance
            return Point(x, value, violation, feasible, multipliers, stationary)
        best, best_standing = x, standing(problem, x, tolerance)
        for restored in restorations(problem, x) if best_standing < Standing.AT_ROUNDING_LEVEL else ():
            found = standing(problem, restored, tolerance)
            is_undefined = not math.isfinite(tape_of(problem).values(restored)[0])
            is_astray = best_standing > Standing.VIOLATED and not _share_a_piece(problem, best, restored)
            if found >= max(best_standing, Standing.WITHIN_TOLERANCE) and not (is_undefined or is_astray):
                best, best_standing = restored, found
            if best_standing == Standing.AT_ROUNDING_LEVEL:
                break
        value, violation = measure(problem, best, self.gap)
        feasible = best_standing > Standing.VIOLATED and math.isfinite(value + violation)
        return Point(best, value, violation, feasible, multipliers, stationary and _has_stayed(x, best))

    def take(self, point: Point) -> None:
        """Keep a feasible point, better or not."""
        self.gap = self.gap.near(self.problem, point.x, point.multipliers)
        self.point, self.cutoff = point, min(self.cutoff, self.gap.cutoff(point.value))

    def merge(self, point: Point | None, cutoff: float) -> None:
        """Take over what another worker's keeper has, if that is better."""
        if cutoff < self.cutoff:
            self.cutoff = cutoff
            if point is not None and point.feasible:
                self.take(point)

    def is_within_gap(self, bound: float, value: float | None = None) -> bool:
        """Whether `bound` is near enough to `value`, or else to the feasible point's."""
        value = self.value if value is None else value
        return value < math.inf and self.gap.covers(value, bound)

    def _allowed(self, x: np.ndarray, stationary: bool) -> tuple[np.ndarray, bool]:
        nearest = discrete_of(self.problem).nearest(x)
        return nearest, stationary and (nearest is x or _has_stayed(x, nearest))

    def _is_better(self, value: float, stationary: bool) -> bool:
        if self.point is None or not self.point.feasible:
            return True
        # A converged point is preferred to one that is a little better only by using up the tolerance.
        margin = _LEAST_GAIN + _WORTH_OF_CONVERGENCE * (self.point.stationary - stationary)
        return value + margin * (value - self.gap.cutoff(value)) < self.point.value


def _has_tie(problem: Any, x: np.ndarray) -> bool:
    """Whether rounding may send the tape down another branch than the true one."""
    return (jumps := jumps_of(problem)) is not None and bool(np.less(*jumps.ranges(x).T).any())


def _share_a_piece(problem: Any, x: np.ndarray, other: np.ndarray) -> bool:
    jumps = jumps_of(problem)
    return jumps is None or bool(np.all(jumps.values(x) == jumps.values(other)))


def _has_stayed(x: np.ndarray, moved: np.ndarray) -> bool:
    return bool((np.abs(moved - x) <= _NEGLIGIBLE_MOVE * np.maximum(1.0, np.abs(x))).all())


def measure(problem: Any, x: np.ndarray, gap: Gap) -> tuple[float, float]:
    """The scaled minimized objective and the user's violation, from the user's own model or functions."""
    scaling = scaling_of(problem)
    original, point = scaling.original, scaling.user_point(x)
    if isinstance(original, Problem):
        errors = scaling.user_objective(gap.absolute) / 1000, gap.relative / 1000
        objective, violation = assess(original, point, objective_errors=errors)
    else:
        objective, violation = original.assess(point)
    return problem.sign * scaling.scaled_objective(objective), float(violation)


def _is_at_pole(problem: Any, x: np.ndarray) -> bool:
    """A descent into a pole ends where the doubles give out, within a few bits of no bound at all."""
    if not isinstance(problem, Problem):
        return False
    # Next to zero it is the slope that overflows, while the value is still falling.
    moves = ~discrete_of(problem).mask
    is_tiny = moves & (x != 0) & (np.abs(x) < 1e-100)
    if is_tiny.any():
        here, nearby = (tape_of(problem).values(point)[0] for point in (x, np.where(is_tiny, 1e6 * x, x)))
        if nearby - here > 1e-3 * max(1.0, abs(here)):
            return True
    reach = 2.0**-44 * np.abs(x) * moves
    lower, upper = np.maximum(x - reach, problem.lower), np.minimum(x + reach, problem.upper)
    ends = problem.sign * enclose_nodes(held_at(problem, x), lower, upper, squares=True)[0][problem.objective]
    return bool(ends.min() == -math.inf)
