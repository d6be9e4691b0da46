"""Narrowers for the root that add terms to the lifting, where the plain relaxation has left it open."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.lifting import layout
from globalal.proof.lifting.dominance import add_nested_forms
from globalal.proof.lifting.extension import WORK_PER_ENTRY, Extension
from globalal.proof.lifting.lift import Lifting
from globalal.proof.lifting.logarithms import Tangent, add_entropy_tangents, add_shares
from globalal.proof.lifting.network import Lifted, prepare
from globalal.proof.lifting.terms import LiftingError
from globalal.proof.relaxation.cuts import fit_cuts
from globalal.proof.rules.lemmas import Supposition
from globalal.proof.rules.narrowing import Combination, Narrowing
from globalal.proof.rules.trail import Trail
from globalal.proof.tree.narrowers import try_each
from globalal.proof.tree.visit import Narrower, Visit

_WORK_PER_MEMBER, _WORK_PER_SUPPOSITION, _WORK_PER_TERM_COPIED = 3.0, 25.0, 0.02
_REACHES = (2.0, 8.0, 32.0, 256.0, 4096.0, 2.0**17, 2.0**22)  # in units
# A tangent's multiplier and point are moved by this much, so that no unbounded term has to cancel exactly.
_NUDGE = 1e-10


@dataclass
class Rewriting(ABC):
    """Tries once to add terms, with up to `work`. If it has, `then` follows."""

    problem: Problem
    work: float
    then: list[Narrower]
    _has_added: bool | None = None

    def narrow(self, visit: Visit, budget: Budget) -> None:
        if self._has_added is None:
            try:
                self._has_added = self._add(visit, budget.overdraft().part(self.work))
            except LiftingError:
                self._has_added = False
        if self._has_added:
            try_each(self.then, visit, budget)

    @abstractmethod
    def _add(self, visit: Visit, budget: Budget) -> bool: ...


class ConvexLogarithms(Rewriting):
    """Adds the relations that make log-sum-exp and relative entropy convex."""

    def _add(self, visit: Visit, budget: Budget) -> bool:
        lifting = visit.lifted.lifting
        names = {entry[0] for entry in lifting.entries}
        if (
            "log" not in names
            or "antilog" in names
            or not budget.affords(WORK_PER_ENTRY * len(lifting.entries))
        ):
            return False
        budget.spend(WORK_PER_ENTRY * len(lifting.entries))
        terms = Extension(lifting)
        add_shares(terms, budget)
        tangents = add_entropy_tangents(terms, _values_at(visit, budget), budget)
        if not terms.has_grown:
            return False
        lifted, further = extended(self.problem, visit, terms.lifting(), budget)
        for tangent in tangents:
            _bound_excess(lifted, further, tangent, budget)
        visit.extend(lifted, further)
        return True


class Dominance(Rewriting):
    """With no finite bound yet, adds nested forms and refutes the far ends of ranges."""

    def _add(self, visit: Visit, budget: Budget) -> bool:
        before = visit.narrowing.box
        if visit.narrowing.bound > -math.inf or not budget.affords(WORK_PER_ENTRY * len(before)):
            return False
        budget.spend(WORK_PER_ENTRY * len(before))
        terms = Extension(visit.lifted.lifting)
        if not (nested := add_nested_forms(terms, before, budget)):
            return False
        lifted, further = extended(self.problem, visit, terms.lifting(), budget)
        is_power = lifted.network.numbers[:, layout.EXPONENT] < 0
        for term in [*nested, *np.flatnonzero(lifted.is_operand | is_power).tolist()]:
            for is_upper in (False, True):
                _refute_far_end(lifted, further, term, is_upper, budget)
        has_gained = (
            further.bound > -math.inf or (np.isinf(before) & np.isfinite(further.box[: len(before)])).any()
        )
        if has_gained:
            visit.extend(lifted, further)
        return bool(has_gained)


def _values_at(visit: Visit, budget: Budget) -> np.ndarray:
    """The terms at the best point; infinite where they have no value, or if there is no such point."""
    box = np.tile([-np.inf, np.inf], (len(visit.lifted.box), 1))
    if (x := visit.best.x) is None:
        return box[:, 0]
    box[: len(x)] = x[:, None]
    at_point = Narrowing(visit.lifted, Trail(box))
    at_point.changed[:] = True
    at_point.propagate(budget)
    return at_point.box[:, 0]


def extended(problem: Problem, visit: Visit, lifting: Lifting, budget: Budget) -> tuple[Lifted, Narrowing]:
    """The larger lifting, and a copy of the root's box that has ranges for its new terms."""
    lifted, known = prepare(problem, lifting), visit.narrowing.box
    budget.spend(_WORK_PER_MEMBER * (len(lifted.network.members) + len(lifted.box)))
    further = Narrowing(lifted, Trail(np.concatenate([known, lifted.box[len(known) :]])))
    further.changed[len(known) :] = True
    further.restrict(lifted.objective, -math.inf, visit.best.cutoff)
    further.propagate(budget)
    return lifted, further


def _supposing(
    lifted: Lifted, whole: Narrowing, term: int, value: float, is_upper: bool, budget: Budget
) -> Supposition:
    budget.spend(_WORK_PER_SUPPOSITION + _WORK_PER_TERM_COPIED * len(whole.box))
    supposition = Supposition(lifted, whole, term, value, is_upper)
    supposition.propagate(budget)
    return supposition


def _refute_far_end(lifted: Lifted, whole: Narrowing, term: int, is_upper: bool, budget: Budget) -> None:
    for reach in _REACHES:
        if whole.is_empty or budget.exhausted() or math.isfinite(whole.box[term, int(is_upper)]):
            return
        value = (reach if is_upper else -reach) * lifted.units.item(term)
        if _supposing(lifted, whole, term, value, is_upper, budget).exclude():
            whole.propagate(budget)


def _bound_excess(lifted: Lifted, whole: Narrowing, tangent: Tangent, budget: Budget) -> None:
    """Show that k exp(u) - u is at least about 1 + log k."""
    if whole.is_empty:
        return
    point = -math.log(tangent.ratio)
    floor = 1.0 - point - 100 * _NUDGE * (1.0 + abs(point))
    below = _supposing(lifted, whole, tangent.excess, floor, False, budget)
    if not below.is_empty:
        cut, ones = np.zeros((1, layout.CUT_WIDTH)), np.ones(len(whole.box))
        cut[0, [layout.RELATION, layout.SIDE, layout.ANCHOR]] = tangent.antilog, 1.0, point + 3 * _NUDGE
        cut = fit_cuts(*lifted.network[:2], below.box, cut, lifted.needs, ones, ones, np.empty(0), ones)
        duals = np.array([1.0, (1.0 - _NUDGE) * tangent.ratio])
        combination = Combination(np.array([tangent.excess]), cut, duals)
        below.combine(combination, tangent.excess, np.zeros(len(ones), bool), budget, 0.0)
    below.exclude()
