"""The whole branch-and-bound tree: deals its open boxes to the workers, round by round."""

import copy
import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.clock import Clock
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.lifting.lift import lift
from globalal.proof.lifting.network import prepare
from globalal.proof.rules.narrowing import LEAF, Narrowing
from globalal.proof.tree.checkpoint import Checkpoint
from globalal.proof.tree.crew import Crew
from globalal.proof.tree.explorer import Harvest, explore
from globalal.proof.tree.journal import ROOT, Journal
from globalal.proof.tree.node import Node, Queued
from globalal.proof.tree.visitor import Visitor

_ROUND_SECONDS = 0.4
_SHARED_ROUND_SECONDS = 1.0  # longer, since sending the boxes back and forth takes a while
_BOXES_PER_WORKER = 600
_OPEN_BYTES = 600 << 20  # beyond this the search goes depth first, and the open boxes stop growing
_NUMBERS_PER_TASK = 1 << 32


class Tree:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        incumbent: Incumbent,
        checkpoint: Checkpoint | None,
        clock: Clock,
        may_expand: bool = True,
    ) -> None:
        self._problem, self._incumbent, self._checkpoint = problem, incumbent, checkpoint
        self._crew = Crew(options.n_jobs, clock)
        saved = checkpoint.saved if checkpoint else None
        self.lifting = saved.lifting if saved else lift(problem, clock)
        self._lifted = prepare(problem, self.lifting)
        self.journal = saved.journal if saved else Journal()
        nodes = [Node(ROOT, self._lifted.box)] if not saved or saved.open is None else saved.open
        self._open = sorted(node.queued() for node in nodes)
        self._stuck: list[Queued] = []
        self._stuck_cutoff = math.inf
        self._tasks = saved.last_number // _NUMBERS_PER_TASK if saved else 0
        self._saved_bound = -math.inf
        self._new_visitor = partial(Visitor, problem, options, self._lifted, may_expand=may_expand)
        self._visitors = [self._new_visitor(replace(incumbent))]
        if saved and saved.state:
            self._restore(saved.state)
        elif checkpoint and not saved:
            checkpoint.start(self.lifting)

    @property
    def is_complete(self) -> bool:
        return not self._open and not self._stuck

    @property
    def can_advance(self) -> bool:
        return bool(self._open) or (bool(self._stuck) and self._incumbent.cutoff < self._stuck_cutoff)

    @property
    def root(self) -> Narrowing | None:
        """The root's box and steps, once this run has worked on it and found it open."""
        return self._visitors[0].root

    def bound(self) -> float:
        """No feasible point has a lower minimized objective."""
        least = min((node.bound for nodes in (self._open, self._stuck) for node in nodes), default=math.inf)
        bound = min(max(least, self._saved_bound), self._incumbent.cutoff)
        return max(bound, min(self._visitors[0].plain_bound, self._incumbent.value))

    def proof_of_bound(self) -> tuple[float, Callable[[], Iterator[bytes]]]:
        """A bound, and the steps that show it. After a resume it can be lower than `bound`."""
        waiting = [*self._open, *self._stuck]
        least = min((queued.bound for queued in waiting), default=self.bound())

        def steps() -> Iterator[bytes]:
            nodes = (queued.node() for queued in waiting)
            return self.journal.steps({n.number: n.earlier_steps + n.closing_step + LEAF for n in nodes})

        return min(least, self.bound()), steps

    def advance(self, clock: Clock) -> None:
        """One round of work."""
        if self._incumbent.cutoff < self._stuck_cutoff:
            self._open, self._stuck = self._open + self._stuck, []
            heapq.heapify(self._open)
        self._stuck_cutoff = self._incumbent.cutoff
        workers = min(self._crew.size(self._rehearsal), len(self._open)) if len(self._open) > 1 else 1
        # With few boxes to deal, a worker soon runs dry and would wait long for the others.
        is_plenty = workers > 1 and len(self._open) >= workers * _BOXES_PER_WORKER // 4
        seconds = _SHARED_ROUND_SECONDS if is_plenty else _ROUND_SECONDS
        depth_first = bool(self._open) and len(self._open) * self._open[-1].size() > _OPEN_BYTES
        hand = [heapq.heappop(self._open) for _ in range(min(len(self._open), workers * _BOXES_PER_WORKER))]
        tasks: list[Callable[[], Harvest]] = []
        for worker in range(workers):
            self._tasks += 1
            spell = (self._tasks * _NUMBERS_PER_TASK, clock, seconds, depth_first)
            tasks.append(partial(explore, worker, self._visitor(worker), hand[worker::workers], *spell))
        harvests, records = {harvest.worker: harvest for harvest in self._crew.run(tasks)}, []
        for worker in range(workers):
            undone = Harvest(worker, self._visitors[worker], [], hand[worker::workers], [])
            _, self._visitors[worker], done, still_open, stuck = harvests.get(worker, undone)
            self._incumbent.merge(self._visitors[worker].incumbent)
            records += done
            self._stuck += stuck
            for node in still_open:
                heapq.heappush(self._open, node)
        root = self.root if records and not len(self.journal) else None
        self.journal.extend(records)
        if self._checkpoint:
            self._checkpoint.append(records, root.box if root else None, self._incumbent, self.bound())

    def _rehearsal(self) -> Callable[[], Harvest]:
        visitor = self._new_visitor(replace(self._incumbent))
        return partial(
            explore,
            0,
            visitor,
            [replace(self._open[0].node()).queued()],
            _NUMBERS_PER_TASK,
            Clock(),
            1e-3,
            False,
        )

    def _visitor(self, worker: int) -> Visitor:
        if worker == len(self._visitors):
            self._visitors.append(self._new_visitor(replace(self._incumbent)))
            self._visitors[-1].branching = copy.deepcopy(
                self._visitors[0].branching, {id(self._lifted): self._lifted}
            )
        self._visitors[worker].incumbent.merge(self._incumbent)
        return self._visitors[worker]

    def _restore(self, state: dict[str, Any]) -> None:
        if state["x"] is not None:
            self._incumbent.offer(np.array(state["x"], float))
            self._incumbent.cutoff = min(self._incumbent.cutoff, state["cutoff"])
        if state["bound"] is not None:
            self._saved_bound = state["bound"]
