"""The root's linear program while planes are sought, apart from the lifting. Its box does not change."""

import numpy as np

from globalal.budget import Budget
from globalal.proof.integer.plane import Case, Plane
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation import pivoting
from globalal.proof.relaxation.dense import Constraints, DenseProgram

COLUMN, ROW, ESTIMATOR = range(3)  # kinds of constraint; a plane is a row
_FINEST_GRID, _LARGEST_MULTIPLE = 2.0**-24, 1e5
_WORK_PER_CHANGE, _WORK_PER_ENTRY = 120.0, 0.04


class Pool:
    """Each constraint has a kind, and a number: that of its column, its relation, or its row of `estimators`.

    A constraint's grid is the step in which its slack moves, or 0 if it is continuous.
    """

    def __init__(self, lifted: Lifted, program: DenseProgram) -> None:
        assert program.simplex is not None
        self.lifted, self._program, self.simplex = lifted, program, program.simplex
        self.terms = np.flatnonzero(lifted.is_column)
        self.position = np.where(lifted.is_column, np.cumsum(lifted.is_column) - 1, -1)
        self.is_integral, self.sizes = lifted.is_integral[self.terms], program.column_sizes
        self.planes: list[Plane] = []
        self.estimators = program.cuts.copy()
        self.constraints = self._as_written(program.rows, program.cuts)
        counts = len(self.terms), len(program.rows), len(program.cuts)
        self.kinds = np.repeat([COLUMN, ROW, ESTIMATOR], counts)
        self.numbers = np.concatenate([np.arange(counts[0]), program.rows, np.arange(counts[2])])
        self.is_held, self.idle = program.is_held.copy(), np.zeros(sum(counts), np.int64)
        self.grids = self._grids(self.constraints)
        self.lasting = counts[0] + counts[1]  # constraints, which come first and are never dropped
        self.low, self.high = self.constraints.ends[:, : counts[0]]
        self.spans = np.clip(self.high - self.low, self.sizes, 1e3 * self.sizes)
        self.spans = np.where(self.high - self.low < np.inf, self.spans, self.sizes)
        self.x = np.zeros(counts[0])

    @property
    def value(self) -> float:
        return self.x.item(self.position[self.lifted.objective])

    @property
    def is_plane(self) -> np.ndarray:
        return (self.kinds == ROW) & (self.numbers >= len(self.lifted.box))

    def solve(self, budget: Budget) -> int:
        aim = self.position.item(self.lifted.objective), 1.0
        ending = self.simplex.solve(self.constraints, self.sizes, aim, self.is_held, budget)
        self.x = self.simplex.vertex.x.copy()
        return ending

    def refine(self, rounds: int, budget: Budget) -> int:
        """Solve, and add the estimators that the solution violates. Returns how the last solve ended."""
        for _ in range(rounds):
            if (ending := self.solve(budget)) != pivoting.OPTIMAL:
                return ending
            self._program.values[self.terms] = self.x
            if not len(cuts := self._program.separate(budget)):
                return ending
            added = taken(self._as_written(self.numbers[:0], cuts), len(self.terms) + np.arange(len(cuts)))
            self._append(added, ESTIMATOR, len(self.estimators), budget)
            self.estimators = np.concatenate([self.estimators, cuts])
        return self.solve(budget)

    def add(self, planes: list[Plane], budget: Budget) -> None:
        """As its linear relation has it, a plane's row is the negative of its form."""
        first = np.cumsum([0, *(len(plane.form.terms) for plane in planes)])
        terms, coefficients = map(np.concatenate, zip(*(plane.form for plane in planes), strict=True))
        ends = np.array([[-np.inf] * len(planes), [-plane.low for plane in planes]])
        added = Constraints(first, self.position[terms], -coefficients, ends)
        self._append(added, ROW, len(self.lifted.box) + len(self.planes), budget)
        self.planes += planes

    def age(self, patience: int) -> None:
        """Drop the planes and estimators that have not been held for more than `patience` calls."""
        self.idle = (self.idle + 1) * ~self.is_held
        self.idle[: self.lasting] = 0
        kept = np.flatnonzero(self.idle <= patience)
        self.constraints, held = taken(self.constraints, kept), self.simplex.vertex.held
        held[:] = kept.searchsorted(held)
        self.kinds, self.numbers, self.grids = self.kinds[kept], self.numbers[kept], self.grids[kept]
        self.is_held, self.idle = self.is_held[kept], self.idle[kept]

    def matrix(self, constraints: np.ndarray) -> np.ndarray:
        """These constraints' coefficients, dense."""
        first, columns, entries, _ = taken(self.constraints, constraints)
        matrix = np.zeros((len(constraints), len(self.terms)))
        np.add.at(matrix, (np.repeat(np.arange(len(constraints)), np.diff(first)), columns), entries)
        return matrix

    def activities(self) -> np.ndarray:
        first, columns, entries, _ = self.constraints
        owners = np.repeat(np.arange(len(self.kinds)), np.diff(first))
        return np.bincount(owners, entries * self.x[columns], len(self.kinds))

    def case(self, constraints: np.ndarray, duals: np.ndarray, split_dual: float) -> Case:
        """The sum of these constraints. Bounds need no multipliers."""
        rows, cuts = ((self.kinds[constraints] == kind) & (duals != 0) for kind in (ROW, ESTIMATOR))
        numbers = self.numbers[constraints]
        ordered = np.concatenate([duals[rows], duals[cuts]])
        return Case(numbers[rows], self.estimators[numbers[cuts]], ordered, split_dual)

    def envelopes(self, products: np.ndarray, budget: Budget) -> np.ndarray:
        """McCormick's estimators: for each of these relations, two from below and two from above."""
        cuts = np.zeros((len(products), 4, layout.CUT_WIDTH))
        cuts[..., layout.RELATION] = products[:, None]
        cuts[..., layout.SIDE], cuts[..., layout.ANCHOR] = (1, 1, -1, -1), (0, 1, 0, 1)
        return self._program.fitted(cuts.reshape(-1, layout.CUT_WIDTH), budget).reshape(cuts.shape)

    def _as_written(self, rows: np.ndarray, cuts: np.ndarray) -> Constraints:
        (first, columns, entries, ends), divisors = self._program.constraints_of(rows, cuts)
        factors = np.concatenate([np.ones(len(self.terms)), divisors])
        return Constraints(first, columns, entries * np.repeat(factors, np.diff(first)), ends * factors)

    def _append(self, added: Constraints, kind: int, first_number: int, budget: Budget) -> None:
        old, count = self.constraints, len(added.first) - 1
        self.constraints = Constraints(
            np.concatenate([old.first, old.first[-1] + added.first[1:]]),
            np.concatenate([old.columns, added.columns]),
            np.concatenate([old.entries, added.entries]),
            np.concatenate([old.ends, added.ends], axis=1),
        )
        self.kinds = np.concatenate([self.kinds, np.full(count, kind)])
        self.numbers = np.concatenate([self.numbers, first_number + np.arange(count)])
        self.grids = np.concatenate([self.grids, self._grids(added)])
        self.is_held = np.concatenate([self.is_held, np.zeros(count, bool)])
        self.idle = np.concatenate([self.idle, np.zeros(count, np.int64)])
        budget.spend(_WORK_PER_CHANGE + _WORK_PER_ENTRY * len(self.constraints.entries))

    def _grids(self, constraints: Constraints) -> np.ndarray:
        first, columns, entries, _ = constraints
        grids, filled = np.zeros(len(first) - 1), np.flatnonzero(np.diff(first))
        multiples = np.abs(entries) / _FINEST_GRID
        whole = np.rint(np.minimum(multiples, 2.0**52))
        is_on_grid = self.is_integral[columns] & (np.abs(multiples - whole) <= 1e-15 * whole)
        divisors = np.gcd.reduceat(whole.astype(np.int64), first[filled])
        is_coarse = np.maximum.reduceat(whole, first[filled]) <= _LARGEST_MULTIPLE * divisors
        grids[filled] = (
            _FINEST_GRID * divisors * (is_coarse & np.logical_and.reduceat(is_on_grid, first[filled]))
        )
        return grids


def taken(constraints: Constraints, chosen: np.ndarray) -> Constraints:
    first, columns, entries, ends = constraints
    lengths = first[chosen + 1] - first[chosen]
    new_first = np.concatenate([[0], np.cumsum(lengths)])
    places = np.arange(new_first[-1]) + np.repeat(first[chosen] - new_first[:-1], lengths)
    return Constraints(new_first, columns[places], entries[places], ends.take(chosen, axis=1))
