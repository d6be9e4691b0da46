"""Makes LP multipliers safe: the `combine` rule, after Neumaier and Shcherbina."""

import numpy as np

from globalal.compiled import Bools, Floats, Floats2D, Ints, kernel
from globalal.interval.arithmetic import divide, multiply
from globalal.interval.rounding import FUNCTION_SLACK, INF, add_down, add_up, widen_down
from globalal.proof.lifting.layout import (
    ALPHA,
    BETA,
    INTERCEPT,
    IS_INTEGRAL,
    KIND,
    LEFT,
    PRODUCT,
    RELATION,
    RESULT,
    RIGHT,
    SIDE,
    TOTAL_HIGH,
    TOTAL_LOW,
    UNIT,
    Network,
)
from globalal.proof.rules.propagation import is_progress

OPEN, CONTRADICTION, BLOCKED = range(3)
# Columns of `sums`: a term's coefficient in the combination, and the magnitude and number of its parts.
COEFFICIENT, MAGNITUDE, PARTS = range(3)

# Covers a coefficient that underflowed, times the largest multiplier.
_UNDERFLOW = 1e-200


@kernel
def combine(
    network: Network,
    box: Floats2D,
    rows: Ints,
    is_column: Bools,
    cuts: Floats2D,
    duals: Floats,
    cancelled: Bools,
    target: int,
    narrowable: Bools,
    share: float,
    sums: Floats2D,
    narrowed: Bools,
) -> tuple[int, float, float]:
    """Sum the `rows` and then the `cuts` with `duals`, zeroing in place those that cannot be used.

    Terms flagged `cancelled` are known to drop out exactly. Narrows the `narrowable` terms, and flags them
    in `narrowed`. Returns the effect, and the range that the sum leaves `target`. BLOCKED means that an
    unbounded term did not provably drop out; `sums` then shows which.
    """
    table, numbers, first_member, members, coefficients, _, _ = network
    is_exact = False
    for term in range(len(table)):
        is_exact |= cancelled[term]
        sums[term, COEFFICIENT] = sums[term, MAGNITUDE] = sums[term, PARTS] = 0.0
    floor = 0.0
    for index in range(len(duals)):
        y, cut = duals[index], index - len(rows)
        relation = rows[index] if cut < 0 else int(cuts[cut, RELATION])
        result = table[relation, RESULT]
        if cut < 0:
            usable = result < 0 or is_column[result] or abs(box[result, 1 if y > 0.0 else 0]) < INF
            total = numbers[relation, TOTAL_LOW if y > 0.0 else TOTAL_HIGH]
            start, end = first_member[relation], first_member[relation + 1]
        else:
            usable = y * cuts[cut, SIDE] > 0.0
            total = cuts[cut, INTERCEPT]
            start, end = 0, 3 if table[relation, KIND] == PRODUCT else 2
        if not (usable and 1e-100 < abs(y) < 1e100 and abs(total) < INF):
            if y != 0.0 and is_exact:
                return OPEN, -INF, INF
            duals[index] = 0.0
            continue
        if total != 0.0:
            # Widened even for a factor of 1, since `y` may be a rounded rational.
            floor = add_down(floor, widen_down(y * total, FUNCTION_SLACK))
        for k in range(start, end):
            if cut < 0:
                term, weight = members[k], coefficients[k, 0]
                if coefficients[k, 1] == INF:
                    return OPEN, -INF, INF
            elif k == 0:
                term, weight = result, 1.0
            else:
                term, weight = (
                    table[relation, LEFT if k == 1 else RIGHT],
                    -cuts[cut, ALPHA if k == 1 else BETA],
                )
            if weight != 0.0 or cut < 0:
                sums[term, COEFFICIENT] += y * weight
                sums[term, MAGNITUDE] += abs(y * weight)
                sums[term, PARTS] += 1.0

    # Each term's coefficient as a range, and the most that the term can add to the sum.
    ranges = np.zeros((len(table), 3))
    ceiling = 0.0
    for term in range(len(table)):
        if sums[term, PARTS] == 0.0 or cancelled[term]:
            continue
        error = sums[term, MAGNITUDE] * (sums[term, PARTS] + 16.0) * 2.0**-52 + _UNDERFLOW
        if not error < INF:
            return OPEN, -INF, INF
        ranges[term, 0], ranges[term, 1] = sums[term, COEFFICIENT] - error, sums[term, COEFFICIENT] + error
        ranges[term, 2] = multiply(ranges[term, 0], ranges[term, 1], box[term, 0], box[term, 1])[1]
        if term != target:
            ceiling = add_up(ceiling, ranges[term, 2])
    if ceiling == INF:
        return BLOCKED, -INF, INF
    whole = add_up(ceiling, ranges[target, 2])
    if whole < floor:
        return CONTRADICTION, INF, -INF

    target_low, target_high = -INF, INF
    for term in range(len(table)):
        if not (narrowable[term] or term == target) or ranges[term, 0] <= 0.0 <= ranges[term, 1]:
            continue
        others = ceiling if term == target else add_up(whole, -ranges[term, 2])
        low, high = divide(add_down(floor, -others), INF, ranges[term, 0], ranges[term, 1])
        if numbers[term, IS_INTEGRAL]:
            low, high = np.ceil(low), np.floor(high)
        if term == target:
            target_low, target_high = low, high
        if narrowable[term] and is_progress(
            box[term, 0], box[term, 1], low, high, share, numbers[term, UNIT]
        ):
            box[term, 0], box[term, 1] = max(box[term, 0], low), min(box[term, 1], high)
            narrowed[term] = True
    return OPEN, target_low, target_high
