"""Moves a nearly feasible point onto its constraints, as exactly as doubles allow, by Gauss-Newton steps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from globalal.model.discrete import discrete_of
from globalal.tape.tape import tape_of

# At a root of multiplicity k, Newton's method is slow unless its step is k times as long.
_STRETCHES = (2.0, 3.0, 4.0, 6.0)
_MOST_STEPS, _MOST_RELEASES, _MOST_HALVINGS = 40, 3, 4
_MOST_DENSE_ENTRIES = 40_000
_EPSILON = 2.0**-52
# In scaled units. A row whose terms should all vanish is met in proportion only when they do so exactly.
_NEARLY_ZERO = (1e-11, 1e-6)
_LEAST_WEIGHT = 1e-3


def restorations(problem: Any, x: np.ndarray) -> Iterator[np.ndarray]:
    """Points near `x` that should meet the rows better, the nearest first."""
    if not tape_of(problem).has_jacobian:
        return
    is_discrete = discrete_of(problem).mask
    is_held = (problem.lower == problem.upper) | is_discrete
    if is_held.all():
        return
    with np.errstate(all="ignore"):
        x = _newton(problem, x, is_held)
    yield x
    for threshold in _NEARLY_ZERO:
        vanishes = (np.abs(x) <= threshold) & (problem.lower <= 0) & (problem.upper >= 0) & ~is_discrete
        if x[vanishes].any():
            with np.errstate(all="ignore"):
                snapped = _newton(problem, np.where(vanishes, 0.0, x), is_held | vanishes)
            yield snapped


def _newton(problem: Any, x: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    tape, lower, upper = tape_of(problem), problem.lower, problem.upper

    def excess_at(point: np.ndarray) -> np.ndarray:
        rows = tape.values(point)[1]
        return rows - np.clip(rows, problem.row_lower, problem.row_upper)

    is_active, excess = problem.row_lower == problem.row_upper, excess_at(x)
    for _ in range(_MOST_STEPS):
        if not np.isfinite(excess).all():
            break
        row, column, slopes = tape.jacobian_entries(x)
        slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        noise = _EPSILON * np.bincount(row, np.abs(slopes * x[column]), problem.m)
        if (np.abs(excess) <= noise).all():
            break
        # Small variables move little, and each row counts by the distance at which it lies.
        weights = np.maximum(np.abs(x), _LEAST_WEIGHT) * ~is_held
        norms = np.bincount(row, np.abs(slopes) * np.maximum(np.abs(x), _LEAST_WEIGHT)[column], problem.m)
        norms[norms == 0] = np.inf
        is_active = is_active | (excess != 0)
        kept = is_active[row]
        system = (np.cumsum(is_active) - 1)[row[kept]], column[kept], (slopes / norms[row])[kept]
        step = _bounded_step(system, -(excess / norms)[is_active], weights, x, lower, upper)

        def attempt(length: float, x: np.ndarray = x, step: np.ndarray = step) -> Any:
            point = np.clip(x + length * step, lower, upper)
            return point, excess_at(point)

        distance = _Distance(norms, noise)
        moved = _line_search(attempt, distance, distance(excess))
        if moved is None:
            break
        x, excess = moved
    return x


class _Distance:
    """How far the rows are from being met, beyond their rounding."""

    def __init__(self, norms: np.ndarray, noise: np.ndarray) -> None:
        self._norms, self._noise = norms, noise

    def __call__(self, excess: np.ndarray) -> float:
        distance = float((np.maximum(np.abs(excess) - self._noise, 0.0) / self._norms).sum())
        return distance if np.isfinite(excess).all() else np.inf


def _line_search(attempt: Any, distance: _Distance, before: float) -> Any:
    best = attempt(1.0)
    if 0.05 * before < distance(best[1]) < before:
        for length in _STRETCHES:
            further = attempt(length)
            if not distance(further[1]) < distance(best[1]):
                break
            best = further
    for halvings in range(1, _MOST_HALVINGS + 1):
        if distance(best[1]) < 0.95 * before:
            return best
        best = attempt(0.5**halvings)
    return None


def _bounded_step(
    system: tuple[np.ndarray, ...],
    target: np.ndarray,
    weights: np.ndarray,
    x: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    """The shortest step that meets the linearized rows. Variables leave their bounds only if they must."""
    row, column, slopes = system
    is_inside = (lower < x) & (x < upper)
    step = _shortest_step(system, target, weights * is_inside)
    left = target - np.bincount(row, slopes * step[column], len(target))
    if is_inside.all() or np.abs(left).max() <= 1e-3 * np.abs(target).max():
        return step
    for _ in range(_MOST_RELEASES):
        step = _shortest_step(system, target, weights)
        is_blocked = ((x <= lower) & (step < 0)) | ((x >= upper) & (step > 0))
        if not is_blocked.any():
            break
        weights = weights * ~is_blocked
    return step


def _shortest_step(system: tuple[np.ndarray, ...], target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    row, column, slopes = system
    entries, shape = slopes * weights[column], (len(target), len(weights))
    if shape[0] * shape[1] <= _MOST_DENSE_ENTRIES:
        matrix = np.zeros(shape)
        matrix[row, column] = entries
        # Held variables are often most of a discrete model.
        rows, columns, step = matrix.any(axis=1), matrix.any(axis=0), np.zeros(len(weights))
        step[columns] = np.linalg.lstsq(matrix[rows][:, columns], target[rows], rcond=1e-11)[0]
        return weights * step
    from scipy import sparse
    from scipy.sparse.linalg import splu

    # The augmented system stays sparse where a variable is in every row. Its shift allows dependent rows,
    # and lets every pivot come from the diagonal: any other would undo the ordering and fill the factors.
    matrix = sparse.csc_array((entries, (row, column)), shape=shape)
    blocks = [[sparse.eye_array(shape[1]), matrix.T], [matrix, -1e-12 * sparse.eye_array(shape[0])]]
    try:
        factors = splu(
            sparse.block_array(blocks, format="csc"),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return np.zeros(len(weights))
    return weights * np.nan_to_num(factors.solve(np.concatenate([np.zeros(shape[1]), target]))[: shape[1]])
