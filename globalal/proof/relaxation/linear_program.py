"""The linear relaxation of a box, solved by HiGHS. Nothing here is trusted: `combination` makes it safe."""

from enum import Enum, auto
from typing import Any

import highspy
import numpy as np

from globalal.clock import Clock
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.basis import Basis
from globalal.proof.relaxation.cuts import fit_cuts
from globalal.proof.relaxation.rows import scale_columns, scaled_rows
from globalal.proof.rules.propagation import propagate

NO_CUTS = np.zeros((0, layout.CUT_WIDTH))
_NO_VALUES = np.zeros(0)
_STATUS = highspy.HighsModelStatus
_ERROR = highspy.HighsStatus.kError
_ROW_WISE, _MINIMIZE = 2, 1
_SLICE_SECONDS = 0.4
_TANGENT_OFFSET = 1e-3
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest-edge weights cost too much to set up per box
    "allow_unbounded_or_infeasible": True,
}


class Outcome(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()  # `values` holds a far point, and there are no duals
    FAILED = auto()


class LinearProgram:
    """Columns are terms. The rows are the linear relations `rows`, followed by `cuts`."""

    def __init__(self, lifted: Lifted) -> None:
        self._lifted = lifted
        kind = lifted.network.table[:, layout.KIND]
        self.rows = np.flatnonzero((kind == layout.LINEAR) | (kind == layout.IDENTITY))
        self.cuts = NO_CUTS
        self.values = np.zeros(len(kind))
        self.errors = np.zeros(len(kind))
        self.duals = _NO_VALUES

        self._columns = np.flatnonzero(lifted.is_column)
        self._position = np.where(lifted.is_column, np.cumsum(lifted.is_column) - 1, -1)
        self._sizes = np.ones(len(kind))
        self._divisors = _NO_VALUES
        self._continuous = np.zeros(len(self._columns), np.int32)
        self._highs: Any = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def load(self, box: np.ndarray, cuts: np.ndarray, basis: Basis | None = None) -> None:
        """Set up to minimize the objective over `box`. `basis` comes from a program with the same cuts."""
        self._box = box
        self._lower, self._upper = scale_columns(box, self._columns, self._sizes)
        self.cuts = self._fit(cuts.copy(), _NO_VALUES)
        lower, upper, starts, indices, entries, self._divisors = self._matrix(self.rows, self.cuts)
        self._aim = self._lifted.objective
        cost = np.zeros(len(self._columns))
        cost[self._position[self._aim]] = 1.0
        status = self._highs.passModel(
            *(len(cost), len(lower), len(entries), _ROW_WISE, _MINIMIZE, 0.0),
            *(cost, self._lower, self._upper, lower, upper, starts, indices, entries, self._continuous),
        )
        self._is_loaded, self._has_run = status != _ERROR, False
        if basis is not None and self._is_loaded:
            self._highs.setBasis(basis.for_highs())

    def aim(self, term: int, sign: float) -> None:
        """Minimize `sign * term` from now on."""
        self._highs.changeColCost(self._position[self._aim], 0.0)
        self._highs.changeColCost(self._position[term], sign)
        self._aim = term

    def narrow(self, term: int) -> None:
        """Take over a column's new range from the box."""
        column = self._position[term]
        self._lower[column], self._upper[column] = self._box[term] / self._sizes[term]
        self._highs.changeColBounds(column, self._lower[column], self._upper[column])

    def solve(self, clock: Clock, primal: bool = False) -> Outcome:
        if not self._is_loaded or clock.expired():
            return Outcome.FAILED
        status = self._run(clock, _PRIMAL_SIMPLEX if primal else _DUAL_SIMPLEX)
        if status == _STATUS.kOptimal:
            self._read_solution()
            return Outcome.SOLVED
        if status == _STATUS.kInfeasible and self._highs.getNumNz():
            _, has_ray, ray = self._highs.getDualRay()
            if has_ray and (size := np.abs(ray).max(initial=0.0)) > 0:
                self.duals = ray / (size * self._divisors)
                return Outcome.INFEASIBLE
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            return Outcome.UNBOUNDED
        return Outcome.FAILED

    def solve_boxed(self, clock: Clock, size: float) -> Outcome:
        """Solve with made-up bounds of about `size` for infinite ones, to find where to cut or branch."""
        lower, upper, count = self._lower, self._upper, len(self._columns)
        centre = np.clip(0.0, lower, upper)
        reach = np.where(
            self._lifted.is_operand[self._columns], size, min(100.0 * size**2, 1e15)
        ) * np.maximum(1.0, np.abs(centre))
        everything = np.arange(count, dtype=np.int32)
        boxed = (
            np.where(np.isinf(lower), centre - reach, lower),
            np.where(np.isinf(upper), centre + reach, upper),
        )
        self._highs.changeColsBounds(count, everything, *boxed)
        outcome = self.solve(clock)
        self._highs.changeColsBounds(count, everything, lower, upper)
        return outcome

    def separate(self) -> np.ndarray:
        """Cuts that the last solution violates. Also sets `errors`."""
        return self._fit(NO_CUTS, self.values)

    def add_tangents(self, x: np.ndarray) -> None:
        """Cuts that are tight at a point. At a convex model's optimum, they are all that it takes."""
        lifted = self._lifted
        at_point = np.tile([-np.inf, np.inf], (len(lifted.box), 1))
        at_point[: len(x)] = x[:, None]
        propagate(lifted.network, at_point, np.ones(len(at_point), bool), 0.0, 1)
        table = lifted.network.table
        functions = np.flatnonzero(table[:, layout.KIND] == layout.FUNCTION)
        operands = table[functions, layout.LEFT]
        points = np.nan_to_num(at_point[operands, 0], posinf=0.0, neginf=0.0)
        # Exact tangents would leave the program flat along an unbounded range, so there they go either side.
        offsets = _TANGENT_OFFSET * (1.0 + np.abs(points)) * np.isinf(self._box[operands]).any(axis=1)
        cuts = np.zeros((2, 2, len(functions), layout.CUT_WIDTH))
        cuts[..., layout.RELATION], cuts[..., layout.SIDE] = functions, [[1.0], [-1.0]]
        cuts[0, ..., layout.ANCHOR], cuts[1, ..., layout.ANCHOR] = points - offsets, points + offsets
        needed = (lifted.needs[functions] & np.array([[layout.NEEDS_FLOOR], [layout.NEEDS_CEILING]])) > 0
        fitted = self._fit(cuts[np.stack([needed, needed & (offsets > 0)])], _NO_VALUES)
        self.add(fitted[np.isfinite(fitted[:, layout.INTERCEPT])])

    def add(self, cuts: np.ndarray) -> None:
        lower, upper, starts, indices, entries, divisors = self._matrix(self.rows[:0], cuts)
        if self._highs.addRows(len(cuts), lower, upper, len(entries), starts, indices, entries) != _ERROR:
            self.cuts = np.concatenate([self.cuts, cuts])
            self._divisors = np.concatenate([self._divisors, divisors])

    def inheritance(self, patience: float) -> tuple[np.ndarray, Basis | None]:
        """The cuts and basis for the parts of this box, less the cuts idle more than `patience` times.

        The program must be loaded anew before it is solved again.
        """
        # HiGHS crashes if asked for the basis of a matrix without entries.
        if not (self._is_loaded and self._has_run and self._highs.getNumNz()):
            return self.cuts, None
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return self.cuts, None
        is_slack = np.zeros(len(self.rows) + len(self.cuts), bool)
        is_slack[-1 - basic[basic < 0]] = True
        idle = self.cuts[:, layout.IDLE] = (self.cuts[:, layout.IDLE] + 1) * is_slack[len(self.rows) :]
        stale = np.flatnonzero(idle > patience)
        if len(stale):
            self._highs.deleteRows(len(stale), (stale + len(self.rows)).astype(np.int32))
        is_basic = np.zeros(len(self._columns), bool)
        is_basic[basic[basic >= 0]] = True
        is_kept = idle <= patience
        is_slack = np.concatenate([is_slack[: len(self.rows)], is_slack[len(self.rows) :][is_kept]])
        return self.cuts[is_kept], Basis(is_basic, is_slack, self._highs.getBasis())

    def _matrix(self, rows: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, ...]:
        return scaled_rows(self._lifted.network, self._box, self._position, self._sizes, rows, cuts)

    def _fit(self, cuts: np.ndarray, values: np.ndarray) -> np.ndarray:
        network = self._lifted.network
        return fit_cuts(
            network.table,
            network.numbers,
            self._box,
            cuts,
            self._lifted.needs,
            self._sizes,
            values,
            self.errors,
        )

    def _run(self, clock: Clock, strategy: int) -> Any:
        highs, self._has_run = self._highs, True
        highs.setOptionValue("simplex_strategy", strategy)
        for _ in range(1000):
            highs.setOptionValue("time_limit", highs.getRunTime() + min(_SLICE_SECONDS, clock.remaining()))
            highs.run()
            status = highs.getModelStatus()
            if status != _STATUS.kTimeLimit or clock.expired():
                break
        return status

    def _read_solution(self) -> None:
        solution = self._highs.getSolution()
        self.values[self._columns] = solution.col_value * self._sizes[self._columns]
        self.duals = self._sizes[self._aim] / self._divisors * solution.row_dual
