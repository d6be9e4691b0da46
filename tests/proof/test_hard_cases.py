"""Small models of kinds on which solvers are known to give wrong answers."""

import math

import numpy as np
import pytest
from support.proved import one_variable, solve_and_check

import globalal as ga


def on(lower, upper, objective, *constraints):
    return one_variable(objective, lower, upper, *constraints)


def assert_optimal(model, optimum):
    result = solve_and_check(model)
    sign = model._problem().sign
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4, abs=1e-4)
    assert sign * result.bound <= sign * optimum + 1e-15
    assert result.violation <= 1e-6
    return result


def test_degenerate_power():
    assert assert_optimal(on(-3, 1, lambda x: x**0 + 2 * x), -5).x[0] == pytest.approx(-3)


def test_nan_is_not_taken_for_infeasible():
    model = ga.Model()
    x = model.variable("x")
    model.maximize(x)
    model.constrain(x**1.7 <= 8)
    assert_optimal(model, 8 ** (1 / 1.7))


def test_no_success_with_a_violated_equality():
    model = ga.Model()
    a, c = model.variable("v", 0, 1, shape=2)
    model.minimize(-ga.log(1 + a) - ga.log(1 + c))
    model.constrain(a + c == 1)
    assert_optimal(model, -2 * math.log(1.5))


def test_empty_set_without_bounds():
    model = ga.Model()
    x, y = model.variable("v", shape=2)
    model.minimize(x**2 + y**2)
    model.constrain([x >= 2, x <= 1.5])
    result = solve_and_check(model)
    assert (result.status, result.feasible, result.bound) == ("infeasible", False, math.inf)


@pytest.mark.parametrize("weights", [(1, 1, 1), (0.1, 0.7, 3)])
def test_rows_that_no_splitting_can_refute(weights):
    model = ga.Model()
    v = model.variable("v", shape=3)
    model.constrain([(v @ weights) / 3 == 7, v @ weights == 5])
    assert solve_and_check(model).status == "infeasible"


def test_bounds_only_implied():
    model = ga.Model()
    x, t = model.variable("v", shape=2)
    model.maximize(t)
    model.constrain([ga.log(x) >= t, x <= 5])
    assert_optimal(model, math.log(5))


def test_decimals_that_doubles_miss():
    model = ga.Model()
    x, y, z = model.variable("v", shape=3)
    model.constrain([x == 0.3, y == 0.1, z == 0.2, y + z == x])
    result = assert_optimal(model, 0)
    assert result.feasible
    assert not result.feasibility_proved


def test_underflow():
    model = ga.Model()
    x, y = model.variable("x"), model.variable("y", 1080, 1090)
    model.maximize(x)
    model.constrain(x == 0.5**y)
    assert assert_optimal(model, 0).bound > 0


def test_constants_are_not_folded_in_doubles():
    assert_optimal(on(0, 1, lambda x: (x + 1e16) + 1 - 1e16), 1)


def test_limit_at_the_edge_of_a_domain():
    assert_optimal(on(0, 1, lambda x: x * ga.log(x)), -1 / math.e)


def test_undefined_everywhere():
    result = solve_and_check(on(1.5, 2, lambda x: 0, lambda x: ga.asin(x) >= 0))
    assert result.status == "infeasible"
    assert "asin" in result.message
    assert "domain" in result.message


def test_pole_inside_the_box():
    result = solve_and_check(on(-1, 1, lambda x: 1 / x), time_limit=5)
    assert (result.status, result.bound, result.stop) == ("feasible", -math.inf, "objective_diverging")


def test_negative_power_of_a_negative_base():
    assert_optimal(on(-2, -0.5, lambda x: x**-3), -8)


def test_the_proof_overturns_a_search_that_misses_a_needle():
    model = on(-10, 10, lambda x: x**2 - 2 * ga.exp(-((1e5 * (x - 0.7)) ** 2)))
    searched = ga.solve(model, prove=False, n_jobs=1)
    assert (searched.status, searched.objective) == ("likely_optimal", pytest.approx(0, abs=1e-6))
    assert_optimal(model, -1.5100000000245)
    assert solve_and_check(model, starts=8).objective == pytest.approx(-1.51, abs=2e-4)


def test_feasible_only_in_a_needle():
    result = assert_optimal(on(-100, 100, lambda x: 0, lambda x: ga.exp(-((1e4 * (x - 3)) ** 2)) >= 0.5), 0)
    assert result.x[0] == pytest.approx(3, abs=1e-4)


def test_no_multiplier_exists():
    result = solve_and_check(on(-1, 1, lambda x: x, lambda x: x**2 <= 0))
    assert result.status == "optimal"
    assert result.bound <= 0
    assert abs(result.objective) <= 1e-3


def test_bad_scaling():
    model = ga.Model()
    x, y = model.variable("x", 0, 1e9), model.variable("y", 0, 1)
    model.minimize(1e-9 * (x - 3e8) ** 2 + 1e9 * (y - 2e-7) ** 2)
    model.constrain(x * y >= 1)
    assert_optimal(model, 0)


@pytest.mark.parametrize("spelling", ["at once", "one by one"])
def test_a_sum_of_many_quotients_stays_within_the_checkers_limits(spelling):
    model, sizes = ga.Model(), np.random.default_rng(0).uniform(2000, 4000, 1500)
    x = model.variable("x", -3, 3)
    total, shares = abs(x), (1 - x) / sizes
    for share in [shares.sum()] if spelling == "at once" else shares:
        total = total - share
    model.minimize(total)
    model.constrain(x * x >= 1)
    result = solve_and_check(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 - 2 * (1 / sizes).sum()))
