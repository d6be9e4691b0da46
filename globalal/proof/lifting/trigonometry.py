"""Relations among sines and cosines, each an `identity` that holds by Euler's formula."""

from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction
from itertools import combinations_with_replacement

from globalal.budget import Budget
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.polynomial import ONE, Monomial, Polynomial
from globalal.proof.lifting.terms import Terms, polynomial_key

_MOST_ANGLES = 200  # whose pairs are looked at
_WORK_PER_PAIR, _WORK_PER_RELATION = 12.0, 100.0

Angle = dict[str, int]  # its "sin" and "cos" atoms, as far as the model has them


def add_trigonometry(terms: Terms, budget: Budget) -> bool:
    """Returns whether the model has triangles, as a power flow in polar coordinates does."""
    found = [(term, *entry) for term, entry in enumerate(terms.entries) if entry[0] in ("sin", "cos")]
    if len(found) < 2:
        return False
    angles = _Angles(terms, found)
    if len(angles.all) <= _MOST_ANGLES:
        _add_sums(terms, angles, budget.part(0.5 * budget.remaining()))
    return _add_circles(terms, angles, budget)


class _Angles:
    """An angle and its negative are one. Each is taken with the sign that its sine has it in."""

    def __init__(self, terms: Terms, found: list[tuple]) -> None:
        self.all: list[tuple[Polynomial, Angle]] = []
        self._signed: dict[Hashable, tuple[Angle, Fraction]] = {}
        for term, name, operand in sorted(found, key=lambda item: item[1] != "sin"):
            value = terms.opened(operand)
            if polynomial_key(value) not in self._signed:
                angle: Angle = {}
                self.all.append((value, angle))
                for sign in (ONE, -ONE):
                    self._signed[polynomial_key(exact.scaled(value, sign))] = angle, sign
            self._signed[polynomial_key(value)][0].setdefault(name, term)

    def waves(self, value: Polynomial) -> dict[str, Polynomial]:
        """Those of its sine and cosine that are terms."""
        angle, sign = self._signed.get(polynomial_key(value), ({}, ONE))
        return {name: {((term, 1),): sign if name == "sin" else ONE} for name, term in angle.items()}


def _add_circles(terms: Terms, angles: _Angles, budget: Budget) -> bool:
    """(r cos)² + (r sin)² = r² for 1 and each r that multiplies both. Says whether any is a triangle."""
    has_triangles = False
    radii: dict[int, list[Monomial]] = defaultdict(list)
    for monomial in terms.by_monomial:
        for atom, power in monomial:
            if power == 1 and terms.entries[atom][0] == "cos":
                radii[atom].append(exact.monomial_product(monomial, ((atom, -1),)))
    for _, angle in angles.all:
        for radius in radii[angle["cos"]] if len(angle) == 2 else ():
            along, across = (exact.monomial_product(radius, ((angle[name], 1),)) for name in ("cos", "sin"))
            is_plain = all(power == 1 and terms.entries[a][0] not in ("sin", "cos") for a, power in radius)
            if not is_plain or across not in terms.by_monomial or budget.exhausted():
                continue
            budget.spend(_WORK_PER_RELATION * (1 + len(radius)))
            if len(radius) == 2 and all(((atom, 2),) in terms.by_monomial for atom, _ in radius):
                _add_triangle(terms, radius, along, across)
                has_triangles = True
            else:
                zero = {_square(terms, along): ONE, _square(terms, across): ONE}
                terms.identity(zero | {_square(terms, radius): -ONE}, [])
    return has_triangles


def _add_triangle(terms: Terms, sides: Monomial, along: Monomial, across: Monomial) -> None:
    """(a² - ab cos)² + (ab sin)² = a² c², for the triangle with sides a, b, c and this angle between a and b.

    That is far tighter than the circle where c is short, as the drop of voltage along a line is.
    """
    squares = [((atom, 2),) for atom, _ in sides]
    third = terms.linear({**dict.fromkeys(squares, ONE), along: -2 * ONE})
    for square in squares:
        foot = terms.linear({square: ONE, along: -ONE})
        zero = {((foot, 2),): ONE, _square(terms, across): ONE}
        terms.identity(zero | {exact.monomial_product(square, ((third, 1),)): -ONE}, [foot, third])


def _square(terms: Terms, monomial: Monomial) -> Monomial:
    """Made as a power of the monomial's term, which is convex, and not as a product of powers."""
    if monomial and exact.monomial_power(monomial, 2) not in terms.by_monomial:
        terms.square(terms.monomial(monomial))
    return exact.monomial_power(monomial, 2)


def _add_sums(terms: Terms, angles: _Angles, budget: Budget) -> None:
    """The formulas for the sum and difference of two angles, where the model has a product of theirs."""
    for (a, _), (b, _) in combinations_with_replacement(angles.all, 2):
        if budget.exhausted():
            return
        budget.spend(_WORK_PER_PAIR)
        for signed in (b, exact.scaled(b, -ONE)):
            if not (whole := angles.waves(exact.add_into(dict(a), signed))):
                continue
            first, second = angles.waves(a), angles.waves(signed)
            for name, wave in whole.items() if len(first) == len(second) == 2 else ():
                other, sign = ("cos", ONE) if name == "sin" else ("sin", -ONE)
                expansion = exact.scaled(exact.product(first["sin"], second[other]), sign)
                exact.add_into(expansion, exact.product(first["cos"], second[name]))
                if any(monomial in terms.by_monomial for monomial in expansion):
                    budget.spend(_WORK_PER_RELATION)
                    terms.identity(exact.add_into(expansion, wave, negate=True), [])
