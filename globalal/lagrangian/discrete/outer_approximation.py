"""A relaxation by linear programs, after Quesada and Grossmann's LP/NLP branch and bound.

A row that seems convex gathers tangents wherever it is violated. Any other is replaced by its one tangent
at a centre, which makes the program a local model and no relaxation.
"""

import math
from typing import Any

import highspy
import numpy as np

from globalal.lagrangian.discrete.context import Context
from globalal.lagrangian.discrete.relaxation import Relaxation, Relaxed
from globalal.lagrangian.discrete.structure import Structure
from globalal.lagrangian.local.descent import LocalOutcome

_STATUS = highspy.HighsModelStatus
_SETTINGS: dict[str, Any] = {"output_flag": False, "presolve": "off", "simplex_dual_edge_weight_strategy": 1}
# Tangents leave a program flat, so a missing bound is put this many times the point's size away.
_FAR = 1e3
_STEEPEST = 1e8
_ROUNDS_IF_FRACTIONAL, _ROUNDS_IF_WHOLE = 1, 6
# Of a row's size: what a tangent must cut off, at a fractional point and at a whole one.
_DEEP, _SHALLOW = 1e-2, 1e-6
_SPARE_TANGENTS, _TANGENTS_PER_ROW = 60, 6
_ITERATIONS_PER_LINE = 5
_WORK_PER_SOLVE, _WORK_PER_LINE, _WORK_PER_ITERATION, _ITERATION_WORK_PER_LINE = 150.0, 0.5, 3.0, 0.03
_WORK_PER_ADDITION = 120.0


def tangent_sides(structure: Structure, relaxed: LocalOutcome) -> tuple[np.ndarray, np.ndarray]:
    """For each row 1 or -1 if tangents bound it from above or below, else 0; and the rows that need a centre.

    The far side of a convex equation is left out if the relaxed solution does not lean on it.
    """
    is_convex, is_concave, _ = structure.shapes
    has_upper, has_lower = np.isfinite(structure.upper), np.isfinite(structure.lower)
    has_upper[-1], leaning = True, np.append(relaxed.multipliers, 1.0)
    above = is_convex & has_upper & (~has_lower | (leaning > 0))
    below = is_concave & has_lower & (~has_upper | (leaning < 0))
    sides = (above.astype(float) - below) * ~structure.is_linear
    return sides, ~structure.is_linear & (sides == 0) & (has_lower | has_upper)


class OuterApproximation(Relaxation):
    """The columns are the variables and then the objective, which is the last row's upper limit."""

    def __init__(self, context: Context, structure: Structure, relaxed: LocalOutcome) -> None:
        super().__init__(context)
        self._structure, self._inside, problem = structure, relaxed.x, structure.problem
        self._sides, self._needs_centre = tangent_sides(structure, relaxed)
        self.is_faithful = not self._needs_centre.any()
        self._most_tangents = _SPARE_TANGENTS + _TANGENTS_PER_ROW * np.count_nonzero(self._sides)
        self._highs = highs = highspy.Highs()
        for name, value in _SETTINGS.items():
            highs.setOptionValue(name, value)
        self._far = _FAR * (1.0 + np.abs(relaxed.x).max())
        self._box = self._finite(problem.lower, problem.upper)
        highs.addVars(problem.n + 1, np.append(self._box[0], -np.inf), np.append(self._box[1], np.inf))
        highs.changeColCost(problem.n, 1.0)
        self._add(structure.is_linear, np.zeros(problem.n))
        self._linear_rows = highs.getNumRow()
        self._centred = np.empty(0, np.int32)
        self.centre(relaxed.x)

    def begin(self, start: np.ndarray) -> np.ndarray:
        if not self.is_faithful:
            problem = self._structure.problem
            self.centre(
                self.context.designs.solve(start, problem.lower, problem.upper, self.context.budget).x
            )
        return start

    def centre(self, x: np.ndarray) -> None:
        if not self.is_faithful:
            highs = self._highs
            highs.deleteRows(len(self._centred), self._centred)
            before = highs.getNumRow()
            self._add(self._needs_centre, x)
            self._centred = np.arange(before, highs.getNumRow(), dtype=np.int32)
        self.learn(x)

    def learn(self, x: np.ndarray) -> None:
        if self._sides.any():
            values = self._structure.values(x)
            self._add((self._excess(values, values[-1]) > -_DEEP) & (self._sides != 0), x)

    def solve(self, lower: np.ndarray, upper: np.ndarray, start: np.ndarray, cutoff: float) -> Relaxed:
        problem, mask = self._structure.problem, self._discrete.mask
        # The program implies the narrower bounds of continuous variables.
        box = self._finite(np.where(mask, lower, problem.lower), np.where(mask, upper, problem.upper))
        changed = np.flatnonzero((box != self._box).any(axis=0)).astype(np.int32)
        self._highs.changeColsBounds(len(changed), changed, box[0, changed], box[1, changed])
        self._box = box
        for rounds in range(_ROUNDS_IF_WHOLE + 1):
            if (status := self._run()) != _STATUS.kOptimal:
                return Relaxed(math.inf if status == _STATUS.kInfeasible else math.nan, start)
            solution = np.array(self._highs.getSolution().col_value)
            relaxed = Relaxed(solution.item(-1), solution[:-1].clip(*box))
            if relaxed.value >= cutoff or not self._sides.any():
                break
            is_whole = not self.fractions(relaxed.x).any()
            if rounds >= (_ROUNDS_IF_WHOLE if is_whole else _ROUNDS_IF_FRACTIONAL):
                break
            if not self._cut_off(relaxed, _SHALLOW if is_whole else _DEEP):
                break
        return relaxed

    def _finite(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return np.array(
            [
                np.maximum(lower, np.minimum(upper, 0) - self._far),
                np.minimum(upper, np.maximum(lower, 0) + self._far),
            ]
        )

    def _run(self) -> Any:
        highs, budget = self._highs, self.context.budget
        lines = highs.getNumRow() + highs.getNumCol()
        highs.setOptionValue("simplex_iteration_limit", 100 + _ITERATIONS_PER_LINE * lines)
        highs.setOptionValue("time_limit", highs.getRunTime() + budget.clock.remaining())
        highs.run()
        status, iterations = highs.getInfoValue("simplex_iteration_count")
        iterations *= status == highspy.HighsStatus.kOk  # after a failed run the count is arbitrary
        each = _WORK_PER_ITERATION + _ITERATION_WORK_PER_LINE * lines
        budget.spend(_WORK_PER_SOLVE + _WORK_PER_LINE * lines + each * iterations)
        return highs.getModelStatus()

    def _excess(self, values: np.ndarray, objective: float) -> np.ndarray:
        """By what share of its size each row is beyond the limit on the side of its tangents."""
        limits = np.where(self._sides > 0, self._structure.upper, self._structure.lower)
        limits[-1] = objective
        excess = self._sides * (values - limits) / (1.0 + np.abs(limits))
        excess[-1] *= 10.0  # its error is all in the bound
        return excess

    def _cut_off(self, relaxed: Relaxed, depth: float) -> bool:
        """Where a row is undefined, or too steep, a point on the way to the inside stands in."""
        self._forget()
        for share in 0.0, 1e-3, 0.1:
            x = relaxed.x + share * (self._inside - relaxed.x)
            values, has_tangents = self._structure.values(x), self._sides != 0
            is_violated = has_tangents & ~(self._excess(values, relaxed.value) <= depth)
            if not is_violated.any():
                return False
            if self._add(is_violated, x):
                return True
        return False

    def _forget(self) -> None:
        """Once there are too many tangents, drop the older ones that the last solution does not lean on."""
        highs, first = self._highs, self._linear_rows
        if highs.getNumRow() - first - len(self._centred) <= self._most_tangents:
            return
        is_idle = np.array(highs.getSolution().row_dual) == 0
        is_idle[:first] = is_idle[self._centred] = is_idle[-self._most_tangents // 3 :] = False
        idle = np.flatnonzero(is_idle).astype(np.int32)
        highs.deleteRows(len(idle), idle)
        self._centred -= np.searchsorted(idle, self._centred).astype(np.int32)

    def _add(self, rows: np.ndarray, x: np.ndarray) -> bool:
        """The tangents of these rows at `x`. False if none of them has one."""
        structure, n = self._structure, len(x)
        values, slopes = structure.tangents(x)
        self.context.budget.spend(_WORK_PER_ADDITION + structure.tangent_work)
        constants = values - structure.row_sums(slopes * x[structure.column])
        norms = np.sqrt(structure.row_sums(slopes**2))
        rows = rows & np.isfinite(constants) & ((norms < _STEEPEST) | structure.is_linear)
        if not rows.any():
            return False
        lower = np.where(self._sides > 0, -np.inf, structure.lower) - constants
        upper = np.where(self._sides < 0, np.inf, structure.upper) - constants
        upper[-1] = -constants[-1]
        # Big coefficients stay big, or the program's tolerance would swallow the small ones beside them.
        norms = np.where(structure.is_linear | (norms == 0), 1.0, np.clip(norms, 1e-3, 1e3))
        norms[-1] = 1.0
        kept = rows[structure.row] & (slopes != 0)
        row, column, entries = (
            structure.row[kept],
            structure.column[kept],
            (slopes / norms[structure.row])[kept],
        )
        starts = np.searchsorted(row, np.flatnonzero(rows)).astype(np.int32)
        if rows[-1]:
            column, entries = np.append(column, n), np.append(entries, -1.0)
        limits = (lower / norms)[rows], (upper / norms)[rows]
        status = self._highs.addRows(
            len(starts), *limits, len(entries), starts, column.astype(np.int32), entries
        )
        return status != highspy.HighsStatus.kError
