"""The kernel that chooses the multipliers of a `fit` step. Nothing here needs to be rigorous."""

import math

import numpy as np

from globalal.compiled import Bools, Floats, Floats2D, Floats3D, Ints, kernel, subroutine

_EVALUATIONS = 30
_SETTLED = 0.01  # of the distance to the target, which the multipliers may still lose
# A key without a bound is pulled outward by this much of its slope's parts, so that its slope has a sign.
_TILT = 1e-10


@kernel
def relax_fit(
    forms: Floats3D,
    terms: Ints,
    weights: Floats2D,
    is_square: Bools,
    box: Floats2D,
    key_count: int,
    target: float,
    point: Floats,
    multipliers: Floats,
    work: Floats2D,
) -> tuple[float, int]:
    """Minimize the sum by Gauss-Newton steps, where each residual may take the best value in its range.

    `point` and `box` hold the keys and then the moves. `work` has 2 len(point) + 6 rows of that length, the
    first of them zeroed. Returns the value, and how many evaluations it took. The slopes by the residuals
    are left in `multipliers`.
    """
    size = len(point)
    width, step, trial, row, slope, tilt = size - key_count + 1, work[0], work[1], work[2], work[3], work[4]
    matrix, found, best, length = work[6 : 6 + size], np.zeros(len(multipliers)), math.inf, 1.0
    for count in range(_EVALUATIONS):
        value = 0.0
        for j in range(size):
            trial[j] = min(max(point[j] + length * step[j], box[j, 0]), box[j, 1])
            slope[j] = tilt[j] = 0.0
            for k in range(size):
                matrix[j, k] = 0.0
        for term in terms:
            middle = radius = 0.0
            for j in range(key_count, size):
                row[j] = 0.0
            for key in range(key_count):
                low, high = forms[term, key * width, 0], forms[term, key * width, 1]
                centre, spread = 0.5 * (low + high), 0.5 * (high - low)
                for j in range(key_count, size):
                    column = key * width + 1 + j - key_count
                    low, high = forms[term, column, 0], forms[term, column, 1]
                    centre += 0.5 * (low + high) * trial[j]
                    spread += 0.5 * (high - low) * box[j, 1]
                    row[j] += 0.5 * (low + high) * trial[key]
                is_negative = trial[key] < 0.0 or box[key, 1] <= 0.0
                row[key], work[5, key] = centre, -spread if is_negative else spread
                middle, radius = middle + trial[key] * centre, radius + abs(trial[key]) * spread
            weight, bend = weights[term, 0], 0.0
            if is_square[term]:
                excess = math.copysign(max(abs(middle) - radius, 0.0), middle)
                value, found[term], bend = value + weight * excess**2, 2.0 * weight * excess, 2.0 * weight
            else:
                value, found[term] = value + weight * middle - abs(weight) * radius, weight
            if found[term] != 0.0:
                for j in range(size):
                    if j < key_count:
                        row[j] -= work[5, j] if found[term] > 0.0 else -work[5, j]
                    slope[j] += found[term] * row[j]
                    tilt[j] += _TILT * abs(found[term] * row[j])
                    for k in range(j + 1):
                        matrix[j, k] += bend * row[j] * row[k]
        if not value <= best + 1e-11 * abs(best):
            length *= 0.3
            continue
        best, length, loss = value, 1.0, 0.0
        for term in terms:
            multipliers[term] = found[term]
        for j in range(size):
            point[j] = trial[j]
            if slope[j] != 0.0:
                loss += slope[j] * (point[j] - box[j, 0 if slope[j] > 0.0 else 1])
            slope[j] += tilt[j] if box[j, 0] == -math.inf else -tilt[j] if box[j, 1] == math.inf else 0.0
        if loss <= _SETTLED * abs(value - target):
            return best, count + 1
        _newton_step(matrix, slope, box, point, step, work[6 + size :], row, tilt)
    return best, _EVALUATIONS


@subroutine
def _newton_step(
    matrix: np.ndarray,
    slope: np.ndarray,
    box: np.ndarray,
    point: np.ndarray,
    step: np.ndarray,
    factor: np.ndarray,
    move: np.ndarray,
    is_free: np.ndarray,
) -> None:
    """Follow Newton's direction for the lower triangle `matrix`, holding what meets a bound."""
    size = len(point)
    for j in range(size):
        step[j] = 0.0
        is_free[j] = 1.0 if (point[j] > box[j, 0] if slope[j] > 0.0 else point[j] < box[j, 1]) else 0.0
        span = min(box[j, 1] - box[j, 0], 1e3 * (1.0 + abs(point[j])))
        matrix[j, j] = matrix[j, j] * (1.0 + 1e-13) + (0.01 * abs(slope[j]) / span if span > 0.0 else 0.0)
    for _ in range(size):
        for j in range(size):
            move[j] = -slope[j]
            for k in range(size):
                move[j] -= matrix[max(j, k), min(j, k)] * step[k]
            for k in range(j + 1):
                entry = matrix[j, k]
                for i in range(k):
                    entry -= factor[j, i] * factor[k, i]
                if k < j:
                    factor[j, k] = entry / factor[k, k]
                    move[j] -= factor[j, k] * move[k]
                else:
                    factor[j, j] = math.sqrt(entry) if is_free[j] and entry > 0.0 else math.inf
            move[j] /= factor[j, j]
        length, blocked = 1.0, -1
        for j in range(size - 1, -1, -1):
            for k in range(j + 1, size):
                move[j] -= factor[k, j] * move[k]
            move[j] /= factor[j, j]
            room = box[j, 1 if move[j] > 0.0 else 0] - point[j] - step[j]
            if abs(room) < length * abs(move[j]):
                length, blocked = abs(room / move[j]), j
        for j in range(size):
            step[j] += length * move[j]
        if blocked < 0:
            return
        # Past the bound, so that clipping lands on it exactly.
        is_free[blocked], step[blocked] = 0.0, step[blocked] * (1.0 + 1e-12)
