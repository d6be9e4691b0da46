"""Relations that show log-sum-exp and relative entropy to be convex, however a model spells them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.extension import Extension
from globalal.proof.lifting.polynomial import ONE, Monomial, Polynomial

_WORK_PER_ANTILOG = 150.0
_WIDEST_RATIO = 18.0  # its logarithm. A steeper tangent would be lost on a linear program


class Tangent(NamedTuple):
    """The term `excess` is ratio * exp(u) - u, for the term `antilog` = exp(u). It is least at -log ratio."""

    excess: int
    antilog: int
    ratio: float


def add_shares(terms: Extension, budget: Budget) -> None:
    """For z = log(sum of c * exp(u)), add that the shares c * exp(u - z) sum to 1. Each is convex."""
    for logarithm, entry in enumerate(list(terms.entries)):
        total = terms.expansions.get(entry[1], {}) if entry[0] == "log" else {}
        if len(total) < 2 or min(total.values()) < 0 or budget.exhausted():
            continue
        if all(not monomial or _is_atom(terms, monomial, "exp") for monomial in total):
            budget.spend(_WORK_PER_ANTILOG * len(total))
            zero: Polynomial = {(): -ONE}
            for monomial, weight in total.items():
                zero[terms.monomials[terms.antilog(dict(monomial) | {logarithm: -1})]] = weight
            terms.identity(zero, [entry[1]])


def add_entropy_tangents(terms: Extension, values: np.ndarray, budget: Budget) -> list[Tangent]:
    """For each x log(x / y), add what gives its tangent plane at the terms' `values`, which may be NaN.

    With u = log(y / x), the product of x and k exp(u) - u is k y + x log(x / y).
    """
    tangents, seen = [], set()
    for row in terms.rows():
        for weight, powers in _logarithms_by_weight(terms, terms.expansions[row]):
            key = weight, frozenset(powers.items())
            if key in seen or budget.exhausted() or not (found := _reference(terms, weight, powers)):
                continue
            seen.add(key)
            budget.spend(2 * _WORK_PER_ANTILOG)
            powers, reference, opened = found
            exponent = sum(power * values.item(term) for term, power in powers.items())
            ratio = math.exp(-exponent) if abs(exponent) < _WIDEST_RATIO else 1.0
            antilog = terms.antilog(powers)
            operand = terms.entries[antilog][1]
            excess = terms.linear({terms.monomials[antilog]: Fraction(ratio), terms.monomials[operand]: -ONE})
            zero = exact.scaled(reference, Fraction(ratio))
            exact.add_into(zero, exact.product({weight: -ONE}, terms.opened(operand)))
            exact.add_into(zero, {exact.monomial_product(weight, ((excess, 1),)): -ONE})
            terms.identity(zero, list({excess, operand, *opened} & terms.expansions.keys()))
            tangents.append(Tangent(excess, antilog, ratio))
    return tangents


def _is_atom(terms: Extension, monomial: Monomial, name: str) -> bool:
    return len(monomial) == 1 and monomial[0][1] == 1 and terms.entries[monomial[0][0]][0] == name


def _logarithms_by_weight(terms: Extension, row: Polynomial) -> Iterator[tuple[Monomial, dict[int, int]]]:
    """Each atom x that multiplies one logarithm, or the difference of two, with their signs."""
    groups: dict[Monomial, dict[int, Fraction]] = defaultdict(dict)
    for monomial, value in row.items():
        if len(monomial) == 2 and monomial[0][1] == monomial[1][1] == 1:
            factor, logarithm = monomial if _is_atom(terms, monomial[1:], "log") else monomial[::-1]
            if _is_atom(terms, (logarithm,), "log") and any(terms.opened(terms.entries[logarithm[0]][1])):
                groups[factor,][logarithm[0]] = value
    # N log N, for a total N of such atoms, is a share of each one's.
    for weight, group in list(groups.items()):
        total = terms.expansions.get(weight[0][0], {})
        if len(group) == 1 and len(total) > 1 and all(len(groups.get(part, ())) == 1 for part in total):
            ((logarithm_of_total, value),) = groups.pop(weight).items()
            terms.multiply_out(weight[0][0], logarithm_of_total)
            for part, share in total.items():
                groups[part][logarithm_of_total] = groups[part].get(logarithm_of_total, 0) + value * share
    for weight, group in groups.items():
        if len(group) == 1 or (len(group) == 2 and min(group.values()) < 0 < max(group.values())):
            yield weight, {term: 1 if value > 0 else -1 for term, value in group.items()}


def _reference(
    terms: Extension, weight: Monomial, powers: dict[int, int]
) -> tuple[dict[int, int], Polynomial, list[int]] | None:
    """The powers whose product is y / x, then y, and the sums to open to see that; if y is linear."""
    for sign in (-1, 1):
        reference, opened = {weight: ONE}, []
        for term, power in powers.items():
            operand = terms.entries[term][1]
            is_multiple = len(terms.expansions.get(operand, ())) == 1
            opened += [operand] * is_multiple
            ((monomial, value),) = (
                terms.opened(operand) if is_multiple else {terms.monomials[operand]: ONE}
            ).items()
            factor = {exact.monomial_power(monomial, sign * power): value ** (sign * power)}
            reference = exact.product(reference, factor)
        if [power for _, power in next(iter(reference))] == [1] and weight not in reference:
            return {term: sign * power for term, power in powers.items()}, reference, opened
    return None
