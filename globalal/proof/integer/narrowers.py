"""What is tried on a box with discrete terms, besides the narrowers of every tree."""

from dataclasses import dataclass

import numpy as np

from globalal.budget import Budget
from globalal.proof.integer.undecided import undecided_in
from globalal.proof.relaxation.relaxation import open_gap
from globalal.proof.tree.visit import Narrower, Visit

_OUTSIDE = 1e-6  # in units


@dataclass
class WhileDecided:
    """Repeats its narrowers for as long as the relaxation's point leaves no decision to split.

    That is outer approximation: on convex rows, more tangents do what a split would, without a second box.
    """

    narrowers: list[Narrower]
    passes: int
    least_share: float  # of the gap, for a pass to close

    def narrow(self, visit: Visit, budget: Budget) -> None:
        relaxation, has_gained = visit.relaxation, True
        for _ in range(self.passes):
            if not relaxation.has_point or len(undecided_in(visit).terms):
                return
            if not (has_gained or _is_cut_off(visit)):
                return
            before = relaxation.estimate
            for narrower in self.narrowers:
                narrower.narrow(visit, budget)
                if visit.is_closed or budget.exhausted():
                    return
            has_gained = relaxation.estimate - before > self.least_share * open_gap(before, visit.best.cutoff)


def _is_cut_off(visit: Visit) -> bool:
    """Whether a decision's range has lost the relaxation's point since that was found."""
    terms = visit.lifted.decisions.terms
    ranges, values = visit.narrowing.box[terms], visit.relaxation.program.values[terms]
    return bool((np.maximum(ranges[:, 0] - values, values - ranges[:, 1]) > _OUTSIDE).any())
