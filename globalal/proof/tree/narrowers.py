"""What can be tried on a box. `strategy` says which of these are, in what order and with what effort."""

import math
from dataclasses import dataclass, field

import numpy as np

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.derivative.expansion import Expansion
from globalal.proof.rules.combination import COEFFICIENT
from globalal.proof.rules.narrowing import encode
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
class Tightening:
    """Minimizes and maximizes each operand over the linear relaxation, until `work` is used up."""

    work: float
    only_variables: bool = False
    least_terms: int = 0  # a smaller lifting is left alone
    _done: list[int] = field(default_factory=list)  # before a pause

    def narrow(self, visit: Visit, budget: Budget) -> None:
        lifted, allowed = visit.lifted, budget.part(self.work)
        if allowed.exhausted() or len(lifted.box) < self.least_terms:
            return
        is_wanted = lifted.is_operand[: lifted.variable_count if self.only_variables else None].copy()
        is_wanted[self._done] = False
        _load(visit, allowed)
        self._done.extend(visit.relaxation.tighten(visit.narrowing, np.flatnonzero(is_wanted), allowed))
        self.work -= allowed.spent
        if not budget.exhausted():
            self._done.clear()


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
            for narrower in self.narrowers:
                narrower.narrow(visit, budget)
                if visit.is_closed or budget.exhausted():
                    return
            has_shrunk = _shrinkage(before, box[operands]) > self.least_share * len(before)
            self.passes = self.passes - 1 if has_shrunk else 0


def _shrinkage(before: np.ndarray, after: np.ndarray) -> float:
    """The shares that ranges lost, summed. An end that became finite counts as a whole."""
    shares = 1.0 - (after[:, 1] - after[:, 0]) / (before[:, 1] - before[:, 0])
    return float(shares[shares > 0].sum() + (np.isinf(before) & np.isfinite(after)).sum())
