"""Gives the root of the tree the rows that order a symmetric model's variables."""

from dataclasses import dataclass, replace

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.lifting.extension import WORK_PER_ENTRY, Extension
from globalal.proof.lifting.terms import rational_to_json
from globalal.proof.symmetry.ordering import find_ordering
from globalal.proof.tree.narrowers import try_each
from globalal.proof.tree.rewriting import extended
from globalal.proof.tree.visit import Narrower, Visit


@dataclass
class SymmetryBreaking:
    """If it has added rows, `then` follows. It must come before anything that leaves idle terms."""

    problem: Problem
    work: float
    then: list[Narrower]
    _has_added: bool | None = None

    def narrow(self, visit: Visit, budget: Budget) -> None:
        if self._has_added is None:
            self._has_added = self._add(visit, budget.overdraft().part(self.work))
        if self._has_added:
            try_each(self.then, visit, budget)

    def _add(self, visit: Visit, budget: Budget) -> bool:
        lifting = visit.lifted.lifting
        if lifting.symmetry or lifting.idle or not (ordering := find_ordering(self.problem, budget)):
            return False
        budget.spend(WORK_PER_ENTRY * len(lifting.entries))
        terms = Extension(lifting)
        symmetry = {
            "forms": [[list(form), list(map(rational_to_json, form.values()))] for form in ordering.forms],
            "maps": [
                [terms.linear(row), list(moves), *map(list, zip(*moves.values(), strict=True))]
                for moves, row in ordering.maps
            ],
        }
        visit.extend(*extended(self.problem, visit, replace(terms.lifting(), symmetry=symmetry), budget))
        return True
