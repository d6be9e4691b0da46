"""Adjusts LP multipliers, in rational arithmetic, so that unbounded terms drop out of their sum exactly."""

import time
from fractions import Fraction

import numpy as np

from globalal.interval.rounding import enclose
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.lifting.polynomial import ONE
from globalal.proof.rules.combination import COEFFICIENT, MAGNITUDE

_NEGLIGIBLE = 1e-6
_MAX_SECONDS = 0.4  # the numbers can grow very long

Equation = dict[int, Fraction]


def cancel_unbounded(
    lifted: Lifted,
    box: np.ndarray,
    rows: np.ndarray,
    cuts: np.ndarray,
    duals: np.ndarray,
    sums: np.ndarray,
    target: int,
) -> tuple[dict[int, Fraction], np.ndarray] | None:
    """New values for some of `duals`, and the terms that they cancel. None if no small change will do."""
    coefficient, magnitude = sums[:, COEFFICIENT], sums[:, MAGNITUDE]
    unbounded = np.isinf(box).any(axis=1) & (magnitude > 0)
    negligible = np.abs(coefficient) <= _NEGLIGIBLE * np.maximum(magnitude, 1e-3 * np.abs(duals).max())
    unbounded[target] &= negligible[target]
    runs_away = np.isinf(np.where(coefficient > 0, box[:, 1], box[:, 0]))
    if (unbounded & runs_away & ~negligible).any():
        return None
    cancelled = unbounded & negligible & lifted.is_column

    equations: dict[int, Equation] = {term: {} for term in np.flatnonzero(cancelled).tolist()}
    for index in np.flatnonzero(duals).tolist():
        for term, weight in _weights(lifted, rows, cuts, index):
            if term in equations and weight:
                equations[term][index] = Fraction(weight)
    changed = _solve(sorted(equations.values(), key=len), duals.tolist())
    if changed is None or any(value and not 1e-100 < abs(value) < 1e100 for value in changed.values()):
        return None
    return changed, cancelled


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


def _solve(equations: list[Equation], duals: list[float]) -> dict[int, Fraction] | None:
    """Gaussian elimination on equations that sum to zero. Each pivots on its largest part; the rest stay."""
    pivots: list[tuple[int, Equation]] = []
    deadline = time.monotonic() + _MAX_SECONDS
    for equation in equations:
        for pivot, solved in pivots:
            if factor := equation.pop(pivot, None):
                for index, weight in solved.items():
                    equation[index] = equation.get(index, 0) + factor * weight
        if time.monotonic() > deadline:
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
    return changed
