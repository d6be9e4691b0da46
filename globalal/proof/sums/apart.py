"""Bounds each independent part of a model by a tree of its own, and adds the bounds.

In the certificate each tree is a lemma: it refutes that the part's share of the objective is below its bound.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import orjson

from globalal.answer.gap import Gap
from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.interval.rounding import enclose
from globalal.lagrangian.starts import first_point
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof import strategy
from globalal.proof.lifting.discreteness import has_decisions
from globalal.proof.lifting.lift import Lifting
from globalal.proof.lifting.polynomial import ONE
from globalal.proof.rules.narrowing import LEAF, encode
from globalal.proof.rules.proof import Proof
from globalal.proof.sums.parts import (
    Objective,
    Part,
    objective_of,
    own_lifting,
    own_problem,
    parts_of,
    renumbered,
)
from globalal.proof.tree.heuristics import improves
from globalal.proof.tree.tree import Tree
from globalal.tape.tape import tape_of

_WORK_PER_ENTRY, _WORK_PER_TREE = 8.0, 1500.0
_LARGEST_PART = 0.9  # of the terms. A larger one is no easier than the whole, whose tree has begun
_SHARE_OF_THE_GAP = 0.8  # for all parts together
_ROUNDING = Fraction(1, 2**48)  # of the bounds, as the checker adds them


class _Kind:
    """The tree of one part, which also serves every other part that differs only in its variables' names."""

    def __init__(self, problem: Problem, lifting: Lifting, options: Options) -> None:
        self.problem, self._lifting, self._options = problem, lifting, options
        self.best = Incumbent.of(problem, options)
        self.tree: Tree | None = None

    @property
    def can_advance(self) -> bool:
        return self.tree is None or self.tree.can_advance

    def aim(self, gap: Gap, x: np.ndarray | None) -> None:
        """Start over, from `x` or the best point so far."""
        earlier, self.best, self.tree = self.best, Incumbent(self.problem, self._options, gap), None
        self.best.offer(x if earlier.x is None else earlier.x)

    def advance(self, budget: Budget, most_boxes: float) -> int:
        """Returns how many boxes it finished."""
        if self.tree is None:
            budget.spend(_WORK_PER_TREE)
            plan = strategy.plan_of_a_part(self.problem, self._options)
            self.tree, before = Tree(self.problem, self._lifting, plan, self.best, budget), 0
        else:
            before = self.tree.nodes
        while self.tree.can_advance and not budget.exhausted() and self.tree.nodes - before < most_boxes:
            self.tree.advance(budget, most_boxes - self.tree.nodes + before)
        return self.tree.nodes - before


class Apart:
    task = "each independent part in {}"

    @classmethod
    def of(
        cls, problem: Problem, lifting: Lifting, options: Options, best: Incumbent, budget: Budget
    ) -> "Apart | None":
        """None unless the model falls into parts."""
        if has_decisions(problem):  # their trees add rules and terms of their own
            return None
        budget.spend(_WORK_PER_ENTRY * len(lifting.entries))
        objective = objective_of(problem, lifting)
        parts = parts_of(problem, lifting, objective)
        sizes = [len(part.terms) for part in parts]
        if not parts or max(sizes) > _LARGEST_PART * sum(sizes):
            return None
        budget.spend(3 * _WORK_PER_ENTRY * len(lifting.entries))
        try:
            return cls(problem, lifting, objective, parts, options, best)
        except OverflowError:  # a coefficient is past the doubles
            return None

    def __init__(
        self,
        problem: Problem,
        lifting: Lifting,
        objective: Objective,
        parts: list[Part],
        options: Options,
        best: Incumbent,
    ) -> None:
        self._problem, self._lifting, self._objective, self._best = problem, lifting, objective, best
        self._parts: list[tuple[Part, _Kind]] = []
        kinds: dict[str, _Kind] = {}
        for part in parts:
            own, variables = own_lifting(lifting, part), [term for term in part.terms if term < problem.n]
            ends = [problem.lower[variables], problem.upper[variables]]
            ends += [problem.row_lower[part.rows], problem.row_upper[part.rows]]
            if (key := repr((own.document(), np.concatenate(ends).tolist()))) not in kinds:
                kinds[key] = _Kind(own_problem(problem, part, own), own, options)
            self._parts.append((part, kinds[key]))
        self._kinds = list(kinds.values())
        self.nodes = 0
        self._aim(self._allowance())

    def advance(self, budget: Budget, most_boxes: float) -> None:
        last = self.nodes + most_boxes
        while not (budget.exhausted() or self.nodes >= last or self._bound() >= self._best.cutoff):
            waiting = [kind for kind in self._kinds if kind.can_advance]
            for place, kind in enumerate(waiting):
                if not budget.exhausted() and self.nodes < last:
                    work = max(budget.remaining() / (len(waiting) - place), strategy.LEAST_WORK_OF_A_PART)
                    self.nodes += kind.advance(budget.part(work), last - self.nodes)
                if kind.tree and kind.tree.bound() == math.inf:
                    return
            self._offer_point(budget)
            if not waiting:
                # The parts have improved the objective so much that its gap has shrunk.
                if not self._allowance() < self._aimed_at:
                    return
                self._aim(self._allowance())

    def open_variables(self) -> list[int]:
        waiting = [(part, kind) for part, kind in self._parts if not (kind.tree and kind.tree.is_complete)]
        return [term for part, kind in waiting or self._parts for term in part.terms[: kind.problem.n]]

    def proof(self) -> Proof | None:
        if (bound := min(self._bound(), self._best.cutoff)) == -math.inf:
            return None
        entries, lemmas = list(self._lifting.entries), []
        empty = [(part, kind) for part, kind in self._parts if kind.tree and kind.tree.bound() == math.inf]
        for part, kind in empty[:1] or self._parts:
            assert kind.tree is not None
            own = kind.tree.lifting.entries[len(part.terms) :]
            number = [*part.terms, *range(len(entries), len(entries) + len(own))]
            lemmas.append((len(entries), number, *kind.tree.proof_of_bound()))
            entries += [renumbered(entry, number.__getitem__) for entry in own]
        if not empty:
            entries.append(self._identity([share for share, *_ in lemmas]))

        def steps() -> Iterator[bytes]:
            for share, number, floor, own_steps in lemmas:
                if not empty:
                    yield encode(("split", share, math.nextafter(floor, -math.inf)))
                for line in (line for lines in own_steps() for line in lines.splitlines()):
                    yield encode(_renumbered_step(orjson.loads(line), number))
            if not empty:
                yield encode(("propagate", [-len(entries)])) + LEAF

        return Proof(bound, lambda: {"lifting": replace(self._lifting, entries=entries).document()}, steps)

    def _allowance(self) -> float:
        """How far each part's bound may stay below its value."""
        best = self._best
        return (
            _SHARE_OF_THE_GAP * (best.value - best.cutoff) / len(self._parts) if best.feasible else math.inf
        )

    def _aim(self, allowance: float) -> None:
        self._aimed_at, x = allowance, self._best.x
        for part, kind in dict(zip((kind for _, kind in self._parts), self._parts, strict=True)).values():
            gap = (
                Gap(0.0, allowance)
                if allowance < math.inf
                else Gap(self._best.gap.relative, self._best.gap.absolute)
            )
            kind.aim(gap, None if x is None else x[part.terms[: kind.problem.n]])

    def _offer_point(self, budget: Budget) -> None:
        problem, known = self._problem, self._best.x
        x = (first_point(problem.lower, problem.upper, problem.start) if known is None else known).copy()
        for part, kind in self._parts:
            if kind.best.x is not None:
                x[part.terms[: kind.problem.n]] = kind.best.x
        if definition := self._objective.definition:
            variable, row, _ = definition
            _, members, weights, _ = self._lifting.entries[self._lifting.constraints[row]]
            excess = tape_of(problem).values(x)[1][row] - self._limit()
            x[variable] -= np.nan_to_num(excess, posinf=0, neginf=0) / float(weights[members.index(variable)])
        improves(self._best, x, budget)

    def _limit(self) -> float:
        """The side of the defining constraint that holds the objective up."""
        assert self._objective.definition is not None
        _, row, weight = self._objective.definition
        return (self._problem.row_lower if weight > 0 else self._problem.row_upper).item(row)

    def _bound(self) -> float:
        floors = [kind.tree.proof_of_bound()[0] if kind.tree else -math.inf for _, kind in self._parts]
        definition = self._objective.definition
        if math.inf in floors:
            return math.inf
        if -math.inf in floors or (definition and math.isinf(self._limit())):
            return -math.inf
        addends = [*map(Fraction, floors), self._objective.constant]
        addends += [definition[2] * Fraction(self._limit())] if definition else []
        return enclose(sum(addends) - _ROUNDING * sum(map(abs, addends)) - Fraction(1e-300))[0]

    def _identity(self, shares: list[int]) -> tuple[Any, ...]:
        """The objective is the sum of the shares."""
        lifting, objective = self._lifting, self._objective
        weights = {lifting.objective: ONE} | dict.fromkeys(shares, -ONE)
        if objective.definition:
            weights[lifting.constraints[objective.definition[1]]] = -objective.definition[2]
        opened = sorted({*objective.opened, *shares}, reverse=True)
        return "identity", list(weights), list(weights.values()), -objective.constant, opened


def _renumbered_step(step: list[Any], number: list[int]) -> list[Any]:
    if step[0] == "split":
        step[1] = number[step[1]]
    elif step[0] == "propagate":
        step[1] = [number[entry] if entry >= 0 else ~number[~entry] for entry in step[1]]
    elif step[0] == "combine":
        for place in (1, 3, 7):
            step[place] = [number[term] for term in step[place]]
    else:
        assert step == ["leaf"], "a part's tree uses only the rules on terms"
    return step
