import math
import sys
from fractions import Fraction

import pytest

import globalal as ga
from globalal.errors import InputError
from globalal.interval.assess import assess
from globalal.interval.libraries import pyinterval_library
from globalal.interval.ranges import objective_range, why_undefined


def problem_of(objective, constraint=None, lower=None, upper=None):
    model = ga.Model()
    x = model.variable("x", lower, upper)
    model.minimize(objective(x))
    if constraint:
        model.constrain(constraint(x), name="row")
    return model._problem()


def test_cancellation_does_not_spoil_the_objective():
    assert assess(problem_of(lambda x: (x + 1e16) + 1 - 1e16), [0.25]) == (1.25, 0.0)
    assert assess(problem_of(lambda x: (x + 1e300) - 1e300), [0.25]) == (0.25, 0.0)


def test_violation_is_a_close_upper_bound():
    found = assess(problem_of(lambda x: x, lambda x: 1e12 * x * x - 1e10 == 0), [0.1]).violation
    true = abs(10**12 * Fraction(0.1) ** 2 - 10**10)
    assert true <= found <= true + Fraction(1, 10**10)


@pytest.mark.parametrize(
    ("objective", "x", "expected"),
    [
        (lambda x: ga.sqrt(x * x - 9), 3.0, 0.0),
        (lambda x: ga.acos(x / 3), 3.0, 0.0),
        (lambda x: (-2) ** (x * 1.5), 2.0, -8.0),
        (lambda x: ga.log(x * x), 1e-200, -400 * math.log(10)),
        (lambda x: ga.tan(x), math.pi / 2, math.tan(math.pi / 2)),
        (lambda x: ga.sin(x), 1e22, math.sin(1e22)),
        (lambda x: ga.exp(x) / ga.exp(x), 1000.0, 1.0),
        (lambda x: ga.log(1 + ga.exp(x)), 5000.0, 5000.0),
        (lambda x: 1 / (1 + ga.exp(x)), 1e9, 0.0),
        (lambda x: x**0, 0.0, 1.0),
    ],
)
def test_high_precision_decides_what_doubles_cannot(objective, x, expected):
    assert assess(problem_of(objective), [x]) == (pytest.approx(expected, rel=1e-12, abs=1e-12), 0.0)


@pytest.mark.parametrize(
    ("objective", "x"),
    [
        (lambda x: x * ga.log(x), 0.0),
        (lambda x: 0 * (1 / (x * x - 9)), 3.0),
        (lambda x: ga.sqrt(1 - 10 * x), 0.1),
        (lambda x: x**1.7, -1.0),
        (lambda x: ga.exp(ga.exp(x)), 1e300),
        (lambda x: ga.sqrt(ga.sin(x) - ga.sin(x)), 1.0),
        (lambda x: ga.tanh(ga.exp(x)), 5000.0),
        (lambda x: x, math.nan),
        (lambda x: x, math.inf),
        (lambda x: x, -5.000000000000001),
    ],
)
def test_unusable_points_are_infinitely_violated(objective, x):
    assert assess(problem_of(objective, lower=-5), [x]) == (math.inf, math.inf)


def test_a_point_of_the_wrong_size_is_refused():
    with pytest.raises(InputError, match="1 variables"):
        assess(problem_of(lambda x: x), [1.0, 2.0])


@pytest.mark.parametrize("backend", ["native", "mpmath", "pyinterval"])
def test_backends_agree_on_the_range_of_the_objective(backend):
    if backend == "pyinterval":
        pytest.importorskip("crlibm")
    problem = problem_of(lambda x: x**2 + ga.asinh(x) - ga.sqrt(x) + 2**x, lower=-1, upper=4)
    expected = (math.asinh(-1) - 2 + 0.5, 16 + math.asinh(4) + 16)
    assert objective_range(problem, backend) == pytest.approx(expected, rel=1e-12)
    assert objective_range(problem_of(lambda x: 1 / x, lower=0, upper=2), backend) == (
        pytest.approx(0.5),
        math.inf,
    )
    assert objective_range(problem_of(ga.log, upper=0), backend) == (-math.inf, math.inf)


def test_missing_and_unknown_backends_get_a_message(monkeypatch):
    pyinterval_library.cache_clear()
    monkeypatch.setitem(sys.modules, "crlibm", None)
    with pytest.raises(InputError, match="pip install --build-constraint"):
        objective_range(problem_of(lambda x: x), "pyinterval")
    with pytest.raises(InputError, match="native, mpmath, pyinterval"):
        objective_range(problem_of(lambda x: x), "arb")


def test_a_function_that_is_undefined_everywhere_is_named():
    message = why_undefined(problem_of(lambda x: x, lambda x: ga.asin(x) + 1 >= 0, 1.5, 2))
    assert "'row'" in message and "domain of asin is [-1, 1]" in message and "[1.5, 2]" in message
    assert "The objective" in why_undefined(problem_of(lambda x: x**1.5, upper=-1))
    assert "divisor" in why_undefined(problem_of(lambda x: 1 / x, lower=0, upper=0))
    assert why_undefined(problem_of(ga.asin, lower=1, upper=2)) is None
