"""Ties an objective that moves in equal steps to an integral term, so that the cutoff is rounded to one."""

import math
from fractions import Fraction

from globalal.model.problem import Problem
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.discreteness import integral_terms
from globalal.proof.lifting.polynomial import ONE
from globalal.proof.lifting.terms import Terms

_MOST_STEPS = 1000  # in the least coefficient; finer ones are lost in the gap


def count_steps(terms: Terms, problem: Problem, constraints: list[int], objective: int) -> None:
    """The sum may be the objective, or the rest of a row on the one variable that stands for it."""
    if not len(problem.integers):
        return
    objective = terms.unwrapped(objective)[0]
    is_integral, goal = integral_terms(problem, terms.entries), terms.opened(objective)
    stand_in = [m for m in goal if m and not is_integral[terms.by_monomial[m]]]
    if len(stand_in) > 1 or (stand_in and exact.varying_count(goal) > 1):
        return
    for row in dict.fromkeys(terms.unwrapped(row)[0] for row in constraints) if stand_in else [objective]:
        expansion = terms.expansions.get(row, {})
        whole = {m: value for m, value in expansion.items() if m and is_integral[terms.by_monomial[m]]}
        if len(whole) < 2 or [m for m in expansion if m and m not in whole] != stand_in:
            continue
        numerators, denominators = zip(*(value.as_integer_ratio() for value in whole.values()), strict=True)
        step = Fraction(math.gcd(*numerators), math.lcm(*denominators))
        if min(map(abs, whole.values())) <= _MOST_STEPS * step and not (is_integral[row] and step == 1):
            count = terms.linear(exact.scaled(whole, 1 / step))
            rest = {m: value for m, value in expansion.items() if m not in whole}
            terms.identity(rest | {((count, 1),): step, ((row, 1),): -ONE}, [row, count])
