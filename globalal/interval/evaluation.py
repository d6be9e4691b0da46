"""Kernels that enclose every node of a model's graph over a box."""

import math
from typing import Any

import numpy as np

from globalal.compiled import Bools, Floats, Floats2D, Ints, SmallInts, kernel, subroutine
from globalal.interval.arithmetic import divide, multiply
from globalal.interval.elementary import domain
from globalal.interval.functions import function_range
from globalal.interval.powers import power_range
from globalal.interval.rounding import INF, add_down, add_up
from globalal.model import ops


@subroutine
def _is_inside_domain(code: int, p: float, low: float, high: float) -> bool:
    start, end = domain(code, p)
    if code == ops.LOG or code == ops.LOG10 or code == ops.ATANH:
        return low > start and (high < end or end == INF)
    return low >= start and high <= end and not (code == ops.POW and p < 0.0 and low <= 0.0 <= high)


@kernel
def evaluate(
    op: SmallInts,
    value: Floats,
    first: Ints,
    operands: Ints,
    lower: Floats,
    upper: Floats,
    squares: bool,
    ranges: Floats2D,
    defined: Bools,
) -> bool:
    """Fill in each node's range where it is defined, and whether that is on all of its operands' ranges.

    With `squares`, the product of a node with itself counts as a square. True if all nodes are defined.
    """
    all_defined = True
    for node in range(len(op)):
        code: Any = np.int64(op[node])
        start, is_defined = first[node], True
        if code == ops.VARIABLE:
            low, high = lower[node], upper[node]
        elif code == ops.CONSTANT:
            low, high = value[node], value[node]
        else:
            a, b = operands[start], operands[first[node + 1] - 1]
            low, high, bl, bh = ranges[a, 0], ranges[a, 1], ranges[b, 0], ranges[b, 1]
            if squares and code == ops.MUL and a == b:
                code, bl, bh = ops.POW, 2.0, 2.0
            if low > high or bl > bh:
                low, high = INF, -INF
            elif code <= ops.SUB:
                for edge in range(start + 1, first[node + 1]):
                    bl, bh = ranges[operands[edge], 0], ranges[operands[edge], 1]
                    if bl > bh:
                        low, high = INF, -INF
                        break
                    if code == ops.SUB:
                        bl, bh = -bh, -bl
                    low, high = add_down(low, bl), add_up(high, bh)
            elif code == ops.MUL:
                # Scaling is exact, so that a variable can lie exactly where a condition turns.
                is_scaling = op[a] == ops.CONSTANT and math.frexp(low)[0] == 0.5
                if is_scaling and bl * low / low == bl and bh * low / low == bh:
                    low, high = bl * low, bh * low
                else:
                    low, high = multiply(low, high, bl, bh)
            elif code == ops.DIV:
                is_defined = bl > 0.0 or bh < 0.0
                low, high = divide(low, high, bl, bh)
            elif code == ops.MIN:
                low, high = min(low, bl), min(high, bh)
            elif code == ops.MAX:
                low, high = max(low, bl), max(high, bh)
            elif code == ops.POW and bl != bh:
                is_defined = low > 0.0 or (low == 0.0 and bl >= 0.0)
                low, high = power_range(low, high, bl, bh)
            elif code == ops.POW and bl == 0.0:
                low, high = 1.0, 1.0
            else:
                is_defined = _is_inside_domain(code, bl, low, high)
                low, high = function_range(code, bl, low, high)
                if code == ops.TAN and low == -INF:
                    is_defined = False
        ranges[node, 0], ranges[node, 1] = low, high
        defined[node] = is_defined and low <= high
        all_defined &= defined[node]
    return all_defined


@kernel
def violation_range(
    ranges: Floats2D, rows: Ints, row_lower: Floats, row_upper: Floats
) -> tuple[float, float]:
    """Bounds on the greatest violation of a row."""
    least = most = 0.0
    for row in range(len(rows)):
        low, high = ranges[rows[row], 0], ranges[rows[row], 1]
        if row_lower[row] > -INF:
            least, most = max(least, add_down(row_lower[row], -high)), max(most, add_up(row_lower[row], -low))
        if row_upper[row] < INF:
            least, most = max(least, add_down(low, -row_upper[row])), max(most, add_up(high, -row_upper[row]))
    return least, most
