"""Narrows a box by the linear rows, in plain doubles and with a tolerance. It only guides the search."""

import math

import numpy as np

from globalal.budget import Budget
from globalal.compiled import Bools, Floats, Ints, kernel
from globalal.lagrangian.discrete.structure import Structure
from globalal.model.discrete import Discrete, discrete_of

EVERY_VARIABLE = -1
_TOLERANCE, _NEARLY_WHOLE = 1e-9, 1e-6
# Of its range: what a continuous variable must gain, or two rows could pass crumbs back and forth for ever.
_LEAST_GAIN = 0.05
_MOST_PASSES = 20
_WORK_PER_CALL, _WORK_PER_ENTRY = 6.0, 0.008


class Propagation:
    def __init__(self, structure: Structure) -> None:
        problem = self._problem = structure.problem
        constants, slopes = structure.tangents(np.zeros(problem.n))
        self._is_linear = (structure.is_linear & np.isfinite(constants))[:-1].copy()
        is_integer = np.zeros(problem.n, bool)
        is_integer[problem.integers] = True
        self._rows = (
            *(structure.first_of_row, structure.column, slopes),
            *(structure.lower - constants, structure.upper - constants),
            *(structure.first_of_column, structure.rows_by_column, self._is_linear, is_integer),
        )

    def narrow(
        self, lower: np.ndarray, upper: np.ndarray, budget: Budget, changed: int = EVERY_VARIABLE
    ) -> bool:
        """Works in place, from the rows of the variable that has `changed`. False if the box is empty."""
        is_waiting = self._is_linear & (changed == EVERY_VARIABLE)
        entries = _narrow(*self._rows, is_waiting, changed, lower, upper)
        budget.spend(_WORK_PER_CALL + _WORK_PER_ENTRY * abs(entries))
        if entries < 0 or not self._problem.catalogues:
            return entries > 0
        return move_inward(discrete_of(self._problem), lower, upper)


def move_inward(discrete: Discrete, lower: np.ndarray, upper: np.ndarray) -> bool:
    """Put the ends of discrete variables on allowed values, in place. False if the box is empty."""
    for ends, rounded, room in (lower, np.ceil, -_NEARLY_WHOLE), (upper, np.floor, _NEARLY_WHOLE):
        np.copyto(ends, discrete.values(rounded(discrete.positions(ends) + room)), where=discrete.mask)
    return bool((lower <= upper).all())


@kernel
def _narrow(
    first: Ints,
    column: Ints,
    slope: Floats,
    row_lower: Floats,
    row_upper: Floats,
    first_of_column: Ints,
    rows_by_column: Ints,
    is_linear: Bools,
    is_integer: Bools,
    is_waiting: Bools,
    changed: int,
    lower: Floats,
    upper: Floats,
) -> int:
    """The number of entries visited, which is negative if the box is empty."""
    visited = 1
    if changed >= 0:
        for place in range(first_of_column[changed], first_of_column[changed + 1]):
            is_waiting[rows_by_column[place]] = True
    for _ in range(_MOST_PASSES):
        has_narrowed = False
        for row in range(len(is_waiting)):
            if not (is_waiting[row] and is_linear[row]):
                continue
            is_waiting[row] = False
            for side in range(2):
                sign = 1.0 - 2.0 * side
                limit = row_upper[row] if side == 0 else -row_lower[row]
                if limit == math.inf:
                    continue
                visited += 2 + first[row + 1] - first[row]
                slack, size, unbounded = limit, 1.0 + abs(limit), 0
                for entry in range(first[row], first[row + 1]):
                    a = sign * slope[entry]
                    end = lower[column[entry]] if a > 0.0 else upper[column[entry]]
                    if abs(end) < math.inf:
                        slack, size = slack - a * end, size + abs(a * end)
                    elif a != 0.0:
                        unbounded += 1
                if unbounded == 0 and slack < -10.0 * _TOLERANCE * size:
                    return -visited
                if unbounded > 1:
                    continue
                if unbounded == 0 and slack < 0.0:
                    slack = 0.0
                for entry in range(first[row], first[row + 1]):
                    a, j = sign * slope[entry], column[entry]
                    # With its sign turned where a < 0, the variable gets a new upper end.
                    near, far = (lower[j], upper[j]) if a > 0.0 else (-upper[j], -lower[j])
                    if a == 0.0 or (unbounded == 1 and near > -math.inf):
                        continue
                    end = slack / abs(a) + (0.0 if unbounded else near)
                    if is_integer[j]:
                        end = np.floor(end + _NEARLY_WHOLE + _TOLERANCE * size / abs(a))
                    elif end < far:
                        width = far - near if near > -math.inf else 1.0 + abs(far)
                        if far - end < _LEAST_GAIN * width:
                            continue
                    if not end < far:
                        continue
                    if a > 0.0:
                        upper[j] = end
                    else:
                        lower[j] = -end
                    has_narrowed = True
                    for place in range(first_of_column[j], first_of_column[j + 1]):
                        is_waiting[rows_by_column[place]] = True
        if not has_narrowed:
            break
    return visited
