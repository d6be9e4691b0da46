"""The kernel of Krawczyk's test."""

import numpy as np

from globalal.compiled import kernel
from globalal.interval.arithmetic import multiply
from globalal.interval.rounding import add_down, add_up


@kernel
def maps_inside(
    inverse: np.ndarray,
    jacobian: np.ndarray,
    values: np.ndarray,
    goals: np.ndarray,
    centre: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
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
