"""Adjusts LP multipliers, in rational arithmetic, so that unbounded terms drop out of their sum exactly."""

from fractions import Fraction

import numpy as np

from globalal.budget import Budget
from globalal.interval.rounding import enclose
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.lifting.polynomial import ONE
from globalal.proof.rules.combination import COEFFICIENT, MAGNITUDE

_NEGLIGIBLE = 1e-6
_WORK_PER_OPERATION, _WORK_PER_BIT = 6.0, 0.05
# Along a chain of rows the numbers double in length, and soon cost more than any bound is worth.
_MOST_BITS = 4000

Equation = dict[int, Fraction]


def cancel_unbounded(
    lifted: Lifted,
    box: np.ndarray,
    rows: np.ndarray,
    cuts: np.ndarray,
    duals: np.ndarray,
    sums: np.ndarray,
    target: int,
    budget: Budget,
) -> tuple[dict[int, Fraction], np.ndarray] | None:
    """New values for some of `duals`, and the terms that they cancel. None if no small change will do."""
    coefficient, magnitude = sums[:, COEFFICIENT], sums[:, MAGNITUDE]
    unbounded = np.isinf(box).any(axis=1) & (magnitude > 0)
    largest = sizes_of(lifted, rows, cuts, duals).max()
    negligible = np.abs(coefficient) <= _NEGLIGIBLE * np.maximum(magnitude, 1e-3 * largest / lifted.units)
    unbounded[target] &= negligible[target]
    runs_away = np.isinf(np.where(coefficient > 0, box[:, 1], box[:, 0]))
    if (unbounded & runs_away & ~negligible).any():
        return None
    cancelled = unbounded & negligible & lifted.is_column

    equations: dict[int, Equation] = {term: {} for term in np.flatnonzero(cancelled).tolist()}
    for index in np.flatnonzero(duals).tolist():
        budget.spend(len(weights := _weights(lifted, rows, cuts, index)))
        for term, weight in weights:
            if term in equations and weight:
                equations[term][index] = Fraction(weight)
    changed = _solve(sorted(equations.values(), key=len), duals.tolist(), budget)
    if changed is None or any(value and not 1e-100 < abs(value) < 1e100 for value in changed.values()):
        return None
    return changed, cancelled


def sizes_of(lifted: Lifted, rows: np.ndarray, cuts: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """The multipliers' magnitudes, each in its relation's unit, so that they can be compared."""
    return np.abs(duals) * lifted.units[np.concatenate([rows, cuts[:, layout.RELATION].astype(np.int64)])]


def _weights(
    lifted: Lifted, rows: np.ndarray, cuts: np.ndarray, index: int
) -> list[tuple[int, Fraction | float]]:
    if index >= len(rows):
        cut = cuts[index - len(rows)].tolist()
        terms = lifted.network.table[int(cut[layout.RELATION]), layout.RESULT :].tolist()
        return list(zip(terms, (1.0, -cut[layout.ALPHA], -cut[layout.BETA]), strict=True))
    relation = int(rows[index])
    name, members, weights, *_ = lifted.lifting.entries[relation]
    if name == "identity":
        return list(zip(members, weights, strict=True))
    return [(relation, ONE), *((member, -weight) for member, weight in zip(members, weights, strict=True))]


def _solve(equations: list[Equation], duals: list[float], budget: Budget) -> dict[int, Fraction] | None:
    """Gaussian elimination on equations that sum to zero. Each pivots on its largest part; the rest stay."""
    pivots: list[tuple[int, Equation]] = []
    for equation in equations:
        work = _WORK_PER_OPERATION * 2 * len(equation) + 0.05 * len(pivots)
        for pivot, solved in pivots:
            if factor := equation.pop(pivot, None):
                work += len(solved) * _cost(factor)
                for index, weight in solved.items():
                    equation[index] = equation.get(index, 0) + factor * weight
        budget.spend(work)
        if budget.exhausted() or any(w.denominator.bit_length() > _MOST_BITS for w in equation.values()):
            return None
        parts = {
            index: abs(enclose(weight)[0] * duals[index]) for index, weight in equation.items() if weight
        }
        if parts:
            pivot = max(parts, key=parts.__getitem__)
            divisor = -equation.pop(pivot)
            pivots.append((pivot, {index: weight / divisor for index, weight in equation.items() if weight}))
    changed: dict[int, Fraction] = {}
    for pivot, solved in reversed(pivots):
        values = (
            (weight, changed[i] if i in changed else Fraction(duals[i])) for i, weight in solved.items()
        )
        changed[pivot] = sum((weight * value for weight, value in values), Fraction(0))
        budget.spend(len(solved) * _cost(changed[pivot]))
        if budget.exhausted():
            return None
    return changed


def _cost(number: Fraction) -> float:
    """The work of a product and a sum with it. Elimination can make the numbers very long."""
    bits = number.denominator.bit_length()
    return _WORK_PER_OPERATION + _WORK_PER_BIT * bits * (1 + bits / 5000)
