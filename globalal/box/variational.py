"""The inner solver for variational inequalities, where there is no function to minimize.

It is the semismooth Newton method on the Fischer-Burmeister equations, damped as Levenberg and Marquardt's is
and kept inside the box.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from globalal.clock import Clock

_MAX_ITERATIONS = 200
_MAX_HALVINGS = 30
_SUFFICIENT_DECREASE = 1e-4

Field = Callable[[np.ndarray], np.ndarray]


def solve_box_inequality(
    field: Field,
    jacobian: Callable[[np.ndarray], Any],
    lower: np.ndarray,
    upper: np.ndarray,
    x: np.ndarray,
    tolerance: float,
    clock: Clock,
) -> tuple[np.ndarray, float]:
    """A point that is the projection of x - field(x) on the box, and the sup norm of what is missing."""
    value = field(x)
    for _ in range(_MAX_ITERATIONS):
        if not tolerance < _residual(x, value, lower, upper) < np.inf or clock.expired():
            break
        equations, by_x, by_field = _equations(x, value, lower, upper)
        matrix = sparse.csc_array(sparse.diags_array(by_x) + sparse.diags_array(by_field) @ jacobian(x))
        merit, gradient = equations @ equations / 2, matrix.T @ equations
        for direction, halvings in _directions(matrix, equations, gradient):
            for length in 0.5 ** np.arange(halvings):
                trial = np.clip(x + length * direction, lower, upper)
                trial_value = field(trial)
                trial_equations = _equations(trial, trial_value, lower, upper)[0]
                wanted = _SUFFICIENT_DECREASE * max(-gradient @ (trial - x), 0.0)
                if trial_equations @ trial_equations / 2 < merit - wanted:
                    break
            else:
                continue
            x, value = trial, trial_value
            break
        else:
            break
    return x, _residual(x, value, lower, upper)


def _residual(x: np.ndarray, value: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    residual = float(np.abs(np.clip(value, x - upper, x - lower)).max(initial=0.0))
    return residual if np.isfinite(value).all() else np.inf


def _directions(matrix: Any, equations: np.ndarray, gradient: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Newton's direction, a damped one, and steepest descent, each with how often to halve it."""
    identity, damping = sparse.eye_array(len(equations)), min(1.0, float(np.linalg.norm(equations)))
    for damped in (False, True):
        try:
            if damped:
                # The augmented form of the normal equations stays sparse.
                system = sparse.block_array(
                    [[damping * identity, matrix.T], [matrix, -identity]], format="csc"
                )
                right = np.concatenate([np.zeros(len(equations)), -equations])
                yield splu(system).solve(right)[: len(equations)], _MAX_HALVINGS
            else:
                yield splu(matrix).solve(-equations), _MAX_HALVINGS // 3
        except RuntimeError:  # exactly singular
            continue
    image = matrix @ gradient
    yield -gradient * (gradient @ gradient) / (image @ image), _MAX_HALVINGS


def _equations(
    x: np.ndarray, value: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A smoothed form of min(x - lower, max(x - upper, value)) = 0, and its two partial derivatives."""
    inner, by_room_above, by_opposite = _soft_minimum(upper - x, -value)
    outer, by_room_below, by_inner = _soft_minimum(x - lower, -inner)
    return outer, by_room_below + by_inner * by_room_above, by_inner * by_opposite


def _soft_minimum(room: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fischer and Burmeister's a + b - |(a, b)|, with the sign of min(a, b). It is b for an infinite a."""
    finite = np.isfinite(room)
    room = np.where(finite, room, 0.0)
    length, total = np.maximum(np.hypot(room, value), 1e-300), room + value
    # The second form does not cancel when the room is far larger than the value.
    result = np.where(total > 0, 2 * room * value / (np.abs(total) + length), total - length)
    by_room, by_value = 1 - room / length, 1 - value / length
    return np.where(finite, result, value), np.where(finite, by_room, 0.0), np.where(finite, by_value, 1.0)
