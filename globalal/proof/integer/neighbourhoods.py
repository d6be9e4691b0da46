"""Small trees that look for points and prove nothing: dives, and RINS of Danna, Rothberg and Le Pape."""

import math

import numpy as np

from globalal.budget import Budget
from globalal.proof.integer.undecided import undecided_in
from globalal.proof.rules.narrowing import Narrowing
from globalal.proof.rules.trail import Trail
from globalal.proof.tree.box import ROOT, OpenBox
from globalal.proof.tree.plan import Plan
from globalal.proof.tree.queue import Queued
from globalal.proof.tree.visit import Visit
from globalal.proof.tree.worker import Worker

_SAME = 1e-3
_LEAST_FIXED = 0.3  # of the discrete variables; a larger neighbourhood is no easier than the model
_WORK_PER_TREE, _WORK_PER_TERM = 500.0, 0.5


class Neighbourhoods:
    """Takes turns to dive from the box, and to fix what its relaxation shares with the best point."""

    def __init__(self, plan: Plan, spare_boxes: int, work: float, credit: float, share: float) -> None:
        """A tree gets a box for each open decision, and `spare_boxes` more, within `work`.

        The trees get `credit` at first, and `share` of the work on each box: less for each that fails.
        """
        self._plan, self._spare_boxes, self._credit, self._share = plan, spare_boxes, credit, share
        self._work = work
        self._tried: set[int] = set()
        self._trees = self._failures = 0

    def narrow(self, visit: Visit, budget: Budget) -> None:
        if visit.box.depth:
            self._credit += self._share * budget.spent / (1 + 0.25 * self._failures)
        if self._credit <= 0 or not visit.relaxation.has_point:
            return
        if not (count := len(undecided_in(visit).terms)):
            return
        lifted, best, spent, cutoff = visit.lifted, visit.best, budget.spent, visit.best.cutoff
        self._trees += 1
        narrowing = self._around_the_best(visit) if self._trees % 2 == 0 else None
        narrowing = narrowing or Narrowing(lifted, Trail(visit.narrowing.box))
        narrowing.restrict(lifted.objective, -math.inf, cutoff)
        narrowing.propagate(budget)
        budget.spend(_WORK_PER_TREE + _WORK_PER_TERM * len(narrowing.box))
        if not narrowing.is_empty:
            worker, program = Worker(lifted, self._plan, best, narrowing.box), visit.relaxation.program
            worker.queue.add([Queued.of(OpenBox(ROOT, cuts=program.cuts.copy(), basis=program.basis()))])
            worker.explore(budget.part(self._work), count + self._spare_boxes)
        self._failures = 0 if best.cutoff < cutoff else self._failures + 1
        if self._failures:
            self._credit -= budget.spent - spent

    def _around_the_best(self, visit: Visit) -> Narrowing | None:
        lifted, x = visit.lifted, visit.best.x
        if x is None:
            return None
        variables = lifted.decisions.terms[lifted.decisions.terms < lifted.variable_count]
        is_same = np.abs(visit.relaxation.program.values[variables] - x[variables]) < _SAME
        key = hash((visit.best.value, *is_same.tolist()))
        if is_same.mean() < _LEAST_FIXED or key in self._tried:
            return None
        self._tried.add(key)
        narrowing = Narrowing(lifted, Trail(visit.root_box))
        for variable in variables[is_same].tolist():
            narrowing.restrict(variable, x.item(variable), x.item(variable))
        return narrowing
