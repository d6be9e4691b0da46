"""Decides in exact arithmetic whether a map leaves a model as it is: docs/certificate/symmetry.md."""

import math
from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.normal_form import NormalForm, Symbol
from globalal.proof.lifting.polynomial import ONE, ZERO, Polynomial
from globalal.proof.lifting.terms import polynomial_key

# For each variable that moves, the one that takes its place, and the sign of that one's offset.
Map = dict[int, tuple[int, int]]

_WORK_PER_MONOMIAL = 4.0


def centres_of(problem: Problem) -> list[Fraction]:
    return [
        (Fraction(low) + Fraction(high)) / 2 if math.isfinite(low) and math.isfinite(high) else ZERO
        for low, high in zip(problem.lower.tolist(), problem.upper.tolist(), strict=True)
    ]


class Invariants:
    """What a map must keep: the objective, the inequalities, the symbols, and each variable's values."""

    def __init__(self, problem: Problem, centres: list[Fraction], form: NormalForm, budget: Budget) -> None:
        self.count, self.objective, self.symbols = problem.n, form.objective, form.symbols
        variables = [exact.constant(centre) | {((j, 1),): ONE} for j, centre in enumerate(centres)]
        inequalities = {}
        for polynomial, lower, upper in zip(
            [*variables, *form.rows],
            [*problem.lower.tolist(), *problem.row_lower.tolist()],
            [*problem.upper.tolist(), *problem.row_upper.tolist()],
            strict=True,
        ):
            for sign, end in ((-1, lower), (1, upper)):
                if math.isfinite(end):
                    excess = exact.add_into(dict(polynomial), exact.constant(Fraction(end)), negate=True)
                    excess = exact.scaled(excess, sign / max(map(abs, excess.values()), default=ONE))
                    inequalities[polynomial_key(excess)] = excess
                    budget.spend(2 * _WORK_PER_MONOMIAL * len(excess))
        self.inequalities, self._keys = list(inequalities.values()), inequalities.keys()
        self._atoms = {symbol.key(): atom for atom, symbol in enumerate(self.symbols, self.count)}
        self._users = defaultdict(set)
        for index, polynomial in enumerate(self.inequalities):
            for monomial in polynomial:
                for atom, _ in monomial:
                    self._users[atom].add(index)
        # The values that a discrete variable's offset may take, and those of its negative.
        self.values: dict[tuple[int, int], Hashable] = {}
        for sign in (1, -1):
            self.values |= {(j, sign): sign * centres[j] % 1 for j in problem.integers.tolist()}
            for j, values in problem.catalogues.items():
                self.values[j, sign] = frozenset(sign * (Fraction(v) - centres[j]) for v in values.tolist())

    def are_kept_by(self, moves: Map, budget: Budget) -> bool:
        if any(self.values.get((j, 1)) != self.values.get(image) for j, image in moves.items()):
            return False
        images = dict(moves)

        def mapped(polynomial: Polynomial) -> Polynomial:
            budget.spend(_WORK_PER_MONOMIAL * len(polynomial))
            return _mapped(polynomial, images)

        for atom, (op, arguments) in enumerate(self.symbols, self.count):
            image = self._atoms.get(Symbol(op, [list(map(mapped, each)) for each in arguments]).key())
            if image is None:
                return False
            if image != atom:
                images[atom] = image, 1
        touched = sorted(set().union(*(self._users[atom] for atom in images)))
        return mapped(self.objective) == self.objective and all(
            polynomial_key(mapped(self.inequalities[index])) in self._keys for index in touched
        )


def _mapped(polynomial: Polynomial, images: Map) -> Polynomial:
    result = {}
    for monomial, value in polynomial.items():
        factors, sign = [], 1
        for atom, power in monomial:
            image, flip = images.get(atom, (atom, 1))
            factors.append((image, power))
            sign *= flip**power
        result[tuple(sorted(factors))] = value if sign > 0 else -value
    return result
