"""The work on one box, and the interface of whatever takes part in it."""

import math
from enum import Enum, auto
from typing import Protocol

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.relaxation import Relaxation
from globalal.proof.rules.narrowing import Narrowing
from globalal.proof.rules.trail import Trail
from globalal.proof.tree.box import OpenBox


class Narrower(Protocol):
    def narrow(self, visit: "Visit", budget: Budget) -> None:
        """Narrow the box or raise its bound, through `visit.narrowing`; or lower the cutoff.

        Spend the work on `budget`. If that runs out, return early, and expect to be called again.
        """


class Ending(Enum):
    CLOSED = auto()  # no feasible point of the box is below the cutoff
    OPEN = auto()  # everything has been tried
    PAUSED = auto()  # the budget ran out first


class Visit:
    def __init__(
        self,
        box: OpenBox,
        lifted: Lifted,
        trail: Trail,
        relaxation: Relaxation,
        best: Incumbent,
        narrowers: list[Narrower],
    ) -> None:
        self.box, self.lifted, self.relaxation, self.best = box, lifted, relaxation, best
        self._waiting, self._trail = narrowers[::-1], trail
        trail.move_to(box.changes)
        relaxation.enter(box.cuts, box.basis)
        self.narrowing = Narrowing(lifted, trail, box.bound)
        for (term, value), is_upper in box.halves:
            self.narrowing.restrict(term, *((value, math.inf) if is_upper else (-math.inf, value)))

    @property
    def is_closed(self) -> bool:
        return self.narrowing.bound >= self.best.cutoff

    @property
    def estimate(self) -> float:
        return max(self.narrowing.bound, self.relaxation.estimate, self.box.estimate)

    @property
    def root_box(self) -> np.ndarray:
        return self._trail.root if self.box.depth else self.narrowing.box

    def extend(self, lifted: Lifted, further: Narrowing) -> None:
        """At the root, go on with more terms. `further` went on from this box, with their ranges."""
        self.lifted, self.relaxation = lifted, Relaxation(lifted)
        self.narrowing.extend(lifted, further)

    def run(self, budget: Budget) -> Ending:
        """Try the narrowers in turn. After a pause, it goes on with the one that was cut short."""
        while self._waiting and not self.is_closed:
            self._waiting[-1].narrow(self, budget)
            if budget.exhausted() and not self.is_closed:
                return Ending.PAUSED
            self._waiting.pop()
        return Ending.CLOSED if self.is_closed else Ending.OPEN
