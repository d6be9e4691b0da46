"""Ties a sum that moves in equal steps to an integral term, so that its range is rounded to those steps."""

import math
from fractions import Fraction

import numpy as np

from globalal.model.problem import Problem
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.discreteness import integral_terms
from globalal.proof.lifting.polynomial import ONE, Monomial, Polynomial
from globalal.proof.lifting.terms import Terms

_MOST_STEPS = 1000  # in the least coefficient; finer ones are lost in the gap


def count_steps(terms: Terms, problem: Problem, constraints: list[int], objective: int) -> None:
    """That pays for the objective, whose cutoff is then rounded, and for an equation between two steps."""
    if not len(problem.integers):
        return
    is_integral, objective = integral_terms(problem, terms.entries), terms.unwrapped(objective)[0]
    for row, lower, upper in zip(constraints, problem.row_lower, problem.row_upper, strict=True):
        step = _step(terms, row, [], is_integral) if lower == upper else None
        if step and (Fraction(lower) - terms.expansions[row].get((), 0)) % step:
            _tie(terms, row, [], step)

    # The sum may be the objective, or the rest of a row on the one variable that stands for it.
    goal = terms.opened(objective)
    stand_in = [m for m in goal if m and not is_integral[terms.by_monomial[m]]]
    if not stand_in or exact.varying_count(goal) == 1:
        for row in dict.fromkeys(terms.unwrapped(row)[0] for row in constraints) if stand_in else [objective]:
            if (step := _step(terms, row, stand_in, is_integral)) and not (is_integral[row] and step == 1):
                _tie(terms, row, stand_in, step)


def _step(terms: Terms, row: int, apart: list[Monomial], is_integral: np.ndarray) -> Fraction | None:
    """The step of a sum, if all its members but just those `apart` are integral."""
    expansion = terms.expansions.get(row, {})
    if [m for m in expansion if m and not is_integral[terms.by_monomial[m]]] != apart:
        return None
    sizes = [abs(value) for value in _whole_part(expansion, apart).values()]
    step = Fraction(
        math.gcd(*(size.numerator for size in sizes)), math.lcm(*(size.denominator for size in sizes))
    )
    return step if len(sizes) > 1 and min(sizes) <= _MOST_STEPS * step else None


def _tie(terms: Terms, row: int, apart: list[Monomial], step: Fraction) -> None:
    whole = _whole_part(terms.expansions[row], apart)
    count = terms.linear(exact.scaled(whole, 1 / step))
    if count != row:
        rest = {m: value for m, value in terms.expansions[row].items() if m not in whole}
        terms.identity(rest | {((count, 1),): step, ((row, 1),): -ONE}, [row, count])


def _whole_part(expansion: Polynomial, apart: list[Monomial]) -> Polynomial:
    return {m: value for m, value in expansion.items() if m and m not in apart}
