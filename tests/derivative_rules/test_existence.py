import math

import numpy as np
import pytest
from support.one_step_proofs import verdict_on

import globalal as ga
from globalal.clock import Clock
from globalal.proof.derivative.existence.existence import prove_feasible
from globalal.proof.derivative.expansion.expansion import Expansion

HALF = math.sqrt(0.5)


def problem_of(constraints, lower=-2, upper=2):
    model = ga.Model()
    x, y, z = model.variable("x", lower, upper, shape=3)
    model.maximize(x + y)
    model.constrain(constraints(x, y, z))
    return model._problem()


def is_accepted(problem, point, record):
    bound, make_step = Expansion(problem).bound(problem.lower, problem.upper, point, np.zeros(problem.m))
    return verdict_on(problem, make_step(), point, bound, exists=record).valid


def twice(body):
    return [body <= 1, body >= 1]


@pytest.mark.parametrize(
    ("constraints", "point", "equations"),
    [
        (lambda x, y, z: [x * x + y * y <= 1], [0.1, 0.2, 0], 0),
        (lambda x, y, z: [x * x + y * y <= 1], [HALF + 1e-7, HALF, 0], 0),
        (lambda x, y, z: [x + y <= 1, x - y <= 0, 2 * x + y <= 1.5, 3 * x + y <= 2], [0.5, 0.5 + 1e-8, 0], 0),
        (lambda x, y, z: [x * x + y * y == 1, ga.exp(x - y) == 1], [HALF, HALF + 1e-7, 0], 2),
        (lambda x, y, z: [x * x + y * y == 1, x <= 0.6], [0.6 + 1e-7, 0.8, 0], 1),
        (lambda x, y, z: twice(x * x + y * y), [0.6, 0.8, 0], 1),
        (lambda x, y, z: [x * y + ga.sqrt(2 - z) == 0.3, (z - 2) * x == 0], [0.6, 0.5 + 1e-8, 2], 1),
        (lambda x, y, z: [z**2 == 4 - 1e-8], [0, 0, 2], 1),
        (lambda x, y, z: [abs(x) + 3 * x + y == 0, y == 0], [1e-9, 0, 0], 2),
    ],
)
def test_a_feasible_point_is_proved_and_the_checker_agrees(constraints, point, equations):
    problem = problem_of(constraints)
    record, value, _ = prove_feasible(problem, np.array(point), Clock())
    assert len(record["equations"]) == equations
    assert value == pytest.approx(-point[0] - point[1], abs=1e-6)
    assert is_accepted(problem, point, record)


@pytest.mark.parametrize(
    ("constraints", "point"),
    [
        (lambda x, y, z: [x == 0.3, y == 0.1, z == 0.2, y + z == x], [0.3, 0.1, 0.2]),
        (lambda x, y, z: [x**2 == -1e-20], [1e-12, 0, 0]),
        (lambda x, y, z: [x**2 <= -1e-20], [1e-12, 0, 0]),
        (lambda x, y, z: [x + y >= 1 + 1e-15, x + y <= 1], [0.5, 0.5, 0]),
        (lambda x, y, z: [x**2 == 4 + 1e-15], [2, 0, 0]),
        (lambda x, y, z: [ga.log(x - 2) <= 9], [2, 0, 0]),
        (lambda x, y, z: [x * x + y * y == 1], [0.1, 0.1, 0]),
        (lambda x, y, z: [x == y], [math.nan, 0, 0]),
    ],
)
def test_nothing_is_proved_where_no_feasible_point_is_near(constraints, point):
    assert prove_feasible(problem_of(constraints), np.array(point), Clock()) is None


def test_random_systems_built_around_a_point():
    rng = np.random.default_rng(0)
    for _ in range(20):
        solution, mix = rng.uniform(0.2, 1, 8), rng.normal(size=(7, 8))
        model = ga.Model()
        x = model.variable("x", 0, 2, shape=8)
        rows, values = (mix @ np.sin(v) * np.exp(v[:7]) for v in (x, solution))
        model.constrain([rows[:4] == values[:4], rows[4:] <= values[4:]])
        point = solution + rng.normal(0, 1e-7, 8)
        record, _, _ = prove_feasible(model._problem(), point, Clock())
        assert is_accepted(model._problem(), point, record)
