"""The rigorous kernels of the `expand` rule. They hold for any point, scale and factor."""

import numpy as np

from globalal.compiled import kernel, subroutine
from globalal.interval.rounding import INF, add_down, add_up, div_up, mul_down, mul_up

# Taken off the bound, for a checker that adds its terms in another order.
_MARGIN = 2.0**-46


@kernel
def select_rows(
    nodes: np.ndarray,
    row_lower: np.ndarray,
    row_upper: np.ndarray,
    multipliers: np.ndarray,
    rows: np.ndarray,
    roots: np.ndarray,
    weights: np.ndarray,
    offsets: np.ndarray,
) -> int:
    """Count and list the rows whose multiplier points at a bound. Their terms follow the objective's."""
    count = 0
    for row in range(len(nodes)):
        offset = row_upper[row] if multipliers[row] > 0.0 else row_lower[row]
        if 0.0 < abs(multipliers[row]) < INF and abs(offset) < INF:
            rows[count] = row
            count += 1
            roots[count], weights[count], offsets[count] = nodes[row], multipliers[row], offset
    return count


@kernel
def bound_curvatures(
    hessian: np.ndarray, factor: np.ndarray, scale: np.ndarray, moving: np.ndarray, curvature: np.ndarray
) -> None:
    """Fill in Gershgorin's bounds on the Hessian less factor * factor', where both are lower triangles."""
    n = len(scale)
    for j in range(n):
        curvature[j] = 0.0
    # First the scaled sums of the entries off the diagonal.
    for j in range(n):
        for k in range(j):
            if moving[j] and moving[k]:
                low = high = 0.0
                for row in range(k + 1):
                    if factor[j, row] != 0.0:
                        low = add_down(low, mul_down(factor[j, row], factor[k, row]))
                        high = add_up(high, mul_up(factor[j, row], factor[k, row]))
                size = max(add_up(high, -hessian[j, k, 0]), add_up(hessian[j, k, 1], -low))
                curvature[j] = add_up(curvature[j], mul_up(size, scale[k]))
                curvature[k] = add_up(curvature[k], mul_up(size, scale[j]))
    for j in range(n):
        high = 0.0
        for row in range(j + 1):
            high = add_up(high, mul_up(factor[j, row], factor[j, row]))
        curvature[j] = add_down(add_down(hessian[j, j, 0], -high), -div_up(curvature[j], scale[j]))


@subroutine
def _least_on_side(slope: float, curvature: float, reach: float) -> float:
    """A lower bound on slope * t + curvature * t^2 / 2 for t from 0 to reach."""
    if reach == 0.0 or (slope >= 0.0 and curvature >= 0.0):
        return 0.0
    if curvature > 0.0 and add_up(slope, mul_up(curvature, reach)) > 0.0:
        return -mul_up(0.5, div_up(mul_up(slope, slope), curvature))
    return min(0.0, mul_down(reach, add_down(slope, mul_down(0.5, mul_down(curvature, reach)))))


@kernel
def taylor_bound(
    value: float,
    gradient: np.ndarray,
    curvature: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    point: np.ndarray,
) -> float:
    """A lower bound over the box on the separable quadratic about a point of the box."""
    loss = 0.0
    for j in range(len(point)):
        right = _least_on_side(gradient[j, 0], curvature[j], add_up(upper[j], -point[j]))
        left = _least_on_side(-gradient[j, 1], curvature[j], add_up(point[j], -lower[j]))
        loss = add_down(loss, min(left, right))
    if not abs(value) < INF:
        return -INF
    return add_down(add_down(value, loss), -_MARGIN * (abs(value) - loss))
