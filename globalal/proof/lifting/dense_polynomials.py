"""A lifting's rows multiplied out in the variables, as a table of coefficients."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.network import Lifted
from globalal.proof.lifting.polynomial import ONE, Monomial, Polynomial
from globalal.proof.lifting.terms import Entry, with_operands

# The limits of docs/certificate/polynomial.md.
MOST_AXES, HIGHEST_DEGREE, MOST_MONOMIALS, MOST_TERMS = 16, 12, 20_000, 60
_SMALLEST, _LARGEST = Fraction(1e-60), Fraction(1e60)  # of a coefficient, which a double may not hold
_MOST_PRODUCTS = 200_000
_WORK_PER_ENTRY, _WORK_PER_MONOMIAL, _WORK_PER_DIVISOR = 4.0, 3.0, 2.0


class Monomials(NamedTuple):
    """They ascend by degree, and include each divisor of one, and all of degree 2."""

    exponents: np.ndarray  # for each monomial and axis
    divided: np.ndarray  # the monomial with that exponent lowered by one, or -1


class DensePolynomials(NamedTuple):
    """With f the objective, a feasible point has `lower` <= polynomial + `slopes` f <= `upper` for each term.

    Only a side that holds f up is kept. Coefficients are rounded to nearest.
    """

    terms: np.ndarray
    axes: np.ndarray
    monomials: Monomials
    coefficients: np.ndarray  # for each monomial and term
    slopes: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def dense_polynomials(lifted: Lifted, budget: Budget) -> DensePolynomials | None:
    """None unless the model is polynomial, and within the limits."""
    lifting, goal = lifted.lifting, lifted.objective
    terms = sorted({term for term in lifting.constraints if term >= lifted.variable_count} - {goal})
    if len(terms) >= MOST_TERMS:
        return None
    ordering = {term for term, *_ in lifting.symmetry["maps"]} if lifting.symmetry else set()
    terms += sorted(ordering - {*terms, goal, *range(lifted.variable_count)})[: MOST_TERMS - 1 - len(terms)]
    rows = _multiplied_out(lifting.entries, [*terms, goal], budget)
    if rows is None or any(not _SMALLEST < abs(c) < _LARGEST for row in rows for c in row.values()):
        return None
    lower, upper = lifted.box[terms].T.copy()
    slopes = np.array([float(row.get(((goal, 1),), 0)) for row in rows[:-1]])
    if _only_bounds_rows(lifted, rows[:-1], slopes, lower, upper):
        rows = [{key: c for key, c in row.items() if key != ((goal, 1),)} for row in rows[:-1]]
        lower[slopes < 0], upper[slopes > 0] = -np.inf, np.inf
    else:
        slopes, lower, upper = np.append(0 * slopes, -1.0), np.append(lower, -np.inf), np.append(upper, 0.0)
        terms.append(goal)
    axes = sorted({atom for row in rows for monomial in row for atom, _ in monomial})
    if not 0 < len(axes) <= MOST_AXES:
        return None
    pairs = (exact.monomial_product(((a, 1),), ((b, 1),)) for a in axes for b in axes)
    if (places := _with_divisors([*pairs, *(monomial for row in rows for monomial in row)])) is None:
        return None
    budget.spend(_WORK_PER_DIVISOR * (sum(map(len, places)) + sum(map(len, rows))))
    coefficients = np.zeros((len(places), len(rows)))
    for column, row in enumerate(rows):
        coefficients[[places[monomial] for monomial in row], column] = [float(c) for c in row.values()]
    return DensePolynomials(
        np.array(terms), np.array(axes), _table(places, axes), coefficients, slopes, lower, upper
    )


def _only_bounds_rows(
    lifted: Lifted, rows: list[Polynomial], slopes: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> bool:
    """Whether the objective is a variable that needs no axis, since no row gains from its being larger."""
    goal = lifted.objective
    if goal >= lifted.variable_count or any(
        atom == goal and monomial != ((goal, 1),) for row in rows for monomial in row for atom, _ in monomial
    ):
        return False
    is_held_down = ((slopes > 0) & (upper < np.inf)) | ((slopes < 0) & (lower > -np.inf))
    is_only_defined = np.count_nonzero(slopes) == 1 and lifted.box[goal, 0] == -np.inf
    return bool(slopes.any() and (is_only_defined or not is_held_down.any()))


def _multiplied_out(entries: list[Entry], roots: list[int], budget: Budget) -> list[Polynomial] | None:
    operands = [_operands(entry) for entry in entries]
    known: dict[int, Polynomial] = {}
    for term in with_operands([each or [] for each in operands], roots):
        if (own := operands[term]) is None:
            return None
        (name, *rest), parts = entries[term], [known[operand] for operand in own]
        if name == "linear":
            total = exact.constant(rest[2])
            for part, factor in zip(parts, rest[1], strict=True):
                exact.add_into(total, exact.scaled(part, factor))
        else:
            total = parts[0] if parts else {((term, 1),): ONE}
            for part in parts[1:]:
                if len(total) * len(part) > _MOST_PRODUCTS:
                    return None
                budget.spend(_WORK_PER_MONOMIAL * len(total) * len(part))
                total = exact.product(total, part)
        budget.spend(_WORK_PER_ENTRY + _WORK_PER_MONOMIAL * len(total))
        if budget.exhausted() or max(map(exact.degree, total), default=0) > HIGHEST_DEGREE:
            return None
        known[term] = total
    return [known[root] for root in roots]


def _operands(entry: Entry) -> list[int] | None:
    """Those of a sum, or the factors of a product. None for any other function."""
    name, *rest = entry
    if name == "pow" and rest[1] in range(1, HIGHEST_DEGREE + 1):
        return [rest[0]] * int(rest[1])
    return list(rest[0]) if name == "linear" else rest if name in ("variable", "mul") else None


def _divided(monomial: Monomial, place: int) -> Monomial:
    atom, power = monomial[place]
    return monomial[:place] + ((atom, power - 1),) * (power > 1) + monomial[place + 1 :]


def _with_divisors(monomials: Iterable[Monomial]) -> dict[Monomial, int] | None:
    """The place of each."""
    found = dict.fromkeys(monomials)
    waiting = list(found)
    while waiting and len(found) <= MOST_MONOMIALS:
        monomial = waiting.pop()
        for place in range(len(monomial)):
            if (divisor := _divided(monomial, place)) not in found:
                found[divisor] = None
                waiting.append(divisor)
    return None if waiting else {each: place for place, each in enumerate(sorted(found, key=exact.degree))}


def _table(places: dict[Monomial, int], axes: list[int]) -> Monomials:
    exponents, divided = np.zeros((len(places), len(axes)), np.int64), np.full((len(places), len(axes)), -1)
    axis_of = {atom: axis for axis, atom in enumerate(axes)}
    for monomial, row in places.items():
        for place, (atom, power) in enumerate(monomial):
            exponents[row, axis_of[atom]] = power
            divided[row, axis_of[atom]] = places[_divided(monomial, place)]
    return Monomials(exponents, divided)
