"""Krawczyk's test, for up to a few hundred equations."""

from typing import Any

import numpy as np

from globalal.compiled import Floats, Floats2D, Floats3D, kernel
from globalal.interval.arithmetic import multiply
from globalal.interval.derivatives import Entries
from globalal.interval.rounding import add_down, add_up
from globalal.proof.derivative.existence.system import System

# The most that docs/certificate/derivatives.md promises to checkers.
MOST_EQUATIONS = 200
# The test cannot pass with a smaller pivot, relative to its row.
_LEAST_PIVOT = 1e-7


def choose_basis(matrix: np.ndarray, is_preferred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of a regular part of greatest rank, by elimination with complete pivoting."""
    order = np.argsort(~is_preferred, kind="stable")
    matrix, rows, columns = matrix[order], [], []
    for part in (matrix[: is_preferred.sum()], matrix):
        while part.size:
            row, column = divmod(int(np.abs(part).argmax()), matrix.shape[1])
            if not abs(matrix[row, column]) >= _LEAST_PIVOT:
                break
            touched = matrix[:, column].nonzero()[0]
            matrix[touched] -= matrix[touched, column, None] * (matrix[row] / matrix[row, column])
            matrix[row] = 0.0
            rows.append(row)
            columns.append(column)
    return np.sort(order[rows]), np.array(columns, np.int64)


def krawczyk_test(system: System) -> dict[str, Any] | None:
    """The header's keys for the test, if the square system passes it on a box that this sets."""
    at_centre = system.jacobian()
    if at_centre is None:
        return None
    try:
        inverse = np.ascontiguousarray(np.linalg.inv(_dense(at_centre, len(system.goals)).mean(axis=2)))
    except np.linalg.LinAlgError:
        return None
    values, centre = system.values, system.centre
    radius = 1.5 * np.abs(inverse) @ np.abs(values - system.goals[:, None]).max(axis=1)
    radius += 1e-15 * np.abs(centre)
    over_box = system.widen(radius + system.sizes * (1e-2 * (radius / system.sizes).max() + 1e-100))
    if over_box is None:
        return None
    jacobian = _dense(over_box, len(centre))
    is_passed = _maps_inside(inverse, jacobian, values, system.goals, centre, *system.box())
    return {"inverse": inverse.tolist()} if is_passed else None


def _dense(entries: Entries, size: int) -> np.ndarray:
    matrix = np.zeros((size, size, 2))
    matrix[entries.rows, entries.columns] = entries.ranges
    return matrix


@kernel
def _maps_inside(
    inverse: Floats2D,
    jacobian: Floats3D,
    values: Floats2D,
    goals: Floats,
    centre: Floats,
    lower: Floats,
    upper: Floats,
) -> bool:
    """Whether Newton's map with this inverse takes the box strictly into itself.

    `jacobian` holds ranges over the box, and `values` the equations' ranges at the centre.
    """
    size = len(centre)
    for i in range(size):
        least = most = 0.0
        for row in range(size):
            low, high = add_down(values[row, 0], -goals[row]), add_up(values[row, 1], -goals[row])
            low, high = multiply(-inverse[i, row], -inverse[i, row], low, high)
            least, most = add_down(least, low), add_up(most, high)
        for j in range(size):
            sum_low = sum_high = 0.0
            for row in range(size):
                if jacobian[row, j, 0] != 0.0 or jacobian[row, j, 1] != 0.0:
                    entry = inverse[i, row]
                    low, high = multiply(entry, entry, jacobian[row, j, 0], jacobian[row, j, 1])
                    sum_low, sum_high = add_down(sum_low, low), add_up(sum_high, high)
            identity = 1.0 if i == j else 0.0
            low, high = add_down(identity, -sum_high), add_up(identity, -sum_low)
            low, high = multiply(low, high, add_down(lower[j], -centre[j]), add_up(upper[j], -centre[j]))
            least, most = add_down(least, low), add_up(most, high)
        # A tenth is left spare, for a checker that adds in another order.
        if not 0.9 * (lower[i] - centre[i]) < least <= most < 0.9 * (upper[i] - centre[i]):
            return False
    return True
