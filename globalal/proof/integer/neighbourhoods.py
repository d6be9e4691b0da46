"""Small trees that look for points and prove nothing: RINS, of Danna, Rothberg and Le Pape, and its kin."""

import math

import numpy as np

from globalal.budget import Budget
from globalal.proof.rules.narrowing import Narrowing
from globalal.proof.rules.trail import Trail
from globalal.proof.tree.box import ROOT, OpenBox
from globalal.proof.tree.plan import Plan
from globalal.proof.tree.queue import Queued
from globalal.proof.tree.visit import Visit
from globalal.proof.tree.worker import Worker

_SAME = 1e-3
_LEAST_FIXED = 0.3  # of the decisions; a larger neighbourhood is no easier than the model
_WORK_PER_TREE, _WORK_PER_TERM = 500.0, 0.5


class Neighbourhoods:
    """Fixes the decisions on which the relaxation agrees with the best point, and branches on the rest.

    Without such a point, it fixes those that the relaxation has whole.
    """

    def __init__(self, plan: Plan, boxes: int, credit: float, share: float) -> None:
        """A tree has at most `boxes`. They get `credit` at first, and `share` of the work on each box."""
        self._plan, self._boxes, self._credit, self._share = plan, boxes, credit, share
        self._tried: set[bytes] = set()
        self._failures = 0.0

    def narrow(self, visit: Visit, budget: Budget) -> None:
        if visit.box.depth:
            self._credit += self._share * budget.spent / (1 + self._failures)
        if self._credit <= 0 or not visit.relaxation.has_point:
            return
        lifted, best = visit.lifted, visit.best
        terms = lifted.decisions.terms[lifted.decisions.terms < lifted.variable_count]
        values = visit.relaxation.program.values[terms]
        wanted = np.rint(values) if best.x is None else best.x[terms]
        is_fixed = np.abs(values - wanted) < _SAME
        key = np.where(is_fixed, wanted, np.inf).tobytes()
        if not _LEAST_FIXED <= is_fixed.mean() < 1.0 or key in self._tried:
            return
        self._tried.add(key)

        spent, cutoff = budget.spent, best.cutoff
        narrowing = Narrowing(lifted, Trail(visit.root_box))
        for term, value in zip(terms[is_fixed].tolist(), wanted[is_fixed].tolist(), strict=True):
            narrowing.restrict(term, value, value)
        narrowing.restrict(lifted.objective, -math.inf, cutoff)
        narrowing.propagate(budget)
        budget.spend(_WORK_PER_TREE + _WORK_PER_TERM * len(narrowing.box))
        if not narrowing.is_empty:
            worker = Worker(lifted, self._plan, best, narrowing.box)
            worker.queue.add([Queued.of(OpenBox(ROOT, cuts=visit.relaxation.program.cuts.copy()))])
            worker.explore(budget.part(), self._boxes)
        self._failures = 0 if best.cutoff < cutoff else self._failures + 0.5
        if best.cutoff == cutoff:
            self._credit -= budget.spent - spent
