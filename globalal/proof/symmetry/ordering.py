"""Finds a model's symmetries along a chain of stabilizers, and the row that each of them gives.

The rows are those of Liberti and Ostrowski, "Stabilizer-based symmetry breaking constraints for mathematical
programs", less those that others imply.
"""

from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from globalal.budget import SECOND, Budget
from globalal.model.problem import Problem
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.normal_form import normal_form
from globalal.proof.lifting.polynomial import ONE, Polynomial
from globalal.proof.symmetry.colours import Colouring, Refiner
from globalal.proof.symmetry.invariance import Invariants, Map, centres_of
from globalal.proof.symmetry.screen import has_alike_moves

Form = dict[int, Fraction]  # a coefficient for some variables

_MOST_MAPS, _MOST_CHECKING_WORK = 256, 1.5 * SECOND  # the checker makes a normal form for each map
_LEAST_BLOCK = 3


class Ordering(NamedTuple):
    forms: list[Form]
    maps: list[tuple[Map, Polynomial]]  # each with its row, which is at most 0


def find_ordering(problem: Problem, budget: Budget) -> Ordering | None:
    """As much of it as the budget affords."""
    if not has_alike_moves(problem, budget):
        return None
    centres, on_form = centres_of(problem), budget.part()
    if (form := normal_form(problem, centres, on_form)) is None:
        return None
    chain = _Chain(Invariants(problem, centres, form, budget), budget)
    maps = chain.maps()[: min(_MOST_MAPS, int(_MOST_CHECKING_WORK / (1 + on_form.spent)))]
    forms = [dict.fromkeys(chain.block, ONE)] * bool(chain.block) + [{j: ONE} for j in chain.base]
    rows = [next(filter(None, (_change(form, moves, centres) for form in forms)), {}) for moves in maps]
    found = [(moves, row) for moves, row in zip(maps, rows, strict=True) if row]
    return Ordering(forms, found) if found else None


def _change(form: Form, moves: Map, centres: list[Fraction]) -> Polynomial:
    """The form less its value at the mapped point."""
    change: Polynomial = {}
    for j in form.keys() & moves.keys():
        k, sign = moves[j]
        for variable, factor in ((j, form[j]), (k, -sign * form[j])):
            exact.add_into(change, exact.constant(-factor * centres[variable]) | {((variable, 1),): factor})
    return change


class _Chain:
    """`base` lists variables. The maps of each one's level leave all the earlier ones in place."""

    def __init__(self, model: Invariants, budget: Budget) -> None:
        self._model, self._refiner, self._budget, self._count = model, Refiner(model), budget, model.count
        self.base: list[int] = []
        self.block: list[int] = []  # interchangeable variables, such as one coordinate of all pieces
        self._colourings = [self._refiner.refined(self._refiner.start, budget)]
        # The rest is for the maps, which need no complete chain.
        allowed, cell = budget.part(0.4 * budget.remaining()), np.ones(self._count, bool)
        while not allowed.exhausted() and (variable := self._next_variable(cell)) is not None:
            colours = self._colourings[-1].colours[: self._count]
            cell = colours == colours[variable]
            self.base.append(variable)
            self._colourings.append(self._refiner.singled_out(self._colourings[-1], variable, 1, allowed))

    def _next_variable(self, last_cell: np.ndarray) -> int | None:
        """It goes on in the cell of the last, where signs are settled, so that whole pieces get sorted."""
        colours, leans = (part[: self._count] for part in self._colourings[-1])
        _, cells, sizes = np.unique(colours, return_inverse=True, return_counts=True)
        is_open = (sizes[cells] > 1) | (leans == 0)
        is_open[self.base] = False
        scores = is_open * (sizes[cells] + self._count * (last_cell & (leans != 0) & bool(self.base)))
        return int(scores.argmax()) if is_open.any() else None

    def maps(self) -> list[Map]:
        found: list[list[Map]] = []
        above: dict[tuple[int, int], set[tuple[int, int]]] = {}  # what each base variable is shown below
        for level, variable in reversed(list(enumerate(self.base))):
            plain, mirrored = self._colourings[level].of_variables(self._count)
            targets = [(k, 1) for k in np.flatnonzero(plain == plain[variable]).tolist()]
            targets += [(k, -1) for k in np.flatnonzero(mirrored == plain[variable]).tolist()]
            places = {(j, 1): place for place, j in enumerate(self.base)}
            covered = above[variable, 1] = {(variable, 1)}
            found.append([])
            for target in sorted(targets, key=lambda target: places.get(target, len(places))):
                if target in covered or not (moves := self._map(level, target)):
                    continue
                images = {moves.get(j, (j, 1)) for j in self.block}
                covered |= above.get(target, {target}) | images
                is_sorting = level == 0 and len(covered) >= _LEAST_BLOCK and not found[-1]
                if is_sorting and target in above and all(sign > 0 for _, sign in covered):
                    # Its sum goes first: mirroring a packing cannot tell apart pieces that touch the walls.
                    self.block = sorted(j for j, _ in covered)
                found[-1].append(moves)
        return [moves for level in found[::-1] for moves in level]

    def _map(self, level: int, target: tuple[int, int]) -> Map | None:
        """One that puts `target` in the place of that level's variable. It never backtracks."""
        if self._budget.exhausted():
            return None
        refiner, budget = self._refiner, self._budget
        source, image = (
            self._colourings[level + 1],
            refiner.singled_out(self._colourings[level], *target, budget),
        )
        while not budget.exhausted():
            plain = source.of_variables(self._count)[0].tolist()
            candidates = self._candidates(image)
            if Counter(source.colours.tolist()) != Counter(image.colours.tolist()):
                return None
            moves = {j: candidates.get(colour, []) for j, colour in enumerate(plain)}
            moves = {j: options for j, options in moves.items() if (j, 1) not in options}
            if not all(moves.values()):
                return None
            unsettled = next((j for j, options in moves.items() if len(options) > 1), None)
            if unsettled is None:
                settled = {j: options[0] for j, options in moves.items()}
                is_permutation = sorted(k for k, _ in settled.values()) == list(settled)
                if is_permutation and self._model.are_kept_by(settled, budget):
                    return settled
                # Leaving the rest in place was a guess.
                unsettled = next((j for j, colour in enumerate(plain) if len(candidates[colour]) > 1), None)
                if unsettled is None:
                    return None
            options = candidates[plain[unsettled]]
            choice = (unsettled, 1) if (unsettled, 1) in options else options[0]
            source = refiner.singled_out(source, unsettled, 1, budget)
            image = refiner.singled_out(image, *choice, budget)
        return None

    def _candidates(self, colouring: Colouring) -> dict[int, list[tuple[int, int]]]:
        candidates: dict[int, list[tuple[int, int]]] = {}
        for sign, colours in zip((1, -1), colouring.of_variables(self._count), strict=True):
            for variable, colour in enumerate(colours.tolist()):
                candidates.setdefault(colour, []).append((variable, sign))
        self._budget.spend(2 * self._count)
        return candidates
