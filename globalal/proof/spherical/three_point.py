"""Find the polynomials of the three-point bound.

Bachoc and Vallentin, "New upper bounds for kissing numbers from semidefinite programming". The sums of
squares split by symmetry as in Machado and de Oliveira Filho, "Improving the semidefinite programming bound
for the kissing number by exploiting polynomial symmetry".

The program's variables are a weight for each sample of a pair, one for each sample of a triple, and a margin.
The samples determine any polynomial of the degree at hand, so the dual equations are identities of
polynomials, and the dual matrices are the proof.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, permutations, product
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from globalal.clock import Clock
from globalal.proof.spherical.polynomials import (
    VARIABLES,
    WEIGHT_DEGREES,
    Exponents,
    Polynomial,
    domain_weights,
    gegenbauer,
    inner_product_at,
    three_point_factors,
)
from globalal.proof.spherical.semidefinite import positive_dual

_ORDERS = list(permutations(range(3)))
_CANDIDATE_SAMPLES = 2000


class _Basis(NamedTuple):
    """Polynomials whose combinations are squared and multiplied by one of the domain's weights."""

    weight: int
    monomials: list[Exponents]
    coefficients: np.ndarray  # polynomial, monomial
    products: np.ndarray  # polynomial, polynomial, sample: weighted and symmetrized


def three_point_proof(
    dimension: int, count: int, cosine: float, degree: int, clock: Clock
) -> dict[str, Any] | None:
    """Polynomials of degree 2·`degree` that refute the code in floating point, as a step holds them."""
    pairs = np.polynomial.chebyshev.chebpts1(2 * degree + 1)
    # F has only half of its degree in any one variable. Squares that keep near that lose little, and are few.
    power = degree // 2 + 1
    triples = _in_every_order(_triple_samples(2 * degree, 2 * power))
    pair_count, triple_count = len(pairs), triples.shape[-1]
    u = inner_product_at(pairs, cosine)

    def block(size: int, alone: Any = 0, pair: Any = 0, triple: Any = 0, margin: float = 0) -> np.ndarray:
        matrices = np.empty((size, size, pair_count + triple_count + 2))
        matrices[..., :1] = alone / (count - 1)
        matrices[..., 1 : 1 + pair_count] = pair
        matrices[..., 1 + pair_count : -1] = triple
        matrices[..., -1] = margin * np.eye(size)
        return matrices

    blocks = [block(1, 1, values, margin=1) for values in gegenbauer(dimension, 2 * degree, u)[1:]]
    # Orthogonal polynomials, where the theorem allows any, keep the program well conditioned.
    kernel_bases = [gegenbauer(dimension + 2 * k, degree - k, VARIABLES[0]) for k in range(degree + 1)]
    for k, basis in enumerate(kernel_bases):
        alone, pair, triple = (
            _kernel_matrices(dimension, k, degree, samples)
            for samples in (
                np.ones((3, 1, 1)),
                _in_every_order(np.array([u, u, np.ones_like(u)])),
                inner_product_at(triples, cosine),
            )
        )
        blocks.append(block(len(basis), alone, 3 * pair, (count - 2) * triple, margin=1))
    square_bases = list(_square_bases(degree, power, triples, cosine))
    blocks += [block(len(basis.products), triple=basis.products) for basis in square_bases]
    # These squares bound the polynomial of a pair. The step omits them: one variable needs no help.
    for weight, highest in ((1, degree), (1 - pairs**2, degree - 1)):
        values = np.array(gegenbauer(2, highest, pairs))
        blocks.append(block(len(values), pair=weight * values[:, None] * values))

    sums = np.zeros((2, pair_count + triple_count + 1))
    sums[0, :pair_count] = sums[1, pair_count:-1] = 1
    roots = positive_dual(blocks, sums, clock)
    if roots is None:
        return None
    factors = (root.T for root in roots)
    two_point = [next(factors).item() ** 2 for _ in range(2 * degree)]
    kernels = [next(factors) @ _coefficients(basis)[1] for basis in kernel_bases]
    squares = [next(factors) @ basis.coefficients / np.sqrt(count - 2) for basis in square_bases]
    # The proof is homogeneous, so it can be scaled to whole numbers.
    scale = 2.0**50 / max(np.abs(rows).max() for rows in kernels + squares)

    def whole(rows: np.ndarray) -> list[list[int]]:
        return np.rint(rows * scale).astype(np.int64).tolist()

    return {
        "two_point": [0.0, *(float(weight * scale**2) for weight in two_point)],
        "three_point": {
            "kernels": [whole(rows) for rows in kernels],
            "squares": [
                {"weight": basis.weight, "monomials": list(map(list, basis.monomials)), "rows": whole(rows)}
                for basis, rows in zip(square_bases, squares, strict=True)
            ],
        },
    }


def _in_every_order(samples: np.ndarray) -> np.ndarray:
    """From axes (coordinate, sample) to (coordinate, order, sample). A mean over orders symmetrizes."""
    return samples[_ORDERS].swapaxes(0, 1)


def _triple_samples(degree: int, power: int) -> np.ndarray:
    """Points of [-1, 1]³ whose values determine a symmetric polynomial stably: approximate Fekete points."""
    angles = np.pi * np.random.default_rng(0).random((3, _CANDIDATE_SAMPLES))
    x, y, z = np.cos(angles[:, None] * np.arange(power + 1)[:, None])
    symmetric = [
        sum(x[i] * y[j] * z[k] for i, j, k in permutations(exponents))
        for exponents in combinations_with_replacement(range(power + 1), 3)
        if sum(exponents) <= degree
    ]
    orthonormal = np.linalg.qr(np.transpose(symmetric))[0]
    pivots = linalg.qr(orthonormal.T, mode="r", pivoting=True)[1]
    return np.cos(angles[:, pivots[: len(symmetric)]])


def _kernel_matrices(dimension: int, k: int, degree: int, samples: np.ndarray) -> np.ndarray:
    left, right = (np.array(gegenbauer(dimension + 2 * k, degree - k, values)) for values in samples[:2])
    return (left[:, None] * right * three_point_factors(dimension, k, *samples)[k]).mean(axis=2)


def _coefficients(polynomials: list[Polynomial]) -> tuple[list[Exponents], np.ndarray]:
    monomials = sorted({monomial for polynomial in polynomials for monomial in polynomial.terms})
    rows = [[polynomial.terms.get(monomial, 0) for monomial in monomials] for polynomial in polynomials]
    return monomials, np.array(rows, float)


def _square_bases(degree: int, power: int, triples: np.ndarray, cosine: float) -> Iterator[_Basis]:
    """One basis for each weight and each irreducible representation of the permutations of x, y, z."""
    x, y, z = VARIABLES
    invariants = [
        (a + 2 * b + 3 * c, (x + y + z) ** a * (x * y + y * z + z * x) ** b * (x * y * z) ** c)
        for a, b, c in product(range(degree + 1), repeat=3)
        if a + 2 * b + 3 * c <= degree and a + b + c <= power
    ]
    representations = (
        [(0, x**0)],
        [(1, 2 * x - y - z), (2, 2 * y * z - x * y - x * z)],
        [(3, (x - y) * (y - z) * (z - x))],
    )
    for index, weight in enumerate(domain_weights(triples[0], triples[1], triples[2], cosine)):
        for generators in representations:
            polynomials = [
                generator * invariant
                for (first, generator), (second, invariant) in product(generators, invariants)
                if 2 * (first + second) + WEIGHT_DEGREES[index] <= 2 * degree
            ]
            highest = power - 1 if index else power  # a weight adds 2 to the power of each variable
            polynomials = [each for each in polynomials if max(map(max, each.terms)) <= highest]
            if not polynomials:
                continue
            monomials, coefficients = _coefficients(polynomials)
            powers = np.array([triples[0] ** i * triples[1] ** j * triples[2] ** k for i, j, k in monomials])
            weighted = np.tensordot(coefficients, powers, 1) * np.sqrt(np.abs(weight) / len(_ORDERS))
            triangle = np.linalg.qr(weighted.reshape(len(polynomials), -1).T).R
            orthonormal = np.linalg.solve(triangle.T, coefficients)
            values = np.tensordot(orthonormal, powers, 1)
            products = np.einsum("ios,jos->ijs", values * weight, values) / len(_ORDERS)
            yield _Basis(index, monomials, orthonormal, products)
