"""Bounds that settle a whole box at once, from multipliers that make the Lagrangian convex."""

import math
from collections.abc import Iterator

import numpy as np

from globalal.budget import Budget
from globalal.interval.derivatives import Derivatives, degrees, sweep_work
from globalal.model.problem import Problem
from globalal.proof.derivative.expansion.expansion import Expansion, Step
from globalal.proof.derivative.least_squares import Matrix, nearest_combination
from globalal.proof.derivative.shor.dual import shor_dual

Bound = tuple[float, Step]

_MOVES = 30


@np.errstate(all="ignore")
def convexity_bound(
    problem: Problem,
    lower: np.ndarray,
    upper: np.ndarray,
    x: np.ndarray,
    multipliers: np.ndarray | None,
    budget: Budget,
    target: float,
) -> Bound | None:
    """The cheap try: the search's multipliers, as given and mended, then those of the equalities alone.

    Returns the best lower bound on sign * f with its `expand` step, stopping once one reaches `target`.
    """
    trials = _Trials(problem, lower, upper, x, budget, target, with_objective=True)
    multipliers = np.zeros(problem.m) if multipliers is None else multipliers
    trials.run(multipliers)
    if not trials.is_over() and (levelled := trials.levelled(multipliers)) is not None:
        trials.run(levelled)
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
    budget: Budget,
    target: float,
    with_objective: bool = True,
) -> Bound | None:
    """The costly try, for a quadratic objective and the rows that are quadratic. x may be any point.

    Without the objective, a positive bound shows that the box holds no feasible point.
    """
    dual = shor_dual(problem, lower, upper, x, with_objective, budget)
    if dual is None:
        return None
    trials = _Trials(problem, lower, upper, x, budget, target, with_objective)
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
        budget: Budget,
        target: float,
        with_objective: bool,
    ) -> None:
        self._problem, self._budget, self._target = problem, budget, target
        self._lower, self._upper = np.array(lower, float), np.array(upper, float)
        self._x = np.nan_to_num(np.array(x, float), posinf=0, neginf=0).clip(lower, upper)
        self._with_objective = with_objective
        self.best: Bound | None = None

    def is_over(self) -> bool:
        return self._budget.exhausted() or (self.best is not None and self.best[0] >= self._target)

    def run(self, multipliers: np.ndarray, shift: np.ndarray | None = None) -> None:
        box = self._lower, self._upper, self._x
        for variant in self._variants(np.nan_to_num(np.array(multipliers, float), posinf=0, neginf=0)):
            if self.is_over():
                return
            bound, make_step = Expansion(self._problem).bound(
                *box,
                variant,
                self._with_objective,
                target=self._target,
                persist=True,
                moves=_MOVES,
                shift=shift,
                budget=self._budget,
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

    def levelled(self, multipliers: np.ndarray) -> np.ndarray | None:
        """Multipliers that leave no slope on the unbounded variables of one row, which that row defines.

        None if these are the ones that were given.
        """
        rows = np.flatnonzero(np.isfinite(multipliers) & (multipliers != 0))
        is_unbounded = self._upper - self._lower == np.inf
        if not is_unbounded.any() or (slopes := self._slopes(rows)) is None:
            return None
        gradient, (_, places, columns, values) = slopes
        is_inside = (self._lower < self._x) & (self._x < self._upper)
        is_defined = is_unbounded & is_inside & (np.bincount(columns, minlength=len(gradient)) == 1)
        wanted, given = -gradient[columns] / values, multipliers[rows[places]]
        is_mended = is_defined[columns] & (np.abs(wanted - given) < 1e-3 * np.abs(given))
        levelled = np.array(multipliers, float)
        levelled[rows[places[is_mended]]] = wanted[is_mended]
        return levelled if (wanted != given)[is_mended].any() else None

    def equality_multipliers(self) -> np.ndarray | None:
        """The multipliers on equalities alone that best make x stationary."""
        problem, x = self._problem, self._x
        rows = np.flatnonzero(problem.row_lower == problem.row_upper)
        if (slopes := self._slopes(rows)) is None:
            return None
        gradient, matrix = slopes
        self._budget.spend(2 * len(matrix.rows))
        # A variable at a bound need not be stationary, so it only settles what the others leave open.
        weights = np.where((self._lower < x) & (x < self._upper), 1.0, 1e-4)
        matrix = matrix._replace(values=matrix.values * weights[matrix.columns])
        multipliers = np.zeros(problem.m)
        multipliers[rows] = nearest_combination(matrix, -gradient * weights)
        return multipliers

    def _slopes(self, rows: np.ndarray) -> tuple[np.ndarray, Matrix] | None:
        """At x, the gradient of the minimized objective and the Jacobian of these rows."""
        problem, x = self._problem, self._x
        self._budget.spend(2 * sweep_work(problem))
        roots = np.append(problem.rows[rows], problem.objective)
        derivatives = Derivatives(problem, degrees(problem, roots, self._lower < self._upper), x, x)
        jacobian = derivatives.jacobian(roots) if derivatives.has_first else None
        if jacobian is None or not np.isfinite(jacobian.ranges).all():
            return None
        matrix = Matrix((len(roots), problem.n), jacobian.rows, jacobian.columns, jacobian.middles())
        is_row = np.arange(len(roots)) < len(rows)
        return matrix.combine(problem.sign * ~is_row), matrix.take(is_row)
