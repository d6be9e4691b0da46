"""Kernels that choose the point, scale and factor of an `expand` step. Nothing here needs to be rigorous."""

import math

import numpy as np

from globalal.compiled import kernel, subroutine

_BISECTIONS = 7
_JITTER = 1e-13
# The share of the diagonal to keep as proved curvature: on all variables, and then on unbounded ones only.
_KEPT_SHARES = (0.1, 1e-4, 1e-8, 1e-2, 1e-7)
_SHARES_FOR_ALL = 3


@kernel
def place_point(
    lower: np.ndarray, upper: np.ndarray, point: np.ndarray, scale: np.ndarray, moving: np.ndarray
) -> bool:
    """Move the point into the box, and fill in the rest. False if the box is empty."""
    for j in range(len(point)):
        if not lower[j] <= upper[j]:
            return False
        point[j] = min(max(point[j] if math.isfinite(point[j]) else 0.0, lower[j]), upper[j])
        width = upper[j] - lower[j]
        moving[j] = width > 0.0
        scale[j] = min(max(width, 1e-30), 1e30) if width < math.inf else 1.0 + abs(point[j])
        if not math.isfinite(point[j]):
            return False
    return True


@subroutine
def _cholesky(matrix: np.ndarray, diagonal: np.ndarray, factor: np.ndarray) -> bool:
    """Factor a lower triangle that has this diagonal, leaving out the variables where it is NaN."""
    for j in range(len(diagonal)):
        pivot = diagonal[j]
        for k in range(j):
            entry = 0.0
            if pivot == pivot and factor[k, k] > 0.0:
                entry = matrix[j, k]
                for row in range(k):
                    entry -= factor[j, row] * factor[k, row]
                entry /= factor[k, k]
            factor[j, k] = entry
            pivot -= entry * entry
        if diagonal[j] != diagonal[j]:
            factor[j, j] = 0.0
        elif 0.0 < pivot < math.inf:
            factor[j, j] = math.sqrt(pivot)
        else:
            return False
    return True


@kernel
def choose_factor(
    hessian: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    scale: np.ndarray,
    shift: np.ndarray,
    matrix: np.ndarray,
    work: np.ndarray,
    factor: np.ndarray,
) -> bool:
    """Factor the Hessian's midpoint plus as small a diagonal as can be found, starting from `shift`.

    `work` is zeroed, with four rows. False if there is no factor, and then `factor` holds nothing of use.
    """
    n = len(scale)
    middle, coupling, deficit, diagonal = work[0], work[1], work[2], work[3]
    for j in range(n):
        middle[j] += hessian[j, j, 0] + shift[j]
        for k in range(j):
            matrix[j, k] = 0.5 * (hessian[j, k, 0] + hessian[j, k, 1])
            radius, ratio = hessian[j, k, 1] - matrix[j, k], scale[k] / scale[j]
            middle[j] -= radius * ratio
            middle[k] -= radius / ratio
            coupling[j] += abs(matrix[j, k]) * ratio
            coupling[k] += abs(matrix[j, k]) / ratio
    reach = 1.0
    for j in range(n):
        if not abs(middle[j]) + coupling[j] < math.inf:
            return False
        if coupling[j] == 0.0:
            middle[j] = math.nan
        elif upper[j] - lower[j] < math.inf:
            # With all of its deficit added, the matrix is diagonally dominant.
            middle[j] = max(middle[j], 0.0)
            deficit[j] = max(coupling[j] - middle[j], 0.0)
        else:
            reach = 8.0

    # First the shares to keep, and then a bisection on the fourth root of the share of the deficit to add.
    low, high, tries = 0.0, reach, len(_KEPT_SHARES)
    for attempt in range(tries + _BISECTIONS + 1):
        root = 0.0 if attempt < tries else (0.5 * (low + high) if attempt < tries + _BISECTIONS else high)
        kept = _KEPT_SHARES[attempt if attempt < tries else _SHARES_FOR_ALL]
        for j in range(n):
            if attempt < _SHARES_FOR_ALL or upper[j] - lower[j] == math.inf:
                diagonal[j] = middle[j] * (1.0 - kept)
            else:
                diagonal[j] = (
                    middle[j] + (root * root) ** 2 * deficit[j] + _JITTER * (middle[j] + coupling[j])
                )
        if not _cholesky(matrix, diagonal, factor):
            low = root
        elif attempt < tries or attempt == tries + _BISECTIONS:
            return True
        else:
            high = root
    return False


@kernel
def sagged_value(
    value: float, curvature: np.ndarray, lower: np.ndarray, upper: np.ndarray, point: np.ndarray
) -> float:
    """The Lagrangian made convex by a parabola on each variable. The best point is this one's minimizer."""
    for j in range(len(point)):
        if curvature[j] < 0.0 and upper[j] - lower[j] < math.inf:
            value += 0.5 * curvature[j] * (point[j] - lower[j]) * (upper[j] - point[j])
    return value


@kernel
def newton_point(
    hessian: np.ndarray,
    adjoints: np.ndarray,
    curvature: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    matrix: np.ndarray,
    factor: np.ndarray,
    work: np.ndarray,
    point: np.ndarray,
) -> None:
    """Move the point to about the minimizer over the box of the quadratic model of `sagged_value`."""
    n = len(point)
    gradient, diagonal, step = work[0], work[1], work[2]
    for j in range(n):
        gradient[j] = 0.5 * (adjoints[j, 0] + adjoints[j, 1])
        for k in range(j + 1):
            matrix[j, k] = matrix[k, j] = 0.5 * (hessian[j, k, 0] + hessian[j, k, 1])
        if curvature[j] < 0.0 and upper[j] - lower[j] < math.inf:
            matrix[j, j] -= curvature[j]
            gradient[j] -= curvature[j] * (point[j] - 0.5 * (lower[j] + upper[j]))

    # Sweeps over the coordinates find the face, and Newton steps cross it as far as the first bound.
    for _ in range(4 + n // 2):
        for j in range(n):
            goal = point[j] - gradient[j] / max(matrix[j, j], 1e-300)
            goal = min(max(goal, lower[j]), upper[j])
            if abs(goal) < 1e150:
                for k in range(n):
                    gradient[k] += matrix[j, k] * (goal - point[j])
                point[j] = goal
        is_settled = True
        for j in range(n):
            is_free = lower[j] < point[j] < upper[j] and matrix[j, j] > 0.0
            diagonal[j] = matrix[j, j] * (1.0 + 1e-11) if is_free else math.nan
        if not _cholesky(matrix, diagonal, factor):
            return
        for j in range(n):
            step[j] = -gradient[j]
            for k in range(j):
                step[j] -= factor[j, k] * step[k]
            step[j] = step[j] / factor[j, j] if factor[j, j] > 0.0 else 0.0
        length = 1.0
        for j in range(n - 1, -1, -1):
            for k in range(j + 1, n):
                step[j] -= factor[k, j] * step[k]
            step[j] = step[j] / factor[j, j] if factor[j, j] > 0.0 else 0.0
            if step[j] != 0.0:
                length = min(length, ((upper[j] if step[j] > 0.0 else lower[j]) - point[j]) / step[j])
        for j in range(n):
            point[j] = min(max(point[j] + length * step[j], lower[j]), upper[j])
            for k in range(n):
                gradient[k] += matrix[j, k] * length * step[j]
        for j in range(n):
            if step[j] == 0.0 and (point[j] < upper[j] if gradient[j] < 0.0 else point[j] > lower[j]):
                is_settled &= gradient[j] == 0.0 or matrix[j, j] == 0.0
        if is_settled and length == 1.0:
            return
