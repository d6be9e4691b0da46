"""Small programs, solved by `pivoting`: a call of HiGHS costs more than their few pivots do."""

from typing import NamedTuple

import numpy as np

from globalal.budget import MILLISECOND, SECOND, Budget
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation import pivoting
from globalal.proof.relaxation.basis import Basis
from globalal.proof.relaxation.linear_program import LinearProgram
from globalal.proof.relaxation.pivoting import Vertex, dual_simplex
from globalal.proof.relaxation.rows import scale_columns, scaled_rows
from globalal.proof.relaxation.simplex import Solved, simplex_work

MOST_COLUMNS = 1500  # the inverse then takes 18 MB, and a pivot is no quicker than a sparse one
_NO_VALUES = np.zeros(0)
_WORK_PER_CALL, _WORK_PER_OPERATION, _WORK_PER_ENTRY = 25.0, 4e-4, 0.01
_SLICE = 0.05 * SECOND  # for one call, at worst
_MOST_PIVOTS_PER_CONSTRAINT = 10
_PIVOTS_PER_INVERSE = 10  # times the columns; then it starts anew, since errors add up
_TRIAL_PIVOTS = 30
_GENEROUS, _MOST_LOSS = 1.5, 15 * MILLISECOND
_LEAST_SIZE = 1e-3  # in units. A column's range may be mere rounding, which must not set the tolerances


class Constraints(NamedTuple):
    """The columns' bounds and then the rows, as a sparse matrix by rows with the lower and upper ends."""

    first: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    ends: np.ndarray


class DenseSimplex:
    """`widths` are the columns' at most. They weigh the small costs that break ties."""

    def __init__(self, widths: np.ndarray) -> None:
        count, random = len(widths), np.random.default_rng(0)
        self._nudges = random.uniform(1.0, 2.0, count) / widths
        x, marks, spans, sides = np.zeros((4, count))
        self.vertex = Vertex(
            *(np.zeros((count + 1, count)), x, marks, spans),
            *(random.uniform(1.0, 2.0, count), np.zeros(count, np.int64), sides),
        )
        self.duals, self.pivots = _NO_VALUES, 0
        self._age = np.inf

    def solve(
        self,
        constraints: Constraints,
        sizes: np.ndarray,
        aim: tuple[int, float],
        is_held: np.ndarray,
        budget: Budget,
        most_pivots: int | None = None,
    ) -> int:
        """Minimize a column times a sign. `is_held` flags the vertex's constraints, before and after."""
        count, self.duals = len(sizes), np.empty(len(is_held))
        left = _MOST_PIVOTS_PER_CONSTRAINT * len(is_held) if most_pivots is None else most_pivots
        at_once = 50 + int(_SLICE / _WORK_PER_OPERATION / (count * count + 4 * len(constraints.entries)))
        while True:
            if is_fresh := self._age > _PIVOTS_PER_INVERSE * count:
                self._start_anew(sizes, budget)
            ending, pivots, operations = dual_simplex(
                self.vertex, *constraints, sizes, *aim, min(left, 4 * at_once), is_held, self.duals
            )
            budget.spend(_WORK_PER_CALL + _WORK_PER_OPERATION * operations)
            self._age += np.inf if ending == pivoting.INACCURATE else pivots
            self.pivots += pivots
            left -= 4 * at_once * (ending == pivoting.UNFINISHED)
            may_go_on = ending == pivoting.UNFINISHED or (ending == pivoting.INACCURATE and not is_fresh)
            if not may_go_on or left <= 0 or budget.exhausted():
                return int(ending)

    def _start_anew(self, sizes: np.ndarray, budget: Budget) -> None:
        vertex, self._age = self.vertex, 0
        vertex.inverse[:] = vertex.x[:] = 0.0
        np.fill_diagonal(vertex.inverse, 1.0)
        vertex.inverse[-1], vertex.marks[:], vertex.spans[:] = self._nudges, vertex.column_marks, sizes
        budget.spend(_WORK_PER_CALL + _WORK_PER_OPERATION * vertex.inverse.size)


class DenseProgram(LinearProgram):
    """Leaves a box to HiGHS if the gap is fine, or once its program proves unbounded or ill-conditioned.

    It leaves all of them if the inverse fills up, which makes sparse factors quicker.
    """

    def __init__(self, lifted: Lifted) -> None:
        super().__init__(lifted)
        self.is_dense = True
        self._loss = 0.0  # the work by which the latest solves have passed a generous guess at HiGHS's
        self.simplex: DenseSimplex | None = None
        self.is_held, self._units = np.zeros(0, bool), lifted.units[self._columns]
        self._as_given = np.ones(len(lifted.box)), np.ones(len(lifted.box)), np.zeros(len(lifted.box))
        self._identity = np.arange(len(self._columns)), np.ones(len(self._columns))

    def load(self, box: np.ndarray, cuts: np.ndarray, basis: Basis | None, budget: Budget) -> None:
        if self.finest_zoom == 1.0 and self._loss < _MOST_LOSS:
            self.load_densely(box, cuts, basis, budget)
        else:
            self.is_dense = False
            super().load(box, cuts, basis, budget)

    def load_densely(self, box: np.ndarray, cuts: np.ndarray, basis: Basis | None, budget: Budget) -> None:
        self._box, self._held_basis, self.is_dense = box, None, True
        scale_columns(self._lifted.network.numbers, box, 1.0, self.sizes, self._zooms, self._origins)
        self.column_sizes = np.maximum(self.sizes[self._columns], _LEAST_SIZE * self._units)
        if self.simplex is None:
            low, high = box[self._columns].T
            widths = np.maximum(np.where(high - low < np.inf, high - low, 1e3 * self._units), self._units)
            self.simplex = DenseSimplex(np.where(np.isinf(low) & np.isfinite(high), -widths, widths))
        self.cuts = self.fitted(cuts.copy(), budget)
        self._assemble(budget)
        if basis is None:
            self.is_held = np.arange(len(self.constraints.first) - 1) < len(self._columns)
        else:
            self.is_held = ~np.concatenate([basis.basic_columns, basis.basic_rows])
        self.aim(self._lifted.objective, 1.0)

    def constraints_of(self, rows: np.ndarray, cuts: np.ndarray) -> tuple[Constraints, np.ndarray]:
        """With what each row was divided by."""
        limits, starts, indices, entries = scaled_rows(
            self._lifted.network, self._box, self._position, *self._as_given, rows, cuts
        )
        (columns, ones), count = self._identity, len(self._columns)
        ends = np.empty((2, count + len(starts)))
        ends[:, :count], ends[:, count:] = self._box.take(self._columns, axis=0).T, limits[:2]
        first = np.concatenate([columns, starts + count, [count + len(entries)]])
        return Constraints(
            first, np.concatenate([columns, indices]), np.concatenate([ones, entries]), ends
        ), limits[2]

    def _assemble(self, budget: Budget) -> None:
        self.constraints, self._divisors = self.constraints_of(self.rows, self.cuts)
        budget.spend(_WORK_PER_CALL + _WORK_PER_ENTRY * len(self.constraints.entries))

    def aim(self, term: int, sign: float) -> None:
        self._goal = term, sign
        if not self.is_dense:
            super().aim(term, sign)

    def narrow(self, term: int) -> None:
        if self.is_dense:
            self.constraints.ends[:, self._position[term]] = self._box[term]
        else:
            super().narrow(term)

    def solve(self, budget: Budget, primal: bool = False) -> Solved:
        if not self.is_dense:
            return super().solve(budget, primal)
        if budget.exhausted():
            return Solved.FAILED
        simplex, ending = self._run(self.is_held, budget)
        if ending in (pivoting.OPTIMAL, pivoting.INFEASIBLE):
            self.duals = simplex.duals[len(self._columns) :] / self._divisors
            if ending == pivoting.INFEASIBLE:
                return Solved.INFEASIBLE
            self.values[self._columns] = simplex.vertex.x
            return Solved.OPTIMAL
        if budget.exhausted():
            return Solved.FAILED
        self._leave_to_highs(self.basis() if ending == pivoting.UNBOUNDED else None, budget)
        return super().solve(budget)

    def turn_careful(self, budget: Budget) -> bool:
        if not self.is_dense:
            return False
        self.simplex = None  # errors in its inverse would outlast this box
        self._leave_to_highs(None, budget)
        return True

    def _leave_to_highs(self, basis: Basis | None, budget: Budget) -> None:
        self.is_dense = False
        super().load(self._box, self.cuts, basis, budget)
        super().aim(*self._goal)

    def values_of_halves(self, term: int, below: float, above: float, budget: Budget) -> list[float]:
        if not self.is_dense:
            return super().values_of_halves(term, below, above, budget)
        ends, column, found = self.constraints.ends, self._position[term], []
        for side, end in ((1, below), (0, above)):
            whole, ends[side, column] = ends[side, column], end
            simplex, ending = self._run(self.is_held.copy(), budget, _TRIAL_PIVOTS)
            ends[side, column] = whole
            value = simplex.vertex.x.item(self._position[self._lifted.objective])
            found.append(
                np.inf if ending == pivoting.INFEASIBLE else value if np.isfinite(value) else -np.inf
            )
        return found

    def _run(
        self, is_held: np.ndarray, budget: Budget, most_pivots: int | None = None
    ) -> tuple[DenseSimplex, int]:
        assert self.simplex is not None
        aim = self._position.item(self._goal[0]), self._goal[1]
        spent, pivots = budget.spent, self.simplex.pivots
        ending = self.simplex.solve(self.constraints, self.column_sizes, aim, is_held, budget, most_pivots)
        sparse = simplex_work(len(is_held), len(self.constraints.entries), self.simplex.pivots - pivots)
        self._loss = max(0.0, self._loss + budget.spent - spent - _GENEROUS * sparse)
        return self.simplex, ending

    def add(self, cuts: np.ndarray, budget: Budget) -> None:
        if not self.is_dense:
            super().add(cuts, budget)
            return
        self.cuts = np.concatenate([self.cuts, cuts])
        self.duals = np.concatenate([self.duals, np.zeros(len(cuts))])
        self.is_held = np.concatenate([self.is_held, np.zeros(len(cuts), bool)])
        self._assemble(budget)

    def inheritance(self, patience: float) -> tuple[np.ndarray, Basis | None]:
        if not self.is_dense:
            return super().inheritance(patience)
        first = len(self.is_held) - len(self.cuts)
        idle = self.cuts[:, layout.IDLE] = (self.cuts[:, layout.IDLE] + 1) * ~self.is_held[first:]
        if not (is_kept := idle <= patience).all():
            self.cuts = self.cuts[is_kept]
            self.is_held = np.concatenate([self.is_held[:first], self.is_held[first:][is_kept]])
        return self.cuts, self.basis()

    def basis(self) -> Basis | None:
        if not self.is_dense:
            return None
        is_basic = ~self.is_held
        return Basis(is_basic[: len(self._columns)], is_basic[len(self._columns) :])
