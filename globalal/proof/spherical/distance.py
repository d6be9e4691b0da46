"""Bounds an objective that sets a code's least distance: a better value would ask for an impossible code."""

import math

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.lifting.lift import Lifting
from globalal.proof.lifting.network import prepare
from globalal.proof.rules.narrowing import LEAF, Narrowing, encode
from globalal.proof.rules.proof import Proof
from globalal.proof.rules.trail import Trail
from globalal.proof.spherical.refute import refute
from globalal.proof.spherical.structure import find_codes

_TWO_POINT_HALVINGS, _THREE_POINT_HALVINGS = 10, 4
_WORK_PER_NODE = 5.0  # to find the codes


class DistanceBounds:
    def __init__(self, problem: Problem, lifting: Lifting) -> None:
        self._problem, self._lifted = problem, prepare(problem, lifting)

    def has_codes(self, bound: float, budget: Budget) -> bool:
        """Whether points below `bound` would form a code. Power flows have spheres too, but form none."""
        narrowing, problem = self._below(bound, budget), self._problem
        budget.spend(_WORK_PER_NODE * len(problem.op))
        return narrowing.is_empty or bool(find_codes(problem, budget.clock, narrowing.box[: problem.n]))

    def two_point(self, bound: float, budget: Budget) -> Proof | None:
        return self._proof(bound, budget, three_point=False)

    def best(self, known: float, cutoff: float, budget: Budget) -> Proof | None:
        """A proof of the cutoff, or else of the best bound above `known` that bisection finds."""
        if proof := self._proof(cutoff, budget.part(0.5 * budget.remaining()), three_point=True):
            return proof
        low = max(known, self._below(cutoff, budget).bound)
        for three_point, halvings in ((False, _TWO_POINT_HALVINGS), (True, _THREE_POINT_HALVINGS)):
            high = cutoff
            for left in range(halvings, 0, -1):
                if not -math.inf < low < high or budget.exhausted():
                    return proof
                middle = 0.5 * (low + high)
                found = self._proof(middle, budget.part(budget.remaining() / left), three_point)
                proof, low, high = (found, middle, high) if found else (proof, low, middle)
        return proof

    def _below(self, bound: float, budget: Budget) -> Narrowing:
        narrowing = Narrowing(self._lifted, Trail(self._lifted.box))
        narrowing.changed[:] = True
        narrowing.restrict(self._lifted.objective, -math.inf, bound)
        narrowing.propagate(budget)
        return narrowing

    def _proof(self, bound: float, budget: Budget, three_point: bool) -> Proof | None:
        problem, lifting, narrowing = self._problem, self._lifted.lifting, self._below(bound, budget)
        steps = narrowing.steps
        if not narrowing.is_empty:
            codes = find_codes(problem, budget.clock, narrowing.box[: problem.n])
            step = refute(codes, budget, three_point)
            budget.spend(_WORK_PER_NODE * len(problem.op))
            if step is None:
                return None
            steps.append(encode(step))
        return Proof(bound, lambda: {"lifting": lifting.document()}, lambda: [*steps, LEAF])
