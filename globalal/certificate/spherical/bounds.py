"""Delsarte's two-point bound and the three-point bound of Bachoc and Vallentin, confirmed exactly."""

from collections import defaultdict
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import Any

from globalal.certificate import algebra, fields, limits, work
from globalal.certificate.polynomial import Coefficient, Monomial, Polynomial, atom, exact
from globalal.certificate.spherical.sign import is_negative
from globalal.certificate.verdict import require

_MOST_TWO_POINT = 65
_MOST_KERNELS = 13
_MOST_SQUARES = 15
_MOST_MONOMIALS = 455
_MOST_DEGREE = 12

Exponents = tuple[int, ...]

# The atoms 0, 1 and 2 are u, v and t, and after the change of variables x, y and z.
_U: Polynomial = {atom(0): 1}
_T_MINUS_UV: Polynomial = {atom(2): 1, ((0, 1), (1, 1)): -1}
_W: Polynomial = {(): 1, ((0, 2),): -1, ((1, 2),): -1, ((0, 2), (1, 2)): 1}
_DETERMINANT: Polynomial = {(): 1, ((0, 1), (1, 1), (2, 1)): 2, ((0, 2),): -1, ((1, 2),): -1, ((2, 2),): -1}


def refute(data: dict[str, Any], count: int, dimension: int, cosine: Fraction) -> None:
    """Confirm that there is no code of so many points."""
    weights = [exact(weight) for weight in fields.rationals(*fields.record(data, "two_point"))]
    limits.within(len(weights), _MOST_TWO_POINT, "two-point coefficients")
    require(weights and min(weights) >= 0, "the two-point coefficients are missing or negative")
    f: Polynomial = {}
    for weight, basis in zip(weights, _gegenbauer(dimension, len(weights), _U, {(): 1}), strict=True):
        algebra.add_into(f, algebra.multiply({(): weight}, basis), 1)

    h: dict[int, Coefficient] = defaultdict(int)  # H, by the powers of u
    for monomial, coefficient in f.items():
        h[0] = work.sized(h[0] + coefficient)
        h[_exponents(monomial)[0]] += (count - 1) * coefficient
    if "three_point" in data:
        require(dimension >= 3, "the three-point bound needs three dimensions")
        kernels, squares = fields.record(data["three_point"], "kernels", "squares")
        unsymmetrized = _kernel_sum(kernels, dimension)
        for monomial, coefficient in unsymmetrized.items():
            h[0] = work.sized(h[0] + coefficient)
            exponents = _exponents(monomial)
            for at_one in exponents:  # 3 F(u, u, 1) puts the 1 in each place in turn
                h[sum(exponents) - at_one] += (count - 1) * coefficient
        h[0] += (count - 1) * (count - 2) * _ceiling(unsymmetrized, squares, cosine)
    coefficients = [h[power] for power in range(max(h, default=0) + 1)]
    require(is_negative(coefficients, Fraction(-1), cosine), "H is not negative from -1 to the cosine")


def _gegenbauer(n: int, count: int, first: Polynomial, w: Polynomial) -> list[Polynomial]:
    """The Pₖⁿ for first = u and w = 1, and the Qₖ of dimension n + 1 for their own first and w."""
    sequence: list[Polynomial] = [{(): 1}, first]
    for k in range(1, count - 1):
        rising = algebra.multiply({(): exact(Fraction(2 * k + n - 2, k + n - 2))}, first)
        falling = algebra.multiply({(): exact(Fraction(k, k + n - 2))}, w)
        following = algebra.multiply(rising, sequence[k])
        sequence.append(algebra.add_into(following, algebra.multiply(falling, sequence[k - 1]), -1))
    return sequence[:count]


def _kernel_sum(kernels: Any, dimension: int) -> Polynomial:
    """Σ g(u) g(v) Qₖ, whose symmetrization is F."""
    require(fields.array(kernels), "there are no kernels")
    limits.within(len(kernels), _MOST_KERNELS, "kernels")
    total: Polynomial = {}
    basis = _gegenbauer(dimension - 1, len(kernels), _T_MINUS_UV, _W)
    for matrix, q in zip(kernels, basis, strict=True):
        columns = list(enumerate(_columns(matrix, _MOST_KERNELS)))
        gram = {_monomial((i, j)): sum(map(mul, a, b)) for i, a in columns for j, b in columns}
        algebra.add_into(total, algebra.multiply(gram, q), 1)
    return total


def _ceiling(unsymmetrized: Polynomial, squares: Any, cosine: Fraction) -> Coefficient:
    """c, a bound on F at any three different points of the code."""
    limits.within(len(fields.array(squares)), _MOST_SQUARES, "sums of squares")
    sides: list[Polynomial] = [{(): 1, ((k, 2),): -1} for k in range(3)]
    pairs = [algebra.multiply(sides[k - 1], sides[k]) for k in range(3)]
    weights: list[Polynomial] = [
        {(): 1},
        *(reduce(lambda a, b: algebra.add_into(dict(a), b, 1), parts) for parts in (sides, pairs)),
        algebra.multiply(pairs[1], sides[2]),
        _on_cube(_DETERMINANT, cosine),
    ]
    total = _on_cube(unsymmetrized, cosine)
    for entry in squares:
        weight, monomials, rows = fields.record(entry, "weight", "monomials", "rows")
        weighted = algebra.multiply(weights[fields.index(weight, 5)], _sum_of_squares(monomials, rows))
        algebra.add_into(total, weighted, 1)
    # Symmetrizing shares each orbit's sum equally among its monomials, whose magnitudes add up to the sum's.
    orbits: dict[Exponents, Coefficient] = defaultdict(int)
    for monomial, coefficient in total.items():
        orbit = tuple(sorted(_exponents(monomial)))
        orbits[orbit] = work.sized(orbits[orbit] + coefficient)
    ceiling = orbits.pop((0, 0, 0), 0)
    for value in orbits.values():
        ceiling = work.sized(ceiling + max(value, -value))
    return ceiling


def _on_cube(polynomial: Polynomial, cosine: Fraction) -> Polynomial:
    """The polynomial in x, y and z."""
    polynomial = dict(polynomial)
    for k in range(3):
        algebra.substitute(polynomial, k, {atom(k): (cosine + 1) / 2, (): (cosine - 1) / 2})
    return polynomial


def _sum_of_squares(monomials: Any, rows: Any) -> Polynomial:
    columns = _columns(rows, _MOST_MONOMIALS)
    for exponents in fields.array(monomials, len(columns)):
        degree = sum(fields.indices(fields.array(exponents, 3), 1 << 53))
        limits.within(degree, _MOST_DEGREE, "for the degree of a monomial")
    total: dict[Exponents, int] = defaultdict(int)
    for place, ((i, j, k), column) in enumerate(zip(monomials, columns, strict=True)):
        work.charge((place + 1) * (1 + len(column) // 12))
        total[2 * i, 2 * j, 2 * k] += sum(map(mul, column, column))
        for (a, b, c), other in zip(monomials[:place], columns, strict=False):
            total[i + a, j + b, k + c] += 2 * sum(map(mul, column, other))
    return {_monomial(exponents): value for exponents, value in total.items() if value}


def _columns(matrix: Any, most: int) -> list[tuple[int, ...]]:
    require(fields.array(matrix) and fields.array(matrix[0]), "a matrix is empty")
    limits.within(max(len(matrix), len(matrix[0])), most, "rows or columns of a matrix")
    for row in matrix:
        fields.indices(fields.array(row, len(matrix[0])), 1 << 53, 1 - (1 << 53))
    return list(zip(*matrix, strict=True))


def _monomial(exponents: Exponents) -> Monomial:
    return tuple((k, exponent) for k, exponent in enumerate(exponents) if exponent)


def _exponents(monomial: Monomial) -> Exponents:
    return tuple(dict(monomial).get(k, 0) for k in range(3))
