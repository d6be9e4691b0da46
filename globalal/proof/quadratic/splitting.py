"""Douglas-Rachford splitting for a doubly nonnegative program.

It minimizes <C, R> over semidefinite R, such that V R Vᵀ has no negative entry and each <A, R> is in range.
V has orthonormal columns. So an iteration takes one eigendecomposition, where an interior-point method would
factor a matrix with a row for each entry of R.
"""

from typing import NamedTuple

import numpy as np

from globalal.budget import Budget

_RELAXATION = 1.8
_ENTRY_WEIGHT = 3.0  # of the copy of V R Vᵀ, against that of R
_FIRST_PENALTY, _BEST_RATIO, _IMBALANCE = 0.025, 1.5, 2.5
_WORK_PER_ITERATION, _WORK_PER_SQUARED_ORDER, _WORK_PER_ENTRY, _WORK_PER_COEFFICIENT = 60.0, 0.14, 0.010, 6e-4


class Iterate(NamedTuple):
    """Where a solve ended, in terms that suit a similar program."""

    cone: np.ndarray  # V R Vᵀ, for the copy of R that is projected onto the cone
    rest: np.ndarray
    penalty: float


class Splitting:
    """Its state is one vector: a copy each of R, of V R Vᵀ and of the <A, R>, each plus its scaled dual."""

    def __init__(
        self, cost: np.ndarray, basis: np.ndarray, rows: np.ndarray, ends: np.ndarray, start: Iterate | None
    ) -> None:
        self._cost, self._basis, self._ends = cost, basis, ends
        self._rows = rows.reshape(len(rows), -1)
        self._diagonal = 1.0 + _ENTRY_WEIGHT**2
        self._correction = np.linalg.solve(
            self._diagonal * np.eye(len(rows)) + self._rows @ self._rows.T, self._rows
        )
        height, order = basis.shape
        self._cuts = order**2, order**2 + height**2
        self._state, self.penalty = np.zeros(self._cuts[1] + len(rows)), _FIRST_PENALTY / order
        if start and len(start.cone) == height and len(start.rest) == height**2 + len(rows):
            self._state = np.append(basis.T @ start.cone @ basis, start.rest)
            self.penalty = start.penalty
        self._projected, self._move = self._step(self._state)
        self._work = _WORK_PER_ITERATION + _WORK_PER_SQUARED_ORDER * order**2 + _WORK_PER_ENTRY * height**2
        self._work += _WORK_PER_COEFFICIENT * rows.size

    @property
    def matrix(self) -> np.ndarray:
        """R, which is semidefinite."""
        return self._parts(self._projected)[0]

    @property
    def residual(self) -> float:
        return float(np.linalg.norm(self._move) / np.linalg.norm(self._projected).clip(1.0))

    def duals(self) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers of the entries of V R Vᵀ, none negative, and those of the rows."""
        _, entries, rows = self._parts(self.penalty * (self._state - self._projected))
        return -0.5 * _ENTRY_WEIGHT * (entries + entries.T), rows

    def iterate(self) -> Iterate:
        cone = self._basis @ self._parts(self._state)[0] @ self._basis.T
        return Iterate(cone, self._state[self._cuts[0] :], self.penalty)

    def run(self, iterations: int, budget: Budget) -> None:
        for _ in range(iterations):
            self._state = self._state + self._move
            self._projected, self._move = self._step(self._state)
        budget.spend(iterations * self._work)

    def balance(self) -> None:
        """It converges best where the scaled dual is a little larger than the solution."""
        dual = self._state - self._projected
        best = _BEST_RATIO * np.linalg.norm(self._projected).clip(1e-9)
        ratio = float(np.clip(np.linalg.norm(dual) / best, 0.1, 10.0))
        if not 1 / _IMBALANCE < ratio < _IMBALANCE:
            self.penalty, self._state = self.penalty * ratio, self._projected + dual / ratio
            self._projected, self._move = self._step(self._state)

    def _parts(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (height, order), (first, second) = self._basis.shape, self._cuts
        return (
            state[:first].reshape(order, order),
            state[first:second].reshape(height, height),
            state[second:],
        )

    def _step(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state's projection onto the three sets, and the move from that state."""
        basis, projected = self._basis, np.maximum(state, 0.0)
        values, vectors = np.linalg.eigh(self._parts(state)[0])
        cone, _, activities = self._parts(projected)
        cone[:] = (vectors * np.maximum(values, 0.0)) @ vectors.T
        activities[:] = np.minimum(np.maximum(state[self._cuts[1] :], self._ends[0]), self._ends[1])

        cone, entries, activities = self._parts(2.0 * projected - state)
        pull = cone + _ENTRY_WEIGHT * (basis.T @ entries @ basis) - self._cost / self.penalty
        flat = 0.5 * (pull + pull.T).ravel() + activities @ self._rows
        flat = (flat - (self._rows @ flat) @ self._correction) / self._diagonal
        image = basis @ (_ENTRY_WEIGHT * flat.reshape(cone.shape)) @ basis.T
        return projected, _RELAXATION * (np.concatenate([flat, image.ravel(), self._rows @ flat]) - projected)
