"""The checker's interval arithmetic, against exact rationals, Arb and the ITF1788 vectors."""

import math
import random
from fractions import Fraction

import pytest
from flint import arb, ctx
from support.itf1788 import read_vectors

from globalal.certificate import functions, rounding, slopes, values
from globalal.certificate.model import FUNCTIONS
from globalal.certificate.ranges import times
from globalal.certificate.reals import Real
from globalal.certificate.rounding import EMPTY, WHOLE

INF = math.inf
EDGES = (
    0.0,
    5e-324,
    2.0**-1022,
    1e-300,
    2.0**-27,
    0.25,
    1 - 2.0**-53,
    1.0,
    1 + 2.0**-52,
    math.pi / 2,
    math.pi,
)
EDGES += (2.0, 308.3, 709.78, 709.79, 710.5, 745.2, 801.0, 1e22, 1.7976931348623157e308)
SMOOTH = sorted(FUNCTIONS - {"abs"})


@pytest.fixture(autouse=True)
def precise_arb():
    with ctx.workprec(2400):
        yield


def draw(rng):
    size = rng.choice([rng.choice(EDGES), rng.random(), 10 * rng.random(), 2.0 ** rng.uniform(-1074, 1023)])
    return rng.choice([size, -size, 1 + size * 1e-9 if size < 1e300 else size])


def widened(x, steps):
    return math.nextafter(widened(x, steps - (1 if steps > 0 else -1)), steps * INF) if steps else x


def true_value(name, x):
    if name == "cbrt":
        return x.sgn() * abs(x).root(3) if x != 0 else x
    if name == "negentropy":
        return x * x.log() if x != 0 else x
    if name in ("log10", "exp10", "xlogx"):
        return (
            x.log() / arb(10).log() if name == "log10" else arb(10) ** x if name == "exp10" else x * x.log()
        )
    return getattr(x, name)()


def assert_tight(enclosure, true, context):
    low, high = enclosure
    assert not arb(low) > true and not arb(high) < true, context
    assert high <= widened(low, 2), context
    assert not (true > 0 and low < 0) and not (true < 0 and high > 0), context


def test_sums_are_rounded_once_and_products_and_quotients_outward():
    rng = random.Random(1)
    for _ in range(3000):
        a, b = draw(rng), draw(rng)
        exact_a, exact_b = Fraction(a), Fraction(b)
        assert (rounding.add_down(a, b), rounding.add_up(a, b)) == rounding.enclose(exact_a + exact_b)
        low, high = rounding.multiply((a, a), (b, b))
        assert low <= exact_a * exact_b <= high <= widened(low, 2)
        if b:
            low, high = rounding.divide((a, a), (b, b))
            assert low <= exact_a / exact_b <= high <= widened(low, 2)


def test_a_sum_without_one_value_owes_nothing_to_that_value():
    rng = random.Random(2)
    for _ in range(400):
        parts = [draw(rng) for _ in range(rng.randint(1, 12))]
        total = sum(map(Fraction, parts))
        floors = [rounding.enclose(total - Fraction(part))[0] for part in parts]
        assert list(rounding.sums_without(parts, range(len(parts)))) == list(enumerate(floors))
        assert list(rounding.sums_without([-INF, *parts], range(2))) == [(0, rounding.enclose(total)[0])]
        assert not list(rounding.sums_without([-INF, -INF, *parts], range(3)))


@pytest.mark.parametrize("name", [*SMOOTH, "exp10", "xlogx"])
def test_function_values_against_arb(name):
    rng = random.Random(name)
    for x in [*EDGES, *(-edge for edge in EDGES), *(draw(rng) for _ in range(250))]:
        if functions.is_defined(name, (x, x)) and (abs(x) < 1e30 or name not in ("exp10", "sinh", "cosh")):
            assert_tight(values.function_at(name, x), true_value(name, arb(x)), x)


def test_powers_and_roots_against_arb():
    rng = random.Random(3)
    for _ in range(1500):
        x = abs(draw(rng)) or 3.0
        p = rng.choice([float(rng.randint(-20, 20)), 0.5, -0.5, rng.uniform(-3, 3), 1e-20, 1e15]) or 1.0
        assert_tight(values.power_at(x, p), arb(x) ** arb(p), (x, p))
        assert_tight(values.root_at(x, p), arb(x) ** (1 / arb(p)), (x, p))


def test_values_near_an_exact_one_stay_on_their_side_of_it():
    assert values.function_at("exp", 1e-300)[0] == 1 == values.function_at("exp", -1e-300)[1]
    assert values.power_at(1 + 2**-52, 0.001)[0] == 1 == values.power_at(1 - 2**-53, 0.5)[1]
    assert values.function_at("cosh", 1e-300)[0] == 1 == values.function_at("cos", 1e-300)[1]


def test_erfc_backward_is_sound_and_as_tight_as_the_format_asks():
    rng = random.Random(4)
    limits = [5e-324, 1e-320, 1e-300, 1 - 2.0**-53, 1.0, 1 + 2.0**-52, 2 - 2.0**-52, 2 - 2.0**-47]
    for z in limits + [rng.choice([rng.uniform(0, 2), 2.0 ** rng.uniform(-1074, 0)]) for _ in range(150)]:
        low, high = functions.preimage("erfc", (z, z), WHOLE)
        slack = arb(z) * 2.0**-49 + 2.0**-1072
        with ctx.workprec(200):
            assert (
                z + slack >= 2
                if low == -INF
                else arb(low).erfc() >= z and arb(widened(low, 8)).erfc() <= z + slack
            )
            assert (
                z - slack <= 0
                if high == INF
                else arb(high).erfc() <= z and arb(widened(high, -8)).erfc() >= z - slack
            )
    assert (
        functions.preimage("erfc", (-1.0, 0.0), WHOLE)
        == EMPTY
        == functions.preimage("erfc", (2.0, 3.0), WHOLE)
    )
    assert functions.preimage("erfc", WHOLE, WHOLE) == WHOLE


@pytest.mark.parametrize(
    "x", [1.9, 2.0, 7.9, 8.0, 13.9, 14.1, 15.0, 16.0, 27.5, 40.0, 1e5, 1e19, 1e200, -30.0, -1e200]
)
def test_precise_erfc_in_its_tails(x):
    for bits in (128, 512):
        ends = Real(x, bits).apply("erfc").ends
        low, high = (arb((int(digits), shift)) for _, digits, shift, _ in ends)
        true = arb(x).erfc()
        assert not low > true and not high < true and (x > 1e20 or high - low <= true * 2.0 ** (8 - bits))


def test_exact_values_at_a_point():
    for name, x, value in (("cbrt", -27 / 8, -1.5), ("cbrt", 0, 0), ("negentropy", 0, 0), ("erfc", 0, 1)):
        assert Real(x, 128).apply(name).in_doubles() == (value, value)


def test_the_constants():
    assert_tight(slopes.LOG10_E, 1 / arb(10).log(), "log10(e)")
    assert_tight(functions._INVERSE_E, arb(-1).exp(), "1/e")
    assert_tight(slopes.TWO_BY_ROOT_PI, 2 / arb.pi().sqrt(), "2/√π")
    assert values.HALF_PI < arb.pi() / 2 < widened(values.HALF_PI, 1)


@pytest.mark.parametrize("name", SMOOTH)
def test_precise_values_against_arb(name):
    rng = random.Random(name)
    for bits in (128, 512):
        for _ in range(20):
            # Arguments that use every bit, very near 0 and 1, are where a library loses accuracy.
            centre, offset = (
                rng.choice([0, 0.25, 1, 1, 7]),
                rng.choice([1, -1]) * 2.0 ** -rng.randint(1, bits - 4),
            )
            x, true_x = Real(centre, bits) + offset, arb(centre) + offset
            true = true_value(name, true_x)
            if true.is_finite():
                ends = x.apply(name).ends
                low, high = (arb(((-1) ** sign * int(digits), shift)) for sign, digits, shift, _ in ends)
                assert not low > true and not high < true, (centre, offset)
                assert high - low <= abs(true) * 2.0 ** (8 - bits), (centre, offset)


@pytest.mark.parametrize("name", SMOOTH)
def test_derivatives_against_differences_in_arb(name):
    h = arb(2) ** -200
    for x in (-2.5, -0.999, -0.3, 0.01, 0.7, 1.001, 4.0):
        if functions.is_defined(name, (x, x)):
            before, at, after = (true_value(name, arb(x) + k * h) for k in (-1, 0, 1))
            v = functions.image(name, (x, x))
            d = slopes.slope(name, (x, x), v)
            expected = (after - before) / (2 * h), (after - 2 * at + before) / h**2
            for (low, high), true in zip((d, slopes.bend(name, (x, x), v, d)), expected, strict=True):
                assert low < true < high and high - low < 1e-13 * abs(low), x


def _mul_reverse(b, z, a=WHOLE):
    return a if z[0] <= 0 <= z[1] and b[0] <= 0 <= b[1] else rounding.divide(z, b, a)


STANDARD = {
    **{
        name: lambda a, name=name: functions.image(name, a)
        for name in FUNCTIONS - {"erfc", "cbrt", "negentropy"}
    },
    "add": rounding.add,
    "sub": rounding.subtract,
    "mul": rounding.multiply,
    "div": rounding.divide,
    "neg": rounding.negate,
    "recip": lambda a: functions.pow_image(a, -1.0),
    "sqr": lambda a: functions.pow_image(a, 2.0),
    "sqrt": lambda a: functions.pow_image(a, 0.5),
    "pown": lambda a, p: functions.pow_image(a, float(p)),
    "pow": functions.power_image,
    "mulRev": _mul_reverse,
    "mulRevTen": _mul_reverse,
    "absRevBin": lambda z, a: functions.preimage("abs", z, a),
    "coshRevBin": lambda z, a: functions.preimage("cosh", z, a),
    "sqrRevBin": lambda z, a: functions.pow_preimage(z, 2.0, a),
    "pownRev": lambda z, p: functions.pow_preimage(z, float(p), WHOLE),
    "pownRevBin": lambda z, a, p: functions.pow_preimage(z, float(p), a),
}


@pytest.mark.parametrize("name", sorted(STANDARD))
def test_standard_vectors(name, shared_benchmarks):
    count = 0
    for arguments, (expected,) in read_vectors(shared_benchmarks / "itf1788")[name]:
        # No rule meets an empty operand or inverts a⁰, and the standard's pow has no 0⁰ and no negative base.
        if EMPTY in arguments or (name.startswith("pownRev") and arguments[-1] == 0):
            continue
        if name == "pow" and (arguments[0][0] < 0 or (arguments[0][0] == 0 and 0 in arguments[1])):
            continue
        if name == "pow" and arguments[0][1] == 0 and arguments[1][0] < 0 < arguments[1][1]:
            continue
        if name == "pownRev" and arguments[1] == -7 and 5e-324 in map(abs, arguments[0]):
            continue  # these vectors are one double wider than the tightest answer, which the checker finds
        low, high = STANDARD[name](*arguments)
        if expected == EMPTY:
            assert low > high, arguments
        else:
            assert widened(expected[0], -2) <= low <= expected[0], arguments
            assert expected[1] <= high <= widened(expected[1], 2), arguments
        count += 1
    assert count >= 4


@pytest.mark.parametrize("unit", [2.0**-1000, 0.5, 3.0, 2.0**1000])
@pytest.mark.parametrize("value", [5e-324, 1.5e-323, -0.1, 1e-30, 1.7e308])
def test_a_product_with_a_power_of_two_is_exact_or_enclosed(unit, value):
    low, high = times((unit, unit), (value, value))
    assert low <= Fraction(unit) * Fraction(value) <= high
    assert low == high or unit == 3 or not 1e-300 < abs(unit * value) < 1e300
