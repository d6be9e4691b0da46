"""Branch and bound on a set of boxes, by one worker."""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from globalal.clock import Clock
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.bounding import Bounding, room, shrinkage
from globalal.proof.branching import Branching
from globalal.proof.heuristics import Heuristics
from globalal.proof.incumbent import Incumbent
from globalal.proof.journal import ROOT, Record, record
from globalal.proof.narrowing import LEAF, Narrowing, encode
from globalal.proof.network import Lifted
from globalal.proof.node import Node
from globalal.proof.tuning import T


class Harvest(NamedTuple):
    """What a spell of exploring leaves."""

    explorer: "Explorer"  # a copy, if the work was done in another process
    records: list[Record]
    open: list[Node]
    stuck: list[Node]  # too small to split, so they hold the bound down


class Explorer:
    """Keeps what it learns about branching from one spell to the next, and can be sent to another process."""

    def __init__(self, problem: Problem, options: Options, lifted: Lifted, incumbent: Incumbent) -> None:
        self._lifted = lifted
        self.incumbent = incumbent
        self.branching: Branching | None = None
        self.root: Narrowing | None = None
        self.plain_bound = -math.inf  # from propagation at the root, before any cutoff
        self._bounding = Bounding(lifted)
        self._heuristics = Heuristics(problem, options, incumbent)
        self._operands = np.flatnonzero(lifted.is_operand)

    def explore(
        self, nodes: list[Node], first_number: int, clock: Clock, seconds: float, depth_first: bool
    ) -> Harvest:
        """Work on the heap `nodes`, starting no box after `seconds`.

        New boxes are numbered from `first_number`, which is even.
        """
        records: list[Record] = []
        stack: list[Node] = []
        stuck: list[Node] = []
        end = clock.elapsed() + seconds
        while (nodes or stack) and clock.elapsed() < end and not clock.expired():
            node = stack.pop() if stack else heapq.heappop(nodes)
            work, child = self._visit(node, first_number + 2 * len(records), clock)
            if work.closed:
                records.append(record(node.number, [*work.steps, LEAF]))
            elif child is None:
                stuck.append(node)
            elif child.number == ROOT:
                nodes.append(child)
            else:
                steps = [*work.steps, encode(("split", *child.split))]
                records.append(record(node.number, steps, child.number, child.split, child.estimate))
                for half in (child, child.sibling()):
                    stack.append(half) if depth_first else heapq.heappush(nodes, half)
        for node in stack:
            heapq.heappush(nodes, node)
        return Harvest(self, records, nodes, stuck)

    def _visit(self, node: Node, child_number: int, clock: Clock) -> tuple[Narrowing, Node | None]:
        """Narrow a box. Returns the lower child too, unless the box is closed or cannot be split."""
        bounding, objective = self._bounding, self._lifted.objective
        work = self._enter(node)
        if not work.closed:
            bounding.program.load(work.box, node.cuts, node.basis)
            (self._bound_root if node.number == ROOT else self._bound)(node, work, clock)
        else:
            self._learn(node, work)
        bound, closing_step = node.bound, node.closing_step
        if not work.closed and bounding.bound > bound:
            bound, closing_step = bounding.bound, work.unrecorded
        if bound > self.incumbent.cutoff and not work.closed:
            work.close(closing_step)
        work.restrict(objective, -math.inf, self.incumbent.cutoff)
        work.propagate()
        if work.closed:
            return work, None

        if work.box[objective, 0] > bound:
            bound, closing_step = float(work.box[objective, 0]), b""
        estimate = max(bound, bounding.estimate, node.estimate)
        cuts, basis = bounding.program.inheritance(T.get("idle", 3))
        child = Node(
            child_number, work.box, (), bound, estimate, node.depth + 1, closing_step, cuts, basis=basis
        )
        if node.number == ROOT:
            self.root = work
            if clock.expired():
                # The root deserves its full treatment, so the next spell takes it up again.
                return work, replace(child, number=ROOT, depth=0, earlier_steps=b"".join(work.steps))
        self.branching = self.branching or Branching(self._lifted, work.box)
        candidates = self.branching.candidates(work, bounding, 1)
        if not candidates:
            node.bound, node.closing_step = bound, b"".join([*work.steps[1:], closing_step])
            return work, None
        split, child.promise = candidates[0]
        child.halves = ((split, 0),)
        return work, child

    def _bound(self, node: Node, work: Narrowing, clock: Clock) -> None:
        bounding = self._bounding
        bounding.relax(work, T.get("rounds", 4), 1, clock)
        self._learn(node, work)
        if work.closed or not bounding.solved:
            return
        self._heuristics.consider(work.box, bounding.program, clock)
        if (
            T.get("obbt", 0)
            and node.depth % T.get("every", 1) == 0
            and self.branching
            and bounding.bound <= self.incumbent.cutoff
        ):
            terms = np.array(
                [split.term for split, _ in self.branching.candidates(work, bounding, T["obbt"])], int
            )
            inheritance = bounding.program.inheritance(T.get("idle", 3))
            if bounding.tighten(work, terms, clock) > 0:
                work.propagate()
            if not work.closed:
                bounding.program.load(work.box, *inheritance)
                bounding.relax(work, T.get("rounds", 4), 1, clock)

    def _enter(self, node: Node) -> Narrowing:
        work = Narrowing(self._lifted, node.box.copy())
        work.steps.append(node.earlier_steps)
        if node.bound > self.incumbent.cutoff and node.closing_step:
            work.close(node.closing_step)
            return work
        if len(node.halves) != 1:
            work.changed[:] = True
            work.closed = bool((work.box[:, 0] > work.box[:, 1]).any())
        for (term, value), is_upper in node.halves:
            work.restrict(term, *((value, math.inf) if is_upper else (-math.inf, value)))
        if node.number == ROOT and not node.earlier_steps:
            work.propagate()
            self.plain_bound = -math.inf if work.closed else float(work.box[self._lifted.objective, 0])
        work.restrict(self._lifted.objective, -math.inf, self.incumbent.cutoff)
        work.propagate()
        return work

    def _learn(self, node: Node, work: Narrowing) -> None:
        """Tell the branching what the split that made this box has gained."""
        if not node.promise or self.branching is None or node.bound > self.incumbent.cutoff:
            return
        gain = 1.0
        if not work.closed:
            rise = self._bounding.estimate - node.estimate
            gain = (
                min(rise / room(node.estimate, work.box[self._lifted.objective, 1]), 1.0) if rise > 0 else 0.0
            )
        self.branching.learn(node.split.term, node.promise, gain)

    def _bound_root(self, _: Node, work: Narrowing, clock: Clock) -> None:
        """Alternate cuts, local solves and tightening for as long as the box keeps shrinking."""
        bounding, program = self._bounding, self._bounding.program
        touched = math.inf
        for remaining in range(T.get("rootloops", 8), -1, -1):
            if self.incumbent.x is not None and self.incumbent.value < touched and "k" not in T:
                touched = self.incumbent.value
                program.add_tangents(self.incumbent.x)
            bounding.relax(work, 40, 3, clock, insist=True)
            if work.closed or clock.expired():
                return
            before = work.box[self._operands]
            if bounding.solved:
                self._heuristics.descend(program.values, clock)
            if bounding.bound > self.incumbent.cutoff or not remaining:
                return
            work.restrict(self._lifted.objective, -math.inf, self.incumbent.cutoff)
            program.narrow(self._lifted.objective)
            bounding.tighten(work, self._operands, clock)
            work.propagate()
            if work.closed:
                return
            program.load(work.box, *program.inheritance(2))
            if shrinkage(before, work.box[self._operands]) < 0.03 * len(before):
                bounding.relax(work, 40, 3, clock, insist=True)
                return
