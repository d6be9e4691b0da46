"""Kernels that choose the point, scale and factor of an `expand` step. Nothing here needs to be rigorous."""

import math
from typing import Any

import numpy as np

from globalal.compiled import Bools, Floats, Floats2D, Ints, kernel, subroutine
from globalal.proof.derivative.cholesky import factorize

_BISECTIONS = 7
_JITTER = 1e-13
# The share of the diagonal to keep as proved curvature: on all variables, and then on unbounded ones only.
_KEPT_SHARES = (0.1, 1e-4, 1e-8, 1e-2, 1e-7)
_SHARES_FOR_ALL = 3
MOST_FACTORIZATIONS = len(_KEPT_SHARES) + _BISECTIONS + 1
_MOST_FACES = 30
# A plain integer would be a literal, for which numba compiles a copy of the callee.
_START: Any = np.int64(0)


@kernel
def place_point(lower: Floats, upper: Floats, point: Floats, scale: Floats, moving: Bools) -> bool:
    """Move the point into the box, and fill in the rest. False if the box is empty."""
    for j in range(len(point)):
        if not lower[j] <= upper[j]:
            return False
        point[j] = min(max(point[j] if math.isfinite(point[j]) else 0.0, lower[j]), upper[j])
        width = upper[j] - lower[j]
        moving[j] = width > 0.0
        scale[j] = min(max(width, 1e-100), 1e100) if width < math.inf else (abs(point[j]) or 1.0)
        if not math.isfinite(point[j]):
            return False
    return True


@kernel
def choose_factor(
    starts: Ints,
    indices: Ints,
    blocks: Ints,
    hessian: Floats2D,
    widths: Floats,
    shift: Floats,
    scale: Floats,
    matrix: Floats,
    work: Floats2D,
    factor: Floats,
) -> int:
    """Factor each block of the Hessian's midpoint plus as small a diagonal as can be found, from `shift` on.

    `work` is zeroed, with four rows. Unbounded variables get their scale here, and a block without a factor
    gets zeros. Returns the most factorizations that a block took.
    """
    middle, coupling, deficit, diagonal = work[0], work[1], work[2], work[3]
    most = 0
    for block in range(len(blocks) - 1):
        begin, end = blocks[block], blocks[block + 1]
        # An unbounded variable's scale is the move that bends the Lagrangian as much as any other's range.
        bend, reach = 0.0, 1.0
        for j in range(begin, end):
            if widths[j] < math.inf:
                bend = max(bend, hessian[starts[j], 0] * scale[j] * scale[j])
        for j in range(begin, end):
            if widths[j] == math.inf and hessian[starts[j], 0] > 0.0:
                scale[j] = min(max(math.sqrt((bend or 1.0) / hessian[starts[j], 0]), 1e-100), 1e100)

        for j in range(begin, end):
            middle[j] += hessian[starts[j], 0] + shift[j]
            for entry in range(starts[j] + 1, starts[j + 1]):
                k, matrix[entry] = indices[entry], 0.5 * (hessian[entry, 0] + hessian[entry, 1])
                radius, ratio = hessian[entry, 1] - matrix[entry], scale[k] / scale[j]
                middle[j] -= radius * ratio
                middle[k] -= radius / ratio
                coupling[j] += abs(matrix[entry]) * ratio
                coupling[k] += abs(matrix[entry]) / ratio
            if not 0.0 < coupling[j] < math.inf or not abs(middle[j]) < math.inf:
                middle[j] = math.nan
            elif widths[j] < math.inf:
                # With all of its deficit added, the matrix is diagonally dominant.
                middle[j] = max(middle[j], 0.0)
                deficit[j] = max(coupling[j] - middle[j], 0.0)
            else:
                reach = 8.0

        # First the shares to keep, then a bisection on the fourth root of the share of the deficit to add.
        low, high, tries, is_found = 0.0, reach, len(_KEPT_SHARES), False
        for attempt in range(MOST_FACTORIZATIONS):
            is_last = attempt == MOST_FACTORIZATIONS - 1
            root = 0.0 if attempt < tries else (high if is_last else 0.5 * (low + high))
            kept = _KEPT_SHARES[attempt if attempt < tries else _SHARES_FOR_ALL]
            for j in range(begin, end):
                if attempt < _SHARES_FOR_ALL or widths[j] == math.inf:
                    diagonal[j] = middle[j] * (1.0 - kept)
                else:
                    added = (root * root) ** 2 * deficit[j] + _JITTER * (middle[j] + coupling[j])
                    diagonal[j] = middle[j] + added
            is_found, most = (
                factorize(starts, indices, matrix, diagonal, begin, end, 0.0, factor),
                max(most, attempt + 1),
            )
            if not is_found:
                low = root
            elif attempt < tries:
                break
            else:
                high = root
        if not is_found:
            for entry in range(starts[begin], starts[end]):
                factor[entry] = 0.0
    return most


@kernel
def sagged_value(value: float, curvature: Floats, lower: Floats, upper: Floats, point: Floats) -> float:
    """The Lagrangian made convex by a parabola on each variable. The best point is this one's minimizer."""
    for j in range(len(point)):
        if curvature[j] < 0.0 and upper[j] - lower[j] < math.inf:
            value += 0.5 * curvature[j] * (point[j] - lower[j]) * (upper[j] - point[j])
    return value


@subroutine
def _model(
    starts: np.ndarray,
    indices: np.ndarray,
    matrix: np.ndarray,
    slopes: np.ndarray,
    move: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """The value of the quadratic after a move. Its gradient there is filled in."""
    value = 0.0
    for j in range(len(move)):
        gradient[j] = slopes[j]
    for j in range(len(move)):
        gradient[j] += matrix[starts[j]] * move[j]
        for entry in range(starts[j] + 1, starts[j + 1]):
            gradient[j] += matrix[entry] * move[indices[entry]]
            gradient[indices[entry]] += matrix[entry] * move[j]
        value += 0.5 * (slopes[j] + gradient[j]) * move[j]
    return value


@kernel
def newton_move(
    starts: Ints,
    indices: Ints,
    matrix: Floats,
    slopes: Floats,
    lower: Floats,
    upper: Floats,
    factor: Floats,
    work: Floats2D,
) -> int:
    """Leave in the first of the five zeroed rows of `work` about the minimizer of a quadratic over a box.

    Returns the number of factorizations.
    """
    n = len(slopes)
    move, gradient, diagonal, step, trial = work[0], work[1], work[2], work[3], work[4]
    _model(starts, indices, matrix, slopes, move, gradient)
    # Sweeps over the coordinates find the face, and Newton steps cross it, bent at the bounds.
    faces = min(4 + n // 2, _MOST_FACES)
    for face in range(faces):
        for j in range(n):
            goal = min(max(move[j] - gradient[j] / max(matrix[starts[j]], 1e-300), lower[j]), upper[j])
            if abs(goal) < 1e150:
                for entry in range(starts[j] + 1, starts[j + 1]):
                    gradient[indices[entry]] += matrix[entry] * (goal - move[j])
                move[j] = goal
            is_free = lower[j] < move[j] < upper[j] and matrix[starts[j]] > 0.0
            diagonal[j] = matrix[starts[j]] * (1.0 + 1e-11) if is_free else math.nan
        value = _model(starts, indices, matrix, slopes, move, gradient)
        if not factorize(starts, indices, matrix, diagonal, _START, n, 0.0, factor):
            return face + 1
        for j in range(n):
            step[j] = -gradient[j]
        for j in range(n):
            step[j] = step[j] / factor[starts[j]] if factor[starts[j]] > 0.0 else 0.0
            for entry in range(starts[j] + 1, starts[j + 1]):
                step[indices[entry]] -= factor[entry] * step[j]
        shortest = length = 1.0
        for j in range(n - 1, -1, -1):
            for entry in range(starts[j] + 1, starts[j + 1]):
                step[j] -= factor[entry] * step[indices[entry]]
            step[j] = step[j] / factor[starts[j]] if factor[starts[j]] > 0.0 else 0.0
            if step[j] != 0.0:
                shortest = min(shortest, ((upper[j] if step[j] > 0.0 else lower[j]) - move[j]) / step[j])
        while True:
            for j in range(n):
                trial[j] = min(max(move[j] + length * step[j], lower[j]), upper[j])
            if _model(starts, indices, matrix, slopes, trial, gradient) < value or not length > shortest:
                break
            length = max(0.25 * length, shortest) if length > 1e-4 else shortest
        is_settled = shortest == 1.0
        for j in range(n):
            move[j] = trial[j]
            if step[j] == 0.0 and (move[j] < upper[j] if gradient[j] < 0.0 else move[j] > lower[j]):
                is_settled &= gradient[j] == 0.0 or matrix[starts[j]] == 0.0
        if is_settled:
            return face + 1
    return faces
