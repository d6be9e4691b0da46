"""Writes each definite quadratic block of a row as a sum of squares, which the cuts then follow."""

from fractions import Fraction

import numpy as np

from globalal.budget import Budget
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.polynomial import ONE, Monomial, Polynomial
from globalal.proof.lifting.terms import Terms

_MAX_ATOMS = 60
_MAX_EXACT_ATOMS = 4  # the rationals of an exact factorization grow quickly
_LEAST_ATOMS_LEFT_OUT = 10  # the products of fewer cost a linear program little
_TINY = Fraction(1, 2**30)  # of the largest coefficient
_GRID = 2**44
_WORK_PER_COEFFICIENT = 25.0

Squares = list[tuple[Fraction, Polynomial]]  # each a weight and the linear form that is squared


def add_squares(
    terms: Terms, row_term: int, convex_signs: tuple[float, ...], integers: set[int], budget: Budget
) -> None:
    """A large block whose eigenvalues have one of `convex_signs` is left to its squares alone."""
    row = terms.expansions[row_term]
    budget.spend(2 * len(row))
    for atoms in (blocks := _blocks(row)):
        if budget.exhausted():
            return
        budget.spend(100 + 2 * len(atoms) ** 2)
        upper = np.array([[float(row.get(_pair(a, b), 0)) for b in atoms] for a in atoms])
        values, vectors = np.linalg.eigh(matrix := (upper + np.diag(upper.diagonal())) / 2)
        is_clear = np.abs(values) > 1e-12 * np.abs(values).max()
        if len(set(np.sign(values[is_clear]))) > 1:
            continue
        if len(atoms) <= _MAX_EXACT_ATOMS:
            squares, zero = _completed_squares(atoms, row)
        else:
            if is_clear.all() and not integers.isdisjoint(atoms):
                values, vectors = np.linalg.eigh(_less_its_diagonal(matrix))
            squares, zero = _eigenvector_squares(atoms, values[is_clear], vectors[:, is_clear])
        budget.spend(_WORK_PER_COEFFICIENT * len(atoms) ** 2)
        opened: set[int] = set()
        is_large = len(blocks) == 1 and len(atoms) >= _LEAST_ATOMS_LEFT_OUT
        if is_large and np.sign(values.sum()) in convex_signs:
            zero, opened = _through_row(terms, row_term, zero)
        for weight, form in squares:
            term = terms.matching(form)
            exact.add_into(zero, {((term, 2),): -weight})
            if ((term, 1),) not in form:
                opened.add(term)
        terms.identity(zero, list(opened))


def _less_its_diagonal(matrix: np.ndarray) -> np.ndarray:
    """As far as it stays definite. The squares of integers are better left alone, since they have chords."""
    roots = np.sqrt(np.abs(matrix.diagonal()))
    share = np.abs(np.linalg.eigvalsh(matrix / np.outer(roots, roots))).min()
    return matrix - 0.99 * share * np.diag(matrix.diagonal())


def _through_row(terms: Terms, row_term: int, expansion: Polynomial) -> tuple[Polynomial, set[int]]:
    """The expansion as the row, less its other members, plus a tiny sum; and the terms to open for that."""
    others = exact.add_into(dict(expansion), terms.expansions[row_term], negate=True)
    limit = _TINY * max(abs(value) for value in expansion.values())
    tiny = {
        monomial: others.pop(monomial) for monomial in expansion if abs(others.get(monomial, limit)) < limit
    }
    sums = [row_term, *([terms.linear(tiny)] if tiny else [])]
    terms.unrelaxed += sums
    return others | {((term, 1),): ONE for term in sums}, set(sums)


def _pair(a: int, b: int) -> Monomial:
    return exact.monomial_product(((a, 1),), ((b, 1),))


def _completed_squares(atoms: list[int], row: Polynomial) -> tuple[Squares, Polynomial]:
    """Squares and their expansion, which is the block itself: rounding would spoil it on unbounded ranges."""
    squares: Squares = []
    expansion: Polynomial = {}

    def rest(a: int, b: int) -> Fraction:
        return row.get(_pair(a, b), exact.ZERO) - expansion.get(_pair(a, b), exact.ZERO)

    for index, atom in enumerate(atoms):
        if weight := rest(atom, atom):
            form: Polynomial = {((atom, 1),): ONE}
            form |= {((b, 1),): rest(atom, b) / (2 * weight) for b in atoms[index + 1 :] if rest(atom, b)}
            squares.append((weight, form))
            exact.add_into(expansion, exact.product(form, exact.scaled(form, weight)))
    return squares, expansion


def _eigenvector_squares(
    atoms: list[int], values: np.ndarray, vectors: np.ndarray
) -> tuple[Squares, Polynomial]:
    """Squares whose expansion is nearly the block. They lie on a grid of integers, to expand quickly."""
    largest = np.abs(vectors).max(axis=0)
    unit = Fraction(2) ** int(np.ceil(np.log2(np.abs(values).max()))) / _GRID
    weights = np.rint(values * largest**2 / float(unit)).astype(np.int64).astype(object)
    forms = np.rint(vectors / largest * _GRID).astype(np.int64).astype(object)
    gram = (forms * weights) @ forms.T
    squares: Squares = [
        (
            unit * weight,
            {((a, 1),): Fraction(part, _GRID) for a, part in zip(atoms, form, strict=True) if part},
        )
        for weight, form in zip(weights, forms.T, strict=True)
        if weight
    ]
    return squares, {
        _pair(a, b): unit * Fraction(gram[i, j] * (2 - (i == j)), _GRID**2)
        for i, a in enumerate(atoms)
        for j, b in enumerate(atoms[: i + 1])
        if gram[i, j]
    }


def _blocks(row: Polynomial) -> list[list[int]]:
    """The groups of atoms that cross products connect, where each atom has its square too."""
    groups: dict[int, list[int]] = {}
    for monomial, value in row.items():
        if [exponent for _, exponent in monomial] not in ([2], [1, 1]):
            continue
        if not 1e-100 < abs(value) < 1e100:
            return []
        a, b = monomial[0][0], monomial[-1][0]
        small, large = sorted((groups.setdefault(a, [a]), groups.setdefault(b, [b])), key=len)
        if small is not large:
            large += small
            groups.update(dict.fromkeys(small, large))
    return [
        sorted(atoms)
        for atoms in {id(group): group for group in groups.values()}.values()
        if 1 < len(atoms) <= _MAX_ATOMS and all(_pair(atom, atom) in row for atom in atoms)
    ]
