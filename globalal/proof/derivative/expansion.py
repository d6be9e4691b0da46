"""The `expand` rule of docs/certificate/derivatives.md: a Taylor form that bounds a Lagrangian from below."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from globalal.interval.derivatives import Derivatives, degrees, is_small_enough
from globalal.model.problem import Problem
from globalal.proof.derivative.expansion_bounds import bound_curvatures, select_rows, taylor_bound
from globalal.proof.derivative.expansion_choices import choose_factor, newton_point, place_point, sagged_value

Step = list[Any]

# Moving the point stops once the bound is this close, relatively, to the best that moving could give.
_SETTLED = 1e-9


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
        self._is_usable = is_small_enough(problem)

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
    ) -> tuple[float, Callable[[], Step]]:
        """A lower bound on the Lagrangian at the box's feasible points, and a function that makes its step.

        With the objective, that bounds sign * f. Without, a positive bound shows that no point is feasible.
        The bound is -inf, with no step, where the rule does not apply.

        The point is moved up to `moves` times. With a `target`, work stops as soon as the bound reaches it or
        is seen to be unable to. `shift` suggests a diagonal that makes the Hessian positive semidefinite.
        """
        if not self._is_usable:
            return -math.inf, _no_step
        attempt = _Attempt(self.problem, lower, upper, multipliers, with_objective)
        attempt.run(point, target, moves, shift)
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
    ) -> None:
        self._problem, self._with_objective = problem, with_objective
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

    def run(self, point: np.ndarray, target: float | None, moves: int, shift: np.ndarray | None) -> None:
        problem, lower, upper, n = self._problem, self._lower, self._upper, self._problem.n
        point, self._scale, moving = np.array(point, float).reshape(n), np.empty(n), np.empty(n, np.bool_)
        if not place_point(lower, upper, point, self._scale, moving):
            return
        self._degree = degrees(problem, self._terms[0], moving)
        anchor = self._anchor(point) or self._inner_anchor(point)
        if anchor is None or (target is not None and anchor.value < target):
            return
        over_box = Derivatives(problem, self._degree, lower, upper, edges=True)
        if not over_box.has_first:
            return
        _, adjoints = over_box.adjoints(*self._terms)
        flat = np.zeros(n)
        self._offer(anchor, adjoints, flat, 1)
        if target is not None and self.bound >= target:
            return

        curvature = None
        if over_box.has_second and anchor.derivatives.has_second:
            curvature = self._curvature(over_box, adjoints, moving, flat if shift is None else shift)
        if curvature is not None and self._descend(anchor, curvature, target, moves):
            return
        if moves and (centred := self._anchor(self._best_centre(anchor.point, adjoints[:n]))):
            self._offer(centred, adjoints, flat, 1)

    def _anchor(self, point: np.ndarray) -> _Anchor | None:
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

    def _curvature(
        self, over_box: Derivatives, adjoints: np.ndarray, moving: np.ndarray, shift: np.ndarray
    ) -> np.ndarray | None:
        assembled, n = over_box.hessian(adjoints), len(moving)
        if assembled is None:
            return None
        hessian, self._floors = assembled
        self._factor, curvature = np.zeros((n, n)), np.empty(n)
        space = np.empty((n, n)), np.zeros((4, n))
        if not choose_factor(hessian, self._lower, self._upper, self._scale, shift, *space, self._factor):
            return None
        bound_curvatures(hessian, self._factor, self._scale, moving, curvature)
        return curvature

    def _descend(self, anchor: _Anchor, curvature: np.ndarray, target: float | None, moves: int) -> bool:
        """Offer order 2 along a damped Newton iteration. False if order 1 may still be worth a try."""
        lower, upper, n = self._lower, self._upper, len(curvature)
        ceiling = sagged_value(anchor.value, curvature, lower, upper, anchor.point)
        self._offer(anchor, anchor.adjoints, curvature, 2)
        goal = None
        for _ in range(moves):
            if target is not None and (self.bound >= target or ceiling < target):
                break
            if ceiling - self.bound <= _SETTLED * (1.0 + abs(ceiling)):
                break
            if goal is None:
                assembled = anchor.derivatives.hessian(anchor.adjoints)
                if assembled is None:
                    break
                goal, space = anchor.point.copy(), (np.empty((n, n)), np.empty((n, n)), np.empty((3, n)))
                newton_point(assembled[0], anchor.adjoints, curvature, lower, upper, *space, goal)
            if not place_point(lower, upper, goal, np.empty(n), np.empty(n, np.bool_)):
                break
            trial = self._anchor(goal)
            if trial is not None and trial.derivatives.has_second:
                self._offer(trial, trial.adjoints, curvature, 2)
                value = sagged_value(trial.value, curvature, lower, upper, goal)
                if value <= ceiling:
                    anchor, ceiling, goal = trial, value, None
                    continue
            goal = 0.5 * anchor.point + 0.5 * goal
        return self.bound > -math.inf and self._order == 2

    def _offer(self, anchor: _Anchor, gradient: np.ndarray, curvature: np.ndarray, order: int) -> None:
        bound = taylor_bound(anchor.value, gradient, curvature, self._lower, self._upper, anchor.point)
        if bound > self.bound:
            self.bound, self._point, self._order = bound, anchor.point, order

    def step(self) -> Step:
        record: dict[str, Any] = {
            "weight": int(self._with_objective),
            "rows": self._rows.tolist(),
            "multipliers": self._terms[1][int(self._with_objective) :].tolist(),
            "point": self._point.tolist(),
            "order": self._order,
        }
        if self._order == 2:
            floored = np.flatnonzero(self._floors < math.inf).tolist()
            record["floors"] = [[node, float(self._floors[node])] for node in floored]
            record["scale"] = self._scale.tolist()
            record["factor"] = [
                [row.nonzero()[0].tolist(), row[row != 0].tolist()] for row in self._factor.T if row.any()
            ]
        return ["expand", record]
