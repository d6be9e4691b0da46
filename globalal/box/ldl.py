"""Sparse LDL' without pivoting, row by row, with the inertia.

The elimination tree is found anew each time, so variables at their bounds and inactive rows cost nothing.
"""

import math

from globalal.box.workspace import System, Workspace
from globalal.compiled import subroutine

# A pivot that is this small beside the terms that formed it is rounding error.
_NEGLIGIBLE_PIVOT = 1e-15


@subroutine
def factorize(work: Workspace) -> bool:
    """Factorize the live part. False unless it has one negative pivot for each row and no others."""
    system, entries, n = work.system, work.sweep.entries, work.n
    size, order, scratch, stack, mark = system.size, system.order, system.scratch, system.stack, system.mark
    factor, factor_index = system.factor, system.factor_index
    negatives_due = 0
    for node in range(n, size):
        negatives_due += system.live[node]
    for k in range(size):
        system.end_factor[k], system.inverse_pivot[k], scratch[k] = system.first_factor[k], 0.0, 0.0
        if not system.live[order[k]]:
            mark[k] = -1
            continue
        mark[k], system.parent[k] = k, -1
        pivot, top = system.shift[order[k]], size
        for place in range(system.first[k], system.first[k + 1]):
            i, value = system.index[place], entries[system.source[place]]
            if i == k:
                pivot += value
            elif mark[i] >= 0 and value != 0.0:
                scratch[i], depth = value, 0
                while mark[i] != k:
                    stack[depth], mark[i] = i, k
                    depth += 1
                    if system.parent[i] < 0:
                        system.parent[i] = k
                    i = system.parent[i]
                while depth > 0:
                    top, depth = top - 1, depth - 1
                    stack[top] = stack[depth]
        magnitude = abs(pivot)
        while top < size:
            i = stack[top]
            value, scratch[i] = scratch[i], 0.0
            place, end = system.first_factor[i], system.end_factor[i]
            if end - place > 7 and factor_index[end - 1] - factor_index[place] == end - 1 - place:
                # A run without gaps, which vector instructions can take.
                offset = factor_index[place] - place
                for run in range(place, end):
                    scratch[run + offset] -= value * factor[run]
            else:
                while place < end:
                    scratch[factor_index[place]] -= value * factor[place]
                    place += 1
            ratio = value * system.inverse_pivot[i]
            factor[end], factor_index[end], system.end_factor[i] = ratio, k, end + 1
            pivot -= ratio * value
            magnitude += abs(ratio * value)
            top += 1
        if pivot < 0.0:
            negatives_due -= 1
        if negatives_due < 0 or work.flag[0] or not _NEGLIGIBLE_PIVOT * magnitude < abs(pivot) < math.inf:
            return False
        system.inverse_pivot[k] = 1.0 / pivot
    return negatives_due == 0


@subroutine
def back_substitute(system: System) -> None:
    """Replace `vector` by the solution of the factorized system."""
    scratch, factor, factor_index = system.scratch, system.factor, system.factor_index
    for k in range(system.size):
        scratch[k] = system.vector[system.order[k]] if system.live[system.order[k]] else 0.0
    for k in range(system.size):
        value, place, end = scratch[k], system.first_factor[k], system.end_factor[k]
        while place < end:
            scratch[factor_index[place]] -= value * factor[place]
            place += 1
    for k in range(system.size - 1, -1, -1):
        value, place, end = scratch[k] * system.inverse_pivot[k], system.first_factor[k], system.end_factor[k]
        while place < end:
            value -= factor[place] * scratch[factor_index[place]]
            place += 1
        scratch[k] = system.vector[system.order[k]] = value
