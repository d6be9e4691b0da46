"""Bounds that settle a whole box at once, from multipliers that make the Lagrangian convex."""

import math
from collections.abc import Iterator

import numpy as np

from globalal.clock import Clock
from globalal.interval.derivatives import MAX_MATRIX_ORDER, Derivatives, degrees, is_small_enough
from globalal.model.problem import Problem
from globalal.proof.derivative.expansion import Expansion, Step
from globalal.proof.derivative.shor import Shor

Bound = tuple[float, Step]

_MOVES = 30
_MAX_JACOBIAN_ENTRIES = 400_000


@np.errstate(all="ignore")
def convexity_bound(
    problem: Problem,
    lower: np.ndarray,
    upper: np.ndarray,
    x: np.ndarray,
    multipliers: np.ndarray | None,
    clock: Clock,
    target: float,
) -> Bound | None:
    """The cheap try: the search's multipliers, and then those that the equalities alone give at x.

    Returns the best lower bound on sign * f with its `expand` step, stopping once one reaches `target`.
    """
    trials = _Trials(problem, lower, upper, x, clock, target, with_objective=True)
    trials.run(np.zeros(problem.m) if multipliers is None else multipliers)
    # At a degenerate point the search's multipliers are one choice of many, and seldom the convex one.
    if not trials.is_over() and (simplest := trials.equality_multipliers()) is not None:
        trials.run(simplest)
    return trials.best


@np.errstate(all="ignore")
def shor_bound(
    problem: Problem,
    lower: np.ndarray,
    upper: np.ndarray,
    x: np.ndarray,
    clock: Clock,
    target: float,
    with_objective: bool = True,
) -> Bound | None:
    """The costly try, for a quadratic objective and the rows that are quadratic. x may be any point.

    Without the objective, a positive bound shows that the box holds no feasible point.
    """
    shor = Shor(problem, lower, upper, x, with_objective)
    dual = shor.solve(clock) if shor.seconds < clock.remaining() else None
    if dual is None:
        return None
    trials = _Trials(problem, lower, upper, x, clock, target, with_objective)
    trials.run(*dual)
    return trials.best


class _Trials:
    """Tries multipliers on one box, and keeps the best bound."""

    def __init__(
        self,
        problem: Problem,
        lower: np.ndarray,
        upper: np.ndarray,
        x: np.ndarray,
        clock: Clock,
        target: float,
        with_objective: bool,
    ) -> None:
        self._problem, self._clock, self._target = problem, clock, target
        self._lower, self._upper = np.array(lower, float), np.array(upper, float)
        self._x = np.nan_to_num(np.array(x, float), posinf=0, neginf=0).clip(lower, upper)
        self._with_objective = with_objective
        self.best: Bound | None = None

    def is_over(self) -> bool:
        return self._clock.expired() or (self.best is not None and self.best[0] >= self._target)

    def run(self, multipliers: np.ndarray, shift: np.ndarray | None = None) -> None:
        box = self._lower, self._upper, self._x
        for variant in self._variants(np.nan_to_num(np.array(multipliers, float), posinf=0, neginf=0)):
            if self.is_over():
                return
            bound, make_step = Expansion(self._problem).bound(
                *box, variant, self._with_objective, moves=_MOVES, shift=shift
            )
            if bound > (-math.inf if self.best is None else self.best[0]):
                self.best = bound, make_step()
            if self.is_over():
                return

    def _variants(self, multipliers: np.ndarray) -> Iterator[np.ndarray]:
        yield multipliers
        # Noise on an inactive row can spoil convexity, and a free variable needs a slope of exactly zero.
        mantissas, exponents = np.frexp(multipliers)
        rounded = np.ldexp(np.round(mantissas * 2**16) / 2**16, exponents)
        cleaned = np.where(np.abs(rounded - multipliers) < 1e-6 * np.abs(multipliers), rounded, multipliers)
        cleaned[np.abs(cleaned) < 1e-8 * np.abs(cleaned).max(initial=0)] = 0
        if (cleaned != multipliers).any():
            yield cleaned

    def equality_multipliers(self) -> np.ndarray | None:
        """The multipliers on equalities alone that best make x stationary."""
        problem, x = self._problem, self._x
        rows = np.flatnonzero(problem.row_lower == problem.row_upper)
        is_small = problem.n <= MAX_MATRIX_ORDER and len(rows) * problem.n <= _MAX_JACOBIAN_ENTRIES
        if not is_small or not is_small_enough(problem):
            return None
        roots = np.append(problem.rows[rows], problem.objective)
        derivatives = Derivatives(problem, degrees(problem, roots, self._lower < self._upper), x, x)
        jacobian = derivatives.jacobian(roots) if derivatives.has_first else None
        if jacobian is None or not np.isfinite(jacobian).all():
            return None
        # A variable at a bound need not be stationary, so it only settles what the others leave open.
        slopes = jacobian[..., 0] * np.where((self._lower < x) & (x < self._upper), 1.0, 1e-4)
        multipliers = np.zeros(problem.m)
        multipliers[rows] = np.linalg.lstsq(slopes[:-1].T, -problem.sign * slopes[-1])[0]
        return multipliers
