import dataclasses
import itertools
import math
import random

import numpy as np
import pytest
from support.one_step_proofs import verdict_on
from support.random_expressions import BINARY, UNARY, random_expression

import globalal as ga
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.interval.assess import assess
from globalal.interval.derivatives import Derivatives, degrees, sums
from globalal.proof.derivative.expansion.expansion import Expansion


def problem_of(objective, lower, upper, constraints=lambda *x: []):
    model = ga.Model()
    x = [model.variable(None, low, high) for low, high in zip(lower, upper, strict=True)]
    model.minimize(objective(*x))
    for constraint in constraints(*x):
        model.constrain(constraint)
    return model._problem()


def expand(problem, point, multipliers=(), **keywords):
    return Expansion(problem).bound(problem.lower, problem.upper, point, multipliers, **keywords)


@pytest.mark.parametrize("function", [*UNARY, *BINARY, np.cbrt, np.floor, ga.erfc, ga.entr])
def test_derivatives_match_differences(function):
    def objective(x, y):
        inner = x * y + (1.1 if function is np.arccosh else 0.1)
        return function(inner, x - y * y) if function in BINARY else function(inner)

    problem, point, step = problem_of(objective, [-9, -9], [9, 9]), np.array([0.9, 0.6]), 1e-4
    terms = np.array([problem.objective]), np.ones(1), np.zeros(1)
    derivatives = Derivatives(problem, degrees(problem, terms[0], np.ones(2, bool)), point, point)
    adjoints = derivatives.adjoints(*terms)[1]

    def slope(f, direction):
        return lambda x: (f(x + step * direction) - f(x - step * direction)) / (2 * step)

    slopes = [slope(lambda x: assess(problem, x).objective, direction) for direction in np.eye(2)]
    hessian = np.tril([[slope(f, direction)(point) for direction in np.eye(2)] for f in slopes])
    jacobian, (rows, columns, shares) = derivatives.jacobian(terms[0]), derivatives.hessian(adjoints, 2)[0]
    found = sums(2 * rows + columns, 4, shares).reshape(2, 2, 2)
    for end in (0, 1):
        assert adjoints[:2, end] == pytest.approx([f(point) for f in slopes], rel=1e-6, abs=1e-7)
        assert jacobian.ranges[:, end] == pytest.approx(adjoints[jacobian.columns, end])
        assert found[..., end] == pytest.approx(hessian, rel=1e-5, abs=1e-6)


def test_random_bounds_hold_and_the_checker_accepts_them_on_smaller_boxes():
    rng, orders = random.Random(0), []
    for _ in range(500):
        model = ga.Model()
        lower = np.array([rng.choice((0.0, 0.0, -1.0, rng.uniform(-1, 2), rng.random())) for _ in range(3)])
        upper = lower + [rng.choice((0, 1e-3, 0.1, 0.1, 1, 5)) for _ in range(3)]
        x = [model.variable(None, low, high) for low, high in zip(lower, upper, strict=True)]
        rng.choice((model.minimize, model.maximize))(
            random_expression(rng, x, 3) + random_expression(rng, x, 1)
        )
        model.constrain(random_expression(rng, x, 1), lower=-0.5, upper=1)
        problem = model._problem()
        points = [
            np.array([rng.uniform(*ends) for ends in zip(lower, upper, strict=True)]) for _ in range(12)
        ]
        points = np.clip([*points, *itertools.product(*zip(lower, upper, strict=True))], lower, upper)
        bound, make_step = expand(problem, points[0], [rng.choice((0, rng.gauss(0, 1)))])
        feasible = [(point, found) for point in points if (found := assess(problem, point)).violation == 0]
        if bound == -math.inf or not feasible:
            continue
        for _, found in feasible:
            assert bound <= problem.sign * found.objective + 1e-10 * max(1, abs(found.objective))
        orders.append(make_step()[1]["order"])
        point = feasible[-1][0]
        smaller = dataclasses.replace(
            problem, lower=np.minimum(point, points[1]), upper=np.maximum(point, points[1])
        )
        for checked in (problem, smaller):
            verdict = verdict_on(checked, make_step(), point, bound)
            assert verdict.valid, (verdict.message, problem.document())
    assert orders.count(1) > 20 and orders.count(2) > 80


@pytest.mark.parametrize(
    ("objective", "lower", "upper", "least"),
    [
        (lambda x, y: (x - 1) ** 2 + (x + y) * (x + y) + 3, [None, None], [None, None], 3),
        (lambda x, y: ga.exp(x + 2 * y) + x**2 + (y + 1) ** 2 - x, [None, None], [None, None], None),
        (lambda x, y: (x - y) ** 2, [-5, -5], [5, 5], 0),
        (lambda x, y: (x * x + y * y) ** 2 + x * x + y * y, [-5, -5], [5, 5], 0),
        (lambda x, y: x - ga.log(x) + y - 2 * ga.sqrt(y), [0, -1], [9, 9], 0),
        (lambda x, y: x + 1 / x + y, [0, 0], [9, None], 2),
        (lambda x, y: -(x**2) + x * 0.5 - y**2, [-1, -1], [1, 2], -5.5),
    ],
)
def test_convex_and_concave_models_are_bounded_exactly(objective, lower, upper, least):
    problem = problem_of(objective, lower, upper)
    bound, make_step = expand(problem, [0.5, 0.0], moves=30)
    point = make_step()[1]["point"]
    assert bound == pytest.approx(assess(problem, point).objective if least is None else least, abs=1e-7)
    assert verdict_on(problem, make_step(), point, bound).valid
    assert not verdict_on(problem, make_step(), point, bound + 1e-5).valid


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: 1 / x,
        lambda x: x**-2,
        lambda x: 1 / (x * x),
        lambda x: -ga.log(x * x),
        lambda x: ga.sqrt(x * x - 0.1),
        lambda x: ga.asin(2 * x),
        lambda x: ga.tan(2 * x),
        lambda x: x**x,
    ],
)
def test_poles_and_clipped_domains_give_no_bound(objective):
    bound, make_step = expand(problem_of(objective, [-1], [1]), [0.4])
    assert bound == -math.inf
    with pytest.raises(ValueError, match="no step"):
        make_step()


def test_a_kink_allows_only_the_mean_value_form():
    bound, make_step = expand(problem_of(lambda x: -abs(x), [-1], [1]), [0.5])
    assert bound == pytest.approx(-1) and make_step()[1]["order"] == 1


def test_without_the_objective_a_positive_bound_refutes():
    problem = problem_of(
        lambda x, y: ga.log(x), [None] * 2, [None] * 2, lambda x, y: [x**2 + y**2 <= 1, x + y >= 1.5]
    )
    bound, make_step = expand(problem, [0, 0], [1.0, -1.5], with_objective=False)
    assert bound == pytest.approx(0.125)
    assert verdict_on(problem, make_step()).valid


def test_multipliers_that_point_at_no_bound_are_ignored():
    problem = problem_of(lambda x: x, [0], [3], lambda x: [x <= 2, x >= -5])
    bound, make_step = expand(problem, [math.nan], [-1.0, math.nan])
    assert bound == 0 and make_step()[1]["rows"] == []


def test_the_budget_decides_what_is_tried_and_not_the_size():
    model = ga.Model()
    model.minimize((model.variable("x", -1, 1, shape=30_000) ** 2).sum())
    problem, point, ample = model._problem(), np.zeros(30_000), Budget(Clock(), 1e6)
    assert expand(problem, point, budget=Budget(Clock(), 1e3))[0] == -math.inf
    assert expand(problem, point, budget=ample)[0] == 0 and ample.spent > 1e3
