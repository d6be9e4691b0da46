"""Redundant relations that tighten the relaxation: other ways to write what the terms already say."""

import math
from collections import Counter, defaultdict

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.polynomial import ONE, Polynomial
from globalal.proof.lifting.quotients import divide_quotients
from globalal.proof.lifting.squares import add_squares
from globalal.proof.lifting.terms import Terms
from globalal.proof.lifting.trigonometry import add_trigonometry
from globalal.proof.lifting.whole_steps import count_steps

_MAX_ROW_LENGTH = 60
_MAX_MULTIPLIED = 15  # members; products of longer rows make the linear programs dense and slow
_MOST_REFACTORED = 600  # relations, of the lowest degrees; more would only slow the linear programs
_NEW_PER_KNOWN = 3  # products
_WORK_PER_MONOMIAL = 10.0  # that is made
_WORK_PER_LOOK = 1.5  # at a term or a pair of factors


def strengthen(
    terms: Terms,
    problem: Problem,
    constraints: list[int],
    objective: int,
    factored: list[tuple[Polynomial, Polynomial]],
    budget: Budget,
) -> None:
    """Each kind is added for as long as the budget lasts."""
    equalities = {
        term for term, equal in zip(constraints, problem.row_lower == problem.row_upper, strict=True) if equal
    }
    count_steps(terms, problem, constraints, objective)
    divide_quotients(terms, budget)
    # Triangles say more of their products than multiplying out would, in far fewer terms.
    if not add_trigonometry(terms, budget):
        _expand_products_of_sums(terms, budget)
        _factor_other_ways(terms, budget)
        _multiply_balances(terms, equalities, problem.n, budget)
        _multiply_rows(terms, equalities, _rows_of_binaries(terms, problem, constraints) - equalities, budget)
    # A tree on wide ranges of integers solves many programs, and McCormick's estimators add little to them.
    is_wide = bool(((problem.upper - problem.lower)[problem.integers] > 1).any())
    if is_wide:
        _add_all_squares(terms, problem, constraints, objective, True, budget)
    if not terms.unrelaxed:
        _restore_factors(terms, factored, budget)
    if not is_wide:
        _add_all_squares(terms, problem, constraints, objective, False, budget)


def _add_all_squares(
    terms: Terms, problem: Problem, constraints: list[int], objective: int, may_replace: bool, budget: Budget
) -> None:
    integers = set(problem.integers.tolist())
    ends = [(-math.inf, 0.0), *zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)]
    for row, (lower, upper) in dict(zip([objective, *constraints], ends, strict=True)).items():
        term, sign = terms.unwrapped(row)
        if term in terms.expansions and not budget.exhausted():
            signs = (sign,) * (upper < math.inf) + (-sign,) * (lower > -math.inf)
            add_squares(terms, term, signs if may_replace else (), integers, budget)


def _multiply_out(terms: Terms, left: int, right: int, budget: Budget) -> None:
    if not budget.exhausted():
        budget.spend(_WORK_PER_MONOMIAL * (2 + len(terms.opened(left)) * len(terms.opened(right))))
        terms.multiply_out(left, right)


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


def _expand_products_of_sums(terms: Terms, budget: Budget) -> None:
    """Tie a product of sums to its monomials, where other parts of the model have them too."""
    expanded = {}
    for a, b in _factor_pairs(terms):
        count = len(terms.opened(a)) * len(terms.opened(b))
        if 1 < count <= _MAX_ROW_LENGTH and not budget.exhausted():
            expanded[a, b] = exact.product(terms.opened(a), terms.opened(b))
            budget.spend(0.5 * _WORK_PER_MONOMIAL * count)
    users = Counter(monomial for polynomial in expanded.values() for monomial in polynomial)
    for pair, polynomial in expanded.items():
        if _is_known(terms, {monomial: ONE for monomial in polynomial if users[monomial] == 1}):
            _multiply_out(terms, *pair, budget)


def _factor_other_ways(terms: Terms, budget: Budget) -> None:
    """Relate a monomial of degree 3 or more to the other pairs of known monomials that make it."""
    powers = defaultdict(list)
    for monomial in terms.by_monomial:
        if len(monomial) == 1 and monomial[0][1] > 0:
            powers[monomial[0][0]].append(monomial[0][1])
    related = {(term, *sorted(entry[1:])) for term, entry in enumerate(terms.entries) if entry[0] == "mul"}
    most = len(related) + _MOST_REFACTORED
    budget.spend(_WORK_PER_LOOK * len(terms.entries))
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
        budget.spend(4 * _WORK_PER_LOOK * len(monomial))
        if len(related) > most or budget.exhausted():
            return


def _rows_of_binaries(terms: Terms, problem: Problem, constraints: list[int]) -> set[int]:
    """Cutting planes do what the products of these would, in smaller programs."""
    binaries = set(problem.integers[(problem.upper - problem.lower)[problem.integers] <= 1].tolist())
    sums = terms.expansions.keys() & constraints if binaries else ()
    return {row for row in sums if binaries.issuperset(terms.entries[row][1])}


def _partners(pairs: list[tuple[int, int]]) -> dict[int, set[int]]:
    partners = defaultdict(set)
    for a, b in pairs:
        partners[a].add(b)
        partners[b].add(a)
    return partners


def _known_products(members: list[int], partners: dict[int, set[int]], budget: Budget) -> Counter[int]:
    """For each factor, how many of the members it multiplies already."""
    found = Counter(factor for member in members for factor in partners.get(member, ()))
    budget.spend(_WORK_PER_LOOK * (3 + found.total() / 4))
    return found


def _multiply_balances(terms: Terms, equalities: set[int], variable_count: int, budget: Budget) -> None:
    """Multiply a linear equality by a term whose products with all of its variables but one are there.

    Where flows split, that conserves what they carry, which the products alone do not.
    """
    partners = _partners(_factor_pairs(terms))
    for row in sorted(equalities & terms.expansions.keys()):
        members = terms.entries[row][1]
        if 2 < len(members) <= _MAX_MULTIPLIED and max(members) < variable_count:
            for factor, count in sorted(_known_products(members, partners, budget).items()):
                if count == len(members) - 1 and factor != row and factor not in members:
                    _multiply_out(terms, row, factor, budget)


def _multiply_rows(terms: Terms, equalities: set[int], skipped: set[int], budget: Budget) -> None:
    """Multiply a sum by a term, where that ties together products that the model already has."""
    pairs = _factor_pairs(terms)
    partners, candidates = _partners(pairs), []
    for row in terms.expansions:
        members = terms.entries[row][1]
        if 1 < len(members) <= _MAX_MULTIPLIED and row not in skipped and not budget.exhausted():
            for factor, count in _known_products(members, partners, budget).items():
                missing = len(members) - count
                # An equality times one of its own members is worth the new products that it brings.
                if factor != row and (
                    not missing
                    or (row in equalities and factor in members and missing <= _NEW_PER_KNOWN * count)
                ):
                    candidates.append((row not in equalities, missing, row, factor))
    most = len(terms.entries) + 4 * len(pairs) + 50
    for *_, row, factor in sorted(candidates):
        if len(terms.entries) < most:
            _multiply_out(terms, row, factor, budget)


def _restore_factors(terms: Terms, factored: list[tuple[Polynomial, Polynomial]], budget: Budget) -> None:
    """Keep a product that was multiplied out as a product too, since its sum may have a narrow range."""
    for pair in factored:
        if budget.exhausted():
            return
        single, total = sorted(pair, key=exact.varying_count)
        factor = {max(single): ONE}
        if len(total) <= _MAX_ROW_LENGTH and _is_known(terms, exact.product(factor, total)):
            _multiply_out(terms, terms.proportional(total)[1], terms.matching(factor), budget)
