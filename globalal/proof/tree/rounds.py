"""Rounds of work on all cores. Each worker keeps its own boxes, and a few change hands in each round.

Rounds are measured in work and read in a fixed order, so a run on several workers repeats as one does.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.budget import MILLISECOND, SECOND, Budget
from globalal.clock import Clock
from globalal.proof.lifting.network import Lifted
from globalal.proof.tree.journal import FinishedBox
from globalal.proof.tree.plan import Plan
from globalal.proof.tree.queue import Queued
from globalal.proof.tree.worker import BOXES_EXCHANGED, Order, Report, Worker
from globalal.workers.placement import chosen_place, is_alone, worker_count
from globalal.workers.team import Team

_OWN = 0  # the calling process, beside the team's numbers
_NUMBERS_PER_ORDER = 1 << 32
_MOST_BOXES_DEALT = 600  # to a worker in one round
_SHORTEST_ROUND = 10 * MILLISECOND
_VISITS_PER_ROUND = 8  # at least, where they are slow, since workers wait for the last one
_CLUSTER_ROUNDS = 5  # times as long, since everything travels with each message
_START_WORK = 1.2 * SECOND  # for a worker that cannot be forked, and has to import everything


class Rounds:
    """The calling process is a worker too. It deals from its own queue, and what comes back goes there."""

    def __init__(
        self, lifted: Lifted, plan: Plan, best: Incumbent, root: np.ndarray, clock: Clock, last_number: int
    ) -> None:
        self._lifted, self._plan, self._best, self._root, self._clock = lifted, plan, best, root, clock
        self.own = Worker(lifted, plan, best, root)
        self.has_lost_boxes = False
        self._team = Team(best.options.n_jobs, clock)
        self._held: dict[int, tuple[int, float]] = {}  # each other worker's count of boxes, and least bound
        self._orders = last_number // _NUMBERS_PER_ORDER
        self._work, self._visits = 0.0, 1
        self._joining_work: float | None = None  # once the others have been started

    def least_bound(self) -> float:
        return min([self.own.queue.least_bound(), *(bound for _, bound in self._held.values())])

    def start_over(self, boxes: list[Queued]) -> None:
        """Take all the open boxes, and let the other workers go with those that they have."""
        self.close()
        self.own.queue.end_dive()
        self.own.queue.take_best(len(self.own.queue))
        self.own.queue.add(boxes)
        self._held, self._joining_work, self.has_lost_boxes = {}, None, False

    def close(self) -> None:
        self._team.close()

    def run(self, budget: Budget, most_boxes: float) -> list[FinishedBox]:
        others = self._other_workers()
        dealt = self._dealt(others)
        allowed = budget.part(self._round_work(dealt))
        quotas = self._quotas(most_boxes, dealt)
        if others:
            orders = {n: self._order(dealt[n], allowed.limit, quotas[n]) for n in others}
            self._team.send(Worker.obey, orders, self._clock)
        self.own.next_number = self._first_number()
        finished = self.own.explore(allowed, quotas[_OWN])
        self._work, self._visits = self._work + allowed.spent, self._visits + len(finished)
        if others:
            budget.spend(allowed.remaining())
            reports = self._team.receive()
            for number in others:
                finished += self._read(number, reports.get(number), dealt[number])
        return finished

    def _other_workers(self) -> list[int]:
        team, n_jobs = self._team, self._best.options.n_jobs
        may_start = self._joining_work is None and not is_alone(n_jobs)
        if may_start and (self._work >= self._plan.work_alone or chosen_place() is not None):
            options = replace(self._best.options, progress=None, oracle="multistart")
            plan = replace(self._plan, at_root=[], open_bytes=self._plan.open_bytes / worker_count(n_jobs))
            self._joining_work = self._work + (0.0 if team.starts_at_once else _START_WORK)
            team.start(partial(Worker, self._lifted, plan, replace(self._best, options=options), self._root))
            self.own.queue.most_bytes = plan.open_bytes
        is_time = self._joining_work is not None and self._work >= self._joining_work
        others = team.ready(wait=True) if is_time else []
        self.has_lost_boxes |= any(count for number, (count, _) in self._held.items() if number not in others)
        return others

    def _count(self, number: int) -> int:
        return self._held.get(number, (0,))[0]

    def _fair_count(self) -> int:
        return (len(self.own.queue) + sum(map(self._count, self._held))) // (self._team.size + 1)

    def _dealt(self, others: list[int]) -> dict[int, list[Queued]]:
        """The best boxes go round, until each worker has had a few, and enough for its fair count."""
        queue, fair = self.own.queue, self._fair_count()
        wanted = {n: min(BOXES_EXCHANGED + max(0, fair - self._count(n)), _MOST_BOXES_DEALT) for n in others}
        dealt: dict[int, list[Queued]] = {number: [] for number in others}
        kept = []
        for turn in range(max(wanted.values(), default=0)):
            kept += queue.take_best(1)
            for number in sorted(others, key=self._count):
                dealt[number] += queue.take_best(turn < wanted[number])
        queue.add(kept)
        return dealt

    def _quotas(self, most_boxes: float, dealt: dict[int, list[Queued]]) -> dict[int, float]:
        """What does not divide goes to the worker with the least bound, which surely has a box to finish."""
        if most_boxes == math.inf or not dealt:
            return dict.fromkeys([_OWN, *dealt], most_boxes)
        bounds = {_OWN: self.own.queue.least_bound()}
        for number, boxes in dealt.items():
            bounds[number] = min([self._held.get(number, (0, math.inf))[1], *(box.bound for box in boxes)])
        each, rest = divmod(most_boxes, len(bounds))
        return dict.fromkeys(bounds, each) | {min(bounds, key=bounds.__getitem__): each + rest}

    def _round_work(self, dealt: dict[int, list[Queued]]) -> float:
        if not dealt:
            return self._plan.round_work
        per_visit = self._work / self._visits
        longest = max(self._plan.round_work, _VISITS_PER_ROUND * per_visit)
        # A worker with few boxes may soon run dry, and would wait long for the others.
        fewest = min(len(self.own.queue), *(self._count(n) + len(boxes) for n, boxes in dealt.items()))
        work = min(longest, max(_SHORTEST_ROUND, 2 * fewest * per_visit))
        return work * _CLUSTER_ROUNDS if self._team.is_remote else work

    def _order(self, boxes: list[Queued], work: float, most_boxes: float) -> Order:
        fair = 0 if self._team.is_remote else max(1, self._fair_count())
        best, pseudocosts = self._best, self.own.branching.pseudocosts
        return Order(
            work, most_boxes, self._first_number(), boxes, fair, best.point, best.cutoff, pseudocosts
        )

    def _first_number(self) -> int:
        self._orders += 1
        return self._orders * _NUMBERS_PER_ORDER

    def _read(self, number: int, report: Report | None, dealt: list[Queued]) -> list[FinishedBox]:
        if report is None:
            # What it held is not known here, but the bound on that still stands.
            self.own.queue.add(dealt)
            self.has_lost_boxes |= self._count(number) > 0
            return []
        self._held[number] = report.kept, report.least_bound
        self._best.merge(report.point, report.cutoff)
        self.own.branching.pseudocosts += report.learned
        self.own.queue.add(report.boxes)
        return report.finished
