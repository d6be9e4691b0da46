"""Codes whose least distance is a variable, which the objective makes as large as it can."""

import itertools
import math

import pytest

import globalal as ga
from globalal.answer.claim import certificate_of
from globalal.budget import SECOND, Budget
from globalal.clock import Clock
from globalal.proof.lifting.lift import lift
from globalal.proof.spherical.distance import DistanceBounds

SETTINGS = {"n_jobs": 1, "verify": True}


def spread(count, apart, radius=2.0):
    model = ga.Model()
    points = model.variable("point", -radius, radius, shape=(count, 3))
    model.maximize(least := model.variable("least", 0, None))
    model.constrain((points**2).sum(axis=1) == radius**2)
    model.constrain(apart(((p - q) ** 2).sum(), least) for p, q in itertools.combinations(points, 2))
    return model


@pytest.mark.parametrize(
    ("apart", "optimum"),
    [
        (lambda square, least: square >= 4 * least, 2),
        (lambda square, least: square >= least**2, math.sqrt(8)),
        (lambda square, least: ga.sqrt(square) >= least + 1, math.sqrt(8) - 1),
    ],
)
def test_the_octahedron_is_best_however_it_is_written(apart, optimum):
    result = ga.solve(spread(6, apart), node_limit=50, **SETTINGS)
    assert result.status == "optimal"
    assert result.verdict.valid
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def test_the_icosahedron_is_best():
    result = ga.solve(ga.problems.load("spread:3,12"), **SETTINGS)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1 / math.sqrt(5), rel=1e-6)


def test_a_bound_that_is_not_sharp_is_still_certified():
    problem = (model := ga.problems.load("spread:3,13"))._problem()
    budget = Budget(Clock(100), 0.6 * SECOND)
    best = 0.5426  # just below the cosine of the best 13 points
    proof = DistanceBounds(problem, lift(problem, budget, 0.0)).best(-math.inf, best, budget)
    assert 0.48 < proof.bound < best
    claim = {"status": "bound", "bound": proof.bound}
    assert ga.verify(certificate_of(problem, claim, proof.header, proof.steps), model).valid
