"""How noisy or coarsely rounded a black box is.

As in Moré and Wild, "Estimating computational noise", it is what a polynomial cannot explain along a line
so short that a smooth function is one.
"""

import numpy as np

from globalal.tape.blackbox import BlackBox

# Uneven, since the steps of a rounded line could otherwise be even too.
_PLACES = np.array([0.0, 1.0, 0.47, 0.13, 0.29, 0.71, 0.89])
_DEGREE = 3
# Of each variable's size. The first is the step of a difference; the others see past a rounded value.
_LENGTHS = (5e-6, 1e-3, 5e-2)
# Of a function's size: less is the rounding of doubles, which differences can bear.
_HARMLESS = 1e-11


def noise_at(box: BlackBox, x: np.ndarray, sizes: np.ndarray, varies: np.ndarray) -> np.ndarray:
    """The noise of each row and last the objective, or 0. `varies` marks those that are not constant."""
    direction = sizes * np.random.default_rng(0).uniform(0.5, 1.0, box.n)
    direction = np.where(box.upper - x >= x - box.lower, direction, -direction) * (box.lower < box.upper)
    noise, is_open = np.zeros(box.m + 1), varies.copy()
    for length in _LENGTHS:
        points = np.clip(x + length * np.outer(_PLACES, direction), box.lower, box.upper)
        if not (is_open & (box.values(points[1]) != box.values(points[0]))).any():
            continue
        box.prepare(points)
        table = np.array([box.values(point) for point in points])
        rises = np.nan_to_num(table - table[0], nan=0.0, posinf=0.0, neginf=0.0)
        powers = np.vander(_PLACES, _DEGREE + 1)
        residuals = rises - powers @ np.linalg.lstsq(powers, rises)[0]
        scatter = np.sqrt((residuals**2).sum(axis=0) / (len(_PLACES) - _DEGREE - 1))
        size = np.abs(table[0]) + np.abs(rises).max(axis=0) / length
        has_moved = is_open & rises.any(axis=0)
        is_noisy = has_moved & np.isfinite(table).all(axis=0) & (scatter > _HARMLESS * size)
        noise[is_noisy], is_open = scatter[is_noisy], is_open & ~has_moved
        if not is_open.any():
            break
    return noise
