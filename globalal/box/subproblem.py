"""The box-constrained subproblem of an augmented Lagrangian method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from globalal.box import merit
from globalal.box.penalty import Penalty
from globalal.box.secants import MEMORY
from globalal.box.system import new_system, secant_budget
from globalal.box.workspace import Workspace
from globalal.budget import Budget
from globalal.tape.tape import Tape

_NEVER_RAISED = np.zeros(1, np.uint8)


@dataclass(frozen=True, eq=False)
class Sides:
    """Constraints as `g = weight * (rows[row] - bound)`, which must be at most 0, or 0 for an equality."""

    m: int
    row: np.ndarray
    weight: np.ndarray
    bound: np.ndarray
    equality: np.ndarray

    @classmethod
    def of(
        cls, problem: Any, split_equalities: bool = False, row_scales: np.ndarray | None = None
    ) -> "Sides":
        """One side for each finite row bound, but only one for an equality unless they are split."""
        bounds = np.stack([problem.row_upper, problem.row_lower], axis=1)
        equality = (problem.row_lower == problem.row_upper) & (not split_equalities)
        present = np.isfinite(bounds)
        present[equality, 1] = False
        row, is_lower = np.nonzero(present)
        weight = (1.0 - 2.0 * is_lower) * (1.0 if row_scales is None else row_scales[row])
        return cls(problem.m, np.ascontiguousarray(row), weight, bounds[present], equality[row])

    def __len__(self) -> int:
        return len(self.row)

    def residuals(self, rows: np.ndarray) -> np.ndarray:
        return self.weight * (rows[self.row] - self.bound)

    def excess(self, residuals: np.ndarray) -> np.ndarray:
        """The part of each residual that is a violation, with its sign."""
        return np.where(self.equality, residuals, np.maximum(residuals, 0.0))

    def scaled(self, row_scales: np.ndarray) -> "Sides":
        return Sides(self.m, self.row, self.weight * row_scales[self.row], self.bound, self.equality)

    def row_multipliers(self, multipliers: np.ndarray) -> np.ndarray:
        """The multipliers of the unscaled rows, from those of the sides."""
        return np.bincount(self.row, self.weight * multipliers, self.m).astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimize `objective_weight * f + sum(W(rho * g, multipliers) / rho)` between `lower` and `upper`."""

    tape: Tape
    sides: Sides
    lower: np.ndarray
    upper: np.ndarray
    penalty: Penalty
    rho: float | np.ndarray
    multipliers: np.ndarray
    objective_weight: float = 1.0

    def value(self, x: np.ndarray) -> float:
        """Infinite where an expression is undefined."""
        value = merit.value_at(self.workspace(), self._vector(x))
        self.tape.raise_pending()
        return value

    def gradient(self, x: np.ndarray) -> np.ndarray:
        work, gradient = self.workspace(), np.empty(self.tape.n)
        merit.value_at(work, self._vector(x))
        merit.gradient_at(work, gradient)
        self.tape.raise_pending()
        return gradient

    def hessian_product(self, x: np.ndarray, vector: np.ndarray) -> np.ndarray:
        product = self.gradient(x)
        merit.hessian_times(self.workspace(), self._vector(vector), product)
        self.tape.raise_pending()
        return product

    def workspace(self, budget: Budget | None = None) -> Workspace:
        """The calling thread's workspace for this tape, loaded with this subproblem."""
        tape, sides = self.tape, self.sides
        held = tape.per_thread
        if not hasattr(held, "work"):
            held.work, held.sides = _new_workspace(tape), None
        work = held.work
        if held.sides is not sides:
            if sides.m != tape.m:
                raise ValueError("the sides belong to another problem than the tape")
            if held.sides is None or len(held.sides) != len(sides):
                work.sides = len(sides)
                work.allocate(len(sides), "row weight bound equality rho multiplier side_slope side_bend")
            work.row[:], work.weight[:] = sides.row, sides.weight
            work.bound[:], work.equality[:] = sides.bound, sides.equality
            held.sides = sides
        work.lower[:], work.upper[:] = self.lower, self.upper
        work.rho[:], work.multiplier[:] = self.rho, self.multipliers
        work.objective_weight = self.objective_weight
        work.penalty, work.beta = self.penalty.code, self.penalty.beta
        work.flag = _NEVER_RAISED if budget is None else budget.clock.flag
        work.spent, work.allowed = 0.0, np.inf if budget is None else budget.remaining()
        return work

    def _vector(self, values: np.ndarray) -> np.ndarray:
        return np.array(values, float).reshape(self.tape.n)


def _new_workspace(tape: Tape) -> Workspace:
    work = Workspace(sweep=tape.sweep(), system=new_system(tape), n=tape.n)
    work.allocate(tape.n, "lower upper x gradient direction residual")
    work.allocate(tape.m, "row_bend row_value")
    work.allocate((MEMORY + 1) * tape.n, "moves changes")
    work.allocate(MEMORY + 1, "inverse_bends shares")
    work.secant_budget, sweep = secant_budget(tape), work.sweep
    work.sweep_work = 0.2 + 0.002 * len(sweep.operand) + 0.008 * (sweep.size + tape.m)
    if work.system.size and not sweep.callback:
        work.hessian_work = 0.002 * (len(sweep.gradient_target) + len(sweep.hessian_target)) + work.sweep_work
    return work
