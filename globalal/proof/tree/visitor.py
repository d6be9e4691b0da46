"""The work on one box: narrow it, bound it, and close it or say how to split it."""

import math
from dataclasses import replace

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.clock import Clock
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.bounding import Bounding, room, shrinkage
from globalal.proof.rules.narrowing import Narrowing
from globalal.proof.tree.branching import Branching
from globalal.proof.tree.expansion_schedule import Expansions
from globalal.proof.tree.heuristics import Heuristics
from globalal.proof.tree.journal import ROOT
from globalal.proof.tree.node import Node

_ROOT_PASSES = 5
_ROOT_ROUNDS, _ROOT_PATIENCE = 40, 3
_ROUNDS = 4
_IDLE_VISITS = 3  # after which a cut is dropped
_WORTHWHILE_SHRINKAGE = 0.03  # of the operands' ranges, on average, for another pass at the root
_MANY_TERMS = 500
_TIGHTENING_SHARE, _MOST_TIGHTENING_SECONDS = 0.25, 15.0  # of the time limit, so that the tree gets its turn


class Visitor:
    """Keeps what it learns from one box to the next, and can be sent to another process."""

    def __init__(
        self, problem: Problem, options: Options, lifted: Lifted, incumbent: Incumbent, may_expand: bool
    ) -> None:
        self.incumbent = incumbent
        self.branching: Branching | None = None
        self.root: Narrowing | None = None
        self.plain_bound = -math.inf  # from propagation at the root, before any cutoff
        self._objective = lifted.objective
        self._lifted = lifted
        self._operands = np.flatnonzero(lifted.is_operand)
        self._bounding = Bounding(lifted)
        self._heuristics = Heuristics(problem, options, incumbent)
        self._expansions = Expansions(problem, lifted) if may_expand else None
        self._tightening_seconds = min(_TIGHTENING_SHARE * options.time_limit, _MOST_TIGHTENING_SECONDS)

    def visit(self, node: Node, child_number: int, clock: Clock) -> tuple[Narrowing, Node | None]:
        """Returns the lower half too, unless the box is closed or cannot be split.

        If the clock cuts the root short, that is returned instead, to be taken up again.
        """
        bounding, objective = self._bounding, self._objective
        work = self._enter(node)
        if work.closed:
            self._learn(node, work)
            return work, None
        bounding.program.load(work.box, node.cuts, node.basis)
        if node.number == ROOT:
            self._bound_root(work, clock)
        else:
            self._bound(node, work, clock)

        bound, closing_step = max((node.bound, node.closing_step), (bounding.bound, bounding.step))
        if bound > self.incumbent.cutoff and not work.closed:
            work.close(closing_step)
        work.restrict(objective, -math.inf, self.incumbent.cutoff)
        work.propagate()
        if work.closed:
            return work, None
        if work.box[objective, 0] > bound:
            bound, closing_step = float(work.box[objective, 0]), b""
        estimate = max(bound, bounding.estimate, node.estimate)
        child = Node(child_number, work.box, (), bound, estimate, node.depth + 1, closing_step)
        child.cuts, child.basis = bounding.program.inheritance(_IDLE_VISITS)
        if node.number == ROOT:
            self.root = work
            if clock.expired():
                return work, replace(child, number=ROOT, depth=0, earlier_steps=b"".join(work.steps))

        self.branching = self.branching or Branching(self._lifted, work.box)
        choice = self.branching.choose(work, bounding)
        if choice is None:
            node.bound, node.closing_step = bound, b"".join([*work.steps[1:], closing_step])
            return work, None
        child.halves, child.promise = ((choice[0], 0),), choice[1]
        return work, child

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
            self.plain_bound = -math.inf if work.closed else float(work.box[self._objective, 0])
        work.restrict(self._objective, -math.inf, self.incumbent.cutoff)
        work.propagate()
        return work

    def _bound(self, node: Node, work: Narrowing, clock: Clock) -> None:
        bounding = self._bounding
        bounding.relax(work, _ROUNDS, 1, clock)
        self._learn(node, work)
        if self._is_open(work):
            self._heuristics.consider(work.box, bounding.program, clock)
        if self._is_open(work) and self._expansions:
            self._expansions.attempt(work, bounding.program, self.incumbent.cutoff)

    def _is_open(self, work: Narrowing) -> bool:
        """Whether the relaxation has a point, and leaves the box to be worked on."""
        return not work.closed and self._bounding.solved and self._bounding.bound <= self.incumbent.cutoff

    def _learn(self, node: Node, work: Narrowing) -> None:
        """Tell the branching what the split that made this box has gained."""
        if node.promise and self.branching is not None and node.bound <= self.incumbent.cutoff:
            rise = math.inf if work.closed else self._bounding.estimate - node.estimate
            gain = min(rise / room(node.estimate, self.incumbent.cutoff), 1.0) if rise > 0 else 0.0
            self.branching.learn(node.split.term, node.promise, gain)

    def _bound_root(self, work: Narrowing, clock: Clock) -> None:
        """Alternate cuts, local solves and tightening for as long as the box keeps shrinking."""
        bounding, program, best = self._bounding, self._bounding.program, self.incumbent
        if len(work.box) > _MANY_TERMS and not len(program.cuts):
            # Without cuts the programs are small, and the linear rows alone often narrow the box a good deal.
            self._tighten(work, self._operands[self._operands < self._lifted.variable_count], clock)
        touched, is_last = math.inf, False
        for remaining in range(_ROOT_PASSES, -1, -1):
            if work.closed:
                return
            if best.x is not None and best.value < touched and not clock.expired():
                touched = best.value
                program.add_tangents(best.x)
            bounding.relax(work, _ROOT_ROUNDS, _ROOT_PATIENCE, clock, insist=True)
            if self._is_open(work) and not clock.expired():
                self._heuristics.descend(program.values, clock)
            if work.closed or bounding.bound > best.cutoff or is_last or not remaining or clock.expired():
                return
            before = work.box[self._operands]
            work.restrict(self._objective, -math.inf, best.cutoff)
            program.narrow(self._objective)
            self._tighten(work, self._operands, clock)
            is_last = shrinkage(before, work.box[self._operands]) < _WORTHWHILE_SHRINKAGE * len(before)

    def _tighten(self, work: Narrowing, terms: np.ndarray, clock: Clock) -> None:
        with clock.stage(self._tightening_seconds) as stage:
            self._bounding.tighten(work, terms, stage)
        self._tightening_seconds -= stage.elapsed()
        work.propagate()
        if not work.closed:
            self._bounding.program.load(work.box, *self._bounding.program.inheritance(_IDLE_VISITS - 1))
