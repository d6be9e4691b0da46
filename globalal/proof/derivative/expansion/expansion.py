"""The `expand` rule of docs/certificate/derivatives.md: a Taylor form that bounds a Lagrangian from below."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.clock import Clock
from globalal.interval.derivatives import Derivatives, degrees, sweep_work
from globalal.model.problem import Problem
from globalal.proof.derivative.expansion.bounds import select_rows, taylor_bound
from globalal.proof.derivative.expansion.choices import place_point, sagged_value
from globalal.proof.derivative.expansion.hessian import Curvature, find_hessian, newton_point, prove_curvature

Step = list[Any]

# Moving the point stops once all that it could gain is this share of the distance to the target, or rounding.
_SETTLED, _ROUNDING = 1e-5, 1e-13
# A convex term of more variables is left out of the Hessian, which it would fill.
_WIDEST_TERM = 200


class _Anchor(NamedTuple):
    """The Lagrangian at one point."""

    point: np.ndarray
    value: float
    adjoints: np.ndarray
    derivatives: Derivatives


class Expansion:
    """Bounds a model's Lagrangians over boxes. It keeps no state, so threads may share it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def bound(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        point: np.ndarray,
        multipliers: np.ndarray,
        with_objective: bool = True,
        *,
        target: float | None = None,
        moves: int = 2,
        shift: np.ndarray | None = None,
        persist: bool = False,
        budget: Budget | None = None,
    ) -> tuple[float, Callable[[], Step]]:
        """A lower bound on the Lagrangian at the box's feasible points, and a function that makes its step.

        With the objective, that bounds sign * f. Without, a positive bound shows that no point is feasible.
        The bound is -inf, with no step, where the rule does not apply.

        The point is moved up to `moves` times. With a `target`, work stops as soon as the bound reaches it or
        is seen to be unable to. With `persist` it goes on to the best bound, and the target only says what
        accuracy is of use. `shift` suggests a diagonal that makes the Hessian positive semidefinite.
        """
        budget = budget or Budget(Clock())
        if not budget.affords(2 * sweep_work(self.problem)):
            return -math.inf, _no_step
        attempt = _Attempt(self.problem, lower, upper, multipliers, with_objective, budget)
        attempt.run(point, target, persist, moves, shift)
        return attempt.bound, attempt.step if attempt.bound > -math.inf else _no_step


def _no_step() -> Step:
    raise ValueError("an expansion that found no bound has no step")


class _Attempt:
    """The search for the best step on one box with one Lagrangian."""

    def __init__(
        self,
        problem: Problem,
        lower: np.ndarray,
        upper: np.ndarray,
        multipliers: np.ndarray,
        with_objective: bool,
        budget: Budget,
    ) -> None:
        self._problem, self._with_objective, self._budget = problem, with_objective, budget
        self._lower, self._upper = np.array(lower, float), np.array(upper, float)
        multipliers = np.array(multipliers, float)
        if not self._lower.shape == self._upper.shape == (problem.n,) or multipliers.shape != (problem.m,):
            raise ValueError("an expansion needs a range for each variable and a multiplier for each row")
        terms = np.empty(problem.m + 1, np.int64), np.empty(problem.m + 1), np.empty(problem.m + 1)
        terms[0][0], terms[1][0], terms[2][0] = problem.objective, problem.sign, 0.0
        self._rows = np.empty(problem.m, np.int64)
        count = select_rows(
            problem.rows, problem.row_lower, problem.row_upper, multipliers, self._rows, *terms
        )
        self._rows = self._rows[:count]
        kept = slice(0 if with_objective else 1, count + 1)
        self._terms = terms[0][kept], terms[1][kept], terms[2][kept]
        self.bound = -math.inf
        self._curvature: Curvature | None = None  # of the best bound, if its order is 2

    def run(
        self, point: np.ndarray, target: float | None, persist: bool, moves: int, shift: np.ndarray | None
    ) -> None:
        self._aim, self._target = target, None if persist else target
        problem, lower, upper, n = self._problem, self._lower, self._upper, self._problem.n
        point, self._scale, moving = np.array(point, float).reshape(n), np.empty(n), np.empty(n, np.bool_)
        if not place_point(lower, upper, point, self._scale, moving):
            return
        self._degree = degrees(problem, self._terms[0], moving)
        anchor = self._anchor(point) or self._inner_anchor(point)
        if anchor is None or (self._target is not None and anchor.value < self._target):
            return
        self._budget.spend(sweep_work(problem))
        over_box = Derivatives(problem, self._degree, lower, upper, edges=True)
        if not over_box.has_first:
            return
        _, adjoints = over_box.adjoints(*self._terms)
        self._offer(anchor, adjoints, None)
        if self._is_done():
            return

        if over_box.has_second and anchor.derivatives.has_second:
            self._second_order(anchor, over_box, adjoints, moves, np.zeros(n) if shift is None else shift)
        if self._curvature is not None or not moves:
            return
        if centred := self._anchor(self._best_centre(anchor.point, adjoints[:n])):
            self._offer(centred, adjoints, None)

    def _is_done(self) -> bool:
        return (self._target is not None and self.bound >= self._target) or self._budget.exhausted()

    def _anchor(self, point: np.ndarray) -> _Anchor | None:
        self._budget.spend(sweep_work(self._problem))
        derivatives = Derivatives(self._problem, self._degree, point, point)
        if not derivatives.has_first:
            return None
        value, adjoints = derivatives.adjoints(*self._terms)
        return _Anchor(point, value, adjoints, derivatives) if value > -math.inf else None

    def _inner_anchor(self, point: np.ndarray) -> _Anchor | None:
        """An anchor a little, or else well, inside the box's faces, where domains tend to end."""
        lower, upper = self._lower, self._upper
        for depth in (1e-6 * self._scale, 0.5 * self._scale):
            if anchor := self._anchor(point.clip(lower + depth, upper - depth).clip(lower, upper)):
                return anchor
        return None

    def _best_centre(self, point: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The point that is best for order 1. Baumann, "Optimal centered forms"."""
        falling, rising = np.maximum(-gradient[:, 0], 0.0), np.maximum(gradient[:, 1], 0.0)
        with np.errstate(all="ignore"):
            centre = (rising * self._lower + falling * self._upper) / (rising + falling)
        centre = np.where(falling == 0, self._lower, np.where(rising == 0, self._upper, centre))
        return np.where(np.isfinite(centre), centre, point).clip(self._lower, self._upper)

    def _second_order(
        self, anchor: _Anchor, over_box: Derivatives, adjoints: np.ndarray, moves: int, shift: np.ndarray
    ) -> None:
        """The second try leaves out the convex terms: that is cheaper, and loses less if they are flat."""
        widths, budget, floors = self._upper - self._lower, self._budget, None
        for widest in (_WIDEST_TERM, 1):
            hessian = find_hessian(over_box, adjoints, len(widths), widest, budget)
            if hessian is None or (floors is not None and (floors == hessian.floors).all()):
                continue
            curvature = prove_curvature(hessian, widths, self._scale, shift, budget)
            anchor, floors = self._descend(anchor, curvature, moves), hessian.floors
            is_short = self._aim is not None and self.bound < self._aim <= anchor.value
            if self._target is not None or not is_short:
                break

    def _descend(self, anchor: _Anchor, curvature: Curvature, moves: int) -> _Anchor:
        """Offer order 2 along a damped Newton iteration, and return where that ends."""
        lower, upper, n, bends = self._lower, self._upper, len(self._lower), curvature.values
        ceiling = sagged_value(anchor.value, bends, lower, upper, anchor.point)
        self._offer(anchor, anchor.adjoints, curvature)
        goal, stalls = None, 0
        for _ in range(moves):
            if self._is_done() or (self._target is not None and ceiling < self._target):
                break
            of_use = 0.0 if self._aim is None else _SETTLED * abs(ceiling - self._aim)
            if ceiling - self.bound <= of_use + _ROUNDING * abs(ceiling):
                break
            if goal is None:
                hessian = find_hessian(anchor.derivatives, anchor.adjoints, n, _WIDEST_TERM, self._budget)
                if hessian is None:
                    break
                goal = newton_point(
                    hessian, anchor.adjoints[:n], bends, (lower, upper), anchor.point, self._budget
                )
            if not place_point(lower, upper, goal, np.empty(n), np.empty(n, np.bool_)):
                break
            trial, value = self._anchor(goal), math.inf
            if trial is not None and trial.derivatives.has_second:
                self._offer(trial, trial.adjoints, curvature)
                value = sagged_value(trial.value, bends, lower, upper, goal)
            stalls += abs(value - ceiling) <= _ROUNDING * abs(ceiling)
            if stalls > 2:
                break
            if trial is not None and value <= ceiling + _ROUNDING * abs(ceiling):
                anchor, ceiling, goal = trial, value, None
            else:
                goal = 0.5 * anchor.point + 0.5 * goal
        return anchor

    def _offer(self, anchor: _Anchor, gradient: np.ndarray, curvature: Curvature | None) -> None:
        bends = np.zeros(len(self._lower)) if curvature is None else curvature.values
        bound = taylor_bound(anchor.value, gradient, bends, self._lower, self._upper, anchor.point)
        if bound > self.bound:
            self.bound, self._point, self._curvature = bound, anchor.point, curvature

    def step(self) -> Step:
        record: dict[str, Any] = {
            "weight": int(self._with_objective),
            "rows": self._rows.tolist(),
            "multipliers": self._terms[1][int(self._with_objective) :].tolist(),
            "point": self._point.tolist(),
            "order": 1 if self._curvature is None else 2,
        }
        return ["expand", record if self._curvature is None else record | self._curvature.written()]
