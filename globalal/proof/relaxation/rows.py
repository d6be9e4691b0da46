"""The relaxation as the scaled sparse matrix that HiGHS takes.

HiGHS drops tiny entries and works to absolute tolerances, so a term or a row that can only be tiny, or only
huge, is scaled to about 1. One whose range spans its unit is counted in that, since a wide range says little
about its values. For a fine gap, a range that is narrow for its size is also moved to zero and magnified.
"""

import numpy as np

from globalal.compiled import Floats, Floats2D, Ints, kernel, subroutine
from globalal.proof.lifting.layout import (
    ALPHA,
    INTERCEPT,
    KIND,
    PRODUCT,
    RELATION,
    RESULT,
    SIDE,
    TOTAL_LOW,
    UNIT,
    Network,
)

_NARROW = 0.1  # of a term's size


@subroutine
def _size(least: float, most: float, unit: float) -> float:
    """The magnitude between `least` and `most` that is nearest to `unit`."""
    return unit if most == 0.0 else min(max(min(max(unit, least), most), 1e-50 * unit), 1e50 * unit)


@kernel
def scale_columns(
    numbers: Floats2D,
    box: Floats2D,
    finest: float,
    sizes: Floats,
    zooms: Floats,
    origins: Floats,
) -> None:
    """Choose how to count each term: it is origin + size * zoom * column. No zoom is below `finest`."""
    for term in range(len(box)):
        low, high = box[term, 0], box[term, 1]
        sizes[term] = _size(max(low, -high), max(-low, high), numbers[term, UNIT])
        width = (high - low) / (_NARROW * sizes[term])
        zooms[term] = max(width, finest) if width < 1.0 else 1.0
        origins[term] = low if zooms[term] < 1.0 else 0.0


@kernel
def scaled_rows(
    network: Network,
    box: Floats2D,
    position: Ints,
    sizes: Floats,
    zooms: Floats,
    origins: Floats,
    rows: Ints,
    cuts: Floats2D,
) -> tuple[np.ndarray, ...]:
    """The rows' lower and upper limits and divisors as one array; their starts, column indices and entries.

    `position` gives a term's column, or -1 for one that is only the activity of its own row.
    """
    table, numbers, first_member, members, coefficients, _, _ = network
    count, most_entries = len(rows) + len(cuts), 3 * len(cuts) + (len(members) if len(rows) else 0)
    limits = np.empty((3, count))
    starts, indices, entries = (
        np.empty(count, np.int32),
        np.empty(most_entries, np.int32),
        np.empty(most_entries),
    )
    filled = 0
    for row in range(count):
        cut = row - len(rows)
        relation = rows[row] if cut < 0 else int(cuts[cut, RELATION])
        if cut < 0:
            low = high = numbers[relation, TOTAL_LOW]
            start, end = first_member[relation], first_member[relation + 1]
        else:
            low = cuts[cut, INTERCEPT] if cuts[cut, SIDE] > 0.0 else -np.inf
            high = cuts[cut, INTERCEPT] if cuts[cut, SIDE] < 0.0 else np.inf
            start, end = 0, 3 if table[relation, KIND] == PRODUCT else 2
        starts[row], least, most, zoom = filled, np.inf, 0.0, 0.0
        for k in range(start, end):
            term = members[k] if cut < 0 else table[relation, RESULT + k]
            entry = coefficients[k, 0] if cut < 0 else 1.0 if k == 0 else -cuts[cut, ALPHA + k - 1]
            if position[term] < 0:
                low, high = low - box[term, 1], high - box[term, 0]
            elif entry != 0.0:
                indices[filled], entries[filled] = position[term], entry * sizes[term] * zooms[term]
                least, most = min(least, abs(entry) * sizes[term]), max(most, abs(entry) * sizes[term])
                low, high = low - entry * origins[term], high - entry * origins[term]
                zoom = max(zoom, zooms[term])
                filled += 1
        size = max(_size(least, most, numbers[relation, UNIT]), 1e-8 * most)
        divisor = size * zoom if zoom > 0.0 else size
        limits[0, row], limits[1, row], limits[2, row] = low / divisor, high / divisor, divisor
        for k in range(starts[row], filled):
            entries[k] /= divisor
    return limits, starts, indices[:filled], entries[:filled]
