"""Branch and bound on the few variables of a long sum, with no lifting and no linear programs."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from globalal.answer.gap import is_indistinct_from_zero
from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.lagrangian.local.solver import LocalSolver
from globalal.lagrangian.starts import first_point
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof import strategy
from globalal.proof.lifting.discreteness import has_decisions
from globalal.proof.rules.narrowing import encode
from globalal.proof.rules.proof import Proof
from globalal.proof.sums.addends import LongSum, long_sum_of
from globalal.proof.sums.fit_box import Bounded, FitBounds, Step
from globalal.proof.tree.box import Split
from globalal.proof.tree.heuristics import offer_end
from globalal.tape.tape import tape_of

_WORK_PER_BOX, _WORK_PER_NODE = 40.0, 0.02
_MOST_MULTIPLIERS = 20_000_000  # in the steps that are kept, at 16 bytes each
_MOST_FALSE_HOPES = 10


class Fit:
    """It ignores the constraints, and gives up if they are what keeps the objective from falling."""

    task = "a long sum, whose effort grows steeply with the ranges of {}"

    @classmethod
    def of(cls, problem: Problem, options: Options, best: Incumbent, budget: Budget) -> "Fit | None":
        total = None if has_decisions(problem) else long_sum_of(problem, budget)
        return cls(problem, total, options, best) if total else None

    def __init__(self, problem: Problem, total: LongSum, options: Options, best: Incumbent) -> None:
        self._problem, self._sum, self._best = problem, total, best
        self._solver = LocalSolver(problem, options)
        self._root = np.column_stack([problem.lower, problem.upper])
        self._bounds = FitBounds(total, self._root)
        # A box is a step, or a split and the number of its lower half. The upper half is the next.
        self._boxes: list[Step | tuple[Split, int]] = []
        self._open: list[tuple[float, int, np.ndarray, Bounded]] = []
        self._aim = math.inf  # the bound that it works toward
        self._needed = 0  # boxes, until the cutoff was reached
        self._least_closed, self._multipliers, self._false_hopes = math.inf, 0, 0

    @property
    def nodes(self) -> int:
        return len(self._boxes)

    def open_variables(self) -> list[int]:
        return self._sum.curved.tolist()

    def advance(self, budget: Budget, most_boxes: float) -> None:
        problem, best, last = self._problem, self._best, self.nodes + most_boxes
        if best.x is None:  # a `fit` step refutes no constraint
            return
        self._lower_aim()
        if not self._boxes and most_boxes:
            self._add(self._root, first_point(problem.lower, problem.upper, best.x), False, budget)
        while self._open and self._open[0][0] < self._aim and self.nodes + 2 <= last:
            _, number, box, bounded = self._open[0]
            is_stuck = self._false_hopes > _MOST_FALSE_HOPES or self._multipliers > _MOST_MULTIPLIERS
            # A fit that is exact but for rounding may never reach the relative gap.
            is_stuck |= bounded.bound >= best.cutoff and self.nodes > 2 * self._needed
            if bounded.split is None or is_stuck or budget.exhausted():
                return
            if bounded.bound < best.cutoff:
                self._needed = self.nodes
            heapq.heappop(self._open)
            self._multipliers -= len(bounded.step.squares)
            self._boxes[number] = bounded.split, self.nodes
            self._look_at(bounded.x, budget)
            for end in (1, 0):
                half = box.copy()
                half[bounded.split.term, end] = bounded.split.value
                self._add(half, bounded.x, bounded.is_smooth, budget)

    def proof(self) -> Proof | None:
        bound = min(self._least_closed, self._open[0][0] if self._open else math.inf, self._aim)
        if not self._boxes or bound == -math.inf:
            return None
        boxes = list(self._boxes)

        def steps() -> Iterator[bytes]:
            waiting = [0]
            while waiting:
                if isinstance(box := boxes[waiting.pop()], Step):
                    yield box.leaf()
                else:
                    yield encode(("split", *box[0]))
                    waiting += (box[1] + 1, box[1])

        return Proof(bound, lambda: {"fit": self._sum.document()}, steps)

    def _lower_aim(self) -> None:
        """The relative gap costs only a few more boxes now, and a second proof later."""
        best = self._best
        assert best.x is not None
        is_sharper = best.gap.prefers_relative and not is_indistinct_from_zero(
            self._problem, best.x, best.value, bound=0.0
        )
        self._aim = min(self._aim, best.gap.relative_only().cutoff(best.value) if is_sharper else best.cutoff)

    def _add(self, box: np.ndarray, x: np.ndarray, is_smooth: bool, budget: Budget) -> None:
        budget.spend(_WORK_PER_BOX)
        bounded = self._bounds.bound(box, x, is_smooth, self._aim, budget)
        if bounded.bound >= self._aim:
            self._least_closed = min(self._least_closed, bounded.bound)
        else:
            heapq.heappush(self._open, (bounded.bound, self.nodes, box, bounded))
        self._boxes.append(bounded.step)
        self._multipliers += len(bounded.step.squares)

    def _look_at(self, x: np.ndarray, budget: Budget) -> None:
        """Descend from the relaxation's point, if it is better than the best one already."""
        problem, best = self._problem, self._best
        budget.spend(_WORK_PER_NODE * len(problem.op))
        value, rows = tape_of(problem).values(x := x.clip(problem.lower, problem.upper))
        for row, multiplier in self._sum.multipliers.items():
            limit = (problem.row_upper if multiplier > 0 else problem.row_lower)[row]
            value += float(multiplier) * (rows[row] - limit)
        if value < self._aim:
            offer_end(best, self._solver.solve(x, budget.part(strategy.POLISH_WORK)), budget)
            self._lower_aim()
            self._false_hopes += value < self._aim
