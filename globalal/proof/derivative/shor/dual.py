"""Multipliers that make a quadratic Lagrangian convex with the greatest minimum."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.derivative.shor.forms import Form, quadratic_forms
from globalal.proof.derivative.shor.program import Program

# Along an unbounded direction, the Lagrangian must rise by this much for the rise to survive rounding.
_STRICTNESS = 1e-7


@dataclass
class _Constraint:
    """A quadratic without a constant, and each side's bound, row and factor onto that row's multiplier."""

    form: Form
    sides: dict[int, tuple[float, int, float]] = field(default_factory=dict)


class Dual(NamedTuple):
    multipliers: np.ndarray
    shift: np.ndarray  # the diagonal that the variables' ranges add to the Hessian


def shor_dual(
    problem: Problem,
    lower: np.ndarray,
    upper: np.ndarray,
    x: np.ndarray,
    with_objective: bool,
    budget: Budget,
) -> Dual | None:
    """None if the objective is not quadratic, if there is no solution, or if the budget is too small."""
    return _Shor(problem, lower, upper, x).solve(with_objective, budget)


class _Shor:
    """The dual over a box, of the objective and those rows that are quadratic there."""

    def __init__(self, problem: Problem, lower: np.ndarray, upper: np.ndarray, x: np.ndarray) -> None:
        self._problem = problem
        self._lower, self._upper = np.array(lower, float), np.array(upper, float)
        self._centre = np.nan_to_num(np.array(x, float), posinf=0, neginf=0).clip(lower, upper)
        self._scale = np.minimum(self._upper - self._lower, 1 + np.abs(self._centre))

    def _constraints(self, forms: list[Form | None]) -> list[_Constraint]:
        """The quadratic rows. Multiples of one another are merged, or their multipliers would run away."""
        problem, merged = self._problem, dict[tuple, _Constraint]()
        for row, whole in enumerate(forms):
            form = dict(sorted((whole or {}).items()))
            value = form.pop((0, 0), 0.0)
            if not form:
                continue
            size = math.copysign(max(map(abs, form.values())), form[max(form, key=lambda k: abs(form[k]))])
            form = {place: coefficient / size for place, coefficient in form.items()}
            key = tuple((place, round(coefficient, 9)) for place, coefficient in form.items())
            sides = merged.setdefault(key, _Constraint(form)).sides
            for side, bound in ((-1, problem.row_lower.item(row)), (1, problem.row_upper.item(row))):
                side, bound = (side if size > 0 else -side), (bound - value) / size
                if abs(bound) < 1e12 and (side not in sides or side * bound < side * sides[side][0]):
                    sides[side] = bound, row, 1 / size
        return list(merged.values())

    def solve(self, with_objective: bool, budget: Budget) -> Dual | None:
        problem, frame = self._problem, (self._centre, self._scale, budget)
        objective = (
            quadratic_forms(problem, np.array([problem.objective]), *frame)[0] if with_objective else {}
        )
        if objective is None:
            return None
        objective = {place: problem.sign * value for place, value in objective.items() if place != (0, 0)}
        constraints = self._constraints(quadratic_forms(problem, problem.rows, *frame))
        size = max(map(abs, objective.values()), default=0.0) or 1.0
        program = Program({place: coefficient / size for place, coefficient in objective.items()})
        columns = [self._add_constraint(program, constraint) for constraint in constraints]
        if not with_objective:
            program.limit_multipliers()
        parabolas = self._add_box(program)
        solution = program.solve(budget)
        if solution is None:
            return None

        multipliers, shift = np.zeros(self._problem.m), np.zeros(self._problem.n)
        for constraint, parts in zip(constraints, columns, strict=True):
            net = sum(sign * solution[column] for column, sign in parts)
            if (side := 1 if net > 0 else -1) in constraint.sides:
                _, row, factor = constraint.sides[side]
                multipliers[row] = net * factor * size
        for j, column in parabolas.items():
            shift[j] = 2 * max(solution[column], 0.0) * size / self._scale[j] ** 2
        return Dual(multipliers, shift)

    def _add_constraint(self, program: Program, constraint: _Constraint) -> list[tuple[int, int]]:
        """Each of the constraint's columns, with its sign in the multiplier."""
        bounds = {side: entry[0] for side, entry in constraint.sides.items()}
        if len(bounds) == 2 and abs(bounds[1] - bounds[-1]) < 1e-10:
            return [(program.add(constraint.form | {(0, 0): -bounds[1]}, is_free=True), 1)]
        return [
            (program.add({k: side * v for k, v in (constraint.form | {(0, 0): -bound}).items()}), side)
            for side, bound in bounds.items()
        ]

    def _add_box(self, program: Program) -> dict[int, int]:
        """Add the variables' ranges. Returns the column of (x - lower)(x - upper) for those that have one."""
        parabolas = {}
        curved = program.curved()
        for j in np.flatnonzero(self._scale).tolist():
            low, high = ((ends[j] - self._centre[j]) / self._scale[j] for ends in (self._lower, self._upper))
            k, has_low, has_high = j + 1, low > -1e6, high < 1e6
            if k in curved and has_low and has_high:
                form = {(k, k): 1.0, (0, k): -(low + high), (0, 0): low * high}
                parabolas[j] = program.add(form)
            elif k in curved:
                program.require_rise((k, k), _STRICTNESS)
            elif has_low != has_high:
                program.require_rise((0, k), _STRICTNESS if has_low else -_STRICTNESS)
            if has_low:
                program.add({(0, k): -1.0, (0, 0): low})
            if has_high:
                program.add({(0, k): 1.0, (0, 0): -high})
        return parabolas
