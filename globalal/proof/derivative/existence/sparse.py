"""The sparse test of docs/certificate/derivatives.md, for any number of equations."""

import math
from typing import Any

import numpy as np

from globalal.budget import Budget
from globalal.interval.derivatives import Entries, sums
from globalal.proof.derivative.cholesky import MOST_PRODUCTS, factorize, find_pattern
from globalal.proof.derivative.existence.system import System
from globalal.proof.derivative.expansion.bounds import bound_curvatures

# Guesses at the least eigenvalue of the Gram matrix, whose diagonal is about 1.
_SHIFTS = 10.0 ** np.arange(-1, -14, -1)
_DEPENDENT_PIVOT = 1e-10
_WORK_PER_PRODUCT = 0.1


class Gram:
    """Forms A A' for matrices A with entries at these places. `pattern` is None if that costs too much."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray, budget: Budget) -> None:
        self.size, self.pattern = size, None
        by_column = np.argsort(columns, kind="stable")
        earlier = np.arange(len(columns)) - columns[by_column].searchsorted(columns[by_column])
        most_products = min(MOST_PRODUCTS / 4, budget.remaining() / _WORK_PER_PRODUCT)
        if (earlier + 1).sum() > most_products:
            return
        later = np.repeat(np.arange(len(columns)), earlier + 1)
        self._one = by_column[later]
        self._other = by_column[later - (np.arange(len(later)) - later.searchsorted(later))]
        self.pattern = find_pattern(size, rows[self._one], rows[self._other], 4 * most_products)
        if self.pattern is not None:
            self._places = self.pattern.places(rows[self._one], rows[self._other])
            budget.spend(_WORK_PER_PRODUCT * (len(later) + self.pattern.products) + 5 * size)

    def of(self, ranges: np.ndarray) -> np.ndarray:
        assert self.pattern is not None
        return sums(self._places, len(self.pattern.keys), ranges[self._one], ranges[self._other])

    def factor(self, matrix: np.ndarray, shift: float, least_pivot: float = 0.0) -> np.ndarray | None:
        assert self.pattern is not None
        starts, middle, factor = self.pattern.starts, matrix.mean(axis=1), np.empty(len(matrix))
        diagonal = middle[starts[:-1]] - shift
        is_done = factorize(starts, self.pattern.indices, middle, diagonal, 0, self.size, least_pivot, factor)
        return factor if is_done else None


def independent_rows(size: int, matrix: Entries, budget: Budget) -> np.ndarray | None:
    """Rows of greatest rank, in a matrix whose rows have a length of about 1."""
    gram = Gram(size, matrix.rows, matrix.columns, budget)
    factor = None if gram.pattern is None else gram.factor(gram.of(matrix.ranges), 0.0, _DEPENDENT_PIVOT)
    if gram.pattern is None or factor is None:
        return None
    return np.sort(gram.pattern.order[factor[gram.pattern.starts[:-1]] > 0])


def sparse_test(system: System, budget: Budget) -> dict[str, Any] | None:
    """The header's keys for the test, if the system passes it on a box that this sets."""
    at_centre, size = system.jacobian(), len(system.goals)
    if at_centre is None:
        return None
    rows, columns, gradients = at_centre
    gram = Gram(size, rows, columns, budget)
    if (pattern := gram.pattern) is None:
        return None
    slopes = gradients * system.sizes[columns, None]
    lengths = np.sqrt(np.bincount(rows, slopes[:, 0] ** 2, size))
    guide = gram.of(slopes / lengths[rows, None])
    shift = next((shift for shift in _SHIFTS.tolist() if gram.factor(guide, shift) is not None), None)
    if shift is None:
        return None
    residuals = np.abs(system.values - system.goals[:, None]).max(axis=1)
    radius = max(2.0 * float(np.linalg.norm(residuals / lengths)) / math.sqrt(shift), 1e-14)
    over_box, weights = system.widen(radius * system.sizes), 1.0 / (radius * lengths)
    if over_box is None or not np.isfinite(weights).all():
        return None

    lower, upper = system.box()
    reach = np.minimum(_difference(upper, system.centre), _difference(system.centre, lower))
    factors, each = (_points(weights[rows]), _points(reach[columns, 0])), np.arange(len(rows))
    narrow, wide = (
        sums(each, len(rows), sums(each, len(rows), ranges, factors[0]), factors[1])
        for ranges in (gradients, over_box.ranges)
    )
    matrix, curvatures = gram.of(narrow), np.zeros(size)
    if (factor := gram.factor(matrix, 0.5 * shift)) is None:
        return None
    bound_curvatures(pattern.starts, pattern.indices, matrix, factor, np.ones(size), 0 * matrix, curvatures)
    spread = np.maximum(wide[:, 1] - narrow[:, 0], narrow[:, 1] - wide[:, 0])
    spread = max(np.bincount(rows, spread).max(), np.bincount(columns, spread).max())
    # The hundredth that is left spare covers the rounding of these few sums of positive numbers.
    if not 1.01 * (np.linalg.norm(weights * residuals) + spread) ** 2 < curvatures.min():
        return None
    return {"weights": weights.tolist(), "factor": pattern.written(factor)}


def _points(values: np.ndarray) -> np.ndarray:
    return np.column_stack([values, values])


def _difference(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return sums(np.tile(np.arange(len(one)), 2), len(one), _points(np.append(one, -other)))
