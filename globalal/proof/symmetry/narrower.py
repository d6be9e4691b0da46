"""Gives the root of the tree the rows that order a symmetric model's variables."""

from dataclasses import replace

from globalal.budget import Budget
from globalal.proof.lifting.extension import WORK_PER_ENTRY, Extension
from globalal.proof.lifting.terms import rational_to_json
from globalal.proof.symmetry.ordering import find_ordering
from globalal.proof.tree.rewriting import Rewriting, extended
from globalal.proof.tree.visit import Visit


class SymmetryBreaking(Rewriting):
    """It must come before anything that leaves idle terms."""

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
