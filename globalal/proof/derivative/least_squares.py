"""Least-squares problems with a sparse matrix whose rows may be dependent. Nothing here is rigorous."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_DAMPING = 1e-13
# Up to this many multiplications the dense way is the quicker one, and it spares importing SciPy's.
_DENSE_PRODUCTS = 2e7


class Matrix(NamedTuple):
    shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def times(self, vector: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows, self.values * vector[self.columns], self.shape[0])

    def combine(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self.columns, self.values * weights[self.rows], self.shape[1])

    def take(self, is_kept: np.ndarray) -> "Matrix":
        kept = is_kept[self.rows]
        rows = (np.cumsum(is_kept) - 1)[self.rows[kept]]
        return Matrix((int(is_kept.sum()), self.shape[1]), rows, self.columns[kept], self.values[kept])

    def dense(self) -> np.ndarray:
        matrix = np.zeros(self.shape)
        matrix[self.rows, self.columns] = self.values
        return matrix


def least_norm(matrix: Matrix, right_side: np.ndarray) -> np.ndarray:
    """About the shortest solution, or the least-squares one if there is none."""
    solve = _normal_solver(matrix)
    step = matrix.combine(solve(right_side))
    return step + matrix.combine(solve(right_side - matrix.times(step)))


def nearest_combination(matrix: Matrix, vector: np.ndarray) -> np.ndarray:
    """The weights of the rows whose sum is nearest to the vector."""
    solve, weights = _normal_solver(matrix), np.zeros(matrix.shape[0])
    for _ in range(3):
        weights += solve(matrix.times(vector - matrix.combine(weights)))
    return weights


def _normal_solver(matrix: Matrix) -> Callable[[np.ndarray], np.ndarray]:
    """Solves with matrix @ matrix.T, slightly damped. A breakdown gives NaN."""
    height, width = matrix.shape
    lengths = np.sqrt(np.bincount(matrix.rows, matrix.values**2, height))
    lengths = np.where(lengths > 0, lengths, 1.0)
    unit = matrix._replace(values=matrix.values / lengths[matrix.rows])
    try:
        if height * height * max(height, width) <= _DENSE_PRODUCTS:
            dense = unit.dense()
            normal = dense @ dense.T
            normal.flat[:: height + 1] += _DAMPING

            def solve(right_side: np.ndarray) -> np.ndarray:
                try:
                    return np.linalg.solve(normal, right_side / lengths) / lengths
                except np.linalg.LinAlgError:
                    return np.full(height, np.nan)

            return solve
        from scipy import sparse
        from scipy.sparse.linalg import splu

        # The augmented form stays sparse even if some column is full.
        slopes = sparse.csc_array((unit.values, (unit.rows, unit.columns)), shape=unit.shape)
        blocks = [[-sparse.eye_array(width), slopes.T], [slopes, _DAMPING * sparse.eye_array(height)]]
        factors = splu(sparse.block_array(blocks, format="csc"), diag_pivot_thresh=0.01)
    except RuntimeError:
        return lambda _: np.full(height, np.nan)
    return lambda right_side: (
        factors.solve(np.append(np.zeros(width), right_side / lengths))[width:] / lengths
    )
