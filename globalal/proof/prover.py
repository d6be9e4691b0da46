"""The proof of one model: the shortcuts that may settle it at the root, and otherwise the tree."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from globalal.answer.incumbent import HUGE, Incumbent
from globalal.budget import SECOND, Budget
from globalal.clock import Clock
from globalal.lagrangian.loop import report
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.starts import first_point
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.proof.derivative.convexity import convexity_bound, shor_bound
from globalal.proof.lifting.terms import LiftingError
from globalal.proof.rules.narrowing import LEAF, encode
from globalal.proof.spherical.refute import refute
from globalal.proof.spherical.structure import Code, find_codes
from globalal.proof.tree.checkpoint import Checkpoint
from globalal.proof.tree.heuristics import scatter
from globalal.proof.tree.tree import Tree

_POSITIVE = 1e-9


@dataclass(frozen=True)
class Proof:
    """No feasible point has a minimized objective below `bound`. If that is infinite, none is feasible."""

    bound: float
    header: Callable[[], dict[str, Any]]  # the certificate's keys besides the model and the claim
    steps: Callable[[], Iterable[bytes]]


@dataclass(frozen=True, slots=True)
class ProofProgress:
    """The record that `progress` gets from the prover, in the model's own sense."""

    seconds: float
    nodes: int
    objective: float
    bound: float
    stage: str = "proof"


def _budget(clock: Clock) -> Budget:
    return Budget(clock, SECOND * clock.remaining())


class Prover:
    """Each method takes the clock of its own stage, and does nothing once `proof` is set."""

    def __init__(self, problem: Problem, options: Options, clock: Clock, incumbent: Incumbent) -> None:
        self.problem, self._options, self._clock = problem, options, clock
        self.incumbent = incumbent
        self.proof: Proof | None = None
        self.obstacle = ""  # why there is no tree
        self.progress: list[ProofProgress] = []
        self._checkpoint = Checkpoint(problem, options) if options.checkpoint or options.resume else None
        self._tree: Tree | None = None
        self._codes: list[Code] | None = None
        self._shortcut = Proof(-math.inf, dict, tuple)  # the best bound that one step gives
        self._tried: dict[tuple[str, bool], float] = {}  # the cutoff of each shortcut's last try

    @property
    def nodes(self) -> int:
        return len(self._tree.journal) if self._tree else int(self.proof is not None)

    @property
    def is_diverging(self) -> bool:
        return self.incumbent.value < -HUGE and self.bound() == -math.inf

    @property
    def is_over(self) -> bool:
        return self.proof is not None or self.is_diverging or self._clock.expired()

    def bound(self) -> float:
        if self.proof:
            return self.proof.bound
        return max(self._shortcut.bound, self._tree.bound() if self._tree else -math.inf)

    def partial_proof(self) -> Proof:
        """The best bound that can be certified while the proof is unfinished."""
        if (tree := self._tree) is not None:
            bound, steps = tree.proof_of_bound()
            if bound > self._shortcut.bound:
                return Proof(bound, lambda: {"lifting": tree.lifting.document()}, steps)
        return self._shortcut

    def offer(self, outcome: Outcome) -> None:
        """Take the search's point, and the interval oracle's proof of its verdict if there is one."""
        if point := outcome.point:
            self.incumbent.offer(point.x, point.multipliers, point.stationary)
        proof = outcome.answer.proof if outcome.answer else None
        if isinstance(proof, Proof) and outcome.subproblem is not None:
            best = self.incumbent
            if best.x is None:
                self.proof = proof if proof.bound == math.inf else None
            elif outcome.subproblem.objective_weight and best.is_within_gap(proof.bound):
                self.proof = proof

    def scatter(self, clock: Clock) -> None:
        """Look for a better point from random starts."""
        if not self.proof:
            scatter(self.problem, self._options, self.incumbent, clock)

    def try_cheap_bounds(self, clock: Clock) -> None:
        """Convexity of the Lagrangian at the best point; or, while there is none, Delsarte's bound."""
        best = self.incumbent
        if self._is_worth_trying("cheap"):
            if best.x is None:
                self._refute_codes(clock, three_point=False)
            else:
                box = self._root_box()
                self._take(
                    convexity_bound(self.problem, *box, best.x, best.multipliers, _budget(clock), best.cutoff)
                )

    def try_semidefinite_bounds(self, clock: Clock) -> None:
        """Shor's dual; or, while no point is known, the three-point bound or that dual without objective."""
        best = self.incumbent
        if self._is_worth_trying("semidefinite"):
            if best.x is None:
                self._refute_codes(clock, three_point=True)
                if not self.proof and not self._codes:
                    centre = first_point(*(box := self._root_box()))
                    found = shor_bound(
                        self.problem, *box, centre, _budget(clock), _POSITIVE, with_objective=False
                    )
                    self._take((math.inf, found[1]) if found and found[0] > 0 else None)
            else:
                self._take(shor_bound(self.problem, *self._root_box(), best.x, _budget(clock), best.cutoff))

    def branch(self, clock: Clock) -> None:
        """Branch and bound, until the proof is complete or the clock expires."""
        if self.proof or clock.expired() or not (tree := self._planted_tree()):
            return
        while tree.can_advance and not clock.expired() and not (len(tree.journal) > 1 and self.is_diverging):
            tree.advance(clock)
            self._report()
        if tree.is_complete:
            self.proof = Proof(tree.bound(), lambda: {"lifting": tree.lifting.document()}, tree.journal.steps)

    def _planted_tree(self) -> Tree | None:
        if self._tree is None and not self.obstacle:
            try:
                # On the whole run's clock, since a lifting that is cut short must start over.
                self._tree = Tree(self.problem, self._options, self.incumbent, self._checkpoint, self._clock)
            except LiftingError as error:
                self.obstacle = str(error)
        return self._tree

    def _is_worth_trying(self, shortcut: str) -> bool:
        on_narrowed_root = bool(self._tree and self._tree.root and self.incumbent.x is not None)
        key = shortcut, on_narrowed_root
        is_new = self._tried.get(key) != self.incumbent.cutoff
        self._tried[key] = self.incumbent.cutoff
        return is_new and not self.proof and not self._clock.expired()

    def _root_box(self) -> tuple[np.ndarray, np.ndarray]:
        if self._tree and self._tree.root:
            lower, upper = self._tree.root.box[: self.problem.n].T.copy()
            return lower, upper
        return self.problem.lower, self.problem.upper

    def _take(self, found: tuple[float, Any] | None) -> None:
        """Use a bound on `_root_box`, with the step that shows it."""
        if found is None:
            return
        bound, step = found
        tree, cutoff = self._tree, self.incumbent.cutoff
        if tree and tree.root:
            steps = [*tree.root.steps, encode(step), LEAF]
            proof = Proof(min(bound, cutoff), lambda: {"lifting": tree.lifting.document()}, lambda: steps)
        else:
            proof = Proof(bound, dict, lambda: [encode(step), LEAF])
        if bound >= cutoff:
            self.proof = proof
        elif bound > self._shortcut.bound:
            self._shortcut = proof

    def _refute_codes(self, clock: Clock, three_point: bool) -> None:
        if self._codes is None:
            self._codes = find_codes(self.problem, self._clock)
        if self._codes and (
            step := refute(self._codes, clock, three_point, self._options.feasibility_tolerance)
        ):
            self.proof = Proof(math.inf, dict, lambda: [encode(step), LEAF])

    def _report(self) -> None:
        sign, in_user_units = self.problem.sign, scaling_of(self.problem).user_objective
        objective, bound = in_user_units(sign * self.incumbent.value), in_user_units(sign * self.bound())
        entry = ProofProgress(self._clock.elapsed(), self.nodes, objective, bound)
        self.progress.append(entry)
        report(entry, self._options, self._clock)
