"""Confirms from a model's own constraints that each feasible point gives a spherical code."""

from fractions import Fraction
from itertools import combinations
from math import inf
from typing import Any

from globalal.certificate import algebra, fields, work
from globalal.certificate.fields import Rational
from globalal.certificate.model import Model
from globalal.certificate.nodes import NodePolynomials
from globalal.certificate.polynomial import (
    Coefficient,
    Monomial,
    Polynomial,
    atom,
    constant_of,
    exact,
)
from globalal.certificate.rounding import Interval
from globalal.certificate.unrounded import plus, times
from globalal.certificate.verdict import Rejected, require

Bound = Coefficient | None


def confirm_code(data: Any, model: Model, box: list[Interval] | None) -> tuple[int, int, Fraction]:
    """The number of points, the dimension and the cosine of the code."""
    points, centre, radii, cosine, norms, pairs = fields.record(
        data, "points", "centre", "squared_radius", "cosine", "norms", "pairs"
    )
    centre = [exact(value) for value in fields.rationals(centre)]
    count, dimension = len(fields.array(points)), len(centre)
    require(count >= 2 and dimension >= 2, "a code needs two points and two dimensions")
    fields.distinct([j for point in points for j in fields.array(point, dimension)], len(model.bounds))
    low, high = (Fraction(value) for value in fields.rationals(radii, 2))
    cosine = Fraction(fields.rational(cosine))
    require(0 < low <= high and -1 < cosine < 1, "the radius or the cosine is out of range")
    norm_rows = [row for both in fields.array(norms, count) for row in fields.array(both, 2)]
    rows = fields.indices(norm_rows + fields.array(pairs, count * (count - 1) // 2), len(model.constraints))
    shifts = {j: shift for point in points for j, shift in zip(point, centre, strict=True) if shift}
    coordinates = {j for point in points for j in point}
    others = {j: side for j, side in enumerate(box or ()) if j not in coordinates}
    quadratics = _Quadratics(model, rows, shifts, others)
    squares: list[list[Monomial]] = [[((j, 2),) for j in point] for point in points]

    allowed = min(cosine * low, cosine * high)
    comparison = sum(q.numerator.bit_length() + q.denominator.bit_length() for q in (low, high, cosine)) >> 6
    for i, (below, above) in enumerate(norms):
        work.charge(comparison)
        least, most = quadratics.solved(below, [squares[i]])[0], quadratics.solved(above, [squares[i]])[1]
        require(least is not None and least >= low, f"constraint {below} lets point {i} inside the sphere")
        require(most is not None and most <= high, f"constraint {above} lets point {i} outside the sphere")

    for (i, j), row in zip(combinations(range(count), 2), pairs, strict=True):
        inner = [atom(min(both)) + atom(max(both)) for both in zip(points[i], points[j], strict=True)]
        work.charge(comparison)
        _, most, ratios = quadratics.solved(row, [inner, squares[i], squares[j]])
        if most is None or work.sized(most - sum(r * (low if r > 0 else high) for r in ratios)) > allowed:
            raise Rejected(f"constraint {row} does not keep points {i} and {j} far enough apart")
    return count, dimension, cosine


class _Quadratics(NodePolynomials):
    """The atom of a point's variable is its coordinate from the centre. Roots follow the variables."""

    def __init__(
        self, model: Model, rows: list[int], shifts: dict[int, Coefficient], others: dict[int, Interval]
    ) -> None:
        self._model, self._shifts, self._others = model, shifts, others
        self._radicands: dict[int, Polynomial] = {}
        super().__init__(model.nodes, [model.constraints[row][0] for row in rows])

    def rewritten(self, node: int) -> Polynomial | None:
        return {atom(node): 1, (): self._shifts[node]} if node in self._shifts else None

    def nonlinear(self, operation: str, a: Polynomial, b: Polynomial) -> Polynomial:
        constant = constant_of(b)
        if operation == "mul":
            return self._product(a, b)
        if operation == "div" and constant:
            return self._product(a, {(): exact(1 / Fraction(constant))})
        if operation == "pow" and constant == 1:
            return algebra.add_into({}, a, 1)
        if operation == "pow" and constant == 2:
            if len(a) == 1 and (root := self._root(a)):
                return self._product({(): a[atom(root)] ** 2}, self._radicands[root])
            return self._product(a, a)
        require(operation == "sqrt" or (operation == "pow" and constant == 0.5), "it is not quadratic")
        radicand = algebra.add_into({}, a, 1)
        require(not any(term in self._radicands for m in radicand for term, _ in m), "roots are nested")
        root = len(self._model.bounds) + len(self._radicands)
        self._radicands[root] = radicand
        return {atom(root): 1}

    def solved(self, row: int, groups: list[list[Monomial]]) -> tuple[Bound, Bound, list[Fraction]]:
        """Read a constraint as lower ≤ S₀ + Σ ratio·Sₖ ≤ upper, where each S is the sum of a group."""
        polynomial, least, most = self._without_others(*self._model.constraints[row])
        lower, upper = (None if side in (-inf, inf) else Fraction(side) for side in (least, most))
        if root := self._root(polynomial):
            lower, upper = _solve(lower, upper, polynomial[atom(root)], polynomial.get((), 0))
            lower, upper = lower and max(lower, Fraction()) ** 2, upper and upper**2
            polynomial = self._radicands[root]
        weights = [polynomial.get(group[0], 0) for group in groups]
        expected = {m: weight for group, weight in zip(groups, weights, strict=True) if weight for m in group}
        if () in polynomial:
            expected[()] = polynomial[()]
        require(weights[0] and polynomial == expected, f"constraint {row} does not have the form of its role")
        lower, upper = _solve(lower, upper, weights[0], polynomial.get((), 0))
        return lower, upper, [work.sized(Fraction(weight, weights[0])) for weight in weights[1:]]

    def _without_others(
        self, node: int, lower: Rational, upper: Rational
    ) -> tuple[Polynomial, Rational, Rational]:
        """A constraint with the monomials of the other variables moved to its bounds."""
        work.charge(20 + len(self.of(node)))
        kept = {}
        for monomial, c in self.of(node).items():
            if monomial and all(term in self._others for term, _ in monomial):
                ranges = [self._others[term] for term, power in monomial for _ in range(power)]
                values: list[Rational] = [-Fraction(c)]
                for ends in ranges:
                    values = [times(value, end) for value in values for end in ends]
                lower, upper = plus(lower, min(values)), plus(upper, max(values))
            else:
                kept[monomial] = c
        return kept, lower, upper

    def _root(self, a: Polynomial) -> int | None:
        """The root of which the polynomial is a multiple plus a constant, if there is one."""
        if len(a) - (() in a) == 1:
            monomial = max(a)
            if monomial == atom(term := monomial[0][0]) and term in self._radicands:
                return term
        return None

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        result = algebra.multiply(a, b)
        for m in result:
            if len(m) > 2 or (m and m[0][1] + (m[1][1] if len(m) == 2 else 0) > 2):
                raise Rejected("its degree is above 2")
        return result


def _solve(
    lower: Fraction | None, upper: Fraction | None, factor: Coefficient, offset: Coefficient
) -> tuple[Fraction | None, Fraction | None]:
    """The bounds on q, from those on factor·q + offset."""
    lower, upper = (None if side is None else work.sized((side - offset) / factor) for side in (lower, upper))
    return (lower, upper) if factor > 0 else (upper, lower)
