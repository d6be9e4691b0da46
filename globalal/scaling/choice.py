"""Chooses the powers of two. Any choice is sound; a good one lets tolerances near 1 mean what they say."""

from typing import Any

import numpy as np

from globalal.interval.ranges import enclose_nodes
from globalal.model.problem import Problem
from globalal.model.scaling import Scaling
from globalal.scaling.balance import LARGEST_EXPONENT, balanced_sizes

# Sizes within these powers of two are left alone, so that a model near 1 is solved just as it is written.
# A function that is larger is brought down only to the edge, since too small a scale is the worse error.
_ORDINARY_VARIABLES, _ORDINARY_VALUES = 9, (-3, 10)
# A size that no bound or start bears out can be off by this power of two. The local method, whose Newton
# steps mind units little, does better in the user's units than in wrong ones.
_ERROR_OF_A_GUESS = 9
_TERMS_IN_A_SUM = 2  # as a power of two
# Bounds that are this many times a variable's size are only tokens, and say nothing of where it lies.
_TOKEN_BOUND = 2.0**10
# Of the size that the objective's terms and its range both suggest: the least that it is taken to have.
_UNSEEN = 2.0**-30
_SAMPLES, _BLACK_BOX_SAMPLES = 9, 4


def choose_scaling(
    problem: Any, field: Problem | None = None, with_variables: bool = True, is_local: bool = False
) -> Scaling:
    """The scaling of a Problem or a BlackBox. `field` has the map of a variational inequality as its rows."""
    if isinstance(problem, Problem):
        sizes, balanced = balanced_sizes([problem] if field is None else [problem, field])
    else:
        sizes, balanced = _sizes_from_start(problem), np.full(problem.m + 1, np.inf)
    with np.errstate(divide="ignore"):
        nearest = np.log2(np.abs(np.clip(0.0, problem.lower, problem.upper)))
        farthest = np.log2(np.maximum(-problem.lower, problem.upper))
    exponents = _rounded(np.clip(sizes, nearest, farthest))
    exponents[problem.integers] = np.maximum(exponents[problem.integers], 0)
    points = _typical_points(problem, np.ldexp(1.0, exponents))
    table = _table(problem, points)
    spreads, size = _spreads(table), float(_lower_median(np.abs(table))[-1])
    variation = float(spreads[-1] / size) if size else 1.0
    if size < (least_size := _least_objective_size(problem, balanced[-1])):
        spreads[-1], size, variation = least_size, least_size, 1.0
    # A steep function can be vast at typical points and still ordinary near its solution.
    ceilings = np.exp2(np.minimum(balanced + _TERMS_IN_A_SUM, LARGEST_EXPONENT))
    spreads, size = np.minimum(spreads, ceilings), min(size, ceilings[-1])
    # A row that is always far from its limit must vary by about that distance somewhere.
    distances = np.fmin(np.abs(table[:, :-1] - problem.row_lower), np.abs(table[:, :-1] - problem.row_upper))
    spreads[:-1] = np.fmax(spreads[:-1], np.nan_to_num(np.fmin.reduce(distances), posinf=0.0) / 16)
    if field is not None:
        slopes = _spreads(_table(field, points))[:-1] * np.ldexp(1.0, exponents)
        spreads[-1] = size = max(spreads[-1], slopes.max(initial=0.0))

    exponents[problem.integers] = 0  # or they would be whole no more
    stated = np.nan_to_num([problem.lower, problem.upper, problem.start], posinf=0.0, neginf=0.0)
    leeway = _ERROR_OF_A_GUESS * (is_local & ~stated.any(axis=0))
    is_ordinary = (np.abs(exponents) <= _ORDINARY_VARIABLES + leeway).all()
    variables = _exact(exponents * (with_variables and not is_ordinary), problem.lower, problem.upper)
    for index, catalogue in problem.catalogues.items():
        variables[index] *= _exact(variables[index], catalogue, catalogue).all()
    with np.errstate(divide="ignore"):
        values = _rounded(np.log2(spreads))
    least, most = _ORDINARY_VALUES
    values = np.where(values < least, values, np.maximum(values - most, 0))
    constraints, objective = _exact(values[:-1], problem.row_lower, problem.row_upper), int(values[-1])
    size = float(np.ldexp(size or 1.0, -objective))
    return Scaling(problem, variables, constraints, objective, size, variation)


def _least_objective_size(problem: Any, balanced: float) -> float:
    """Typical points can all miss a narrow peak, and see only its tails or their underflow."""
    if not isinstance(problem, Problem) or not abs(balanced) < LARGEST_EXPONENT:
        return 0.0
    ends = enclose_nodes(problem, problem.lower, problem.upper, squares=True)[0][problem.objective]
    return _UNSEEN * min(float(np.abs(ends).max()), 2.0**balanced)


def _sizes_from_start(box: Any) -> np.ndarray:
    """A black box shows no expressions, so there are only its bounds and its start to go by."""
    ends = np.abs([box.lower, box.upper])
    bound, start = np.where(np.isfinite(ends), ends, 0.0).max(axis=0), np.nan_to_num(np.abs(box.start))
    is_boxed = np.isfinite(ends).all(axis=0)
    size = np.where(is_boxed & (bound <= _TOKEN_BOUND * start), bound, start)
    # A start of 0 says nothing, and a large bound alone is often a token.
    size = np.where(size > 0, size, np.where(is_boxed, np.minimum(bound, 1.0), 1.0))
    with np.errstate(divide="ignore"):
        return np.log2(size)


def _rounded(logarithms: np.ndarray) -> np.ndarray:
    # The offset keeps the halves that square roots make from falling either way by rounding.
    whole = np.floor(np.nan_to_num(logarithms, nan=0.0, posinf=0.0, neginf=0.0) + 0.47)
    return np.clip(whole, -LARGEST_EXPONENT, LARGEST_EXPONENT).astype(np.int64)


def _exact(exponents: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Without the exponents that would make a bound overflow or lose digits."""
    with np.errstate(over="ignore"):
        keeps = [np.ldexp(np.ldexp(ends, -exponents), exponents) == ends for ends in (lower, upper)]
    return exponents * (keeps[0] & keeps[1])


def _typical_points(problem: Any, sizes: np.ndarray) -> np.ndarray:
    lower, upper = problem.lower, problem.upper
    centre = np.clip(0.0, lower, upper)
    if not isinstance(problem, Problem):
        centre = np.where(np.isnan(problem.start), centre, np.clip(problem.start, lower, upper))
    is_narrow = upper / 2 - lower / 2 <= _TOKEN_BOUND * sizes / 64
    low = np.where(is_narrow, lower, np.maximum(lower, centre - 2 * sizes))
    high = np.where(is_narrow, upper, np.minimum(upper, centre + 2 * sizes))
    count = _SAMPLES if isinstance(problem, Problem) else _BLACK_BOX_SAMPLES
    points = low + np.random.default_rng(0).random((count, problem.n)) * (high - low)
    # Logarithms and roots of free variables are mostly defined on the positive side alone.
    points[::2] = np.where(~is_narrow & (centre == 0) & (high > 0), np.abs(points[::2]), points[::2])
    return np.clip(points, lower, upper)


def _table(problem: Any, points: np.ndarray) -> np.ndarray:
    """For each point the rows, and last the objective. NaN stands for undefined."""
    with np.errstate(all="ignore"):
        if isinstance(problem, Problem):
            roots = np.append(problem.rows, problem.objective)
            table = np.array([enclose_nodes(problem, x, x)[0][roots].mean(axis=1) for x in points])
        else:
            table = np.array([problem.values(x) for x in points])
    return np.where(np.abs(table) < 1e300, table, np.nan)


def _spreads(table: np.ndarray) -> np.ndarray:
    """How much each column typically varies; or its size if it does not; or 0.

    This errs on the small side: the solver scales a steep function down by itself, but not a flat one up.
    """
    sizes, steps = _lower_median(np.abs(table)), np.diff(np.sort(table, axis=0), axis=0)
    spreads = _lower_median(np.where(steps > 1e-12 * sizes, steps, np.nan)) * len(table) / 2
    return np.where(spreads > 0, spreads, sizes)


def _lower_median(table: np.ndarray) -> np.ndarray:
    """Of each column's positive entries, or 0 if it has none."""
    table = np.sort(np.where((table > 0) & (table < np.inf), table, np.nan), axis=0)
    middle = np.maximum(np.isfinite(table).sum(axis=0) - 1, 0) // 2
    return np.nan_to_num(table[middle, np.arange(table.shape[1])])
