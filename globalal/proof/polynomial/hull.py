"""Minimizes over the convex hull of the rows' floors at a box's corners. It is not trusted.

A row's floor is a multilinear function less a multiple of each 1 - z². The hull of the first part is that of
its values at the corners, and the hull of the second is that of a parabola for each axis. A primal simplex
method mixes points of both, and finds each entering column when it needs one.
"""

from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.compiled import Floats, Floats2D, kernel, subroutine

_PRICE_OF_VIOLATION = 1e4
_MOST_PIVOTS = 400
_LEAST_GAIN, _LEAST_PIVOT = 1e-8, 1e-9
_LEAST_GAIN_ON_A_PARABOLA = 1e-3  # of its curvature, since no number of points would exhaust it
_PERTURBATION = 1e-9  # against cycling
_WORK_PER_SOLVE, _WORK_PER_PIVOT, _WORK_PER_ENTRY, _WORK_PER_VALUE_READ = 30.0, 1.0, 0.001, 0.0006


class Solution(NamedTuple):
    multipliers: np.ndarray  # for each row
    slopes: np.ndarray  # of the parabolas' tangents
    point: np.ndarray
    is_feasible: bool


def least_over_hull(
    values: np.ndarray, curvatures: np.ndarray, shares: np.ndarray, budget: Budget
) -> Solution:
    """The least f >= 0 such that each floor is at most its share of f. All should be about 1 in size."""
    multipliers, slopes, point, pivots, values_read = _simplex(values, curvatures, shares)
    order = len(values) + 1 + 2 * len(slopes)
    budget.spend(_WORK_PER_SOLVE + pivots * (_WORK_PER_PIVOT + _WORK_PER_ENTRY * order**2))
    budget.spend(_WORK_PER_VALUE_READ * values_read)
    multipliers = np.where(multipliers > _LEAST_PIVOT, multipliers, 0.0)
    return Solution(multipliers, slopes, point.clip(-1, 1), multipliers.max() < 0.5 * _PRICE_OF_VIOLATION)


@kernel
def _simplex(
    values: Floats2D, curvatures: Floats2D, shares: Floats
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, int]:
    """The equations: the rows, the corners' weight, that each axis's two means agree, and its weight."""
    rows, axes = curvatures.shape
    order = rows + 1 + 2 * axes
    inverse, amounts, costs = np.zeros((order, order)), np.zeros(order), np.zeros(order)
    prices, column, gains = np.zeros(order), np.zeros(order), np.zeros(values.shape[1])
    corner_at = np.full(order, -1)  # for each place in the basis
    _first_basis(values, inverse, amounts, costs)
    corner_at[rows], values_read, pivots = 0, 0, 0
    while True:
        for k in range(order):
            prices[k], column[k] = 0.0, 0.0
        for place in range(order):
            if costs[place]:
                for k in range(order):
                    prices[k] -= costs[place] * inverse[place, k]
        if pivots == _MOST_PIVOTS:
            break
        best, cost = _plain_column(prices, shares, column)
        corner = -1
        if best >= -_LEAST_GAIN:
            best = _column_of_a_parabola(prices, curvatures, column)
            corner, read = _best_corner(prices, values, axes, gains)
            values_read, cost = values_read + read, 0.0
            if gains[corner] < best:
                best = gains[corner]
                _column_of_a_corner(values, axes, corner, column)
            else:
                corner = -1
        leaving = _pivot(inverse, amounts, column) if best < -_LEAST_GAIN else -1
        if leaving < 0:
            break
        costs[leaving], corner_at[leaving], pivots = cost, corner, pivots + 1
    point = np.zeros(axes)
    for place in range(order):
        for axis in range(axes if corner_at[place] >= 0 else 0):
            point[axis] += amounts[place] * (2 * (corner_at[place] >> axis & 1) - 1)
    return prices[:rows], prices[rows + 1 : rows + 1 + axes], point, pivots, values_read


@subroutine
def _first_basis(values: np.ndarray, inverse: np.ndarray, amounts: np.ndarray, costs: np.ndarray) -> None:
    """Corner 0, both ends of each parabola, and each row's slack or violation."""
    rows = len(values)
    axes = (len(amounts) - rows - 1) // 2
    inverse[rows, rows] = amounts[rows] = 1.0
    for row in range(rows):
        slack = _PERTURBATION * (1 + row) - values[row, 0]
        sign = 1.0 if slack >= 0.0 else -1.0
        inverse[row, row], inverse[row, rows] = sign, -sign * values[row, 0]
        amounts[row], costs[row] = abs(slack), 0.0 if slack >= 0.0 else _PRICE_OF_VIOLATION
    for axis in range(axes):
        mean, weight = rows + 1 + axis, rows + 1 + axes + axis
        inverse[mean, mean] = inverse[mean, weight] = inverse[mean, rows] = inverse[weight, weight] = 0.5
        inverse[weight, mean] = inverse[weight, rows] = -0.5
        amounts[weight] = 100 * _PERTURBATION * (1 + axis)
        amounts[mean] = 1.0 + amounts[weight]


@subroutine
def _plain_column(prices: np.ndarray, shares: np.ndarray, column: np.ndarray) -> tuple[float, float]:
    """The reduced cost and the cost of the best of f, the slacks and the violations."""
    best, chosen = 1.0, -1
    for row in range(len(shares)):
        best -= prices[row] * shares[row]
    for row in range(len(shares)):
        reduced = min(prices[row], _PRICE_OF_VIOLATION - prices[row])
        if reduced < best:
            best, chosen = reduced, row
    if chosen < 0:
        for row in range(len(shares)):
            column[row] = -shares[row]
        return best, 1.0
    is_slack = prices[chosen] < 0.5 * _PRICE_OF_VIOLATION
    column[chosen] = 1.0 if is_slack else -1.0
    return best, 0.0 if is_slack else _PRICE_OF_VIOLATION


@subroutine
def _column_of_a_parabola(prices: np.ndarray, curvatures: np.ndarray, column: np.ndarray) -> float:
    rows, axes = curvatures.shape
    best, chosen, at = 0.0, 0, 0.0
    for axis in range(axes):
        curvature, slope = 0.0, prices[rows + 1 + axis]
        for row in range(rows):
            curvature += max(prices[row], 0.0) * curvatures[row, axis]
        z = min(max(slope / (2.0 * max(curvature, 1e-300)), -1.0), 1.0)
        reduced = curvature * (z * z - 1.0) - slope * z + prices[rows + 1 + axes + axis]
        if reduced < min(best, -_LEAST_GAIN_ON_A_PARABOLA * curvature):
            best, chosen, at = reduced, axis, z
    for k in range(len(column)):
        column[k] = curvatures[k, chosen] * (at * at - 1.0) if k < rows else 0.0
    column[rows + 1 + chosen], column[rows + 1 + axes + chosen] = -at, 1.0
    return best


@subroutine
def _best_corner(prices: np.ndarray, values: np.ndarray, axes: int, gains: np.ndarray) -> tuple[int, int]:
    """Fills `gains` with the reduced costs. Also returns how many values that read."""
    rows, passes = len(values), 3
    gains[0] = prices[rows]
    for axis in range(axes):
        half, slope = 1 << axis, prices[rows + 1 + axis]
        below, above = gains[:half], gains[half : 2 * half]
        for k in range(half):
            below[k], above[k] = below[k] - slope, below[k] + slope
    for row in range(rows):
        price = prices[row]
        if price > _LEAST_GAIN:
            passes += 1
            for k in range(len(gains)):
                gains[k] += price * values[row, k]
    best, least = 0, gains[0]
    for k in range(len(gains)):
        if gains[k] < least:
            best, least = k, gains[k]
    return best, passes * len(gains)


@subroutine
def _column_of_a_corner(values: np.ndarray, axes: int, corner: int, column: np.ndarray) -> None:
    rows = len(values)
    for row in range(rows):
        column[row] = values[row, corner]
    column[rows] = 1.0
    for axis in range(axes):
        column[rows + 1 + axis], column[rows + 1 + axes + axis] = 2 * (corner >> axis & 1) - 1, 0.0


@subroutine
def _pivot(inverse: np.ndarray, amounts: np.ndarray, column: np.ndarray) -> int:
    """Bring the column into the basis. Returns its place there, or -1."""
    order = len(column)
    direction, leaving, shortest = np.zeros(order), -1, np.inf
    for place in range(order):
        for k in range(order):
            direction[place] += inverse[place, k] * column[k]
        if direction[place] > _LEAST_PIVOT:
            # Of several ties at zero, the largest pivot wins.
            length = (max(amounts[place], 0.0) + 0.01 * _PERTURBATION) / direction[place]
            if length < shortest:
                leaving, shortest = place, length
    if leaving >= 0:
        amounts[leaving] /= direction[leaving]
        for k in range(order):
            inverse[leaving, k] /= direction[leaving]
        for place in range(order):
            factor = direction[place]
            if place != leaving and factor:
                amounts[place] -= factor * amounts[leaving]
                for k in range(order):
                    inverse[place, k] -= factor * inverse[leaving, k]
    return leaving
