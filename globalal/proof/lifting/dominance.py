"""Rewrites a sum of unbounded monomials so that the one which dominates shows, near a pole or far out.

Products of unbounded atoms are absorbed into squares. What is left is a polynomial in each atom or in its
inverse, which is nested as in Horner's scheme. Propagation can then bound each of these alone.
"""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.extension import Extension
from globalal.proof.lifting.polynomial import ONE, Monomial, Polynomial

_MOST_SQUARES = 60
_MARGIN = 16
_WORK_PER_MONOMIAL, _WORK_PER_LEVEL = 15.0, 150.0

Coefficients = dict[int, Polynomial]  # of the powers of one base
Leaders = dict[int, tuple[int, Fraction]]  # each atom's highest power, and its coefficient


class Base(NamedTuple):
    atom: int
    sign: int  # -1 for the atom's inverse

    def power(self, exponent: int) -> Monomial:
        return ((self.atom, self.sign * exponent),)


def add_nested_forms(terms: Extension, box: np.ndarray, budget: Budget) -> list[int]:
    """Returns the new terms that each stand for the powers of one base in a sum."""
    nested: list[int] = []
    growth = _Growth(terms, box)
    for row in terms.rows():
        if np.isinf(box[terms.entries[row][1]]).any(axis=1).sum() > 1 and not budget.exhausted():
            budget.spend(_WORK_PER_MONOMIAL * len(terms.expansions[row]))
            nested += _Row(terms, growth, row, budget).rewrite()
    return nested


class _Growth:
    """Which powers of the atoms are unbounded on a box."""

    def __init__(self, terms: Extension, box: np.ndarray) -> None:
        self._is_far = np.isinf(box).any(axis=1).tolist()
        powers = (terms.monomials[term] for term, entry in enumerate(terms.entries) if entry[0] == "pow")
        inverted = {atom for monomial in powers for atom, power in monomial if power < 0}
        self.poles = {atom for atom in inverted if box[atom, 0] <= 0.0 <= box[atom, 1]}

    def factors(self, monomial: Monomial) -> Monomial:
        return tuple(
            (atom, power)
            for atom, power in monomial
            if (self._is_far[atom] if power > 0 else atom in self.poles)
        )


class _Row:
    def __init__(self, terms: Extension, growth: _Growth, row: int, budget: Budget) -> None:
        self._terms, self._growth, self._row, self._budget = terms, growth, row, budget
        self._rest = dict(terms.expansions[row])  # with `_squares`, it always sums to the row
        self._squares: Polynomial = {}
        self._opened: set[int] = set()  # the sums that must be opened to see that

    def rewrite(self) -> list[int]:
        terms, nested = self._terms, []
        self._absorb_products()
        groups: dict[Base, Coefficients] = defaultdict(lambda: defaultdict(dict))
        members: dict[Base, Polynomial] = defaultdict(dict)
        for monomial, value in self._rest.items():
            if place := self._place(monomial):
                base, exponent, coefficient = place
                exact.add_into(groups[base][exponent], exact.scaled(coefficient, value))
                members[base][monomial] = value
        for base, coefficients in groups.items():
            if len(members[base]) > 1 and all(coefficients.values()) and not self._budget.exhausted():
                self._budget.spend(_WORK_PER_LEVEL * len(coefficients))
                whole = self._sum(self._completed(base, coefficients) or self._nested(base, coefficients))
                zero = exact.add_into({((whole, 1),): -ONE}, members[base])
                terms.identity(zero, list(self._opened))
                exact.add_into(self._rest, zero, negate=True)
                nested.append(whole)
        if nested or self._squares:
            zero = exact.add_into(exact.add_into(self._squares, self._rest), {((self._row, 1),): -ONE})
            terms.identity(zero, [self._row, *self._opened])
        return nested

    def _sum(self, polynomial: Polynomial) -> int:
        self._opened.add(term := self._terms.linear(polynomial))
        return term

    def _absorb_products(self) -> None:
        """Bound each product A * B by the squares of its factors, with A the power of one atom."""
        leaders: Leaders = {}
        for monomial, value in sorted(self._rest.items(), key=lambda item: exact.degree(item[0])):
            if len(monomial) == 1 and monomial[0][1] > 0 and self._growth.factors(monomial):
                leaders[monomial[0][0]] = monomial[0][1], value
        side = 1 if max(leaders.values(), default=(0, ONE))[1] > 0 else -1
        leaders = {atom: top for atom, top in leaders.items() if top[0] % 2 == 0 and side * top[1] > 0}
        for _ in range(_MOST_SQUARES):
            products = [m for m, value in self._rest.items() if self._needs_squares(m, side * value, leaders)]
            self._budget.spend(len(self._rest) + _WORK_PER_LEVEL * bool(products))
            if not 0 < len(products) <= _MOST_SQUARES or self._budget.exhausted():
                return
            product = max(products, key=exact.degree)
            atom, power = max(self._growth.factors(product), key=lambda item: item[1] / leaders[item[0]][0])
            (degree, leading), value = leaders[atom], self._rest[product]
            first = ((atom, min(power, degree // 2)),)
            second = exact.monomial_product(product, exact.monomial_power(first, -1))
            if 2 * power >= degree:  # A² leads, and gives only a share of itself
                users = sum(atom in dict(other) for other in products)
                weight = abs(self._rest.get(((atom, degree),), leading)) / (2 * users)
            elif 2 * self._order(second, leaders) >= 1:  # B² rivals the leaders, and must stay small
                weight = _MARGIN * len(products) * value**2 / min(abs(top[1]) for top in leaders.values())
            else:
                weight = abs(value)
            weight = side * _power_of_two_below(weight)
            form = {first: ONE, second: value / (2 * weight)}
            exact.add_into(self._squares, {((self._sum(form), 2),): weight})
            exact.add_into(self._rest, exact.product(form, exact.scaled(form, weight)), negate=True)

    def _needs_squares(self, monomial: Monomial, value: Fraction, leaders: Leaders) -> bool:
        factors = self._growth.factors(monomial)
        if len(factors) < 2 or not all(power > 0 and atom in leaders for atom, power in factors):
            return False
        is_harmless = value > 0 and all(power % 2 == 0 for _, power in monomial)
        return not is_harmless and self._order(monomial, leaders) <= 1

    def _order(self, monomial: Monomial, leaders: Leaders) -> Fraction:
        """Below 1, the leaders together outgrow the monomial."""
        return sum(
            (Fraction(power, leaders[atom][0]) for atom, power in self._growth.factors(monomial)), exact.ZERO
        )

    def _place(self, monomial: Monomial) -> tuple[Base, int, Polynomial] | None:
        """The monomial as a coefficient times the power of a base, if it has one unbounded factor."""
        if len(factors := self._growth.factors(monomial)) != 1:
            return None
        (atom, power), terms = factors[0], self._terms
        if terms.entries[atom][0] == "log" and power == 1:
            # log a = (a log a) / a, and a log a is small at the pole.
            argument = terms.opened(operand := terms.entries[atom][1])
            ((inner, value),) = argument.items() if len(argument) == 1 else [(terms.monomials[operand], ONE)]
            if len(inner) == 1 and inner[0][1] == 1 and inner[0][0] in self._growth.poles:
                self._opened |= {operand} & terms.expansions.keys()
                entropy = exact.monomial_product(monomial, terms.monomials[operand])
                return Base(inner[0][0], -1), 1, {entropy: 1 / value}
        coefficient = exact.monomial_product(monomial, ((atom, -power),))
        return Base(atom, 1 if power > 0 else -1), abs(power), {coefficient: ONE}

    def _completed(self, base: Base, coefficients: Coefficients) -> Polynomial | None:
        """a u^2 + b u as a square and a constant, which propagation bounds exactly."""
        low, high = min(coefficients), max(coefficients)
        b, a = (exact.constant_value(coefficients[exponent]) for exponent in (low, high))
        if len(coefficients) != 2 or high != 2 * low or not (a and b):
            return None
        return {((self._sum({base.power(low): ONE, (): b / (2 * a)}), 2),): a, (): -b * b / (4 * a)}

    def _nested(self, base: Base, coefficients: Coefficients) -> Polynomial:
        exponents = sorted(coefficients, reverse=True)
        total: Polynomial = {}
        for exponent, lower in zip(exponents, [*exponents[1:], 0], strict=True):
            if len(exact.add_into(total, coefficients[exponent])) > 1:
                total = {((self._sum(total), 1),): ONE}
            total = exact.product(total, {base.power(exponent - lower): ONE})
        return total


def _power_of_two_below(value: Fraction) -> Fraction:
    """Within a factor of 4. It keeps the coefficients short."""
    return Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length() - 1)
