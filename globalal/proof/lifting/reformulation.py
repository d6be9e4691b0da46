"""Redundant relations that tighten the relaxation: other ways to write what the terms already say."""

from collections import Counter, defaultdict

from globalal.clock import Clock
from globalal.model.problem import Problem
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.polynomial import ONE, Polynomial
from globalal.proof.lifting.squares import add_squares
from globalal.proof.lifting.terms import Terms

_MAX_TERMS = 5000
_MAX_ROW_LENGTH = 60
_MAX_MULTIPLIED = 15  # members; products of longer rows make the linear programs dense and slow
_MAX_REFACTORED = 600  # terms
_NEW_PER_KNOWN = 3  # products


def strengthen(
    terms: Terms,
    problem: Problem,
    constraints: list[int],
    objective: int,
    factored: list[tuple[Polynomial, Polynomial]],
    clock: Clock,
) -> None:
    if len(terms.entries) > _MAX_TERMS:
        return
    equalities = {
        term for term, equal in zip(constraints, problem.row_lower == problem.row_upper, strict=True) if equal
    }
    _expand_products_of_sums(terms)
    if len(terms.entries) <= _MAX_REFACTORED:
        _factor_other_ways(terms)
    _multiply_rows(terms, equalities)
    _restore_factors(terms, factored)
    for term in dict.fromkeys([objective, *constraints]):
        if term in terms.expansions and not clock.expired():
            add_squares(terms, terms.expansions[term])


def _is_known(terms: Terms, polynomial: Polynomial) -> bool:
    return all(not monomial or monomial in terms.by_monomial for monomial in polynomial)


def _factor_pairs(terms: Terms) -> list[tuple[int, int]]:
    pairs = []
    for entry in terms.entries:
        if entry[0] in ("mul", "product"):
            pairs.append((entry[-2], entry[-1]))
        elif entry[0] == "pow" and entry[2] == 2:
            pairs.append((entry[1], entry[1]))
        elif entry[0] == "xlogx":
            pairs.append((terms.entries[entry[1]][1], entry[1]))
    return pairs


def _expand_products_of_sums(terms: Terms) -> None:
    """Tie a product of sums to its monomials, where other parts of the model have them too."""
    expanded = {
        (a, b): exact.product(terms.opened(a), terms.opened(b))
        for a, b in _factor_pairs(terms)
        if 1 < len(terms.opened(a)) * len(terms.opened(b)) <= _MAX_ROW_LENGTH
    }
    users = Counter(monomial for polynomial in expanded.values() for monomial in polynomial)
    for pair, polynomial in expanded.items():
        if _is_known(terms, {monomial: ONE for monomial in polynomial if users[monomial] == 1}):
            terms.multiply_out(*pair)


def _factor_other_ways(terms: Terms) -> None:
    """Relate a monomial of degree 3 or more to the other pairs of known monomials that make it."""
    powers = defaultdict(list)
    for monomial in terms.by_monomial:
        if len(monomial) == 1 and monomial[0][1] > 0:
            powers[monomial[0][0]].append(monomial[0][1])
    related = {(term, *sorted(entry[1:])) for term, entry in enumerate(terms.entries) if entry[0] == "mul"}
    budget = len(related) + _MAX_REFACTORED
    for monomial, term in sorted(terms.by_monomial.items(), key=lambda item: exact.degree(item[0])):
        if exact.degree(monomial) < 3 or any(power < 0 for _, power in monomial):
            continue
        for atom, power in monomial:
            for part in sorted(part for part in powers[atom] if part <= power)[:2]:
                rest = terms.by_monomial.get(exact.monomial_product(monomial, ((atom, -part),)))
                factor = terms.by_monomial[((atom, part),)]
                if (
                    rest not in (None, factor)
                    and (relation := (term, *sorted((rest, factor)))) not in related
                ):
                    related.add(relation)
                    terms.relate(*relation)
        if len(related) > budget:
            return


def _multiply_rows(terms: Terms, equalities: set[int]) -> None:
    """Multiply a sum by a term, where that ties together products that the model already has."""
    pairs = _factor_pairs(terms)
    partners: dict[int, set[int]] = defaultdict(set)
    for a, b in pairs:
        partners[a].add(b)
        partners[b].add(a)
    candidates = []
    for row in terms.expansions:
        members = terms.entries[row][1]
        if 1 < len(members) <= _MAX_MULTIPLIED:
            found = Counter(factor for member in members for factor in partners.get(member, ()))
            for factor, count in found.items():
                missing = len(members) - count
                # An equality times one of its own members is worth the new products that it brings.
                if factor != row and (
                    not missing
                    or (row in equalities and factor in members and missing <= _NEW_PER_KNOWN * count)
                ):
                    candidates.append((row not in equalities, missing, row, factor))
    budget = len(terms.entries) + 4 * len(pairs) + 50
    for *_, row, factor in sorted(candidates):
        if len(terms.entries) < budget:
            terms.multiply_out(row, factor)


def _restore_factors(terms: Terms, factored: list[tuple[Polynomial, Polynomial]]) -> None:
    """Keep a product that was multiplied out as a product too, since its sum may have a narrow range."""
    for pair in factored:
        single, total = sorted(pair, key=exact.varying_count)
        factor = {max(single): ONE}
        if len(total) <= _MAX_ROW_LENGTH and _is_known(terms, exact.product(factor, total)):
            terms.multiply_out(terms.proportional(total)[1], terms.matching(factor))
