"""What can be tried on a box. `strategy` says which of these are, in what order and with what effort."""

import math
from dataclasses import dataclass, field

import numpy as np

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.derivative.expansion.expansion import Expansion
from globalal.proof.relaxation.relaxation import shrinkage
from globalal.proof.rules.combination import COEFFICIENT
from globalal.proof.rules.narrowing import encode
from globalal.proof.tree.branching import Branching
from globalal.proof.tree.visit import Narrower, Visit


class Propagation:
    """Carries the cutoff, and whatever has changed, up and down the relations."""

    def narrow(self, visit: Visit, budget: Budget) -> None:
        visit.narrowing.restrict(visit.lifted.objective, -math.inf, visit.best.cutoff)
        visit.narrowing.propagate(budget)


@dataclass
class LinearBound:
    """Bounds the objective over the linear relaxation, and narrows ranges by its reduced costs."""

    rounds: int  # of cuts, at most
    patience: int  # rounds in a row that may gain little
    is_thorough: bool = False  # adds the tangents at each best point, and corrects multipliers exactly
    _touched_value: float = math.inf

    def narrow(self, visit: Visit, budget: Budget) -> None:
        best = visit.best
        _load(visit, budget)
        if self.is_thorough and best.x is not None and best.value < self._touched_value:
            self._touched_value = best.value
            visit.relaxation.program.add_tangents(best.x, budget)
        visit.relaxation.bound(visit.narrowing, self.rounds, self.patience, self.is_thorough, budget)


@dataclass
class VariableTightening:
    """Minimizes and maximizes each variable over the linear rows alone, if `work` affords all of that."""

    work: float
    least_terms: int  # a smaller lifting is left alone
    _done: list[int] = field(default_factory=list)  # before a pause

    def narrow(self, visit: Visit, budget: Budget) -> None:
        lifted, allowed = visit.lifted, budget.part(self.work)
        if len(lifted.box) < self.least_terms:
            return
        variables = np.setdiff1d(np.flatnonzero(lifted.is_operand[: lifted.variable_count]), self._done)
        if visit.relaxation.tightening_work(len(variables)) <= self.work:
            _load(visit, allowed)
            self._done.extend(
                term for term, _ in visit.relaxation.tighten(visit.narrowing, variables, allowed)
            )
            self.work -= allowed.spent


@dataclass
class Tightening:
    """Minimizes and maximizes each operand over the linear relaxation, until `work` is used up.

    After each `batch` of work, the narrowers `between` get their turn. Where there are that many batches,
    the operands that are most to blame for the relaxation's error go first.
    """

    work: float
    batch: float = math.inf
    between: list[Narrower] = field(default_factory=list)
    least_yield: float = 0.0  # the share of their ranges that the operands of a batch must lose, on average
    _done: list[int] = field(default_factory=list)  # in this pass

    def narrow(self, visit: Visit, budget: Budget) -> None:
        while self.work > 0 and not (visit.is_closed or budget.exhausted()):
            allowed, terms = budget.part(min(self.work, self.batch)), self._waiting(visit)
            _load(visit, allowed)
            done = dict(visit.relaxation.tighten(visit.narrowing, terms, allowed))
            self.work -= allowed.spent
            self._done += done
            if len(done) == len(terms):
                self._done.clear()
                return
            if allowed.spent >= self.batch and sum(done.values()) <= self.least_yield * len(done):
                self.work = 0.0
            elif self.work > 0:
                try_each(self.between, visit, budget)

    def _waiting(self, visit: Visit) -> np.ndarray:
        # A program seldom fixes a binary.
        is_binary = visit.lifted.is_integral & (np.diff(visit.narrowing.box)[:, 0] <= 1.0)
        terms = np.setdiff1d(np.flatnonzero(visit.lifted.is_operand & ~is_binary), self._done)
        if visit.relaxation.tightening_work(len(terms)) <= self.batch:
            return terms
        scores = Branching(visit.lifted, visit.narrowing.box).scores(visit)
        return terms[np.argsort(-scores[terms], kind="stable")]


def try_each(narrowers: list[Narrower], visit: Visit, budget: Budget) -> bool:
    """Returns whether all had their turn, and left the box open."""
    for narrower in narrowers:
        if visit.is_closed or budget.exhausted():
            return False
        narrower.narrow(visit, budget)
    return not (visit.is_closed or budget.exhausted())


def _load(visit: Visit, budget: Budget) -> None:
    best = visit.best
    gap = 1.0 if best.x is None else (best.value - best.cutoff) / max(1.0, abs(best.value))
    visit.relaxation.load(visit.narrowing.box, gap, budget)


class TaylorBound:
    """Expands the Lagrangian at the relaxation's point, with the relaxation's multipliers."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._expansion = problem, Expansion(problem)

    def narrow(self, visit: Visit, budget: Budget) -> None:
        problem, narrowing, cutoff = self._problem, visit.narrowing, visit.best.cutoff
        if cutoff == math.inf or not visit.relaxation.has_point:
            return
        constraints = np.array(visit.lifted.lifting.constraints, np.int64)
        multipliers = narrowing.sums[constraints, COEFFICIENT] * (constraints >= problem.n)
        multipliers[np.isinf(np.where(multipliers > 0, problem.row_upper, problem.row_lower))] = 0.0
        lower, upper = narrowing.box[: problem.n].T
        point = visit.relaxation.program.values[: problem.n]
        bound, step = self._expansion.bound(lower, upper, point, multipliers, target=cutoff, budget=budget)
        if bound >= cutoff:
            narrowing.raise_bound(bound, encode(step()))


@dataclass
class Rationed:
    """Gives a narrower a share of the work on each box, and more for each box that it closes."""

    narrower: Narrower
    credit: float  # the work that it may do
    share: float
    reward: float  # in multiples of the work on the box that it closed

    def narrow(self, visit: Visit, budget: Budget) -> None:
        work_on_box = budget.spent
        self.credit += self.share * work_on_box
        if self.credit > 0:
            allowed = budget.part(max(self.credit, self.reward * work_on_box))
            self.narrower.narrow(visit, allowed)
            self.credit -= allowed.spent
            if visit.is_closed:
                self.credit = min(self.credit + self.reward * work_on_box, 10 * self.reward * work_on_box)


@dataclass
class WhileShrinking:
    """Repeats its narrowers for as long as the operands' ranges lose `least_share` on average."""

    narrowers: list[Narrower]
    passes: int
    least_share: float

    def narrow(self, visit: Visit, budget: Budget) -> None:
        box, operands = visit.narrowing.box, visit.lifted.is_operand
        while self.passes:
            before = box[operands]
            if not try_each(self.narrowers, visit, budget):
                return
            has_shrunk = shrinkage(before, box[operands]) > self.least_share * len(before)
            self.passes = self.passes - 1 if has_shrunk else 0
