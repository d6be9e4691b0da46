"""The relaxation as the scaled sparse matrix that HiGHS takes.

HiGHS drops tiny entries and works to absolute tolerances, so a term or a row that can only be tiny, or only
huge, is scaled to about 1. One that spans 1 is left alone, since a wide range says little about its values.
"""

import numpy as np

from globalal.compiled import kernel, subroutine
from globalal.proof.lifting.layout import (
    ALPHA,
    INTERCEPT,
    KIND,
    PRODUCT,
    RELATION,
    RESULT,
    SIDE,
    TOTAL_LOW,
    Network,
)


@subroutine
def _size(least: float, most: float) -> float:
    """The magnitude between `least` and `most` that is nearest to 1."""
    return 1.0 if most == 0.0 else min(max(min(max(1.0, least), most), 1e-50), 1e50)


@kernel
def scale_columns(box: np.ndarray, columns: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Set the `sizes` of the terms that are columns, and return their bounds in those units."""
    lower, upper = np.empty(len(columns)), np.empty(len(columns))
    for column in range(len(columns)):
        low, high = box[columns[column], 0], box[columns[column], 1]
        size = sizes[columns[column]] = _size(max(low, -high), max(-low, high))
        lower[column], upper[column] = low / size, high / size
    return lower, upper


@kernel
def scaled_rows(
    network: Network,
    box: np.ndarray,
    position: np.ndarray,
    sizes: np.ndarray,
    rows: np.ndarray,
    cuts: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Lower and upper limits, row starts, column indices, entries, and what each row was divided by.

    `position` gives a term's column, or -1 for one that is only the activity of its own row.
    """
    table, numbers, first_member, members, coefficients, _, _ = network
    count, most_entries = len(rows) + len(cuts), 3 * len(cuts) + (len(members) if len(rows) else 0)
    lower, upper, divisors = np.empty(count), np.empty(count), np.empty(count)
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
        starts[row], least, most = filled, np.inf, 0.0
        for k in range(start, end):
            term = members[k] if cut < 0 else table[relation, RESULT + k]
            entry = coefficients[k, 0] if cut < 0 else 1.0 if k == 0 else -cuts[cut, ALPHA + k - 1]
            if position[term] < 0:
                low, high = low - box[term, 1], high - box[term, 0]
            elif entry != 0.0:
                indices[filled], entries[filled] = position[term], entry * sizes[term]
                least, most = min(least, abs(entries[filled])), max(most, abs(entries[filled]))
                filled += 1
        divisor = divisors[row] = max(_size(least, most), 1e-8 * most)
        lower[row], upper[row] = low / divisor, high / divisor
        for k in range(starts[row], filled):
            entries[k] /= divisor
    return lower, upper, starts, indices[:filled], entries[:filled], divisors
