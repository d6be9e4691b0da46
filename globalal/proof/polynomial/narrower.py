"""Bounds, narrows and splits the boxes of a dense polynomial model."""

import math

import numpy as np

from globalal.budget import SECOND, Budget
from globalal.proof.lifting.dense_polynomials import DensePolynomials, dense_polynomials
from globalal.proof.polynomial.program import Program
from globalal.proof.rules.polynomial import CornerRule, Shifted
from globalal.proof.tree.box import Split
from globalal.proof.tree.branching import Choice
from globalal.proof.tree.heuristics import LocalSolves
from globalal.proof.tree.narrowers import try_each
from globalal.proof.tree.visit import Narrower, Visit

_MOST_WORK_TO_MULTIPLY_OUT = 1.5 * SECOND  # which keeps the checker within its own limit
_MOST_ROUNDING = 0.25  # of the gap
_SHARE_WITHOUT_A_PRICE = 1e-3  # of a row in the choice of a split
_SHARE_AT_AN_END = 0.1  # of an axis's score, where the relaxation's point is at an end of its range
_NARROWEST = 1e-9  # of a range's distance from zero
_WORK_PER_BOX, _WORK_PER_COEFFICIENT = 250.0, 0.006


class CornerBound:
    """A box with a vast range, or whose rounding uses up the gap, is left to the narrowers `otherwise`."""

    def __init__(self, descents: LocalSolves, otherwise: list[Narrower]) -> None:
        self._descents, self._otherwise = descents, otherwise
        self._rule: CornerRule | None = None
        self._term_count = 0  # of the lifting that the rule was made for, which the root may add to
        self.choice: Choice | None = None  # for the last box

    @np.errstate(all="ignore")
    def narrow(self, visit: Visit, budget: Budget) -> None:
        if self._term_count != len(visit.lifted.box):
            model = dense_polynomials(visit.lifted, budget.overdraft().part(_MOST_WORK_TO_MULTIPLY_OUT))
            self._rule, self._term_count = CornerRule(model) if model else None, len(visit.lifted.box)
        self.choice = None
        visit.narrowing.restrict(visit.lifted.objective, -math.inf, visit.best.cutoff)
        if self._rule and (shifted := self._rule.shifted(visit.narrowing.box, budget)):
            self._bound(self._rule, shifted, visit, budget)
        if self.choice is None:
            try_each(self._otherwise, visit, budget)

    def _bound(self, rule: CornerRule, shifted: Shifted, visit: Visit, budget: Budget) -> None:
        model, narrowing, best = rule.model, visit.narrowing, visit.best
        budget.spend(_WORK_PER_BOX + _WORK_PER_COEFFICIENT * model.coefficients.size)
        spreads = np.abs(shifted.coefficients[:, 1:]).sum(axis=1) + 1e-13 * shifted.sizes + 1e-25
        multipliers, squares, point = Program(rule, shifted, spreads, budget).dual(budget)
        rounding = rule.apply(narrowing, visit.lifted.objective, shifted, multipliers, squares, budget)
        if visit.is_closed or (best.x is not None and rounding > _MOST_ROUNDING * (best.value - best.cutoff)):
            return
        x = _variables_at(point, model, shifted, visit)
        self._descents.take_turn(x, False, visit, budget)
        errors = np.abs(multipliers @ shifted.coefficients)
        errors += (_SHARE_WITHOUT_A_PRICE / spreads) @ np.abs(shifted.coefficients)
        if split := _split(errors, point, model, shifted, narrowing.box):
            self.choice = Choice(split, 0.0, x.item(split.term) > split.value)


def _variables_at(point: np.ndarray, model: DensePolynomials, shifted: Shifted, visit: Visit) -> np.ndarray:
    box, objective = visit.narrowing.box, visit.lifted.objective
    x = np.clip(0.0, *box[: visit.lifted.variable_count].T)
    x[model.axes] = shifted.lower + 0.5 * (1.0 + point) * (shifted.upper - shifted.lower)
    if objective not in model.terms:  # a variable that only bounds rows
        x[objective] = np.clip(visit.narrowing.bound, *box[objective])
    return x


def _split(
    errors: np.ndarray, point: np.ndarray, model: DensePolynomials, shifted: Shifted, box: np.ndarray
) -> Split | None:
    """Only a monomial of degree 2 or more has its error, which shrinks with each of its factors."""
    (low, high), curved = box[model.axes].T, 1 + len(model.axes)
    scores = (errors[curved:] @ model.monomials.exponents[curved:]) * (1.0 + _SHARE_AT_AN_END - point**2)
    scores *= (high - low) / (shifted.upper - shifted.lower).clip(1e-300)
    scores[high - low <= _NARROWEST * np.abs(low)] = 0.0
    axis = scores.argmax()
    return (
        Split(model.axes.item(axis), 0.5 * (low.item(axis) + high.item(axis))) if scores[axis] > 0 else None
    )
