"""Semidefinite programs with few variables, through Clarabel, with dual matrices accurate to rounding."""

import threading
from concurrent.futures import Future, wait
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from globalal.clock import Clock

_POLL_SECONDS = 0.05
_SETTLED_ERROR = 1e-5
_SETTLED_SHARE = 0.03  # of the optimum: with errors below this, its sign is taken as known
_POLISH_ROUNDS = 6


def _packed(matrices: np.ndarray) -> np.ndarray:
    """Symmetric matrices on the first two axes as Clarabel stores them, which keeps inner products."""
    i, j = np.tril_indices(len(matrices))
    return (matrices[i, j].T * np.where(i == j, 1, np.sqrt(2))).T


def _unpacked(vector: np.ndarray, blocks: list[np.ndarray]) -> list[np.ndarray]:
    matrices, start = [], 0
    for block in blocks:
        i, j = np.tril_indices(len(block))
        matrix = np.empty(block.shape[:2])
        matrix[i, j] = matrix[j, i] = vector[start : start + len(i)] / np.where(i == j, 1, np.sqrt(2))
        matrices.append(matrix)
        start += len(i)
    return matrices


def _root(matrix: np.ndarray) -> np.ndarray:
    """R such that R·Rᵀ is the matrix, with any eigenvalue that is not positive raised."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(np.abs(values), 1e-14 * values[-1]))


def positive_dual(blocks: list[np.ndarray], sums: np.ndarray, clock: Clock) -> list[np.ndarray] | None:
    """Minimize the last entry of y, with `sums @ y == 1` and each `block @ [1, *y]` positive semidefinite.

    If the minimum is positive, return a factor R of each block's dual matrix R·Rᵀ.
    """
    packed = np.vstack([_packed(block) for block in blocks])
    cost = np.zeros(sums.shape[1])
    cost[-1] = 1
    cones = [clarabel.ZeroConeT(len(sums)), *(clarabel.PSDTriangleConeT(len(block)) for block in blocks)]
    matrix = sparse.csc_matrix(np.vstack([sums, -packed[:, 1:]]))
    solution = _solve(cost, matrix, np.concatenate([np.ones(len(sums)), packed[:, 0]]), cones, clock)
    if solution is None or not solution.obj_val_dual > 0 or not np.isfinite(solution.z).all():
        return None
    roots = [_root(dual) for dual in _unpacked(np.array(solution.z[len(sums) :]), blocks)]
    return _polished(roots, blocks, sums, cost)


def _solve(cost: np.ndarray, matrix: Any, offset: np.ndarray, cones: list[Any], clock: Clock) -> Any:
    """Clarabel's answer, or None once the clock expires."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.chordal_decomposition_enable = False
    settings.max_threads = 1
    settings.max_iter = 60
    abandoned = threading.Event()
    answer: Future[Any] = Future()

    def should_stop(info: Any) -> bool:
        # Only the sign matters, and an early iterate lies deeper inside the cone, with room to polish.
        error = max(abs(info.cost_primal - info.cost_dual), info.res_primal, info.res_dual)
        return abandoned.is_set() or error < min(_SETTLED_ERROR, _SETTLED_SHARE * abs(info.cost_dual))

    def run() -> None:
        try:
            no_curvature = sparse.csc_matrix((len(cost), len(cost)))
            solver = clarabel.DefaultSolver(no_curvature, cost, matrix, offset, cones, settings)
            solver.set_termination_callback(should_stop)
            answer.set_result(solver.solve())
        except BaseException as error:
            answer.set_exception(error)

    # One iteration can take seconds, so it runs where we need not wait for it.
    threading.Thread(target=run).start()
    try:
        while not wait([answer], _POLL_SECONDS).done:
            if clock.expired():
                return None
    finally:
        abandoned.set()
    # Clarabel reports a failed eigendecomposition as a Rust panic.
    return None if type(answer.exception()).__name__ == "PanicException" else answer.result()


def _polished(
    roots: list[np.ndarray], blocks: list[np.ndarray], sums: np.ndarray, cost: np.ndarray
) -> list[np.ndarray]:
    """Remove the residual of the dual equations by the least change of the form R·(I + Δ)·Rᵀ."""
    # The multipliers of `sums` are free, so only the equations orthogonal to its rows count.
    equations = np.linalg.svd(sums)[2][len(sums) :]
    for _ in range(_POLISH_ROUNDS):
        local = [(root.T @ block[..., 1:].T @ root).T for root, block in zip(roots, blocks, strict=True)]
        residual = equations @ (cost - sum(np.trace(block) for block in local))
        jacobian = equations @ np.vstack([_packed(block) for block in local]).T
        change = np.linalg.lstsq(jacobian, residual, rcond=1e-14)[0]
        deltas = _unpacked(change, blocks)
        roots = [root @ _root(np.eye(len(root)) + delta) for root, delta in zip(roots, deltas, strict=True)]
        if np.linalg.norm(change) < 1e-3:
            break
    return roots
