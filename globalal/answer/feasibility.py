"""When a point counts as feasible: each violation is small absolutely, and against its row's size."""

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np

from globalal.answer.pieces import is_clear_of_jumps
from globalal.interval.jumps import jumps_of
from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.tape.tape import tape_of

# The checker allows four times as much, which leaves room for its tighter arithmetic.
_ROUNDING = 2.0**-50
_SMALLEST = 2.0**-1023
_CLEARANCE = 2.0**-42
# A black box hides the constants that its rounding is relative to, so no scaled variable counts as less.
_LEAST_BLACK_BOX_SIZE = 2.0**-10
# For the tolerance, which is far wider than rounding, a smaller floor is enough.
_SHARE_FOR_THE_TOLERANCE = 2.0**-14


class Standing(IntEnum):
    VIOLATED = 0
    WITHIN_TOLERANCE = 1
    AT_ROUNDING_LEVEL = 2  # or met exactly


def standing(problem: Any, x: np.ndarray, tolerance: float) -> Standing:
    """How well a point of a scaled problem meets the user's constraints. The model must be defined at it."""
    original = scaling_of(problem).original
    if (jumps := jumps_of(original)) is None:
        return _standing(problem, original, x, tolerance)
    # No move of the point may mend a row by changing a branch, or take away the branch that it has.
    point = scaling_of(problem).user_point(x)
    if (values := jumps.values(point)) is None:
        return Standing.VIOLATED
    held = jumps.held(values)
    low, high = enclose_nodes(held, point, point)[0][held.rows].T
    if ((held.row_lower <= low) & (high <= held.row_upper)).all():
        return Standing.AT_ROUNDING_LEVEL
    found = _standing(problem, held, x, tolerance)
    share = _CLEARANCE if found == Standing.AT_ROUNDING_LEVEL else tolerance
    return found if is_clear_of_jumps(problem, x, values, share) else Standing.VIOLATED


def _standing(problem: Any, original: Any, x: np.ndarray, tolerance: float) -> Standing:
    scaling = scaling_of(problem)
    point = scaling.user_point(x)
    with np.errstate(all="ignore"):
        if isinstance(original, Problem):
            ranges = enclose_nodes(original, point, point)[0]
            low, high = ranges[original.rows].T
        else:
            low = high = original.row_values(point)
        excess = np.fmax(original.row_lower - low, high - original.row_upper)
        if not (is_open := excess > 0).any():
            return Standing.AT_ROUNDING_LEVEL
        if isinstance(original, Problem):
            if _hides_behind_underflow(problem, original, x, ranges, tolerance)[is_open].any():
                return Standing.VIOLATED
            is_open &= ~_is_rounding(original, point)
            if not is_open.any():
                return Standing.AT_ROUNDING_LEVEL
            sizes = np.ldexp(_row_sizes(problem, x, np.abs(x)), scaling.constraints)
            sizes[~_reaches(original, point, tolerance / 2)[0]] = 0.0
        else:
            sizes = _row_sizes(problem, x, np.maximum(np.abs(x), _LEAST_BLACK_BOX_SIZE))
            sizes = np.ldexp(sizes, scaling.constraints)
            terms = sizes + np.abs(low) + _integer_terms(original, point, low)
            is_open &= excess > 4 * _ROUNDING * terms
            if not is_open.any():
                return Standing.AT_ROUNDING_LEVEL
            least = _SHARE_FOR_THE_TOLERANCE * _LEAST_BLACK_BOX_SIZE
            sizes = np.ldexp(_row_sizes(problem, x, np.maximum(np.abs(x), least)), scaling.constraints)
        is_within = excess <= 0.999 * tolerance * np.fmin(1.0, sizes)
    return Standing.WITHIN_TOLERANCE if is_within[is_open].all() else Standing.VIOLATED


def _row_sizes(problem: Any, x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """How far each row moves, to first order, when every variable moves by its size. Discrete ones stay."""
    tape = tape_of(problem)
    if not tape.has_jacobian:
        return np.ones(problem.m)
    sizes = np.where(discrete_of(problem).mask, 0.0, sizes)
    row, column, slopes = tape.jacobian_entries(x)
    return np.bincount(row, np.abs(np.nan_to_num(slopes)) * sizes[column], problem.m)


def _integer_terms(box: Any, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """How much of each row of a black box comes from its integers, by a step towards zero in each."""
    terms = np.zeros(box.m)
    for index in box.integers[x[box.integers] != 0].tolist():
        moved = x.copy()
        moved[index] -= np.sign(x[index])
        if not box.lower[index] <= moved[index] <= box.upper[index]:
            moved[index] = np.clip(x[index] + np.sign(x[index]), box.lower[index], box.upper[index])
        terms += np.nan_to_num(np.abs((box.row_values(moved) - rows) * x[index]), posinf=0.0)
    return terms


def _is_rounding(problem: Problem, x: np.ndarray) -> np.ndarray:
    """The rows that a change in the last bits of the variables and the constants can mend."""
    reaches = _reaches(problem, x, _ROUNDING)[0]
    is_defined = _reaches(problem, x, 256 * _ROUNDING, 256 * _SMALLEST)[1]
    # Next to a pole or an overflow the last bit can give any value.
    return reaches & ~_rows_using(problem, ~is_defined)


def _hides_behind_underflow(
    problem: Any, original: Problem, x: np.ndarray, ranges: np.ndarray, tolerance: float
) -> np.ndarray:
    """The rows that doubles show violated, though the wide range of a value that underflows may meet them."""
    magnitudes = np.abs(ranges).max(axis=1)
    underflows = (magnitudes > 0) & (magnitudes < _SMALLEST) & (original.op >= ops.POW)
    is_doubtful = _rows_using(original, underflows)
    if not is_doubtful.any():
        return is_doubtful
    rows = tape_of(problem).values(x)[1]
    excess = np.abs(rows - rows.clip(problem.row_lower, problem.row_upper))
    moves = np.maximum(tolerance * np.abs(x), scaling_of(problem).scaled_point(np.full(len(x), _SMALLEST)))
    return is_doubtful & (excess > _row_sizes(problem, x, moves) + _ROUNDING * np.abs(rows))


def _rows_using(problem: Problem, is_marked: np.ndarray) -> np.ndarray:
    if is_marked.any():
        flags = is_marked.tolist()
        for node, (_, operands, _) in enumerate(problem.nodes()):
            flags[node] = flags[node] or any(flags[operand] for operand in operands)
        is_marked = np.array(flags)
    return is_marked[problem.rows]


def _reaches(
    problem: Problem, x: np.ndarray, share: float, least: float = _SMALLEST
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows pass their limits when the variables move by `share`, and which nodes stay defined."""
    is_rounded = (problem.op == ops.CONSTANT) & (problem.value != np.round(problem.value))
    centre = np.concatenate([x, problem.value[problem.n :]])
    reach = np.abs(centre) * _ROUNDING
    reach[: problem.n] = np.maximum(np.abs(x) * max(share, _ROUNDING), least)
    # A discrete variable has no slack, and counts as a constant.
    held = discrete_of(problem).indices
    reach[held] = np.abs(x[held]) * _ROUNDING * (x[held] != np.round(x[held]))
    widened = replace(problem, op=np.where(is_rounded, np.int8(ops.VARIABLE), problem.op))
    ranges, is_defined = enclose_nodes(widened, centre - reach, centre + reach)
    low, high = ranges[problem.rows].T
    lower, upper = problem.row_lower, problem.row_upper
    # Strictly, since a range that only touches the limit is how exp(-800) looks to doubles.
    reaches = (high > lower - _ROUNDING * np.abs(lower)) & (low < upper + _ROUNDING * np.abs(upper))
    return reaches, is_defined & np.isfinite(ranges).all(axis=1)
