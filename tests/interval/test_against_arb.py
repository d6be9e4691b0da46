"""Seeded properties of the scalar subroutines, against exact rationals and Arb."""

import math
import random
import sys
from fractions import Fraction

import pytest
from flint import arb, arb_series, ctx
from support.scalar_intervals import call

import globalal as ga
from globalal.interval.functions import POSITIVE, XLOGX
from globalal.interval.ranges import objective_range
from globalal.interval.rounding import enclose
from globalal.model import ops

LARGEST = sys.float_info.max
SPECIAL = (0.0, 1.0, 2.0, 0.5, 5e-324, 2.0**-1022, 1e-170, 1e170, LARGEST, math.pi, math.pi / 2, 1 / math.e)
EXPONENTS = (2, -1, 0.5, 1, 3, -2, -3, 4, 0.1, 1.7, -0.3, 1 / 3, 101, 1e-3)
CASES = [(code, 0.0) for code in (*range(ops.NEG, len(ops.NAMES)), POSITIVE)]
CASES += [(ops.POW, p) for p in EXPONENTS]


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(1200):
        yield


def number(rng):
    kind = rng.random()
    if kind < 0.25:
        size = rng.choice(SPECIAL)
        size = min(LARGEST, rng.choice((size, size, math.nextafter(size, 0), math.nextafter(size, math.inf))))
    else:
        size = 10 ** rng.uniform(*((-1, 1) if kind < 0.7 else (-4, 3) if kind < 0.9 else (-323, 308)))
    return rng.choice((-1, 1)) * size


def range_around(rng, x):
    low, high = (
        rng.choice((x, x, number(rng), x + side * rng.random(), side * math.inf)) for side in (-1, 1)
    )
    return min(low, x), max(high, x)


def true_value(code, p, x):
    a = arb(x)
    if code == ops.POW:
        return a ** int(p) if p == int(p) else a ** arb(p)
    special = {
        ops.NEG: lambda: -a,
        ops.ABS: lambda: abs(a),
        ops.LOG10: lambda: a.log() / arb(10).log(),
        POSITIVE: lambda: arb(max(x, 0)),
        XLOGX: lambda: a * a.log() if x else a,
        ops.CBRT: lambda: math.copysign(1, x) * abs(a).root(3) if x else a,
        ops.STEP: lambda: arb(int(x >= 0)),
    }
    return special[code]() if code in special else getattr(a, ops.NAMES[code])()


def true_derivative(code, p, x):
    a = arb_series([x, 1], prec=2)
    formulas = {
        ops.NEG: lambda: -a,
        ops.ABS: lambda: a if x > 0 else -a,
        POSITIVE: lambda: a if x > 0 else 0 * a,
        ops.POW: lambda: (a if x > 0 else -a) ** arb(p) * (1 if x > 0 else (-1) ** int(p)),
        ops.LOG10: lambda: a.log() / arb(10).log(),
        XLOGX: lambda: a * a.log(),
        ops.CBRT: lambda: math.copysign(1, x) * (a if x > 0 else -a) ** (arb(1) / 3),
        **dict.fromkeys(ops.JUMPS, lambda: 0 * a),
        ops.SINH: lambda: (a.exp() - (-a).exp()) / 2,
        ops.COSH: lambda: (a.exp() + (-a).exp()) / 2,
        ops.TANH: lambda: 1 - 2 / ((2 * a).exp() + 1),
        ops.ASINH: lambda: (a + (a * a + 1).sqrt()).log(),
        ops.ACOSH: lambda: (a + (a * a - 1).sqrt()).log(),
        ops.ATANH: lambda: ((1 + a) / (1 - a)).log() / 2,
    }
    return (formulas[code]() if code in formulas else getattr(a, ops.NAMES[code])())[1]


def holds(found, value):
    return found[0] <= found[1] and not value < found[0] and not value > found[1]


def doubles_around(value):
    nearest = max(-LARGEST, min(LARGEST, float(value)))
    return (
        nearest if value >= nearest else math.nextafter(nearest, -math.inf),
        nearest if value <= nearest else math.nextafter(nearest, math.inf),
    )


def steps(x, count, direction):
    for _ in range(count):
        x = math.nextafter(x, direction)
    return x


def test_sums_are_tightest_and_products_leave_a_checker_room():
    rng = random.Random(1)
    for _ in range(5000):
        a, b = number(rng), number(rng)
        for name, exact in (("add", Fraction(a) + Fraction(b)), ("sub", Fraction(a) - Fraction(b))):
            (low, high), tightest = call(name, a, b), enclose(exact)
            assert low <= exact <= high
            assert (low, high) == tightest or abs(exact) < 2.0**-1019
        for name in ("mul", "div") if b else ("mul",):
            exact = Fraction(a) * Fraction(b) ** (1 if name == "mul" else -1)
            (low, high), (below, above) = call(name, a, b), enclose(exact)
            if a == 0 or b == 0 or abs(b) == 1 or (name == "mul" and abs(a) == 1):
                assert low == exact == high
                continue
            assert low <= steps(below, 4, -math.inf) or (low == 0 and exact > 0)
            assert high >= steps(above, 4, math.inf) or (high == 0 and exact < 0)
            assert low >= 0 if exact > 0 else high <= 0


def test_infinities_and_nan_never_come_out_as_nan():
    for name in ("add", "sub", "mul", "div"):
        for a in (0.0, 1.0, -3.0, math.inf, -math.inf, math.nan):
            for b in (0.0, -1.0, 3.0, math.inf, -math.inf, math.nan):
                low, high = call(name, a, b)
                assert low <= high
    assert call("mul", 0.0, math.inf) == (0.0, 0.0)


def test_enclose_is_tightest():
    assert enclose(Fraction(3, 4)) == (0.75, 0.75)
    assert enclose(Fraction(1, 10)) == (math.nextafter(0.1, 0), 0.1)
    assert enclose(Fraction(-1, 10**400)) == (-5e-324, 0.0)
    assert enclose(Fraction(10**400)) == (LARGEST, math.inf)


@pytest.mark.parametrize(("code", "p"), CASES)
def test_functions_lose_no_point(code, p):
    rng, tried = random.Random(code), 0
    for _ in range(600):
        x = number(rng)
        value = true_value(code, p, x)
        if not value.is_finite():
            continue
        tried += 1
        operand, tightest = range_around(rng, x), doubles_around(value)
        assert holds(call("function_range", p, *operand, code=code), value), (x, operand)

        result = range_around(rng, tightest[0])[0], range_around(rng, tightest[1])[1]
        low, high = call("function_backward", p, *result, *operand, code=code)
        assert operand[0] <= low <= x <= high <= operand[1], (x, result, operand)

        slopes = call("derivative_range", p, *operand, code=code)
        if slopes != (-math.inf, math.inf) and 1e-100 < abs(x) < 1e100:
            assert holds(slopes, true_derivative(code, p, x)), (x, operand)
    assert tried > 100


@pytest.mark.parametrize(
    ("code", "p"), [case for case in CASES if case[0] not in (ops.NEG, ops.ABS, POSITIVE, *ops.JUMPS)]
)
def test_function_values_are_close_but_leave_a_checker_room(code, p):
    for x in (0.3, 0.77, 1.25):
        value = true_value(code, p, x)
        if value.is_finite():
            (low, high), (below, above) = call("function_range", p, x, x, code=code), doubles_around(value)
            assert steps(below, 100, -math.inf) <= low <= steps(below, 16, -math.inf)
            assert steps(above, 16, math.inf) <= high <= steps(above, 100, math.inf)


@pytest.mark.parametrize("x", [-5.0, -1e-3, 0.2, 5.04, 12.0, 26.0])
def test_erfc_is_inverted_closely_far_into_its_tail(x):
    level = float(arb(x).erfc())
    low, high = call("function_backward", 0, level, level, -math.inf, math.inf, code=ops.ERFC)
    assert low < x < high and high - low < (1e-2 if x < -1 else 1e-12)


@pytest.mark.parametrize("backend", ["mpmath", "pyinterval"])
@pytest.mark.parametrize("code", range(ops.ERFC, len(ops.NAMES)))
def test_the_libraries_enclose_the_operations_that_the_standard_lacks(code, backend):
    if backend == "pyinterval":
        pytest.importorskip("crlibm")
    rng = random.Random(code)
    for _ in range(60):
        x = number(rng)
        model = ga.Model()
        model.variable("x", *(range_around(rng, x) if rng.random() < 0.5 else (x, x)))
        model._objective = model._graph.add(code, [0])
        if (value := true_value(code, 0, x)).is_finite():
            low, high = objective_range(model._problem(), backend)
            assert holds((low, high), value), x
            native = objective_range(model._problem())
            assert (low, high) == pytest.approx(native, rel=1e-9, abs=1e-300) or abs(x) > 1e300


def test_two_operand_operations_lose_no_point():
    rng = random.Random(2)
    for _ in range(4000):
        a, b = number(rng), number(rng)
        first, second = range_around(rng, a), range_around(rng, b)
        product = Fraction(a) * Fraction(b)
        assert holds(call("multiply", *first, *second), product)
        assert not b or holds(call("divide", *first, *second), Fraction(a) / Fraction(b))
        assert holds(call("multiply_backward", *enclose(product), *second, *first), a)
        power = true_value(ops.POW, b, a) if abs(b) < 1e6 else arb.nan()
        assert not power.is_finite() or holds(call("power_range", *first, *second), power), (a, b)


@pytest.mark.parametrize(
    ("code", "p", "low", "high"),
    [
        (ops.ABS, 0, -1, 0),
        (POSITIVE, 0, 0, 1),
        (ops.POW, 0.5, 0, 1),
        (ops.POW, -2, -1, 1),
        (ops.LOG, 0, 0, 1),
        (ops.TAN, 0, 1, 2),
        (ops.ASIN, 0, 0, 1),
        (ops.ACOSH, 0, 1, 2),
        (ops.CBRT, 0, 0, 1),
        (XLOGX, 0, 0, 1),
        (ops.STEP, 0, -1, 0),
        (ops.FLOOR, 0, 2.5, 3),
    ],
)
def test_no_derivative_range_across_a_kink_pole_or_edge(code, p, low, high):
    assert call("derivative_range", p, low, high, code=code) == (-math.inf, math.inf)
