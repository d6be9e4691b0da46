"""What the message says of a proof that did not finish."""

import numpy as np
from support.proved import packing

import globalal as ga
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.proof.diagnosis import _most_split
from globalal.proof.lifting.lift import lift


def message(model, nodes=12):
    result = ga.solve(model, n_jobs=1, time_limit=120, node_limit=nodes)
    assert not result.status.proved
    return result.message


def test_a_pole_is_named():
    model = ga.Model()
    gap, width = model.variable("gap", 0, 1), model.variable("width", 1, 2)
    model.minimize(width * (gap**-2.5 - 3 * gap**-1.5))
    assert "the base of a negative power, which depends on gap, away from its pole" in message(model)


def test_a_variable_without_bounds_is_named():
    model = ga.Model()
    drive, width = model.variable("drive"), model.variable("width", 1, 2)
    model.minimize(ga.exp(drive**2) - width * drive**4)
    assert "give bounds to drive." in message(model)


def test_the_terms_that_took_the_splits_are_named():
    model = ga.Model()
    x, idle = model.variable("angle", 0, 9, shape=3), model.variable("idle", 0, 1)
    model.minimize((ga.sin(5 * x) * ga.sin(3 * np.roll(x, 1)) * x).sum() + idle)
    assert "terms with" in (text := message(model))
    assert "angle[" in text
    assert "idle" not in text


def test_a_variable_that_enters_only_through_a_difference_is_named():
    problem = packing(3)._problem()
    text = _most_split(problem, lift(problem, Budget(Clock()), 0), np.zeros(5, int))
    assert "terms with powers in points[0,0]," in text


def test_choices_are_named():
    model, weights = ga.Model(), np.random.default_rng(0).uniform(1, 2, (2, 24))
    take = model.variable("take", 0, 1, shape=24, integer=True)
    model.minimize(abs(weights @ take - weights.sum(axis=1) / 2).sum())
    assert "many choices for take[" in message(model)
