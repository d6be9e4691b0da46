"""The linear relaxation of a box, solved by HiGHS. Nothing here is trusted: `combination` makes it safe."""

import highspy
import numpy as np

from globalal.budget import Budget
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.basis import Basis
from globalal.proof.relaxation.cuts import fit_cuts
from globalal.proof.relaxation.rows import scale_columns, scaled_rows
from globalal.proof.relaxation.simplex import Solved, new_highs, run_simplex
from globalal.proof.rules.narrowing import Combination
from globalal.proof.rules.propagation import propagate

NO_CUTS = np.zeros((0, layout.CUT_WIDTH))
_NO_VALUES = np.zeros(0)
_ERROR = highspy.HighsStatus.kError
_ROW_WISE, _MINIMIZE = 2, 1
_TANGENT_OFFSET = 1e-3
_MOST_UPDATES = 10  # in a row; by then the box has shrunk enough to be scaled anew
_WORK_PER_LOAD, _LOAD_WORK_PER_ENTRY, _WORK_PER_CHANGE = 110.0, 0.15, 2.0
_WORK_PER_FIT, _FIT_WORK_PER_TERM = 15.0, 0.1


class LinearProgram:
    """Columns are terms. The rows are the linear relations `rows`, followed by `cuts`."""

    def __init__(self, lifted: Lifted) -> None:
        self._lifted = lifted
        kind = lifted.network.table[:, layout.KIND]
        is_row = (kind == layout.LINEAR) | (kind == layout.IDENTITY)
        is_row[list(lifted.lifting.unrelaxed)] = False
        self.rows = np.flatnonzero(is_row)
        self.cuts = NO_CUTS
        self.values, self.errors = np.zeros((2, len(kind)))
        self.duals = _NO_VALUES
        self.finest_zoom = 1.0

        self._columns = np.flatnonzero(lifted.is_column)
        self._position = np.where(lifted.is_column, np.cumsum(lifted.is_column) - 1, -1)
        self.sizes, self._zooms, self._origins = np.ones((3, len(kind)))
        self._limits = np.zeros((3, 0))  # of each row: lower, upper, and what it was divided by
        self._continuous = np.zeros(len(self._columns), np.int32)
        self._highs = new_highs()
        self._held_basis: Basis | None = None  # the last inheritance, while HiGHS is still in that state
        self._updates = 0

    @property
    def combination(self) -> Combination:
        return Combination(self.rows, self.cuts, self.duals)

    def load(self, box: np.ndarray, cuts: np.ndarray, basis: Basis | None, budget: Budget) -> None:
        """Set up to minimize the objective over `box`. `basis` comes from a program with the same cuts."""
        self._box, is_held, self._held_basis = box, basis is not None and basis is self._held_basis, None
        if is_held and self._updates < _MOST_UPDATES and self._update(budget):
            self._updates += 1
            return
        numbers = self._lifted.network.numbers
        scale_columns(numbers, box, self.finest_zoom, self.sizes, self._zooms, self._origins)
        self._scales = (self.sizes * self._zooms)[self._columns]
        self._offsets = self._origins[self._columns]
        self._bounds = self._column_bounds()
        self.cuts = self._fit(cuts.copy(), _NO_VALUES, budget)
        self._limits, starts, indices, entries = self._matrix(self.rows, self.cuts)
        self._aim = self._position[self._lifted.objective]
        cost = np.zeros(len(self._columns))
        cost[self._aim] = 1.0
        status = self._highs.passModel(
            *(len(cost), len(starts), len(entries), _ROW_WISE, _MINIMIZE, 0.0, cost),
            *(*self._bounds, *self._limits[:2], starts, indices, entries, self._continuous),
        )
        self._is_loaded, self._has_run, self._updates = status != _ERROR, False, 0
        if basis is not None and self._is_loaded:
            self._highs.setBasis(basis.for_highs())
        budget.spend(_WORK_PER_LOAD + _LOAD_WORK_PER_ENTRY * len(entries))

    def _update(self, budget: Budget) -> bool:
        """Keep the program, and change what differs in the new box, unless loading would be less work."""
        highs, table = self._highs, self._lifted.network.table
        most_changes = _LOAD_WORK_PER_ENTRY * highs.getNumNz() / _WORK_PER_CHANGE
        if most_changes < _WORK_PER_LOAD / _WORK_PER_CHANGE:
            return False
        cuts = self._fit(self.cuts.copy(), _NO_VALUES, budget)
        slopes = cuts[:, layout.ALPHA : layout.BETA + 1]
        turned = (slopes != self.cuts[:, layout.ALPHA : layout.BETA + 1]).any(axis=1).nonzero()[0]
        if 4 * len(turned) > most_changes:
            return False
        limits = self._matrix(self.rows, cuts)[0]
        moved = (limits != self._limits).any(axis=0).nonzero()[0]
        if (changes := 3 * len(turned) + len(moved)) > most_changes:
            return False

        for cut in turned.tolist():
            kind, _, *terms = table[int(cuts[cut, layout.RELATION])].tolist()
            row, columns = len(self.rows) + cut, self._position[terms[: 3 if kind == layout.PRODUCT else 2]]
            for column, weight in zip(columns.tolist(), (1.0, *-slopes[cut]), strict=False):
                highs.changeCoeff(row, column, weight * self._scales[column] / limits[2, row])
        for row, lower, upper in zip(moved.tolist(), *limits[:2, moved].tolist(), strict=True):
            highs.changeRowBounds(row, lower, upper)
        bounds = self._column_bounds()
        narrowed = (bounds != self._bounds).any(axis=0).nonzero()[0].astype(np.int32)
        highs.changeColsBounds(len(narrowed), narrowed, bounds[0, narrowed], bounds[1, narrowed])
        self.cuts, self._limits, self._bounds = cuts, limits, bounds
        self.aim(self._lifted.objective, 1.0)
        budget.spend(_WORK_PER_LOAD + _WORK_PER_CHANGE * changes)
        return True

    def aim(self, term: int, sign: float) -> None:
        """Minimize `sign * term` from now on."""
        self._highs.changeColCost(self._aim, 0.0)
        self._aim = self._position[term]
        self._highs.changeColCost(self._aim, sign)

    def narrow(self, term: int) -> None:
        """Take over a column's new range from the box."""
        column = self._position[term]
        self._bounds[:, column] = (self._box[term] - self._offsets[column]) / self._scales[column]
        self._highs.changeColBounds(column, *self._bounds[:, column])

    def solve(self, budget: Budget, primal: bool = False) -> Solved:
        """Sets `values` and `duals` if the program is optimal, and `duals` alone if it is infeasible."""
        if not self._is_loaded or budget.exhausted():
            return Solved.FAILED
        solved, self._has_run, self._held_basis = run_simplex(self._highs, budget, primal), True, None
        if solved == Solved.OPTIMAL:
            solution = self._highs.getSolution()
            self.values[self._columns] = self._offsets + self._scales * solution.col_value
            self.duals = self._scales[self._aim] / self._limits[2] * solution.row_dual
        elif solved == Solved.INFEASIBLE:
            _, has_ray, ray = self._highs.getDualRay() if self._highs.getNumNz() else (None, False, [])
            if not (has_ray and (size := np.abs(ray).max(initial=0.0)) > 0):
                return Solved.FAILED
            self.duals = ray / (size * self._limits[2])
        return solved

    def turn_careful(self, budget: Budget) -> bool:
        """After an answer that did not hold up. Returns whether solving again may give a better one."""
        return False

    def solve_boxed(self, budget: Budget, size: float) -> Solved:
        """Solve with made-up bounds of about `size` for infinite ones, to find where to cut or branch."""
        (lower, upper), count = self._bounds, len(self._columns)
        centre = np.clip(0.0, lower, upper)
        reach = np.where(self._lifted.is_operand[self._columns], size, min(100.0 * size**2, 1e15))
        reach *= np.maximum(1.0, np.abs(centre))
        everything = np.arange(count, dtype=np.int32)
        boxed = (
            np.where(np.isinf(lower), centre - reach, lower),
            np.where(np.isinf(upper), centre + reach, upper),
        )
        self._highs.changeColsBounds(count, everything, *boxed)
        solved = self.solve(budget)
        self._highs.changeColsBounds(count, everything, lower, upper)
        return solved

    def values_of_halves(self, term: int, below: float, above: float, budget: Budget) -> list[float]:
        """What a few iterations make of the solved program, if `term` is at most `below` or at least `above`.

        `values` and `duals` stay, and so does the basis.
        """
        highs, column, basis = self._highs, self._position[term], self._highs.getBasis()
        lower, upper = self._bounds[:, column].tolist()
        ends = (np.array([below, above]) - self._offsets[column]) / self._scales[column]
        found = []
        for bounds in ((lower, ends[0]), (ends[1], upper)):
            highs.changeColBounds(column, *bounds)
            solved = run_simplex(highs, budget.part(0.0), primal=False)
            value = self._offsets[self._aim] + self._scales[self._aim] * highs.getObjectiveValue()
            found.append(np.inf if solved == Solved.INFEASIBLE else value if np.isfinite(value) else -np.inf)
            highs.setBasis(basis)
        highs.changeColBounds(column, lower, upper)
        self._held_basis = None
        return found

    def separate(self, budget: Budget) -> np.ndarray:
        """Cuts that the last solution violates. Also sets `errors`."""
        return self._fit(NO_CUTS, self.values, budget)

    def fitted(self, cuts: np.ndarray, budget: Budget) -> np.ndarray:
        """The cuts with the slopes and intercepts that their anchors have in the box."""
        return self._fit(cuts, _NO_VALUES, budget)

    def add_tangents(self, x: np.ndarray, budget: Budget) -> None:
        """Cuts that are tight at a point. At a convex model's optimum, they are all that it takes."""
        lifted = self._lifted
        at_point = np.tile([-np.inf, np.inf], (len(lifted.box), 1))
        at_point[: len(x)] = x[:, None]
        propagate(
            lifted.network, at_point, np.ones(len(at_point), bool), np.ones(len(at_point), bool), 0.0, 1
        )
        table = lifted.network.table
        functions = np.flatnonzero(table[:, layout.KIND] == layout.FUNCTION)
        operands = table[functions, layout.LEFT]
        points = np.nan_to_num(at_point[operands, 0], posinf=0.0, neginf=0.0)
        # Exact tangents would leave the program flat along an unbounded range, so there they go either side.
        offsets = _TANGENT_OFFSET * self.finest_zoom**0.5 * (lifted.units[operands] + np.abs(points))
        offsets *= np.isinf(self._box[operands]).any(axis=1)
        cuts = np.zeros((2, 2, len(functions), layout.CUT_WIDTH))
        cuts[..., layout.RELATION], cuts[..., layout.SIDE] = functions, [[1.0], [-1.0]]
        cuts[0, ..., layout.ANCHOR], cuts[1, ..., layout.ANCHOR] = points - offsets, points + offsets
        needed = (lifted.needs[functions] & np.array([[layout.NEEDS_FLOOR], [layout.NEEDS_CEILING]])) > 0
        fitted = self._fit(cuts[np.stack([needed, needed & (offsets > 0)])], _NO_VALUES, budget)
        self.add(fitted[np.isfinite(fitted[:, layout.INTERCEPT])], budget)

    def add(self, cuts: np.ndarray, budget: Budget) -> None:
        """Add cuts. The last duals stay valid, with nothing on these."""
        limits, starts, indices, entries = self._matrix(self.rows[:0], cuts)
        if self._highs.addRows(len(cuts), *limits[:2], len(entries), starts, indices, entries) != _ERROR:
            self.cuts = np.concatenate([self.cuts, cuts])
            self.duals = np.concatenate([self.duals, np.zeros(len(cuts))])
            self._limits, self._held_basis = np.concatenate([self._limits, limits], axis=1), None
        budget.spend(0.5 * _WORK_PER_LOAD + _LOAD_WORK_PER_ENTRY * len(entries))

    def basis(self) -> Basis | None:
        """The last solution's, if it can be had for nothing."""
        return None

    def inheritance(self, patience: float) -> tuple[np.ndarray, Basis | None]:
        """The cuts and basis for the parts of this box, less the cuts idle more than `patience` times."""
        # HiGHS crashes if asked for the basis of a matrix without entries.
        if not (self._is_loaded and self._has_run and self._highs.getNumNz()):
            return self.cuts, None
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return self.cuts, None
        first = len(self.rows)
        is_slack, is_basic = np.zeros(first + len(self.cuts), bool), np.zeros(len(self._columns), bool)
        is_slack[-1 - basic[basic < 0]] = is_basic[basic[basic >= 0]] = True
        idle = self.cuts[:, layout.IDLE] = (self.cuts[:, layout.IDLE] + 1) * is_slack[first:]
        stale = (idle > patience).nonzero()[0] + first
        if len(stale):
            self._highs.deleteRows(len(stale), stale.astype(np.int32))
            is_kept = np.ones(len(is_slack), bool)
            is_kept[stale] = False
            self.cuts, self._limits = self.cuts[is_kept[first:]], self._limits.compress(is_kept, axis=1)
            is_slack = is_slack[is_kept]
        self._held_basis = Basis(is_basic, is_slack, self._highs.getBasis())
        return self.cuts, self._held_basis

    def _column_bounds(self) -> np.ndarray:
        return np.divide(self._box.take(self._columns, axis=0).T - self._offsets, self._scales, order="C")

    def _matrix(self, rows: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, ...]:
        scaling = self.sizes, self._zooms, self._origins
        return scaled_rows(self._lifted.network, self._box, self._position, *scaling, rows, cuts)

    def _fit(self, cuts: np.ndarray, values: np.ndarray, budget: Budget) -> np.ndarray:
        lifted = self._lifted
        budget.spend(_WORK_PER_FIT + _FIT_WORK_PER_TERM * (len(cuts) or len(values)))
        return fit_cuts(
            *(lifted.network.table, lifted.network.numbers, self._box, cuts, lifted.needs),
            *(self.sizes, self._zooms, values, self.errors),
        )
