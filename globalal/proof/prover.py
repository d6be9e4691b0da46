"""The proof of one model: the shortcuts that may settle it at the root, and otherwise the tree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from globalal.answer.incumbent import HUGE, Incumbent
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.lagrangian.loop import report
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.starts import first_point
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.proof import strategy
from globalal.proof.derivative.convexity import convexity_bound, shor_bound
from globalal.proof.lifting.lift import Lifting, lift, lifting_work
from globalal.proof.lifting.terms import LiftingError
from globalal.proof.rules.narrowing import LEAF, Narrowing, encode
from globalal.proof.rules.proof import Proof
from globalal.proof.spherical.distance import DistanceBounds
from globalal.proof.spherical.refute import refute
from globalal.proof.spherical.structure import Code, find_codes, has_variable_distance
from globalal.proof.sums.apart import Apart
from globalal.proof.sums.fit import Fit
from globalal.proof.tree.checkpoint import Checkpoint
from globalal.proof.tree.plan import Plan
from globalal.proof.tree.tree import Tree

_POSITIVE = 1e-9


class OwnTree(Protocol):
    """A proof that branches in its own way, beside the tree on the whole lifting."""

    task: str  # in words, with a place for the names of `open_variables`

    @property
    def nodes(self) -> int: ...

    def open_variables(self) -> list[int]: ...

    def advance(self, budget: Budget, most_boxes: float) -> None: ...

    def proof(self) -> Proof | None: ...


@dataclass(frozen=True, slots=True)
class ProofProgress:
    """The record that `progress` gets from the prover, in the model's own sense."""

    seconds: float
    nodes: int
    objective: float
    bound: float
    stage: str = "proof"


class Prover:
    """Each method takes the budget of its own stage, and does nothing once `proof` is set."""

    def __init__(self, problem: Problem, options: Options, clock: Clock, incumbent: Incumbent) -> None:
        self.problem, self._options, self._clock = problem, options, clock
        self.incumbent = incumbent
        self.proof: Proof | None = None
        self.obstacle = ""  # why there is no tree
        self.is_proved_by_tree = self.is_proved_as_a_sum = self.is_at_node_limit = False
        self.branching_work = 0.0
        self.progress: list[ProofProgress] = []
        self._checkpoint = Checkpoint(problem, options) if options.checkpoint or options.resume else None
        self._tree: Tree | None = None
        self._lifting: Lifting | None = None  # before the root has added to it
        self._leader: OwnTree | None = None  # the last of its own kind to advance
        self._own_trees: dict[str, OwnTree | None] = {}
        self._codes: list[Code] | None = None
        self._has_distance: bool | None = None
        self._shortcut = Proof(-math.inf, dict, tuple)  # the best bound that is not the tree's
        self._tried: dict[tuple[str, bool], float] = {}  # the cutoff of each shortcut's last try

    @property
    def nodes(self) -> int:
        return max((self._tree.nodes if self._tree else 0) + self._own_nodes, int(self.proof is not None))

    @property
    def tree(self) -> Tree | None:
        return self._tree

    @property
    def leading_tree(self) -> OwnTree | None:
        """The one whose bound is the best, unless that is the whole lifting's."""
        return None if self._tree and self._tree.bound() > self._shortcut.bound else self._leader

    @property
    def _own_nodes(self) -> int:
        return sum(tree.nodes for tree in self._own_trees.values() if tree)

    @property
    def _boxes_left(self) -> float:
        limit = self._options.node_limit
        return (
            math.inf
            if limit is None
            else limit - (self._tree.new_nodes if self._tree else 0) - self._own_nodes
        )

    @property
    def is_diverging(self) -> bool:
        return self.incumbent.value < -HUGE and self.bound() == -math.inf

    @property
    def is_over(self) -> bool:
        return self.proof is not None or self.is_diverging or self.is_at_node_limit or self._clock.expired()

    def bound(self) -> float:
        if self.proof:
            return self.proof.bound
        return max(self._shortcut.bound, self._tree.bound() if self._tree else -math.inf)

    def partial_proof(self) -> Proof:
        """The best bound that can be certified while the proof is unfinished."""
        if self._tree and (proof := _proof_by(self._tree)).bound > self._shortcut.bound:
            return proof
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

    def propagate(self, budget: Budget) -> None:
        """Lift the model and propagate its bounds, if the budget affords that."""
        if budget.affords(lifting_work(self.problem)) and (tree := self._planted_tree(budget)):
            self._take_tree(tree)

    def try_cheap_bounds(self, budget: Budget) -> None:
        """Convexity of the Lagrangian at the best point; or, for a spherical code, Delsarte's bound."""
        best = self.incumbent
        if self._is_worth_trying("cheap"):
            if best.x is None:
                self._refute_codes(budget, three_point=False)
            elif distances := self._distance_bounds(budget):
                self._keep(distances.two_point(best.cutoff, budget))
            else:
                box = self.root_box()
                self._take(convexity_bound(self.problem, *box, best.x, best.multipliers, budget, best.cutoff))

    def try_semidefinite_bounds(self, budget: Budget) -> None:
        """Shor's dual, without the objective while no point is known; for a code, the three-point bound."""
        best = self.incumbent
        if self._is_worth_trying("semidefinite"):
            if best.x is None:
                self._refute_codes(budget, three_point=True)
                if not self.proof and not self._codes:
                    centre = first_point(*(box := self.root_box()))
                    found = shor_bound(self.problem, *box, centre, budget, _POSITIVE, with_objective=False)
                    self._take((math.inf, found[1]) if found and found[0] > 0 else None)
            elif distances := self._distance_bounds(budget):
                self._keep(distances.best(self.bound(), best.cutoff, budget))
            else:
                self._take(shor_bound(self.problem, *self.root_box(), best.x, budget, best.cutoff))

    def branch(self, budget: Budget) -> None:
        """Branch and bound, until the proof is complete or the budget is used up."""
        if self.proof or budget.exhausted() or not (tree := self._planted_tree(budget)):
            return
        spent = budget.spent
        while tree.can_advance and not budget.exhausted() and not (tree.nodes > 1 and self.is_diverging):
            self.is_at_node_limit = self._boxes_left <= 0
            if self.is_at_node_limit:
                break
            tree.advance(budget, self._boxes_left)
            self._report()
        self.branching_work += budget.spent - spent
        self._take_tree(tree)

    def bound_parts(self, budget: Budget) -> None:
        """If the model falls into parts that share no variable, branch on each alone."""
        if not self.proof and self._planted_tree(budget) and self._lifting:
            parts = self.problem, self._lifting, self._options, self.incumbent, budget
            self._advance("parts", lambda: Apart.of(*parts), budget)

    def bound_long_sum(self, budget: Budget) -> None:
        """If the objective is a long sum in few variables, branch on those without a lifting."""
        if "fit" not in self._own_trees or self.leading_tree:
            self._advance("fit", lambda: Fit.of(self.problem, self._options, self.incumbent, budget), budget)

    def _advance(self, name: str, plant: Callable[[], OwnTree | None], budget: Budget) -> None:
        if self.proof or budget.exhausted():
            return
        if name not in self._own_trees:
            self._own_trees[name] = plant()
        if tree := self._own_trees[name]:
            tree.advance(budget, self._boxes_left)
            self._leader = tree
            if proof := tree.proof():
                self._keep(proof)
                self.is_proved_as_a_sum = self.proof is not None
            self._report()

    def refutes_too(self, wider: Problem, budget: Budget) -> bool:
        """Whether a tree also refutes this model with other bounds on its rows."""
        assert self._tree is not None
        plan = strategy.tree_plan(wider, self._options)
        tree = Tree(wider, self._tree.lifting.without_idle(), plan, self.incumbent, budget)
        while tree.can_advance and not budget.exhausted() and self.incumbent.x is None:
            tree.advance(budget)
        return tree.bound() == math.inf

    def tree_plan(self) -> Plan:
        return strategy.tree_plan(self.problem, self._options)

    def _planted_tree(self, budget: Budget) -> Tree | None:
        if self._tree is None and not self.obstacle:
            problem, checkpoint = self.problem, self._checkpoint
            saved = checkpoint.saved if checkpoint else None
            try:
                lifting = saved.lifting if saved else lift(problem, budget, strategy.STRENGTHENING_WORK)
            except LiftingError as error:
                self.obstacle = str(error)
            else:
                self._lifting = lifting
                self._tree = Tree(problem, lifting, self.tree_plan(), self.incumbent, budget, checkpoint)
        return self._tree

    def _take_tree(self, tree: Tree) -> None:
        if tree.is_complete:
            self.proof, self.is_proved_by_tree = _proof_by(tree), True

    def _is_worth_trying(self, shortcut: str) -> bool:
        on_narrowed_root = self._root is not None and self.incumbent.x is not None
        key = shortcut, on_narrowed_root
        is_new = self._tried.get(key) != self.incumbent.cutoff
        self._tried[key] = self.incumbent.cutoff
        return is_new and not self.proof and not self._clock.expired()

    @property
    def _root(self) -> Narrowing | None:
        """The tree's root, once work on it has begun."""
        return self._tree.root if self._tree and self.branching_work else None

    def root_box(self) -> tuple[np.ndarray, np.ndarray]:
        if self._root:
            lower, upper = self._root.box[: self.problem.n].T.copy()
            return lower, upper
        return self.problem.lower, self.problem.upper

    def _take(self, found: tuple[float, Any] | None) -> None:
        """Use a bound on `root_box`, with the step that shows it."""
        if found is None:
            return
        bound, step = found
        tree, cutoff = self._tree, self.incumbent.cutoff
        if tree and self._root:
            steps = [*self._root.steps, encode(step), LEAF]
            proof = Proof(min(bound, cutoff), lambda: {"lifting": tree.lifting.document()}, lambda: steps)
        else:
            proof = Proof(bound, dict, lambda: [encode(step), LEAF])
        self._keep(proof)

    def _keep(self, proof: Proof | None) -> None:
        if proof is None:
            return
        if proof.bound >= self.incumbent.cutoff:
            self.proof = proof
        elif proof.bound > self._shortcut.bound:
            self._shortcut = proof

    def _distance_bounds(self, budget: Budget) -> DistanceBounds | None:
        if self._has_distance is None:
            self._has_distance = has_variable_distance(self.problem, self._clock)
        if self._has_distance and self._planted_tree(budget) and self._lifting:
            distances = DistanceBounds(self.problem, self._lifting)
            return distances if distances.has_codes(self.incumbent.cutoff, budget) else None
        return None

    def _refute_codes(self, budget: Budget, three_point: bool) -> None:
        if self._codes is None:
            self._codes = find_codes(self.problem, self._clock)
        if self._codes and (
            step := refute(self._codes, budget, three_point, self._options.feasibility_tolerance)
        ):
            self.proof = Proof(math.inf, dict, lambda: [encode(step), LEAF])

    def _report(self) -> None:
        sign, in_user_units = self.problem.sign, scaling_of(self.problem).user_objective
        objective, bound = in_user_units(sign * self.incumbent.value), in_user_units(sign * self.bound())
        entry = ProofProgress(self._clock.elapsed(), self.nodes, objective, bound)
        self.progress.append(entry)
        report(entry, self._options, self._clock)


def _proof_by(tree: Tree) -> Proof:
    bound, steps = tree.proof_of_bound()
    lifting = tree.lifting
    return Proof(bound, lambda: {"lifting": lifting.document()}, steps)
