"""Divides a quotient out, as in x / (x + c) = 1 - c / (x + c), so that x no longer counts twice in it."""

from globalal.budget import Budget
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.polynomial import ONE, Monomial, Polynomial
from globalal.proof.lifting.terms import Terms

_MOST_MONOMIALS = 8  # of a numerator, and of its quotient
_WORK_PER_QUOTIENT = 120.0


def divide_quotients(terms: Terms, budget: Budget) -> None:
    """For each quotient whose divisor is one monomial plus a constant."""
    for monomial, entry in list(zip(terms.monomials, terms.entries, strict=True)):
        below = [factor for factor in monomial if factor[1] < 0] if entry[0] == "mul" else []
        if len(below) != 1 or below[0][1] != -1 or budget.exhausted():
            continue
        divisor, above = (
            terms.expansions.get(below[0][0], {}),
            terms.by_monomial.get(_without(monomial, below)),
        )
        if len(divisor) != 2 or () not in divisor or above is None:
            continue
        budget.spend(_WORK_PER_QUOTIENT)
        if divided := _divided(terms.opened(above), divisor):
            quotient, remainder = divided
            zero = exact.add_into(quotient, exact.product(remainder, {tuple(below): ONE}))
            opened = {above, below[0][0]} & terms.expansions.keys()
            terms.identity(exact.add_into(zero, {monomial: -ONE}), list(opened))


def _without(monomial: Monomial, factors: list[tuple[int, int]]) -> Monomial:
    return tuple(factor for factor in monomial if factor not in factors)


def _divided(numerator: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial] | None:
    """The quotient and the remainder, or None if the quotient is zero or long."""
    leader, remainder = max(divisor), dict(numerator)
    if len(numerator) > _MOST_MONOMIALS or not all(map(_is_whole, (leader, *numerator))):
        return None
    quotient: Polynomial = {}
    inverse = {exact.monomial_power(leader, -1): 1 / divisor[leader]}
    while part := {m: value for m, value in exact.product(remainder, inverse).items() if _is_whole(m)}:
        exact.add_into(remainder, exact.product(divisor, part), negate=True)
        if len(exact.add_into(quotient, part)) > _MOST_MONOMIALS:
            return None
    return (quotient, remainder) if quotient else None


def _is_whole(monomial: Monomial) -> bool:
    return all(power > 0 for _, power in monomial)
