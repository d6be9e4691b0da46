"""LDL' without pivoting, with the inertia: sparse and row by row, then dense for the corner that fills in.

The elimination tree is found anew each time, so variables at their bounds and inactive rows cost little.
"""

import math

from globalal.box.vectors import TILE_COLUMNS, TILE_ROWS, dot, update_tile
from globalal.box.workspace import System, Workspace
from globalal.compiled import subroutine

# A pivot that is this small beside the terms that formed it is rounding error.
_NEGLIGIBLE_PIVOT = 1e-15
_WORK_PER_ENTRY, _WORK_PER_SPARSE_PRODUCT, _WORK_PER_DENSE_PRODUCT = 0.008, 0.001, 0.0001


@subroutine
def _reduce_row(work: Workspace, k: int) -> float:
    """Eliminate the sparse columns from row k. Returns its diagonal; its dense part is left in `scratch`."""
    system, entries = work.system, work.sweep.entries
    scratch, stack, mark, corner = system.scratch, system.stack, system.mark, system.corner
    factor, factor_index = system.factor, system.factor_index
    pivot, top = system.shift[system.order[k]], system.size
    for place in range(system.first[k], system.first[k + 1]):
        i = system.index[place]
        if i == k:
            pivot += entries[system.source[place]]
        elif mark[i] >= 0 and entries[system.source[place]] != 0.0:
            scratch[i], depth = entries[system.source[place]], 0
            while i < corner and mark[i] != k:
                stack[depth], mark[i] = i, k
                depth += 1
                if system.parent[i] < 0:
                    system.parent[i] = k
                i = system.parent[i]
            while depth > 0:
                top, depth = top - 1, depth - 1
                stack[top] = stack[depth]
    magnitude, entry_count, products = (
        abs(pivot),
        system.first[k + 1] - system.first[k] + system.size - top,
        0,
    )
    while top < system.size:
        i = stack[top]
        value, scratch[i] = scratch[i], 0.0
        place, end = system.first_factor[i], system.end_factor[i]
        products += end - place
        while place < end:
            scratch[factor_index[place]] -= value * factor[place]
            place += 1
        ratio = value * system.inverse_pivot[i]
        factor[end], factor_index[end], system.end_factor[i] = ratio, k, end + 1
        pivot -= ratio * value
        magnitude += abs(ratio * value)
        top += 1
    system.magnitude[k] = magnitude
    work.spent += _WORK_PER_ENTRY * entry_count + _WORK_PER_SPARSE_PRODUCT * products
    return pivot


@subroutine
def _is_usable(work: Workspace, k: int, pivot: float) -> bool:
    system = work.system
    if pivot < 0.0:
        system.negatives_due -= 1
    is_clear = _NEGLIGIBLE_PIVOT * system.magnitude[k] < abs(pivot) < math.inf
    return is_clear and system.negatives_due >= 0 and not work.flag[0]


@subroutine
def _factorize_corner(work: Workspace) -> bool:
    """Turn the upper triangle in `dense` into D L'."""
    system = work.system
    dense, stride, count = system.dense, system.stride, system.size - system.corner
    for k in range(count):
        top = k - k % TILE_ROWS
        if k == top:
            for column in range(k - k % TILE_COLUMNS, count, TILE_COLUMNS):
                update_tile(dense, stride, system.dense_inverse, k, column)
        pivot = dense[k * stride + k]
        work.spent += _WORK_PER_DENSE_PRODUCT * (k + 30) * (count - k)
        if not _is_usable(work, system.corner + k, pivot):
            return False
        system.dense_inverse[k] = 1.0 / pivot
        for below in range(k + 1, min(top + TILE_ROWS, count)):
            ratio = dense[k * stride + below] / pivot
            for j in range(below, count):
                dense[below * stride + j] -= ratio * dense[k * stride + j]
    return True


@subroutine
def factorize(work: Workspace) -> bool:
    """Factorize the live part. False unless it has one negative pivot for each row and no others."""
    system = work.system
    corner, stride, scratch = system.corner, system.stride, system.scratch
    system.negatives_due = 0
    for node in range(work.n, system.size):
        system.negatives_due += system.live[node]
    for place in range(stride * stride):
        system.dense[place] = 0.0
    for k in range(system.size):
        system.end_factor[k], system.inverse_pivot[k], scratch[k] = system.first_factor[k], 0.0, 0.0
        system.mark[k], system.parent[k], system.magnitude[k], pivot = -1, -1, 0.0, 1.0
        if system.live[system.order[k]]:
            system.mark[k] = k
            pivot = _reduce_row(work, k)
        if k >= corner:
            scratch[k] = pivot
            for i in range(corner, k + 1):
                system.dense[(i - corner) * stride + k - corner], scratch[i] = scratch[i], 0.0
        elif _is_usable(work, k, pivot):
            system.inverse_pivot[k] = 1.0 / pivot
        else:
            return False
    return _factorize_corner(work) and system.negatives_due == 0


@subroutine
def back_substitute(system: System) -> None:
    """Replace `vector` by the solution of the factorized system."""
    scratch, factor, factor_index = system.scratch, system.factor, system.factor_index
    corner, count, stride = system.corner, system.size - system.corner, system.stride
    for k in range(system.size):
        scratch[k] = system.vector[system.order[k]] if system.live[system.order[k]] else 0.0
    for k in range(corner):
        value, place, end = scratch[k], system.first_factor[k], system.end_factor[k]
        while place < end:
            scratch[factor_index[place]] -= value * factor[place]
            place += 1
    for k in range(count):
        value = scratch[corner + k] * system.dense_inverse[k]
        for j in range(k + 1, count):
            scratch[corner + j] -= value * system.dense[k * stride + j]
    for k in range(count - 1, -1, -1):
        known = dot(count - k - 1, system.dense, k * stride + k + 1, scratch, corner + k + 1)
        scratch[corner + k] = (scratch[corner + k] - known) * system.dense_inverse[k]
    for k in range(corner - 1, -1, -1):
        value, place, end = scratch[k] * system.inverse_pivot[k], system.first_factor[k], system.end_factor[k]
        while place < end:
            value -= factor[place] * scratch[factor_index[place]]
            place += 1
        scratch[k] = value
    for k in range(system.size):
        system.vector[system.order[k]] = scratch[k]
