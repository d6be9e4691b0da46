"""Sums of parts that share no variable."""

import numpy as np
import pytest

import globalal as ga
from globalal.proof import strategy
from globalal.proof.strategy import Stage, Task


@pytest.fixture(autouse=True)
def parts_alone(monkeypatch):
    monkeypatch.setattr(strategy, "STAGES", (Stage(Task.GLANCE, 0.1), Stage(Task.PARTS, 1.0)))


def solved(model, **options):
    return ga.solve(model, n_jobs=1, time_limit=120, verify=True, **options)


def ripples(x, rates):
    return (x * ga.sin(rates * x)).sum()


def least_ripples(rates):
    grid = np.linspace(0, 9, 200_001)
    return sum((grid * np.sin(rate * grid)).min() for rate in rates)


@pytest.mark.parametrize("spelling", ["plain", "maximized", "equality", "inequality"])
def test_each_part_is_proved_alone(spelling):
    model, rates = ga.Model(), np.array([2.0, 3.0, 2.0, 5.0])
    total = 3 * ripples(model.variable("x", 0, 9, shape=4), rates) + 0.1
    if spelling == "plain":
        model.minimize(total)
    elif spelling == "maximized":
        model.maximize(-total)
    else:
        model.minimize(2 * (half := model.variable("half")))
        model.constrain(2 * half == total if spelling == "equality" else total - 2 * half <= 0)
    result = solved(model)
    assert result.status == "optimal"
    assert result.verdict.valid
    assert -abs(result.objective) == pytest.approx(3 * least_ripples(rates) + 0.1, rel=1e-4)


def test_many_equal_parts_share_a_tree():
    model = ga.Model()
    model.minimize(1000 - ripples(model.variable("x", 0, 9, shape=210), -2.0))
    result = solved(model, node_limit=200)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1000 + 210 * least_ripples([2.0]), rel=1e-4)


def test_a_coefficient_may_have_thousands_of_digits():
    model, sizes = ga.Model(), np.random.default_rng(0).uniform(400, 800, 325)
    x = model.variable("x", 0, 9, shape=2)
    model.minimize(ripples(x, 2.0) + (x[0] / sizes).sum())
    assert solved(model).status == "optimal"


def test_the_objective_may_be_a_constraint_too(monkeypatch):
    monkeypatch.setattr(strategy, "STAGES", strategy.STAGES[1:])
    model = ga.Model()
    x, cost = model.variable("x", 0, 9, shape=2), 3 * model.variable("t") + 1
    model.constrain([x * ga.sin(2 * x) <= -7, cost >= 2])
    model.minimize(cost)
    result = solved(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


def rings(radius):
    model = ga.Model()
    x, y = model.variable("x", -2, 2, shape=3), model.variable("y", -2, 2, shape=3)
    r, spare = model.variable("r", 0, 3), model.variable("spare", 1, 2)
    model.constrain(x**2 + y**2 == [1, 2, 3])
    model.constrain(x[2] * y[2] >= radius)
    model.minimize((x * y).sum() + r**-4 - 2 * r**-2 + spare)
    return model


def test_parts_may_have_constraints_and_poles_or_be_linear():
    result = solved(rings(1.0))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-0.5 - 1 + 1 - 1 + 1, rel=1e-4)


def test_one_empty_part_refutes_the_model():
    assert solved(rings(1.6)).status == "infeasible"


def test_a_constraint_that_joins_the_parts_is_respected():
    model = ga.Model()
    x = model.variable("x", 0, 9, shape=2)
    model.constrain(x.sum() <= 5)
    model.minimize(ripples(x, 2.0))
    result = solved(model)
    assert not result.status.proved
    assert result.nodes == 0


def test_unfinished_parts_give_a_certified_bound():
    model = ga.Model()
    x, y = model.variable("x", 0, 9, shape=2), model.variable("y", 0, 9, shape=2)
    model.minimize(ripples(x, [7.0, 9.0]) + ripples(y, 5.0) + ((x - y) ** 2).sum())
    whole = solved(model)
    result = solved(model, node_limit=whole.nodes - 5)
    assert not result.status.proved
    assert -36 < result.bound < whole.bound
    assert result.bound_verdict.valid
