"""Short steps that meet linear inequalities, and the inequalities that no step can leave. Not rigorous."""

from typing import Any

import highspy
import numpy as np

from globalal.budget import Budget
from globalal.proof.derivative.least_squares import Matrix, least_norm

_ACTIVE_SET_STEPS = 5
# No step is longer than this many times what it gains.
_LEVERAGE = 1e5
_COLUMN_WISE, _MINIMIZE = 1, 1


def least_squares_step(
    matrix: Matrix, low: np.ndarray, high: np.ndarray, allowance: np.ndarray, budget: Budget
) -> np.ndarray | None:
    """A short step with low <= matrix @ step <= high to within the allowance, if a quick search finds one.

    Han, "Least-squares solution of linear inequalities". Rows that were once violated stay at their limit.
    """
    step, image, is_held = np.zeros(matrix.shape[1]), np.zeros(len(low)), low == high
    shortfall = image.clip(low, high)
    for _ in range(_ACTIVE_SET_STEPS):
        is_held |= shortfall != 0
        budget.spend(100 + 2 * len(matrix.values))
        step += least_norm(matrix.take(is_held), shortfall[is_held])
        image = matrix.times(step)
        shortfall = image.clip(low, high) - image
        if not (is_missed := ~(np.abs(shortfall) <= allowance)).any():
            return step
        if is_held[is_missed].all() or budget.exhausted():
            break
    return None


def programmed_step(matrix: Matrix, low: np.ndarray, high: np.ndarray, budget: Budget) -> np.ndarray | None:
    """A short step that misses the limits by as little as it can, from a linear program."""
    (height, width), unit = matrix.shape, np.maximum(low, -high).max()
    each, ones = np.arange(height), np.ones(height)
    both_ways = Matrix(
        (height, 2 * (width + height)),
        np.concatenate([matrix.rows, matrix.rows, each, each]),
        np.concatenate([matrix.columns, width + matrix.columns, 2 * width + each, 2 * width + height + each]),
        np.concatenate([matrix.values, -matrix.values, ones, -ones]),
    )
    cost = np.append(np.ones(2 * width), _LEVERAGE * np.ones(2 * height))
    found = _minimize(cost, 0 * cost, np.inf * cost, both_ways, low / unit, high / unit, budget)
    return None if found is None else unit * (found[:width] - found[width : 2 * width])


def forced_rows(matrix: Matrix, sides: np.ndarray, budget: Budget) -> np.ndarray | None:
    """Which rows are 0 for every step that has side * row >= 0 for all, and row = 0 where the side is 0.

    Freund, Roundy and Todd, "Identifying the set of always-active constraints in a system of linear
    inequalities by a single linear program".
    """
    height, width = matrix.shape
    each = np.arange(height)
    with_slacks = Matrix(
        (height, width + height),
        np.append(matrix.rows, each),
        np.append(matrix.columns, width + each),
        np.append(matrix.values * np.where(sides < 0, -1.0, 1.0)[matrix.rows], -np.ones(height)),
    )
    reach, nothing = np.full(width, _LEVERAGE), np.zeros(height)
    cost = np.append(np.zeros(width), -np.ones(height))
    lower, upper = np.append(-reach, nothing), np.append(reach, np.abs(sides))
    found = _minimize(cost, lower, upper, with_slacks, nothing, np.where(sides == 0, 0, np.inf), budget)
    return None if found is None else found[width:] < 0.5


def _minimize(
    cost: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    matrix: Matrix,
    low: np.ndarray,
    high: np.ndarray,
    budget: Budget,
) -> np.ndarray | None:
    highs: Any = highspy.Highs()
    work_per_iteration = 10 + 0.02 * len(matrix.values)
    iterations = int(min(budget.remaining() / work_per_iteration, 1e9))
    options = {"output_flag": False, "solver": "simplex", "presolve": "off", "small_matrix_value": 1e-12}
    options |= {"simplex_iteration_limit": iterations, "time_limit": max(budget.clock.remaining(), 0.0)}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    by_column = np.argsort(matrix.columns, kind="stable")
    starts = matrix.columns[by_column].searchsorted(np.arange(len(cost))).astype(np.int32)
    entries = starts, matrix.rows[by_column].astype(np.int32), matrix.values[by_column]
    sizes, continuous = (len(cost), len(low), len(by_column)), np.zeros(len(cost), np.int32)
    highs.passModel(*sizes, _COLUMN_WISE, _MINIMIZE, 0.0, cost, lower, upper, low, high, *entries, continuous)
    highs.run()
    budget.spend(1000 + work_per_iteration * max(highs.getInfo().simplex_iteration_count, 0))
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value) if is_solved else None
