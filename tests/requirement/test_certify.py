import math
import operator
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import globalal as ga


def certified(model, requirement, **keywords):
    answer = ga.certify(model, requirement, verify=True, n_jobs=1, **{"time_limit": 10} | keywords)
    if answer.status != "unknown":
        assert answer.verdict.proved and answer.verdict.status == answer.status, answer.verdict
    assert answer.verdict is None or answer.verdict.valid, answer.verdict
    return answer


def plane(low=-1, high=1):
    model = ga.Model()
    return model, model.variable("x", low, high), model.variable("y", low, high)


def test_the_margin_is_proved_or_is_that_of_the_counterexample():
    model = ga.Model()
    resistance, capacitance = model.variable("R", 950, 1050), model.variable("C", 0.9e-12, 1.1e-12)
    delay = resistance * capacitance
    passed, failed = certified(model, delay < 1.2e-9), certified(model, {"delay": delay < 1.15e-9})
    assert (passed.holds, bool(passed), failed.holds, bool(failed)) == (True, True, False, False)
    assert 4.48e-11 < passed.margin <= 1.2e-9 - 1050 * 1.1e-12
    assert (failed.margin, failed[delay]) == pytest.approx((-5e-12, 1.155e-9), rel=1e-6, abs=0)
    assert "R*C < 1.2e-09" in passed.verdict.message and "delay passes its limit by 5e-12" in str(failed)
    assert "R*C &lt; 1.2e-09" in passed._repr_html_()


@pytest.mark.parametrize(
    ("requirement", "holds"),
    [
        (lambda x, y: x * y <= 1, True),
        (lambda x, y: x * y < 1, False),
        (lambda x, y: x + y <= 2 - 1e-15, False),
        (lambda x, y: x - x**2 + y < 1.25 + 1e-7, True),
        (lambda x, y: x - x**2 + y <= 1.25 - 1e-12, False),
        (lambda x, y: (x - 0.3) ** 2 + y**4 > 0, False),
        (lambda x, y: x + 3 != y, True),
        (lambda x, y: x + 0.5 != y, False),
        (lambda x, y: x == y, False),
        (lambda x, y: ga.exp(100 * x) > 0, True),
        (lambda x, y: [x < 2, ga.array([x, y]) >= [-1, -0.5]], False),
    ],
)
def test_no_tolerance_decides(requirement, holds):
    model, x, y = plane()
    assert certified(model, requirement(x, y)).holds is holds


@pytest.mark.parametrize(
    ("expression", "holds"),
    [
        (lambda x, y: ga.sqrt(x), False),
        (lambda x, y: ga.sqrt(x - 5), False),
        (lambda x, y: ga.log(x + 1), False),
        (lambda x, y: ga.atan(1 / (x - 0.3)), False),
        (lambda x, y: ga.atan((x**2 - 0.5) ** -1), False),
        (lambda x, y: ga.atan(1 / (x**2 + y**2)), False),
        (lambda x, y: ga.asin(x + y), False),
        (lambda x, y: (x + y) ** 1.5, False),
        (lambda x, y: x ** (y / 4 + 0.5), False),
        (lambda x, y: ga.sqrt(x + 1), True),
        (lambda x, y: ga.log(x**2 - x + 0.3), True),
        (lambda x, y: 1 / (x * y - x**2 - y**2 - 0.5), True),
        (lambda x, y: ga.sqrt(x**2 - x * y + y**2), True),
        (lambda x, y: ga.tan(x**2 - x - 0.8), True),
        (lambda x, y: ga.atan(ga.tan(2 * x)), None),
    ],
)
def test_an_undefined_point_is_a_counterexample(expression, holds):
    model, x, y = plane()
    model.minimize(ga.log(x - 0.9))  # which must hide no point
    answer = certified(model, expression(x, y) <= 10, time_limit=4)
    assert answer.holds is holds
    assert holds is not False or ("undefined" in answer.message and answer.margin == -math.inf)


def test_a_constraint_may_end_exactly_where_the_domain_does():
    model, x, y = plane(-2, 2)
    model.constrain(x**2 + y**2 <= 1)
    assert certified(model, ga.sqrt(1 - x**2 - y**2) + x < 1.5).holds


def test_a_requirement_may_repeat_a_constraint():
    model, x, y = plane(0.1, 2)
    model.constrain(ga.exp(x) / y + x <= 2.7)
    assert certified(model, ga.exp(x) / y + x <= 2.7).margin == 0


def test_only_allowed_values_count():
    model = ga.Model()
    teeth, module = model.variable("teeth", 10, 20, integer=True), model.variable("m", values=[-1, 1.5, 2.5])
    assert certified(model, [(teeth - 14.5) ** 2 >= 0.2, 1 / module < 0.7]).holds
    failed = certified(model, (teeth * module - 32) ** 2 >= 0.5)
    assert (failed.holds, failed.x.tolist()) == (False, [13, 2.5])


@pytest.mark.parametrize(
    ("requirement", "holds"),
    [
        (lambda x, y: (x < 0.5) | (x + y >= -0.6), True),
        (lambda x, y: (x < 0.5) | (x + y >= -0.4), False),
        (lambda x, y: ga.any_of(x <= 0.5, x + y >= -0.6), True),
        (lambda x, y: ga.any_of(x <= 0.5, x + y >= -0.4), False),
        (lambda x, y: np.where(x >= 0, ga.sqrt(x), -x) <= 1.1, True),
        (lambda x, y: np.where(x > 0.01, ga.log(x), 0) <= 0.1, True),
        (lambda x, y: np.where(x >= 0, ga.log(x), 0) <= 0.1, False),
        (lambda x, y: ga.floor(x) + y < 2, False),
    ],
)
def test_conditions_and_jumps(requirement, holds):
    model, x, y = plane()
    assert certified(model, requirement(x, y), time_limit=3).holds is holds


def test_constraints_keep_a_requirement_defined():
    model, x, y = plane()
    model.constrain([x**2 >= 0.25, ga.log(y) <= 0])
    assert certified(model, [1 / x <= 2.1, ga.log(y) * x**2 <= 0.1]).holds


@pytest.mark.parametrize(("radius", "holds"), [(0.5, True), (3, False)])
def test_a_lyapunov_condition_holds_with_equality_at_the_origin(radius, holds):
    model, x, y = plane(-radius, radius)
    dx, dy = -y, x + (x**2 - 1) * y  # Van der Pol's oscillator, run backward
    change = (3 * x - y) * dx + (2 * y - x) * dy
    answer = certified(model, change <= 0)
    assert answer.holds is holds and (answer.margin == 0) == holds
    if holds:
        strict = certified(model, change < 0)
        assert (strict.holds, strict.x.tolist()) == (False, [0, 0]) and "strict" in strict.message


def test_equality_away_from_the_origin_and_in_other_units():
    model = ga.Model()
    current, voltage = model.variable("i", -1e-3, 1e-3), model.variable("v", 200, 260)
    a, b = 1e3 * current, (voltage - 230) / 30
    assert certified(model, 5 + a * ga.sin(a) + a * b + b**2 >= 5).holds


def test_a_counterexample_may_lie_on_an_equality_that_no_doubles_meet():
    model, x, y = plane(0, 2)
    model.constrain(ga.exp(x) + y**2 == 3.3)
    model.constrain(y, lower=0.5, upper=1.2)
    failed = certified(model, x + y <= 1.5)
    assert failed.holds is False and "next to x" in failed.message and failed[x + y] > 1.8
    assert certified(model, x + y <= 1.9).holds
    assert certified(model, ga.sqrt(x - 0.9) <= 5).holds is False


def test_a_point_that_is_feasible_only_within_tolerance_refutes_nothing():
    model, x, y = plane()
    model.constrain(x + y <= 0.1)
    assert certified(model, x + y <= 0.1).holds and certified(model, x + y < 0.1 + 1e-9).holds
    failed = certified(model, x * y < 0.99)
    assert failed.holds is False and sum(map(Fraction, failed.x)) <= Fraction(0.1)


def test_an_empty_set_is_no_pass():
    model, x, y = plane()
    model.minimize(x)
    model.constrain(x * y >= 2)
    answer = certified(model, x <= 5)
    assert (answer.holds, answer.status, bool(answer)) == (None, "infeasible", False)

    model, x, y = plane()
    model.constrain([x == 0.1, y == 0.2, x + y == 0.3])
    answer = certified(model, x <= 5)
    assert answer.holds is None and "no exactly feasible point" in answer.message


def test_without_a_proof_only_a_counterexample_decides():
    model, x, y = plane()
    assert certified(model, x * y <= 2, prove=False).holds is None
    assert certified(model, x * y <= 0.5, prove=False).holds is False
    assert certified(model, x * y <= 2, time_limit=0).holds is not False


def test_the_narrowest_of_several_conditions_is_reported():
    model, x, y = plane()
    answer = certified(model, {"wide": 1e-9 * x < 3e-9, "narrow": ga.Constraint(1e6 * y, -2e6, 1.1e6)})
    assert [each.name for each in answer.conditions] == ["wide", "narrow", "narrow"]
    assert answer.margin == pytest.approx(1e5, rel=2e-3) and answer[y] == 1


@pytest.mark.parametrize("requirement", [True, [], "x < 1", lambda x: x, lambda x: x <= math.nan])
def test_what_is_no_requirement_is_refused(requirement):
    model, x, _ = plane()
    with pytest.raises(ga.InputError, match="requirement|NaN"):
        ga.certify(model, requirement(x) if callable(requirement) else requirement)


def _generated(draw):
    """A rational function that takes doubles, arrays, fractions and expressions alike."""
    a, b, c, d = (Fraction(int(k), 4) for k in draw.integers(-8, 9, 4))
    i, j = map(int, draw.integers(1, 4, 2))

    def function(x, y, number=float):
        return (number(a) * x**i * y + number(b) * y**j + number(c) * x) / (number(d) * x * y + 3) - x**2

    return function


@pytest.mark.parametrize("seed", range(24))
def test_generated_requirements_agree_with_sampling_and_with_exact_arithmetic(seed):
    draw = np.random.default_rng(seed)
    function, (model, x, y) = _generated(draw), plane()
    radius, unit = draw.uniform(0.5, 2), 2.0 ** int(draw.integers(-40, 40))
    model.constrain(x**2 + y**2 <= radius)
    grid = np.meshgrid(*[np.linspace(-1, 1, 301)] * 2)
    sampled = unit * function(*grid)[grid[0] ** 2 + grid[1] ** 2 <= radius - 1e-12].max()
    limit = sampled + unit * draw.choice([-1e-1, -1e-6, -1e-13, 1e-6, 1e-2, 1e-1])
    compare = [operator.lt, operator.le][seed % 2]

    answer = certified(model, compare(unit * function(x, y), limit), time_limit=5)
    assert answer.holds is not None
    if answer.holds:
        assert compare(sampled, limit) and answer.margin <= limit - sampled
    else:
        exact = [Fraction(value) for value in answer.x]
        assert max(map(abs, exact)) <= 1 and exact[0] ** 2 + exact[1] ** 2 <= radius
        assert not compare(Fraction(unit) * function(*exact, Fraction), Fraction(limit))


def test_a_certificate_is_about_one_requirement(tmp_path):
    model, x, y = plane()
    ga.certify(model, x * y < 2, certificate=(file := Path(tmp_path, "a.cert")))
    assert ga.verify(file, model, requirement=x * y < 2, expect="holds")
    assert not any(
        ga.verify(file, model, requirement=other) for other in (x * y < 1.5, x * y <= 2, x + y < 2)
    )
    with pytest.raises(ga.InputError, match="together with its model"):
        ga.verify(file, requirement=x * y < 2)


@pytest.mark.parametrize(
    ("expression", "limit", "way"),
    [
        (lambda x, y: x * y, 6, 1),
        (lambda x, y: x**3 - x * (y - 2) + (y - 2), 8, 1),
        (lambda x, y: 6e9 * x / y, 2e9, -1),
    ],
)
def test_a_margin_of_zero_at_a_corner_is_settled_by_the_allowance_advised(expression, limit, way):
    model = ga.Model()
    value = expression(model.variable("x", 1, 2), model.variable("y", 2, 3))
    compare = operator.le if way > 0 else operator.ge
    answer = certified(model, compare(value, limit), time_limit=120)
    assert (answer.status, answer.stop) == ("unknown", "stalled")
    allowance = float(re.search(r"Relax the limit by (\S+),", answer.message)[1])
    assert allowance <= 1e-6 * limit and certified(model, compare(value, limit + way * allowance)).holds


def test_a_failure_by_rounding_alone_is_called_so():
    model = ga.Model()
    inductance, frequency = model.variable("L", 1e-6, 1e-3), model.variable("f", 5e4, 2e6)
    answer = certified(model, [frequency >= 0, inductance * frequency <= 2000])
    assert (
        answer.holds is False and "L*f <= 2000 passes its limit, but only in the last bits" in answer.message
    )
    assert "Relax the limit by 0.001" in answer.message
    assert certified(model, inductance * frequency <= 2000.001).holds
