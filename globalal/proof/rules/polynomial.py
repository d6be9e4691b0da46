"""The `polynomial` step of docs/certificate/polynomial.md, in doubles with a bound on their rounding.

Corner v of a box has axis j at its upper end if bit j of v is set.
"""

import math
from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.compiled import Floats, Floats2D, Ints, Ints2D, kernel
from globalal.proof.lifting.dense_polynomials import DensePolynomials
from globalal.proof.rules.narrowing import Narrowing, encode

_EPSILON = 2.0**-52
# With the limits on coefficients and degrees, nothing overflows, and underflow stays below the last.
_FARTHEST, _LARGEST_MULTIPLIER, _UNDERFLOW = 1e9, 1e30, 1e-100
_GRID_BITS = 40  # of a range's width, so that the checker's exact numbers stay short
_LEAST_SHARE = 0.02  # of a range; removing less is not worth the checker's time
_WORK_PER_CALL, _WORK_PER_SHIFT, _WORK_PER_EXPONENT, _WORK_PER_CORNER = 60.0, 0.002, 0.0012, 0.0008


class Shifted(NamedTuple):
    """The polynomials in coordinates z in [-1, 1] that cover a box."""

    lower: np.ndarray
    upper: np.ndarray
    coefficients: np.ndarray  # for each term and monomial
    sizes: np.ndarray  # of each polynomial on the box, before anything cancels


class CornerRule:
    def __init__(self, model: DensePolynomials) -> None:
        self.model, (exponents, divided) = model, model.monomials
        self._corners = (exponents % 2) @ (1 << np.arange(len(model.axes)))
        self._halves, degrees = (exponents // 2).astype(float), exponents.sum(axis=1)
        # The weight of a negative coefficient, divided by it.
        self._signs = np.where(self._corners, -1.0, degrees == 2)
        self._pairs = _places_of_pairs(exponents)
        self._first_axis = (exponents > 0).argmax(axis=1)
        self._parents = divided[np.arange(len(divided)), self._first_axis]
        # Horner's scheme for each axis: in every pass, each monomial adds to its divisor, the highest first.
        moves = [
            np.column_stack([divided[sources, axis], sources, np.full(len(sources), axis)])
            for axis, powers in enumerate(exponents.T)
            for lowest in range(powers.max())
            for sources in (np.flatnonzero(powers == power) for power in range(powers.max(), lowest, -1))
        ]
        self._moves = np.concatenate(moves)
        degree = degrees[-1]
        # A coefficient in z has passed through so many roundings, and φ through so many more.
        before = exponents.max(axis=0).sum() + 5 * degree + len(model.terms) + 4 * len(model.axes) + 8
        after = len(exponents) + 4 * len(model.axes) + 16
        self._roundings = _EPSILON * (1 + degree) * np.array([before, after])

    def shifted(self, box: np.ndarray, budget: Budget) -> Shifted | None:
        """None if a range reaches too far."""
        ranges = box[self.model.axes]
        if not np.abs(ranges).max() < _FARTHEST:
            return None
        lower, upper = ranges.T
        grid = np.ldexp(1.0, np.frexp(np.maximum(upper - lower, _UNDERFLOW))[1] - _GRID_BITS)
        lower, upper = np.floor(lower / grid) * grid, np.ceil(upper / grid) * grid
        budget.spend(_WORK_PER_CALL + _WORK_PER_SHIFT * len(self._moves) * (2 + len(self.model.terms)))
        table, sizes = _shift(
            self.model.coefficients, self._moves, self._parents, self._first_axis, lower, upper
        )
        return Shifted(lower, upper, table.T.copy(), sizes)

    def corner_values(self, coefficients: np.ndarray, budget: Budget) -> np.ndarray:
        """M, for each row of coefficients."""
        count = len(self.model.axes)
        budget.spend(_WORK_PER_CALL + len(coefficients) * _WORK_PER_CORNER * count * 2**count)
        return _corner_values(coefficients, self._corners, count)

    def curvatures(self, coefficients: np.ndarray, budget: Budget) -> np.ndarray:
        """κ, though it may be negative, for one or more rows of coefficients."""
        budget.spend(_WORK_PER_EXPONENT * coefficients.size * len(self.model.axes))
        return np.where(coefficients > 0.0, coefficients, self._signs * coefficients) @ self._halves

    def of_matrices(self, matrices: np.ndarray) -> np.ndarray:
        """The coefficients of quadratic forms in (1, z), which are symmetric matrices."""
        coefficients = np.zeros((len(matrices), len(self._corners)))
        coefficients[:, self._pairs] = matrices * (2.0 - np.eye(len(self._pairs)))
        return coefficients

    def sum_of(self, squares: np.ndarray) -> np.ndarray:
        return self.of_matrices((squares.T @ squares)[None])[0]

    def matrix_of(self, coefficients: np.ndarray) -> np.ndarray:
        """The reverse of `of_matrices`, without the higher degrees."""
        return coefficients[self._pairs] / (2.0 - np.eye(len(self._pairs)))

    def quadratic_part(self, coefficients: np.ndarray, budget: Budget) -> np.ndarray:
        """The matrix over (1, z) that has M's terms up to degree 2, and κ on its diagonal."""
        bits = np.append(0, 1 << np.arange(len(self.model.axes)))
        matrix = 0.5 * np.bincount(self._corners, coefficients, 1 << len(bits) - 1)[bits[:, None] | bits]
        np.fill_diagonal(matrix, np.append(0.0, self.curvatures(coefficients, budget)))
        return matrix

    def apply(
        self,
        narrowing: Narrowing,
        objective: int,
        shifted: Shifted,
        multipliers: np.ndarray,
        squares: np.ndarray,
        budget: Budget,
    ) -> float:
        """Narrow the box and raise its bound. Returns what rounding has cost that bound.

        Any multipliers and squares are sound.
        """
        model = self.model
        limits = np.where(multipliers > 0, model.upper, np.where(multipliers < 0, model.lower, 0.0))
        if not (np.isfinite(limits).all() and 0 < np.abs(multipliers).max() < _LARGEST_MULTIPLIER):
            return math.inf
        total = multipliers @ shifted.coefficients
        total[0] -= multipliers @ limits
        total -= self.sum_of(squares)
        size = np.abs(multipliers) @ (shifted.sizes + np.abs(limits))
        size += (np.abs(squares).sum(axis=1) ** 2).sum()
        margin = float(self._roundings @ (size, np.abs(total).sum())) + _UNDERFLOW
        if not margin < math.inf:
            return math.inf
        faces = _least_on_faces(self.corner_values(total[None], budget)[0], len(model.axes))
        faces -= self.curvatures(total, budget).clip(0.0).sum() + margin

        used = multipliers.nonzero()[0]
        data = {"terms": model.terms[used], "multipliers": multipliers[used], "axes": model.axes}
        data |= {"lower": shifted.lower, "upper": shifted.upper, "squares": squares}
        step = encode(("polynomial", data))
        # So far L lacks the objective, which enters as -weight f. No two of the weight's parts cancel.
        weight, slack = float(-multipliers @ model.slopes), self._roundings.item(0)
        if weight > _UNDERFLOW:
            bound = faces.min() / weight
            narrowing.raise_bound(float(bound - slack * abs(bound) - _UNDERFLOW), step)
        if model.slopes[used].any():
            ceiling = narrowing.box.item(objective, 1)
            faces -= weight * (ceiling + slack * abs(ceiling))
        if faces.min() > 0.0:
            narrowing.raise_bound(math.inf, step)
        elif faces.max() > 0.0:
            self._narrow(narrowing, shifted, faces, step)
        return margin / weight if weight > _UNDERFLOW else 0.0

    def _narrow(self, narrowing: Narrowing, shifted: Shifted, faces: np.ndarray, step: bytes) -> None:
        least, lower, upper = faces.min(), shifted.lower, shifted.upper
        kept = least / (least - faces.max(axis=1).clip(_UNDERFLOW))
        if kept.min() > 1.0 - _LEAST_SHARE:
            return
        reach = kept * (upper - lower) + 16 * _EPSILON * (np.abs(lower) + np.abs(upper))
        narrowing.steps.append(step)
        for axis in np.flatnonzero(faces.max(axis=1) > 0.0).tolist():
            if faces[axis, 1] > 0.0:
                ends = -math.inf, lower.item(axis) + reach.item(axis)
            else:
                ends = upper.item(axis) - reach.item(axis), math.inf
            narrowing.restrict(self.model.axes.item(axis), *ends)


def _places_of_pairs(exponents: np.ndarray) -> np.ndarray:
    """The monomial of each product of two among (1, z)."""
    factors = np.eye(1 + exponents.shape[1], dtype=np.int64)[:, 1:]
    places = {tuple(each): place for place, each in enumerate(exponents[: len(factors) ** 2].tolist())}
    return np.array([[places[tuple(each)] for each in (factor + factors).tolist()] for factor in factors])


@kernel
def _shift(
    coefficients: Floats2D, moves: Ints2D, parents: Ints, first_axis: Ints, lower: Floats, upper: Floats
) -> tuple[np.ndarray, np.ndarray]:
    count, width = coefficients.shape
    table, sizes = coefficients.copy(), np.zeros(width)
    for move in range(len(moves)):
        target, source, axis = moves[move, 0], moves[move, 1], moves[move, 2]
        centre = 0.5 * (lower[axis] + upper[axis])
        for column in range(width):
            table[target, column] += centre * table[source, column]
    scales, reaches = np.ones(count), np.ones(count)
    for row in range(count):
        if row:
            axis = first_axis[row]
            scales[row] = scales[parents[row]] * (0.5 * (upper[axis] - lower[axis]))
            reaches[row] = reaches[parents[row]] * max(-lower[axis], upper[axis])
        for column in range(width):
            table[row, column] *= scales[row]
            sizes[column] += abs(coefficients[row, column]) * reaches[row]
    return table, sizes


@kernel
def _corner_values(coefficients: Floats2D, corners: Ints, count: int) -> np.ndarray:
    all_values = np.zeros((len(coefficients), 1 << count))
    for row in range(len(coefficients)):
        values = all_values[row]
        for monomial in range(len(corners)):
            values[corners[monomial]] += coefficients[row, monomial]
        # A Walsh-Hadamard transform turns the coefficients into values.
        for axis in range(count):
            half = 1 << axis
            for start in range(0, len(values), 2 * half):
                below, above = values[start : start + half], values[start + half : start + 2 * half]
                for k in range(half):
                    below[k], above[k] = below[k] - above[k], below[k] + above[k]
    return all_values


@kernel
def _least_on_faces(values: Floats, count: int) -> np.ndarray:
    """The least value on each axis's lower and upper face. It overwrites `values`."""
    faces = np.full((count, 2), np.inf)
    for axis in range(count - 1, -1, -1):
        half = 1 << axis
        for k in range(half):
            faces[axis, 0] = min(faces[axis, 0], values[k])
            faces[axis, 1] = min(faces[axis, 1], values[half + k])
            values[k] = min(values[k], values[half + k])
    return faces
