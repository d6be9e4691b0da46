"""Kernels that enclose partial derivatives, by the formulas of docs/certificate/derivatives.md."""

from typing import Any

import numpy as np

from globalal.compiled import Bools, Floats2D, Ints, SmallInts, kernel, subroutine
from globalal.interval.arithmetic import divide, multiply
from globalal.interval.elementary import domain, elementary_range
from globalal.interval.functions import LOG10_E_HIGH, LOG10_E_LOW, derivative_range, shifted_power_range
from globalal.interval.powers import constant_power_range, power_range
from globalal.interval.rounding import INF, add_down, add_up
from globalal.model import ops

Range = tuple[float, float]

# How a node depends on the moving variables.
UNUSED, FIXED, AFFINE, CURVED = -1, 0, 1, 2
# What the nodes allow: no derivatives, first derivatives only, or second derivatives too.
ROUGH, KINKED, SMOOTH = 0, 1, 2
# A plain integer would be a literal, for which numba compiles a copy of the callee.
_LOG: Any = np.int64(ops.LOG)


@kernel
def classify(
    op: SmallInts,
    first: Ints,
    operands: Ints,
    roots: Ints,
    moving: Bools,
    degree: Ints,
) -> None:
    """Fill in each node's degree. It is UNUSED unless a root uses the node."""
    for node in range(len(op)):
        degree[node] = UNUSED
    for root in range(len(roots)):
        degree[roots[root]] = FIXED
    for node in range(len(op) - 1, -1, -1):
        if degree[node] != UNUSED:
            for edge in range(first[node], first[node + 1]):
                degree[operands[edge]] = FIXED
    for node in range(len(op)):
        if degree[node] == UNUSED:
            continue
        code, highest, total = op[node], FIXED, 0
        for edge in range(first[node], first[node + 1]):
            highest, total = max(highest, degree[operands[edge]]), total + degree[operands[edge]]
        if code == ops.VARIABLE:
            degree[node] = AFFINE if moving[node] else FIXED
        elif code <= ops.SUB or code == ops.NEG or highest == FIXED:
            degree[node] = highest
        elif code == ops.MUL or (code == ops.DIV and degree[operands[first[node] + 1]] == FIXED):
            degree[node] = min(total, CURVED)
        else:
            degree[node] = CURVED


@subroutine
def _times(a: Range, b: Range) -> Range:
    return multiply(a[0], a[1], b[0], b[1])


@subroutine
def _function_partials(code: int, a: Range, v: Range) -> tuple[Range, Range]:
    """The first and second derivatives of an elementary function with the operand a and the value v."""
    if code == ops.LOG or code == ops.LOG10:
        top = (1.0, 1.0) if code == ops.LOG else (LOG10_E_LOW, LOG10_E_HIGH)
        d = divide(top[0], top[1], a[0], a[1])
        return d, divide(-d[1], -d[0], a[0], a[1])
    if code == ops.EXP:
        return v, v
    d = derivative_range(code, 0.0, a[0], a[1])
    if code == ops.ERFC:
        return d, _times((-2.0, -2.0), _times(a, d))
    if code == ops.CBRT:
        twice = _times((-2.0, -2.0), divide(d[0], d[1], a[0], a[1]))
        return d, divide(twice[0], twice[1], 3.0, 3.0)
    if code == ops.NEGENTROPY:
        return d, divide(1.0, 1.0, a[0], a[1])
    if code == ops.SIN or code == ops.COS:
        return d, (-v[1], -v[0])
    if code == ops.SINH or code == ops.COSH:
        return d, v
    is_tangent, is_arc_tangent = code == ops.TAN or code == ops.TANH, code == ops.ATAN or code == ops.ATANH
    factor = 2.0 if is_tangent or is_arc_tangent else 1.0
    if code == ops.TANH or code == ops.ATAN or code == ops.ASINH or code == ops.ACOSH:
        factor = -factor
    power = d if is_tangent else constant_power_range(2.0 if is_arc_tangent else 3.0, d[0], d[1])
    return d, _times((factor, factor), _times(v if is_tangent else a, power))


@kernel
def differentiate(
    op: SmallInts,
    first: Ints,
    operands: Ints,
    degree: Ints,
    ranges: Floats2D,
    defined: Bools,
    allow_edges: bool,
    slopes: Floats2D,
    bends: Floats2D,
) -> int:
    """Fill in `slopes[edge]`, and `bends[node]` with the ranges of the derivatives by aa, ab and bb.

    With `allow_edges`, an affine operand may reach the edge of a domain. Returns what the nodes allow.
    """
    allowed, zero, one = SMOOTH, (0.0, 0.0), (1.0, 1.0)
    for node in range(len(op)):
        code: Any = np.int64(op[node])
        start, last = first[node], first[node + 1] - 1
        if degree[node] == FIXED and not defined[node]:
            return ROUGH
        if degree[node] <= FIXED or code == ops.VARIABLE:
            continue
        left, right = operands[start], operands[last]
        a, b = (ranges[left, 0], ranges[left, 1]), (ranges[right, 0], ranges[right, 1])
        v = (ranges[node, 0], ranges[node, 1])
        if v[0] > v[1]:
            return ROUGH
        da, db, aa, ab, bb = one, zero, zero, zero, zero
        at_edge = allow_edges and degree[right if code == ops.DIV else left] <= AFFINE

        if code <= ops.SUB:
            db = (-1.0, -1.0) if code == ops.SUB else one
            for edge in range(start + 1, last):
                slopes[edge, 0], slopes[edge, 1] = 1.0, 1.0
        elif code == ops.NEG:
            da = (-1.0, -1.0)
        elif code == ops.MUL and left != right:
            da, db, ab = b, a, one
        elif code == ops.MUL or (code == ops.POW and op[right] == ops.CONSTANT and b[0] == 2.0):
            da, aa = _times((2.0, 2.0), a), (2.0, 2.0)
        elif code == ops.DIV:
            if not defined[node] and (not at_edge or b[0] < 0.0 < b[1]):
                return ROUGH
            da, db = divide(1.0, 1.0, b[0], b[1]), divide(-v[1], -v[0], b[0], b[1])
            if degree[right] != FIXED:
                square = constant_power_range(-2.0, b[0], b[1])
                ab, bb = (-square[1], -square[0]), _times((2.0, 2.0), _times(v, square))
        elif code == ops.ABS:
            da = (1.0 if a[0] > 0.0 else -1.0), (-1.0 if a[1] < 0.0 else 1.0)
            allowed = KINKED if da[0] < da[1] else allowed
        elif code == ops.STEP or code == ops.FLOOR:
            if v[0] < v[1]:
                return ROUGH
            da = zero
        elif code == ops.CBRT and a[0] <= 0.0 <= a[1]:
            return ROUGH
        elif code == ops.MIN or code == ops.MAX:
            if a[1] >= b[0] and b[1] >= a[0]:
                da, db, allowed = (0.0, 1.0), (0.0, 1.0), KINKED
            elif (a[1] < b[0]) == (code == ops.MAX):
                da, db = zero, one
        elif code == ops.SQRT or (code == ops.POW and op[right] == ops.CONSTANT):
            p = 0.5 if code == ops.SQRT else b[0]
            if p != np.floor(p):
                if a[0] <= 0.0 and not at_edge:
                    return ROUGH
                a = (max(a[0], 0.0), a[1])
            elif not defined[node] and (not at_edge or a[0] < 0.0 < a[1]):
                return ROUGH
            if p == 0.0 or p == 1.0:
                da = (p, p)
            else:
                da = _times((p, p), shifted_power_range(p, -1.0, a[0], a[1]))
                aa = _times((add_down(p, -1.0), add_up(p, -1.0)), shifted_power_range(p, -2.0, a[0], a[1]))
                aa = _times((p, p), aa)
        elif code == ops.POW:
            if a[0] <= 0.0:
                return ROUGH
            less_one = add_down(b[0], -1.0), add_up(b[1], -1.0)
            power = power_range(a[0], a[1], less_one[0], less_one[1])
            aa = _times(
                b, _times(less_one, power_range(a[0], a[1], add_down(b[0], -2.0), add_up(b[1], -2.0)))
            )
            logarithm = elementary_range(_LOG, a[0], a[1])
            da, db, ab = _times(b, power), _times(v, logarithm), _times(b, logarithm)
            ab = _times(power, (add_down(1.0, ab[0]), add_up(1.0, ab[1])))
            bb = _times(v, constant_power_range(2.0, logarithm[0], logarithm[1]))
        else:
            low, high = domain(code, 0.0)
            if at_edge and (code == ops.LOG or code == ops.LOG10):
                a = (max(a[0], 0.0), a[1])
            elif not defined[node] or -INF < a[0] == low or high == a[1] < INF:
                return ROUGH
            da, aa = _function_partials(code, a, v)

        if da[0] > da[1] or aa[0] > aa[1]:
            return ROUGH
        slopes[last, 0], slopes[last, 1] = db
        slopes[start, 0], slopes[start, 1] = da
        if degree[left] == FIXED:
            aa, ab = zero, zero
        if degree[right] == FIXED:
            ab, bb = zero, zero
        bends[node, 0], bends[node, 1] = aa
        bends[node, 2], bends[node, 3] = ab
        bends[node, 4], bends[node, 5] = bb
    return allowed
