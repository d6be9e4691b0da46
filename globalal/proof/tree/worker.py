"""The loop of branch and bound, on the boxes that one worker holds."""

from typing import NamedTuple

import numpy as np

from globalal.answer.incumbent import Incumbent, Point
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.relaxation import Relaxation
from globalal.proof.rules.trail import Trail
from globalal.proof.tree.box import Half, OpenBox
from globalal.proof.tree.journal import FinishedBox, finished_box
from globalal.proof.tree.plan import Plan
from globalal.proof.tree.queue import Queue, Queued
from globalal.proof.tree.visit import Ending, Visit

_WORK_PER_VISIT, _WORK_PER_SPLIT, _WORK_PER_TERM = 70.0, 110.0, 0.15
BOXES_EXCHANGED = 16  # in each round, so that no worker is left with only poor ones


class Order(NamedTuple):
    """What a worker in another process is told for one round."""

    work: float
    most_boxes: float
    first_number: int
    boxes: list[Queued]
    fair_count: int  # it hands back boxes that it has beyond this many; all of them if this is 0
    point: Point | None
    cutoff: float
    pseudocosts: np.ndarray


class Report(NamedTuple):
    finished: list[FinishedBox]
    boxes: list[Queued]
    kept: int  # boxes
    least_bound: float  # of those
    point: Point | None
    cutoff: float
    learned: np.ndarray  # what it added to the pseudocosts


class Worker:
    def __init__(self, lifted: Lifted, plan: Plan, best: Incumbent, root: np.ndarray) -> None:
        self._lifted, self._plan, self._best = lifted, plan, best
        self._trail, self._relaxation = Trail(root), Relaxation(lifted)
        self.queue, self.branching = Queue(plan), plan.branching(lifted, root)
        self.next_number = 2  # for a lower half, which is even

    @np.errstate(all="ignore")  # ranges can be huge or infinite, and only choices are made with NumPy
    def explore(self, budget: Budget, most_boxes: float) -> list[FinishedBox]:
        """Take a box, narrow it and bound it, close it or split it. A box once begun may pass the budget."""
        finished: list[FinishedBox] = []
        while len(finished) < most_boxes and not budget.exhausted():
            if (box := self.queue.take(self._best.cutoff)) is None:
                break
            visit = Visit(box, self._lifted, self._trail, self._relaxation, self._best, self._plan.below_root)
            ending = visit.run(on_box := budget.overdraft())
            budget.spend(_WORK_PER_VISIT + _WORK_PER_TERM * len(self._trail.box))
            if ending == Ending.PAUSED:
                self.queue.add([Queued.of(box)])
                break
            self.branching.learn(visit)
            if ending == Ending.CLOSED:
                finished.append(finished_box(box.number, visit.narrowing))
            else:
                finished.append(self.split(visit, on_box))
                budget.spend(_WORK_PER_SPLIT)
        return finished

    def split(self, visit: Visit, budget: Budget) -> FinishedBox:
        """Queue the halves of an open box. One that is too small to split stays, and holds the bound down."""
        box, narrowing = visit.box, visit.narrowing
        if (choice := self.branching.choose(visit, budget)) is None:
            return finished_box(box.number, narrowing)
        child, self.next_number = self.next_number, self.next_number + 2
        shared = narrowing.bound, visit.estimate, box.depth + 1, self._trail.changes()
        inherited = *shared, *visit.relaxation.inheritance(), choice.expected_gain, choice.share
        first, second = (
            OpenBox(child + is_upper, (Half(choice.split, is_upper),), *inherited)
            for is_upper in (choice.is_upper_first, not choice.is_upper_first)
        )
        self.queue.add_halves(first, second, self._best.cutoff)
        return finished_box(box.number, narrowing, child, choice.split, visit.estimate)

    def obey(self, order: Order, clock: Clock) -> Report:
        best, queue = self._best, self.queue
        best.merge(order.point, order.cutoff)
        self.branching.pseudocosts, self.next_number = order.pseudocosts.copy(), order.first_number
        queue.add(order.boxes)
        finished = self.explore(Budget(clock, order.work), order.most_boxes)
        if order.fair_count:
            best_boxes = queue.take_best(2 * BOXES_EXCHANGED + max(0, len(queue) - order.fair_count))
            queue.add(best_boxes[::2])
            returned = best_boxes[1::2]
        else:
            queue.end_dive()
            returned = queue.take_best(len(queue))
        learned = self.branching.pseudocosts - order.pseudocosts
        return Report(finished, returned, len(queue), queue.least_bound(), best.point, best.cutoff, learned)
