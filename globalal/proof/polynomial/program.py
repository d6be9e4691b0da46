"""One box's relaxation: its rows, and the squares that take out their convex part. It is not trusted."""

from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.compiled import Floats, Floats2D, kernel
from globalal.proof.polynomial.hull import Solution, least_over_hull
from globalal.proof.rules.polynomial import CornerRule, Shifted

# Squares double a box's work. They pay where the Lagrangian bends up this many times as much as down.
_LEAST_CONVEXITY = 4.0
_INSIDE = 0.99  # an axis that the relaxation puts at an end gains nothing from them
_FLAT = 1e-3  # of the largest eigenvalue
_SWEEPS = 30
_LEAST_AMOUNT = 1e-14  # of a square
_WORK_PER_PROGRAM, _WORK_FOR_SQUARES = 150.0, 250.0


class Dual(NamedTuple):
    multipliers: np.ndarray  # for each of the model's terms
    squares: np.ndarray
    point: np.ndarray


class Program:
    """`spreads` say how far each of the model's polynomials can be from its value at the centre."""

    def __init__(self, rule: CornerRule, shifted: Shifted, spreads: np.ndarray, budget: Budget) -> None:
        self._rule, model = rule, rule.model
        terms, signs = np.tile(np.arange(len(spreads)), 2), np.repeat([1.0, -1.0], len(spreads))
        factors = signs / spreads[terms]
        centres = factors * (shifted.coefficients[terms, 0] - np.append(model.upper, model.lower))
        shares = -factors * model.slopes[terms]
        # A side that holds on the whole box needs no row.
        is_used = np.where(shares > 0.0, np.isfinite(centres), centres > -1.0)
        self._terms, self._factors = terms[is_used], factors[is_used]
        centres, shares = centres[is_used], shares[is_used]
        if (shares > 0.0).any():
            # The program's f starts below the objective's least value, and has a unit that suits this box.
            floors = np.where(shares > 0.0, (centres - 2.0) / shares, -np.inf)
            centres, shares = centres - shares * floors.max(), shares / shares[floors.argmax()]
        self._shares = shares
        self._rows = self._factors[:, None] * shifted.coefficients[self._terms]
        self._rows[:, 0] = centres
        self._values = rule.corner_values(self._rows, budget)
        self._curvatures = rule.curvatures(self._rows, budget)

    def dual(self, budget: Budget) -> Dual:
        budget.spend(_WORK_PER_PROGRAM)
        rule, count = self._rule, len(self._rule.model.axes)
        roots = np.zeros((0, 1 + count))
        if not len(self._terms):
            return Dual(np.zeros(len(rule.model.terms)), roots, np.zeros(count))
        solution = least_over_hull(self._values, self._curvatures, self._shares, budget)
        if solution.is_feasible and len(roots := self._roots(solution, budget)):
            rows = rule.of_matrices(-roots[:, :, None] * roots[:, None, :])
            values = np.concatenate([self._values, rule.corner_values(rows, budget)])
            curvatures = np.concatenate([self._curvatures, rule.curvatures(rows, budget)])
            solution = least_over_hull(values, curvatures, np.pad(self._shares, (0, len(rows))), budget)
        own, amounts = np.split(solution.multipliers, [len(self._terms)])
        # The objective would only dilute a contradiction.
        own = own * (solution.is_feasible | (self._shares == 0.0))
        squares = _scaled_roots(amounts, roots)
        # What curvature is left goes into a square for each axis, at its parabola's tangent.
        left = rule.curvatures(own @ self._rows - rule.sum_of(squares), budget)
        on_axes = np.column_stack([-(solution.slopes / (2.0 * left)).clip(-1.0, 1.0), np.eye(count)])
        multipliers = np.bincount(self._terms, own * self._factors, len(rule.model.terms))
        return Dual(multipliers, np.concatenate([squares, _scaled_roots(left, on_axes)]), solution.point)

    def _roots(self, solution: Solution, budget: Budget) -> np.ndarray:
        """Linear forms in (1, z), along the Lagrangian's convex directions, that vanish near its minimum."""
        rule, point, total = self._rule, solution.point, solution.multipliers @ self._rows
        inside, none = np.flatnonzero(np.abs(point) < _INSIDE), np.zeros((0, 1 + len(point)))
        block = np.ix_(1 + inside, 1 + inside)
        if len(inside) < 2 or not np.isfinite(total).all():
            return none
        bends = np.linalg.eigvalsh(rule.matrix_of(total)[block])
        if not bends.clip(0.0).sum() > -_LEAST_CONVEXITY * bends.clip(max=0.0).sum():
            return none
        budget.spend(_WORK_FOR_SQUARES)
        matrix = rule.quadratic_part(total, budget)
        values, vectors = np.linalg.eigh(matrix[block])
        is_convex = values > _FLAT * np.abs(values).max()
        directions = np.zeros((is_convex.sum(), len(point)))
        directions[:, inside] = vectors.T[is_convex]
        convex = directions.T @ (values[is_convex, None] * directions)
        anchor = _least_on_box(convex, matrix[0, 1:] + (matrix[1:, 1:] - convex) @ point, point.copy())
        roots = np.column_stack([-directions @ anchor, directions])
        return roots / np.abs(roots).sum(axis=1)[:, None]


def _scaled_roots(amounts: np.ndarray, roots: np.ndarray) -> np.ndarray:
    is_used = amounts > _LEAST_AMOUNT
    return np.sqrt(amounts[is_used, None]) * roots[is_used]


@kernel
def _least_on_box(matrix: Floats2D, half_slopes: Floats, z: Floats) -> np.ndarray:
    """Moves z to about the minimizer of a convex quadratic, one coordinate at a time."""
    for _ in range(_SWEEPS):
        for axis in range(len(z)):
            slope = half_slopes[axis]
            for other in range(len(z)):
                slope += matrix[axis, other] * z[other]
            z[axis] = min(max(z[axis] - slope / (matrix[axis, axis] + 1e-12), -1.0), 1.0)
    return z
