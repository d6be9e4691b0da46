"""A Lagrangian's Hessian on the pattern of its factor: its proved curvatures, and its Newton steps."""

from typing import Any, NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.interval.derivatives import Derivatives, sums
from globalal.proof.derivative.cholesky import Pattern, find_pattern
from globalal.proof.derivative.expansion.bounds import bound_curvatures
from globalal.proof.derivative.expansion.choices import MOST_FACTORIZATIONS, choose_factor, newton_move

_WORK_PER_SHARE, _WORK_PER_PRODUCT, _WORK_PER_PROVED_PRODUCT = 0.1, 0.002, 0.015


class Hessian(NamedTuple):
    pattern: Pattern
    ranges: np.ndarray
    floors: np.ndarray


class Curvature(NamedTuple):
    """The curvature of each variable, and the choices that prove it."""

    values: np.ndarray
    hessian: Hessian
    scale: np.ndarray
    factor: np.ndarray

    def written(self) -> dict[str, Any]:
        pattern, _, floors = self.hessian
        return {
            "floors": [[node, float(floors[node])] for node in np.flatnonzero(floors < np.inf).tolist()],
            "scale": self.scale[pattern.position].tolist(),
            "factor": pattern.written(self.factor),
        }


def find_hessian(
    derivatives: Derivatives, adjoints: np.ndarray, size: int, widest: int, budget: Budget
) -> Hessian | None:
    """None if the budget does not allow for assembling and factoring it."""
    found = derivatives.hessian(adjoints, widest, budget.remaining() / _WORK_PER_SHARE)
    if found is None:
        return None
    (rows, columns, shares), floors = found
    budget.spend(30 + 0.3 * size + _WORK_PER_SHARE * len(rows))
    work_per_product = MOST_FACTORIZATIONS * _WORK_PER_PRODUCT + _WORK_PER_PROVED_PRODUCT
    pattern = find_pattern(size, rows, columns, budget.remaining() / work_per_product)
    if pattern is None:
        return None
    return Hessian(pattern, sums(pattern.places(rows, columns), len(pattern.keys), shares), floors)


def prove_curvature(
    hessian: Hessian, widths: np.ndarray, scale: np.ndarray, shift: np.ndarray, budget: Budget
) -> Curvature:
    pattern, ranges, _ = hessian
    order, columns = pattern.order, (pattern.starts, pattern.indices)
    scale, factor, values = scale[order], np.empty(len(ranges)), np.zeros(len(order))
    space = np.empty(len(ranges)), np.zeros((4, len(order)))
    count = choose_factor(
        *columns, pattern.blocks, ranges, widths[order], shift[order], scale, *space, factor
    )
    bound_curvatures(*columns, ranges, factor, scale, np.zeros(ranges.shape), values)
    budget.spend((count * _WORK_PER_PRODUCT + _WORK_PER_PROVED_PRODUCT) * pattern.products)
    return Curvature(values[pattern.position], hessian, scale, factor)


@np.errstate(all="ignore")
def newton_point(
    hessian: Hessian,
    gradient: np.ndarray,
    curvature: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    point: np.ndarray,
    budget: Budget,
) -> np.ndarray:
    """About the minimizer over the box of the quadratic model of `sagged_value` at the point."""
    pattern, ranges, _ = hessian
    order, down, up = pattern.order, box[0] - point, box[1] - point
    matrix, slopes = 0.5 * (ranges[:, 0] + ranges[:, 1]), 0.5 * (gradient[:, 0] + gradient[:, 1])
    sagging = np.flatnonzero((curvature < 0) & (up - down < np.inf))
    matrix[pattern.starts[pattern.position[sagging]]] -= curvature[sagging]
    slopes[sagging] += (0.5 * curvature * (down + up))[sagging]
    work, quadratic = np.zeros((5, len(order))), (pattern.starts, pattern.indices, matrix, slopes[order])
    count = newton_move(*quadratic, down[order], up[order], np.empty(len(matrix)), work)
    budget.spend(20 + count * _WORK_PER_PRODUCT * (pattern.products + 10 * len(matrix)))
    move = work[0][pattern.position]
    return np.where(move <= down, box[0], np.where(move >= up, box[1], point + move))
