"""The rigorous kernel of the `fit` rule, which holds for any multipliers."""

import numpy as np

from globalal.compiled import Bools, Floats, Floats2D, Floats3D, Ints, kernel
from globalal.interval.arithmetic import multiply
from globalal.interval.rounding import INF, add_down, add_up, div_up, mul_up

_MARGIN = 2.0**-44


@kernel
def fit_bound(
    forms: Floats3D,
    terms: Ints,
    multipliers: Floats,
    weights: Floats2D,
    is_square: Bools,
    constant: float,
    keys: Floats2D,
    moves: Floats2D,
    sums: Floats2D,
) -> float:
    """A lower bound on the sum. `sums` comes zeroed, and gets the multipliers' combination of the forms.

    An addend's form has, for each key, the range of its coefficient and then of the slope along each move.
    """
    floor, size, width = constant, abs(constant), len(moves) + 1
    for term in terms:
        low, high = weights[term, 0], weights[term, 1]
        if is_square[term]:
            cost = div_up(mul_up(multipliers[term], multipliers[term]), 4.0 * low)
            floor, size = add_down(floor, -cost), size + cost
            low = high = multipliers[term]
        for column in range(len(sums)):
            least, most = multiply(low, high, forms[term, column, 0], forms[term, column, 1])
            sums[column, 0], sums[column, 1] = add_down(sums[column, 0], least), add_up(sums[column, 1], most)
    bound = INF
    for corner in range(np.int64(1) << len(moves)):
        total = floor - _MARGIN * size
        for key in range(len(keys)):
            low, high = sums[key * width, 0], sums[key * width, 1]
            for j in range(len(moves)):
                move, column = moves[j, (corner >> j) & 1], key * width + 1 + j
                least, most = multiply(sums[column, 0], sums[column, 1], move, move)
                low, high = add_down(low, least), add_up(high, most)
            least = multiply(keys[key, 0], keys[key, 1], low, high)[0]
            total = add_down(total, least - _MARGIN * abs(least))
        bound = min(bound, total if total < INF else -INF)
    return bound
