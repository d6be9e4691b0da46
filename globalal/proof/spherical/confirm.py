"""Decide in exact arithmetic whether rounded polynomials refute a code: docs/certificate/spherical.md."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, permutations
from operator import mul
from typing import Any

from globalal.proof.spherical.polynomials import (
    VARIABLES,
    Polynomial,
    domain_weights,
    gegenbauer,
    inner_product_at,
    three_point_factors,
)

_MAX_BISECTIONS = 2000


def refutes(dimension: int, count: int, cosine: Fraction, proof: dict[str, Any]) -> bool:
    """Whether `proof` shows that no `count` unit vectors have all their inner products at most `cosine`."""
    u = VARIABLES[0]
    weights = [Fraction(weight) for weight in proof["two_point"]]
    if min(weights) < 0:
        return False
    # What one point adds to the theorem's nonnegative sum, if all others lie at inner product u from it.
    share: Any = (count - 1) * sum(map(mul, gegenbauer(dimension, len(weights) - 1, u), weights)) + sum(
        weights
    )
    if "three_point" in proof:
        kernel = _kernel(dimension, proof["three_point"]["kernels"])
        ceiling = _ceiling(kernel, proof["three_point"]["squares"], cosine)
        share += kernel.substituted(1, 1, 1) + 3 * (count - 1) * kernel.substituted(u, u, 1)
        share += (count - 1) * (count - 2) * ceiling
    degree = max(share.terms)[0]
    return is_negative([share.terms.get((k, 0, 0), 0) for k in range(degree + 1)], cosine)


def _products(rows: list[list[int]], left: Sequence[Any], right: Sequence[Any]) -> Polynomial:
    """The sum over the rows of (row · left monomials)(row · right monomials)."""
    columns = list(zip(*rows, strict=True))
    return Polynomial(
        ((a + i, b + j, c + k), sum(map(mul, first, second)))
        for (a, b, c), first in zip(left, columns, strict=False)
        for (i, j, k), second in zip(right, columns, strict=False)
    )


def _symmetrized(polynomial: Polynomial) -> Polynomial:
    terms = polynomial.terms.items()
    return Polynomial(((i, j, k), value) for key, value in terms for i, j, k in permutations(key)) / 6


def _kernel(dimension: int, kernels: list[list[list[int]]]) -> Polynomial:
    total = Polynomial([])
    for rows, factor in zip(
        kernels, three_point_factors(dimension, len(kernels) - 1, *VARIABLES), strict=True
    ):
        powers = range(len(rows[0]))
        total += factor * _products(rows, [(i, 0, 0) for i in powers], [(0, i, 0) for i in powers])
    return _symmetrized(total)


def _ceiling(kernel: Polynomial, squares: list[dict[str, Any]], cosine: Fraction) -> Fraction:
    """An upper bound on the kernel at any three points of a code."""
    x, y, z = VARIABLES
    weights = domain_weights(x, y, z, cosine)
    total = kernel
    # One variable at a time keeps the products small.
    for axis, variable in enumerate(VARIABLES):
        total = total.substituted(
            *VARIABLES[:axis], inner_product_at(variable, cosine), *VARIABLES[axis + 1 :]
        )
    for square in squares:
        total += weights[square["weight"]] * _products(
            square["rows"], square["monomials"], square["monomials"]
        )
    terms = _symmetrized(total).terms
    return terms.pop((0, 0, 0), 0) + sum(map(abs, terms.values()))


def is_negative(coefficients: Sequence[Fraction], end: Fraction) -> bool:
    """True only if the polynomial is negative on all of [-1, end], by bisecting its Bernstein form."""
    degree = len(coefficients) - 1
    shifted = list(coefficients)
    for low in range(degree):
        for k in range(degree - 1, low - 1, -1):
            shifted[k] -= shifted[k + 1]
    scaled = [value * (end + 1) ** k / math.comb(degree, k) for k, value in enumerate(shifted)]
    denominator = math.lcm(*(value.denominator for value in scaled))
    level, bernstein = [int(value * denominator) for value in scaled], []
    while level:
        bernstein.append(level[0])
        level = [a + b for a, b in pairwise(level)]

    pieces = [bernstein]
    for _ in range(_MAX_BISECTIONS):
        if not pieces:
            return True
        level = pieces.pop()
        if level[0] >= 0 or level[-1] >= 0:
            return False
        if max(level) >= 0:
            left, right = [], []
            # De Casteljau's averages, all multiplied by 2**degree so as to stay whole.
            for shift in range(degree, -1, -1):
                left.append(level[0] << shift)
                right.append(level[-1] << shift)
                level = [a + b for a, b in pairwise(level)]
            pieces += [left, right[::-1]]
    return False
