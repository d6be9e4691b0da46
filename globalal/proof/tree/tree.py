"""The whole branch-and-bound tree: its root, its rounds of work, and what they have proved."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.lifting.lift import Lifting
from globalal.proof.lifting.network import prepare
from globalal.proof.relaxation.relaxation import Relaxation
from globalal.proof.rules.narrowing import LEAF, Narrowing
from globalal.proof.rules.trail import Trail
from globalal.proof.tree.box import ROOT, OpenBox
from globalal.proof.tree.checkpoint import Checkpoint
from globalal.proof.tree.journal import FinishedBox, Journal, finished_box
from globalal.proof.tree.plan import Plan
from globalal.proof.tree.pruning import proof_steps
from globalal.proof.tree.queue import Queued
from globalal.proof.tree.rounds import Rounds
from globalal.proof.tree.visit import Ending, Visit

_WORK_PER_MEMBER = 3.0  # to lay out the lifting as arrays


class Tree:
    """A new tree has propagated the model's own bounds, which may already complete it."""

    def __init__(
        self,
        problem: Problem,
        lifting: Lifting,
        plan: Plan,
        best: Incumbent,
        budget: Budget,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._lifted = prepare(problem, lifting)
        budget.spend(_WORK_PER_MEMBER * (len(self._lifted.network.members) + len(lifting.entries)))
        self._plan, self._best, self._checkpoint, self._clock = plan, best, checkpoint, budget.clock
        saved = checkpoint.saved if checkpoint else None
        self._journal = saved.journal if saved else Journal()
        self._earlier_nodes = len(self._journal)
        self.root: Narrowing | None = None  # unless an earlier run has finished it
        self._root_visit: Visit | None = None  # until it has ended
        self._rounds: Rounds | None = None  # from then on
        self._plain_bound = self._saved_bound = -math.inf
        self._least_open = math.inf
        if saved and saved.state:
            self._restore(saved.state)
        if saved and len(saved.journal):
            self._reopen(self._start_rounds(saved.root_box))
        else:
            self._begin_root(budget)
        if checkpoint and not saved:
            checkpoint.start(lifting)

    @property
    def lifting(self) -> Lifting:
        """The root may add terms to the one that the tree began with."""
        return self._lifted.lifting

    @property
    def nodes(self) -> int:
        """The boxes that are finished."""
        return len(self._journal) or int(self.is_complete)

    @property
    def new_nodes(self) -> int:
        """Those that were not read from a checkpoint."""
        return self.nodes - self._earlier_nodes

    @property
    def is_complete(self) -> bool:
        return min(self._least_open, self._journal.least_leaf_bound) >= self._best.cutoff

    @property
    def can_advance(self) -> bool:
        return self._least_open < self._best.cutoff

    def split_terms(self) -> np.ndarray:
        """The term of each split so far."""
        return self._journal.split_terms()

    def bound(self) -> float:
        """No feasible point has a lower minimized objective."""
        return max(self._shown_bound(), min(self._saved_bound, self._best.cutoff))

    def proof_of_bound(self) -> tuple[float, Callable[[], Iterator[bytes]]]:
        """A bound, and the steps that show it. It is `bound`, but for a checkpoint of version 1."""
        bound, lifted, journal = self._shown_bound(), self._lifted, self._journal
        if self.root is not None and not len(journal):
            steps = [*self.root.steps, self.root.bounding_step, LEAF]
            return bound, lambda: iter(steps)
        return bound, lambda: proof_steps(lifted, journal.proof(bound))

    def advance(self, budget: Budget, most_boxes: float = math.inf) -> None:
        """One round of work: the root, for as long as the budget lasts, or else a few boxes."""
        root_box = None
        if self._rounds is None:
            finished = self._work_on_root(budget)
            root_box = self.root.box if finished and self.root else None
        else:
            if self._rounds.has_lost_boxes:
                self._reopen(self._rounds)
            finished = self._rounds.run(budget, most_boxes)
        self._journal.extend(finished)
        if self._rounds:
            self._least_open = self._rounds.least_bound()
            if not self.can_advance:
                self._rounds.close()
        if self._checkpoint:
            bound = self.bound() if self._rounds else -math.inf
            if root_box is not None:
                self._checkpoint.extend(self.lifting)
            self._checkpoint.append(finished, root_box, self._best, bound)

    def _shown_bound(self) -> float:
        # The steps may have used the cutoff, but for the first propagation.
        bound = min(self._least_open, self._journal.least_leaf_bound, self._best.cutoff)
        return max(bound, min(self._plain_bound, self._best.value))

    def _begin_root(self, budget: Budget) -> None:
        lifted = self._lifted
        parts = Trail(lifted.box), Relaxation(lifted), self._best, self._plan.at_root
        self._root_visit = Visit(OpenBox(ROOT), lifted, *parts)
        self.root = root = self._root_visit.narrowing
        if (root.box[:, 0] > root.box[:, 1]).any():
            root.raise_bound(math.inf)
        root.changed[:] = True
        root.propagate(budget)
        self._plain_bound = self._least_open = root.bound

    @np.errstate(all="ignore")
    def _work_on_root(self, budget: Budget) -> list[FinishedBox]:
        visit = self._root_visit
        assert visit is not None
        ending = visit.run(budget)
        self._lifted, self._least_open = visit.lifted, visit.narrowing.bound
        if ending == Ending.PAUSED:
            return []
        self._root_visit = None
        if ending == Ending.CLOSED:
            return [finished_box(ROOT, visit.narrowing)]
        return [self._start_rounds(visit.narrowing.box).own.split(visit, budget.overdraft())]

    def _start_rounds(self, root_box: np.ndarray) -> Rounds:
        last_number = self._journal.last_number
        self._rounds = Rounds(self._lifted, self._plan, self._best, root_box, self._clock, last_number)
        return self._rounds

    def _reopen(self, rounds: Rounds) -> None:
        rounds.start_over([Queued.of(box) for box in self._journal.open_boxes(self._best.cutoff)])
        self._least_open = rounds.least_bound()

    def _restore(self, state: dict[str, Any]) -> None:
        if state["x"] is not None:
            self._best.offer(np.array(state["x"], float))
        if state["cutoff"] is not None:  # the boxes rest on it, even once its point no longer counts
            self._best.cutoff = min(self._best.cutoff, state["cutoff"])
        if state["bound"] is not None:
            self._saved_bound = state["bound"]
