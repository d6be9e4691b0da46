"""Probing: what propagation makes of each value of a term that has two."""

import math

import numpy as np

from globalal.budget import Budget
from globalal.proof.rules.lemmas import Consequences, Supposition
from globalal.proof.tree.visit import Visit

WORK_PER_SUPPOSITION, WORK_PER_TERM_COPIED = 25.0, 0.01


class Probing:
    """Fixes a term if one value is impossible. For the others, `found` keeps what each value implies."""

    def __init__(self, work: float) -> None:
        self._work = work
        self.found: dict[int, tuple[Consequences, Consequences]] = {}

    def narrow(self, visit: Visit, budget: Budget) -> None:
        lifted, narrowing, allowed = visit.lifted, visit.narrowing, budget.part(self._work)
        terms = lifted.decisions.terms[lifted.is_integral[lifted.decisions.terms]]
        users = np.diff(lifted.network.first_user)[terms]
        for term in terms[np.argsort(-users, kind="stable")].tolist():
            low, high = narrowing.box[term].tolist()
            if visit.is_closed or allowed.exhausted():
                break
            if high - low != 1.0 or term in self.found or not math.floor(low + 0.5) < low + 0.5 < high:
                continue
            halves = []
            for is_upper in (True, False):
                half = Supposition(lifted, narrowing, term, low + 0.5, is_upper)
                half.propagate(allowed)
                allowed.spend(WORK_PER_SUPPOSITION + WORK_PER_TERM_COPIED * len(half.box))
                if half.exclude():
                    narrowing.propagate(allowed)
                    break
                halves.append(half.consequences())
            else:
                self.found[term] = halves[1], halves[0]
        self._work -= allowed.spent
