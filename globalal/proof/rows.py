"""Cuts as the sparse rows that HiGHS takes."""

import numpy as np

from globalal.compiled import kernel
from globalal.proof.layout import ALPHA, INTERCEPT, KIND, PRODUCT, RELATION, RESULT, SIDE


@kernel
def cut_rows(table: np.ndarray, position: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, ...]:
    """Lower and upper limits, row starts, column indices and entries. `position` maps terms to columns."""
    count = len(cuts)
    lower, upper, entries = np.empty(count), np.empty(count), np.empty(3 * count)
    starts, indices = np.empty(count, np.int32), np.empty(3 * count, np.int32)
    size = 0
    for cut in range(count):
        relation = int(cuts[cut, RELATION])
        lower[cut] = cuts[cut, INTERCEPT] if cuts[cut, SIDE] > 0.0 else -np.inf
        upper[cut] = cuts[cut, INTERCEPT] if cuts[cut, SIDE] < 0.0 else np.inf
        starts[cut] = size
        for k in range(3 if table[relation, KIND] == PRODUCT else 2):
            entry = 1.0 if k == 0 else -cuts[cut, ALPHA + k - 1]
            if entry != 0.0:
                indices[size], entries[size] = position[table[relation, RESULT + k]], entry
                size += 1
    return lower, upper, starts, indices[:size], entries[:size]
