"""Colour refinement, by hashing. It only suggests maps, so a collision does no harm.

Each atom has a colour, which mirroring leaves alone, and a lean, which it negates. A lean of 0 says that
nothing yet tells the atom from its negative.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.proof.symmetry.invariance import Invariants

_WORK_PER_ROUND, _WORK_PER_FACTOR = 130.0, 0.08
_ONE = np.uint64(1)


class Colouring(NamedTuple):
    colours: np.ndarray
    leans: np.ndarray

    def of_variables(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The colour of each variable's offset, and of its negative."""
        return self.colours[:count] + self.leans[:count], self.colours[:count] - self.leans[:count]


class Refiner:
    """Passes colours from atoms through monomials to polynomials, and back."""

    def __init__(self, model: Invariants) -> None:
        nobody = model.count + len(model.symbols)  # an atom that owns the polynomials of no symbol
        polynomials = [(model.objective, nobody, -1), *((each, nobody, -2) for each in model.inequalities)]
        for atom, symbol in enumerate(model.symbols, model.count):
            for place, argument in enumerate(symbol.arguments):
                polynomials += [(each, atom, place) for each in argument]
        self._owners = np.array([owner for _, owner, _ in polynomials])
        self._roles = _labels(role for *_, role in polynomials)
        monomials = [item for polynomial, *_ in polynomials for item in polynomial.items()]
        self._sums = np.repeat(np.arange(len(polynomials)), [len(each) for each, *_ in polynomials])
        self._sizes = _labels((abs(value.numerator), value.denominator) for _, value in monomials)
        self._signs = np.array([1 if value.numerator > 0 else -1 for _, value in monomials]).astype(np.uint64)
        factors = [(index, *factor) for index, (each, _) in enumerate(monomials) for factor in each]
        self._products, self._atoms, powers = np.array(factors, np.int64).reshape(-1, 3).T
        self._powers = _mixed(powers.astype(np.uint64))
        self._is_signed = (powers % 2 == 1) & (self._atoms < model.count)
        kinds: list[Hashable] = [
            frozenset((model.values.get((j, 1)), model.values.get((j, -1)))) for j in range(model.count)
        ]
        colours = _labels([*kinds, *(symbol.op for symbol in model.symbols), None])
        self.start = Colouring(colours, np.zeros_like(colours))

    def singled_out(self, colouring: Colouring, variable: int, sign: int, budget: Budget) -> Colouring:
        """Refined, once this variable's offset, or its negative, has a colour of its own."""
        colours, leans = colouring.colours.copy(), colouring.leans.copy()
        place = slice(variable, variable + 1)
        colours[place] = _mixed(colours[place] + _ONE)
        leans[place] = (colours[place] | _ONE) if sign > 0 else -(colours[place] | _ONE)
        return self.refined(Colouring(colours, leans), budget)

    def refined(self, colouring: Colouring, budget: Budget) -> Colouring:
        classes = 0
        while classes < (
            classes := len(np.unique(np.concatenate(colouring.of_variables(len(colouring[0])))))
        ):
            colouring = self._round(*colouring)
            budget.spend(_WORK_PER_ROUND + _WORK_PER_FACTOR * len(self._atoms))
        return colouring

    def _round(self, colours: np.ndarray, leans: np.ndarray) -> Colouring:
        atoms, products, sums, is_signed = self._atoms, self._products, self._sums, self._is_signed
        # A known sign goes into the monomial's sign. With an unknown one, that says nothing.
        directions = np.sign(leans.view(np.int64))
        colours = _mixed(colours + leans * directions.astype(np.uint64))
        of_factors = _mixed(colours[atoms] + self._powers)
        is_open = is_signed & (directions[atoms] == 0)
        flips = np.bincount(products, is_signed & (directions[atoms] < 0), len(sums))
        unknown = np.bincount(products, is_open, len(sums))
        signs = np.where(flips % 2, -self._signs, self._signs)
        monomials = _mixed(_added(self._sizes + signs * (unknown == 0), products, of_factors))
        polynomials = _mixed(_added(self._roles + colours[self._owners], sums, monomials))
        messages = _mixed(_mixed(monomials + polynomials[sums])[products] + of_factors)
        new_colours = _added(_added(colours, atoms, messages), self._owners, polynomials)
        # The last unknown sign of a monomial is told apart by the others.
        pulls = messages * signs[products] * (is_open & (unknown[products] == 1))
        known = (_mixed(new_colours) >> _ONE | _ONE) * directions.astype(np.uint64)
        return Colouring(new_colours, _added(known, atoms, pulls))


def _labels(items: Iterable[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return _mixed(np.array([numbers.setdefault(item, len(numbers) + 1) for item in items], np.uint64))


def _added(totals: np.ndarray, places: np.ndarray, parts: np.ndarray) -> np.ndarray:
    totals = totals.copy()
    np.add.at(totals, places, parts)
    return totals


def _mixed(values: np.ndarray) -> np.ndarray:
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        values = (values ^ (values >> np.uint64(31))) * np.uint64(multiplier)
    return values ^ (values >> np.uint64(29))
