import itertools
import math

import numpy as np
import pytest
from support.one_step_proofs import verdict_on
from support.sparse_models import magnets, springs

import globalal as ga
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.interval.assess import assess
from globalal.problems import load
from globalal.problems.kissing import squared_distances
from globalal.proof.derivative.convexity import convexity_bound, shor_bound


def arrangement(dimension):
    """The hexagon or the roots of D3 or D4, as far off as a search might leave them."""
    if dimension == 2:
        points = np.array([[math.cos(k * math.pi / 3), math.sin(k * math.pi / 3)] for k in range(6)])
    else:
        points = np.array([v for v in itertools.product((-1, 0, 1), repeat=dimension) if np.dot(v, v) == 2])
        points = points / math.sqrt(2)
    return (points + np.random.default_rng(0).normal(0, 1e-7, points.shape)).clip(-1, 1)


def assert_proves(problem, found, x, target):
    assert found is not None and found[0] >= target
    verdict = verdict_on(problem, found[1], x, found[0])
    assert verdict.valid, verdict.message


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_kissing_needs_only_the_cheap_try_whatever_the_multipliers(dimension):
    points = arrangement(dimension)
    problem, target = load(f"kissing:{dimension},{len(points)}")._problem(), -(len(points) ** 2) * (1 + 1e-5)
    multipliers = np.random.default_rng(1).normal(size=problem.m)
    found = convexity_bound(
        problem, problem.lower, problem.upper, points.ravel(), multipliers, Budget(Clock()), target
    )
    assert_proves(problem, found, points.ravel(), target)
    assert found[0] <= -(len(points) ** 2)


@pytest.mark.parametrize(("dimension", "limit"), [(2, 1), (2, math.inf), (3, 1), (4, 1)])
def test_kissing_with_equalities_as_two_inequalities(dimension, limit):
    points, model = arrangement(dimension), ga.Model()
    centres = model.variable("c", -limit, limit, shape=points.shape)
    model.maximize(squared_distances(centres).sum())
    model.constrain([(centres**2).sum(axis=1) <= 1, 3 - 3 * (centres**2).sum(axis=1) <= 0])
    model.constrain(squared_distances(centres) >= 1)
    problem, target = model._problem(), -(len(points) ** 2) * (1 + 1e-5)
    found = shor_bound(problem, problem.lower, problem.upper, points.ravel(), Budget(Clock()), target)
    assert_proves(problem, found, points.ravel(), target)


def test_the_dual_uses_the_box_and_skips_rows_that_are_not_quadratic():
    model = ga.Model()
    x = model.variable("x", [-1, -2, -3], [1, 2, 3])
    model.minimize(-x[0] * x[1] - x[1] * x[2] - x[0] * x[2])
    model.constrain([ga.sin(x[0]) <= 5, abs(x[1]) <= 9])
    problem, point = model._problem(), np.zeros(3)
    found = shor_bound(problem, problem.lower, problem.upper, point, Budget(Clock()), -11.001)
    assert_proves(problem, found, point, -11.001)


def test_the_dual_refutes_an_empty_set_without_bounds():
    model = ga.Model()
    x = model.variable("x", shape=2)
    model.constrain([x @ x <= 1, x[0] * x[1] >= 0.6])
    problem = model._problem()
    bound, step = shor_bound(problem, problem.lower, problem.upper, np.zeros(2), Budget(Clock()), 1e-9, False)
    assert bound > 0 and verdict_on(problem, step).valid


def test_a_free_variable_that_defines_the_objective_gets_a_slope_of_zero():
    model = ga.Model()
    x, t = model.variable("x"), model.variable("t")
    model.minimize(t)
    model.constrain((x - 1) ** 2 + 2 - t <= 0)
    problem, point = model._problem(), np.array([1.0, 2.0])
    found = convexity_bound(
        problem, problem.lower, problem.upper, point, np.array([1 + 1e-9]), Budget(Clock()), 1.9999
    )
    assert_proves(problem, found, point, 1.9999)


def test_the_dual_is_skipped_where_it_does_not_apply_or_the_budget_is_short():
    model = ga.Model()
    model.minimize(ga.sin(model.variable("x", 0, 9)))
    problem = model._problem()
    assert shor_bound(problem, problem.lower, problem.upper, np.ones(1), Budget(Clock()), 0) is None
    problem, x = load("kissing:4,24")._problem(), arrangement(4).ravel()
    assert shor_bound(problem, problem.lower, problem.upper, x, Budget(Clock(), 1e4), 0) is None
    for budget in (Budget(Clock(0)), Budget(Clock(), 10)):
        assert convexity_bound(problem, problem.lower, problem.upper, x, None, budget, 0) is None


def at_the_root(model, x, gap, multipliers=None, by_dual=False):
    """Prove that x is within the relative gap, and return the work that it took."""
    problem, budget = model._problem(), Budget(Clock())
    value = assess(problem, x).objective
    box, target = (problem.lower, problem.upper), value - gap * abs(value)
    if by_dual:
        found = shor_bound(problem, *box, x, budget, target)
    else:
        found = convexity_bound(problem, *box, x, multipliers, budget, target)
    assert_proves(problem, found, x, target)
    assert found[0] <= value
    return budget.spent


@pytest.mark.parametrize(("family", "by_dual"), [(springs, False), (magnets, True)])
def test_ten_times_the_variables_take_about_ten_times_the_work(family, by_dual):
    small, large = (at_the_root(*family(count), 1e-6, by_dual=by_dual) for count in (150, 1500))
    assert large < 12 * small


@pytest.mark.parametrize("limit", [2.0, math.inf])
@pytest.mark.parametrize("unit", [2.0**-40, 1.0, 1e9])
def test_a_tight_gap_is_reached_in_any_units_from_a_rough_point(limit, unit):
    model, x = springs(40, limit, unit)
    at_the_root(model, x * (1 + 1e-7), 1e-12)


def test_a_flat_convex_term_costs_nothing_on_a_wide_box():
    model = ga.Model()
    x = model.variable("x", -1e4, 1e4, shape=3)
    model.minimize((x[0] - x[1]) ** 2 + (x[1] + 3 * x[2]) ** 2 + 1)
    at_the_root(model, np.zeros(3), 1e-12)


def test_a_convex_term_of_all_variables_does_not_fill_the_hessian():
    model = ga.Model()
    x = model.variable("x", shape=2500)
    model.minimize(x.sum() ** 2 + (x * x).sum() + 1)
    assert at_the_root(model, np.zeros(2500), 1e-12) < 1e5


def test_each_block_gets_the_shift_that_it_needs():
    model = ga.Model()
    free, boxed = model.variable("free", shape=20), model.variable("boxed", -1, 1, shape=2)
    model.minimize((free * free).sum() + 0.9 * (free[1:] * free[:-1]).sum() - boxed[0] * boxed[1])
    at_the_root(model, np.append(np.zeros(20), [1, 1]), 1e-6)


def test_the_multiplier_of_a_defined_cost_is_mended():
    model = ga.Model()
    x, cost = model.variable("x", 1, 3), model.variable("cost")
    model.minimize(0.3 * cost)
    model.constrain(x * x - cost <= 0)
    at_the_root(model, np.ones(2), 1e-12, np.array([0.3 + 1e-9]))


def test_factors_that_are_powers_of_two_leave_a_free_variable_level():
    model = ga.Model()
    x, cost = model.variable("x", 1, 3), 2.0**20 * model.variable("cost")
    model.minimize(2.0**-7 * cost)
    model.constrain(2.0**-3 * (x * x - cost) <= 0)
    at_the_root(model, np.array([1, 2.0**-20]), 1e-12, np.array([2.0**-4]))
