"""Branching on a relaxation, in dives. It looks for designs and proves nothing."""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from globalal.lagrangian.discrete.context import Steps
from globalal.lagrangian.discrete.designs import Design
from globalal.lagrangian.discrete.propagation import EVERY_VARIABLE
from globalal.lagrangian.discrete.relaxation import Relaxation, Relaxed

_MOST_OPEN_NUMBERS = 20_000_000
_WORK_PER_BOX = 110.0
_BOXES_BETWEEN_ROUNDINGS = 50


class _Box(NamedTuple):
    """The parent's bounds, which are shared, with a new range for one variable."""

    bound: float
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    choice: int = -1  # the variable's place among the free discrete ones
    ends: tuple[float, float] = (0.0, 0.0)
    move: float = 0.0  # from the parent's solution, in positions


class Tree:
    """`design` is the best one in the box, if any beats the one to begin with.

    A dive ends where a box is closed. The next begins at the least bound, or with `backtracks` at the
    latest box.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        box: tuple[np.ndarray, np.ndarray],
        start: np.ndarray,
        design: Design | None = None,
        backtracks: bool = False,
        noise: float = 0.0,
    ) -> None:
        self._relaxation, self._context = relaxation, relaxation.context
        self._designs = self._context.designs
        self._discrete, self._backtracks, self._noise = self._designs.discrete, backtracks, noise
        self.design, self.boxes = design, 0
        self.has_failed = False  # whether a box was dropped that may hold a better design
        self._next: _Box | None = _Box(-math.inf, *box, start)
        self._open: list[tuple[float, int, _Box]] = []
        self._numbers = itertools.count(0, -1)
        self._tried: set[int] = set()
        if design is not None:
            self._designs.is_new(design.x, self._tried)

    @property
    def is_exhausted(self) -> bool:
        return self._next is None and not self._open

    def grow(self, boxes: float, until_found: bool = False) -> Steps:
        end = self.boxes + boxes
        while self.boxes < end and not self.is_exhausted and not (until_found and self.design):
            box, self._next = self._next or heapq.heappop(self._open)[2], None
            if box.bound < self._cutoff:
                self.boxes += 1
                self._visit(box)
                yield

    @property
    def _cutoff(self) -> float:
        return self._context.best.gap.cutoff(self.design.value) if self.design else math.inf

    def _visit(self, box: _Box) -> None:
        budget, lower, upper = self._context.budget, box.lower.copy(), box.upper.copy()
        budget.spend(_WORK_PER_BOX)
        variable = int(self._discrete.free[box.choice]) if box.choice >= 0 else EVERY_VARIABLE
        if variable != EVERY_VARIABLE:
            lower[variable], upper[variable] = box.ends
        relaxed = Relaxed(math.inf, box.start)
        if self._designs.narrow(lower, upper, budget, variable):
            relaxed = self._relaxation.solve(lower, upper, box.start, self._cutoff)
        self._note_gain(box, relaxed.value)
        self.has_failed |= math.isnan(relaxed.value)
        if not relaxed.value < self._cutoff:
            return
        fractions = self._relaxation.fractions(relaxed.x)
        if not fractions.any():
            self._settle(_Box(relaxed.value, lower, upper, relaxed.x))
            return
        if self.boxes % _BOXES_BETWEEN_ROUNDINGS == 1:
            rounded = self._designs.rounded(relaxed.x, lower, upper, budget)
            if rounded is not None:
                self._try(rounded)
        choice, goes_up = self._choose(fractions, relaxed.x)
        self._split(_Box(relaxed.value, lower, upper, relaxed.x), choice, fractions[choice], goes_up)

    def _settle(self, box: _Box) -> None:
        """The relaxation's point is whole. Unless its design closes the box, the rest of the box is left."""
        discrete, x = self._discrete, self._discrete.nearest(box.start)
        choices = np.flatnonzero((box.lower < box.upper)[discrete.free])
        if self._try(x, insist=not len(choices) and not self.design):
            self._next = box
        elif len(choices) and box.bound < self._cutoff:
            # A value off its lower end, such as a binary that is on, tells most about a design.
            is_raised = (x > box.lower)[discrete.free[choices]]
            choice = int(self._context.random.choice(choices[is_raised] if is_raised.any() else choices))
            is_at_top = x[discrete.free[choice]] >= box.upper[discrete.free[choice]]
            self._split(box._replace(start=x), choice, 1.0 if is_at_top else 0.0, not is_at_top)

    def _try(self, x: np.ndarray, insist: bool = False) -> bool:
        if not self._designs.is_new(x, self._tried):
            return False
        design = self._context.complete(x, insist)
        if design.value < (self.design.value if self.design else math.inf):
            self.design = design
        if design.violation < math.inf:
            self._relaxation.learn(design.x)
        return True

    def _note_gain(self, box: _Box, value: float) -> None:
        if not box.move or math.isnan(value):
            return
        gains, counts = self._relaxation.gains, self._relaxation.counts
        gain = max(0.0, min(value, self._cutoff) - box.bound) / abs(box.move)
        if gain == math.inf:
            gain = 2.0 * gains.sum() / max(counts.sum(), 1.0)
        gains[int(box.move > 0), box.choice] += gain
        counts[int(box.move > 0), box.choice] += 1

    def _choose(self, fractions: np.ndarray, x: np.ndarray) -> tuple[int, bool]:
        """The variable whose earlier gains promise most in both directions, and the way to go first."""
        gains, counts, random = self._relaxation.gains, self._relaxation.counts, self._context.random
        usual = gains.sum() / max(counts.sum(), 1.0) or 1.0
        down, up = (gains + 0.5 * usual) / (counts + 0.5) + 1e-3 * usual
        scores = down * fractions * up * (1.0 - fractions)
        if self._noise:
            scores *= np.exp(self._noise * random.standard_normal(len(scores)))
        choice = int(np.argmax(scores))
        fraction, variable = fractions[choice], self._discrete.free[choice]
        if self._noise:
            return choice, bool(random.random() < fraction**0.5)
        if self.design and not self._backtracks:
            return choice, bool(fraction + (0.3 if self.design.x[variable] > x[variable] else -0.1) > 0.5)
        return choice, bool(fraction > 0.3)

    def _split(self, box: _Box, choice: int, fraction: float, goes_up: bool) -> None:
        """Between the values that the variable lies `fraction` of the way between."""
        discrete = self._discrete
        variable, positions = discrete.free[choice], discrete.positions(box.start)
        positions[variable] -= fraction
        below = discrete.values(positions)[variable]
        positions[variable] += 1.0
        above, is_inside = discrete.values(positions)[variable], 0 < fraction < 1
        if not box.lower[variable] <= below < above <= box.upper[variable]:
            self.has_failed = True  # doubles have run out of integers
            return
        halves = [
            box._replace(choice=choice, ends=(box.lower[variable], below), move=-fraction * is_inside),
            box._replace(choice=choice, ends=(above, box.upper[variable]), move=(1 - fraction) * is_inside),
        ]
        self._next = halves[goes_up]
        if 3 * len(box.start) * len(self._open) > _MOST_OPEN_NUMBERS:
            self._open, self.has_failed = sorted(self._open)[: len(self._open) // 2], True
        rank = 0.0 if self._backtracks else box.bound
        heapq.heappush(self._open, (rank, next(self._numbers), halves[not goes_up]))
