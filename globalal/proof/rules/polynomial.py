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
        degree = exponents[-1].sum()
        # A coefficient in z has passed through so many roundings, and φ through so many more.
        before = exponents.max(axis=0).sum() + 5 * degree + len(model.terms) + 8
        after = len(exponents) + 4 * len(model.axes) + 16
        self._roundings = _EPSILON * (1 + 2 * degree) * np.array([before, after])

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

    def floors(self, coefficients: np.ndarray, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
        """For each row of coefficients, M at the corners, and κ."""
        exponents, count = self.model.monomials.exponents, len(self.model.axes)
        each = _WORK_PER_EXPONENT * exponents.size + _WORK_PER_CORNER * count * 2**count
        budget.spend(_WORK_PER_CALL + len(coefficients) * each)
        return _multilinear_floors(coefficients, exponents, self._corners)

    def apply(
        self,
        narrowing: Narrowing,
        objective: int,
        shifted: Shifted,
        multipliers: np.ndarray,
        slopes: np.ndarray,
        budget: Budget,
    ) -> float:
        """Narrow the box and raise its bound. Returns what rounding has cost that bound.

        Any multipliers are sound. `slopes` are the values wanted for each 2 κ τ.
        """
        model = self.model
        limits = np.where(multipliers > 0, model.upper, np.where(multipliers < 0, model.lower, 0.0))
        if not (np.isfinite(limits).all() and 0 < np.abs(multipliers).max() < _LARGEST_MULTIPLIER):
            return math.inf
        total = multipliers @ shifted.coefficients
        total[0] -= multipliers @ limits
        (values,), (curvatures,) = self.floors(total[None], budget)
        tangents = np.nan_to_num(slopes / (2.0 * curvatures + _UNDERFLOW)).clip(-1.0, 1.0)
        sizes = np.abs(multipliers) @ (shifted.sizes + np.abs(limits)), np.abs(total).sum()
        margin = float(self._roundings @ sizes) + _UNDERFLOW
        faces = _least_on_faces(values, 2.0 * curvatures * tangents)
        faces -= curvatures @ (1.0 + tangents**2) + margin

        used = multipliers.nonzero()[0]
        data = {"terms": model.terms[used], "multipliers": multipliers[used], "axes": model.axes}
        data |= {"lower": shifted.lower, "upper": shifted.upper, "tangents": tangents}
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
def _multilinear_floors(
    coefficients: Floats2D, exponents: Ints2D, corners: Ints
) -> tuple[np.ndarray, np.ndarray]:
    count = exponents.shape[1]
    all_values, curvatures = np.zeros((len(coefficients), 1 << count)), np.zeros((len(coefficients), count))
    for row in range(len(coefficients)):
        values = all_values[row]
        for monomial in range(len(exponents)):
            weight = coefficients[row, monomial]
            if weight == 0.0:
                continue
            values[corners[monomial]] += weight
            if corners[monomial]:
                weight = abs(weight)
            elif weight < 0.0:
                degree = 0
                for axis in range(count):
                    degree += exponents[monomial, axis]
                weight = weight if degree == 2 else 0.0
            for axis in range(count):
                curvatures[row, axis] += (exponents[monomial, axis] >> 1) * weight
        # A Walsh-Hadamard transform turns the coefficients into values.
        for axis in range(count):
            curvatures[row, axis] = max(curvatures[row, axis], 0.0)
            half = 1 << axis
            for start in range(0, len(values), 2 * half):
                below, above = values[start : start + half], values[start + half : start + 2 * half]
                for k in range(half):
                    below[k], above[k] = below[k] - above[k], below[k] + above[k]
    return all_values, curvatures


@kernel
def _least_on_faces(values: Floats, slopes: Floats) -> np.ndarray:
    """The least of value + slopes · z on each axis's lower and upper face. It overwrites `values`."""
    faces, linear = np.full((len(slopes), 2), np.inf), np.zeros(len(values))
    for axis in range(len(slopes)):
        half = 1 << axis
        for k in range(half):
            linear[k], linear[half + k] = linear[k] - slopes[axis], linear[k] + slopes[axis]
    for k in range(len(values)):
        values[k] += linear[k]
    for axis in range(len(slopes) - 1, -1, -1):
        half = 1 << axis
        for k in range(half):
            faces[axis, 0] = min(faces[axis, 0], values[k])
            faces[axis, 1] = min(faces[axis, 1], values[half + k])
            values[k] = min(values[k], values[half + k])
    return faces
