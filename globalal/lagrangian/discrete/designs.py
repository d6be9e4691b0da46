"""From a rough point to a design: round the discrete variables, hold them, and solve for the others."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.budget import MILLISECOND, Budget
from globalal.lagrangian.discrete.propagation import EVERY_VARIABLE, Propagation, move_inward
from globalal.lagrangian.discrete.structure import Structure
from globalal.lagrangian.local.descent import LocalOutcome
from globalal.lagrangian.local.solver import LocalSolver
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.status import Status
from globalal.tape.tape import tape_of

_LEAST_SOLVE_WORK, _SOLVE_WORK_PER_NODE = 30 * MILLISECOND, 100.0
_WORK_PER_EVALUATION, _EVALUATION_WORK_PER_NODE, _WORK_PER_CALL = 25.0, 0.003, 100.0
_WORK_PER_OFFER, _OFFER_WORK_PER_NODE = 200.0, 0.5
_WORK_PER_ROUNDING = 12.0
_MOST_REMEMBERED = 100_000
# A quick solve that ends this near to feasible has probably just been cut short.
_NEARLY_FEASIBLE = 1e-3


class Design(NamedTuple):
    """A point whose discrete variables have allowed values."""

    x: np.ndarray
    value: float  # infinite unless it is feasible
    violation: float  # the sum over the scaled rows, or 0 if it is feasible

    def beats(self, other: "Design", margin: float) -> bool:
        return self.value < other.value - margin or self.violation < (1 - 1e-6) * other.violation


class Designs:
    """Every method that takes `best` offers it the designs that it meets."""

    def __init__(self, problem: Any, options: Options) -> None:
        self.problem, self._options = problem, options
        self.discrete, self._tape = discrete_of(problem), tape_of(problem)
        self.has_continuous = bool(((problem.lower < problem.upper) & ~self.discrete.mask).any())
        is_traced = isinstance(problem, Problem)
        self._size = len(problem.op) if is_traced else 0
        self._evaluation_work = _WORK_PER_EVALUATION + _EVALUATION_WORK_PER_NODE * self._size
        self._evaluation_work += 0.0 if is_traced else _WORK_PER_CALL
        self._solve_work = _LEAST_SOLVE_WORK + _SOLVE_WORK_PER_NODE * self._size if is_traced else math.inf
        self._tried: set[int] = set()
        self._polished = math.inf

    def __reduce__(self) -> tuple[Any, ...]:
        return Designs, (self.problem, self._options)

    @cached_property
    def structure(self) -> Structure | None:
        """None for a black box, and for a model too dense for a Jacobian."""
        return Structure(self.problem) if self._size and self._tape.has_jacobian else None

    @cached_property
    def _propagation(self) -> Propagation | None:
        return Propagation(self.structure) if self.structure else None

    @cached_property
    def _solver(self) -> LocalSolver:
        return LocalSolver(self.problem, self._options)

    def from_relaxation(
        self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, best: Incumbent, budget: Budget
    ) -> bool:
        """Try the design in this box that is nearest to `x`, if it is new. Returns whether it was better."""
        before = best.value
        with np.errstate(all="ignore"):
            rounded = self.rounded(x, lower, upper, budget)
            if rounded is not None and self.is_new(rounded, self._tried):
                self.complete(rounded, best, budget)
        return best.value < before

    def is_new(self, x: np.ndarray, tried: set[int]) -> bool:
        """Whether `tried` lacks these discrete values, which are then added to it."""
        if len(tried) > _MOST_REMEMBERED:
            tried.clear()
        count = len(tried)
        tried.add(self.key(x))
        return len(tried) > count

    def key(self, x: np.ndarray) -> int:
        """Stands for the discrete values. Unlike the hash of bytes, it is the same in every process."""
        return hash(tuple((x[self.discrete.free] + 0.0).view(np.uint32).tolist()))

    def narrow(
        self, lower: np.ndarray, upper: np.ndarray, budget: Budget, changed: int = EVERY_VARIABLE
    ) -> bool:
        return not self._propagation or self._propagation.narrow(lower, upper, budget, changed)

    def rounded(
        self,
        x: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        budget: Budget,
        order: np.ndarray | None = None,
    ) -> np.ndarray | None:
        """Fix one variable after another, by default the surest first. None if the linear rows object."""
        discrete, lower, upper = self.discrete, lower.copy(), upper.copy()
        if not (move_inward(discrete, lower, upper) and self.narrow(lower, upper, budget)):
            return None
        positions = discrete.positions(np.clip(x, lower, upper))
        nearest = discrete.values(positions)
        if not self._propagation:
            return nearest
        misses = positions - np.rint(positions)
        seconds = discrete.values(np.rint(positions) + np.where((misses > 0) | (nearest <= lower), 1, -1))
        if order is None:
            # Of variables that must sum to 1, the largest is the one to settle the others.
            order = discrete.free[
                np.argsort(np.abs(misses[discrete.free]) - (nearest > lower)[discrete.free])
            ]
        for variable in order[lower[order] < upper[order]].tolist():
            if lower[variable] == upper[variable]:
                continue
            budget.spend(_WORK_PER_ROUNDING)
            for choice in nearest, seconds:
                low, high = lower.copy(), upper.copy()
                low[variable] = high[variable] = min(max(choice[variable], low[variable]), high[variable])
                if self.narrow(low, high, budget, variable):
                    lower, upper = low, high
                    break
            else:
                return None
        return np.where(discrete.mask, lower + 0.0, np.clip(x, lower, upper))

    def complete(self, x: np.ndarray, best: Incumbent, budget: Budget, insist: bool = False) -> Design:
        """The design with the discrete values of `x`. With `insist`, a failed solve is tried thoroughly."""
        if self.has_continuous:
            lower, upper = self.discrete.held(x)
            if not self.narrow(lower, upper, budget):
                return Design(x, math.inf, math.inf)
            end = self.solve(x, lower, upper, budget)
            is_promising = end.violation < _NEARLY_FEASIBLE and end.objective < best.value
            if end.status != Status.LOCALLY_OPTIMAL and (insist or is_promising):
                end = self.solve(end.x, lower, upper, budget, quick=False)
            x = end.x
        return self.assess(x, best, budget)

    def solve(
        self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, budget: Budget, quick: bool = True
    ) -> LocalOutcome:
        """A local solve in which every variable is continuous."""
        return self._solver.solve(x, budget.part(self._solve_work * (1 if quick else 3)), lower, upper, quick)

    def assess(self, x: np.ndarray, best: Incumbent, budget: Budget) -> Design:
        problem = self.problem
        value, rows = self._tape.values(x)
        budget.spend(self._evaluation_work)
        excess = np.maximum(np.maximum(problem.row_lower - rows, rows - problem.row_upper), 0.0)
        violation = float(excess.sum())
        if not math.isfinite(value + violation):
            return Design(x, math.inf, math.inf)
        is_near = excess.max(initial=0.0) <= self._options.feasibility_tolerance * np.abs(rows).max(
            initial=1.0
        )
        if value < best.value and (is_near or not best.feasible):
            # With no variable to move, any point is as converged as it can be.
            is_kept = best.offer(x) if self.has_continuous else best.offer(x, np.zeros(problem.m), True)
            budget.spend(
                _WORK_PER_EVALUATION + is_kept * (_WORK_PER_OFFER + _OFFER_WORK_PER_NODE * self._size)
            )
            if is_kept and best.x is not None:
                return Design(best.x, best.value, 0.0)
            # Only the incumbent knows whether a small violation is small in proportion.
            is_near = best.feasible and value >= best.gap.cutoff(best.value)
        elif is_near:
            is_near = (excess <= self._options.feasibility_tolerance * np.maximum(1.0, np.abs(rows))).all()
        return Design(x, value, 0.0) if is_near else Design(x, math.inf, max(violation, 1e-300))

    def polish(self, best: Incumbent, budget: Budget) -> None:
        """Converge on the best design within the model's own bounds, which gives its multipliers."""
        point = best.point
        if point is None or not point.feasible or point.stationary or best.diverging:
            return
        if self.has_continuous and point.value != self._polished:
            end = self.solve(point.x, *self.discrete.held(point.x), budget, quick=False)
            best.offer(end.x, end.multipliers, end.status == Status.LOCALLY_OPTIMAL)
            self._polished = best.value
