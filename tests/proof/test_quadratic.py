"""Dense quadratic models, whose boxes are bounded by semidefinite programs."""

import itertools

import numpy as np
import pytest

import globalal as ga
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.proof.quadratic.program import Program
from globalal.proof.quadratic.structure import dense_quadratics
from globalal.proof.rules.quadratic import Frame, Quadratics, quadratic_bound

SETTINGS = {"n_jobs": 1, "time_limit": 120, "verify": True}
SIZE = 16


def bilinear(seed, unit=1.0):
    """With no squares, the optimum over the box is at a corner."""
    matrix = np.triu(np.random.default_rng(seed).normal(size=(SIZE, SIZE)), 1)
    corners = np.array(list(itertools.product((-1, 2), repeat=SIZE)))
    model = ga.Model()
    x = model.variable("x", -unit, 2 * unit, shape=SIZE) / unit
    return model, x @ matrix @ x, ((corners @ matrix) * corners).sum(axis=1)


def constrained(seed):
    random, model = np.random.default_rng(seed), ga.Model()
    x = model.variable("x", 0, 1, shape=SIZE)
    cost, curved = random.normal(size=(2, SIZE, SIZE))
    model.minimize(x @ cost @ x)
    model.constrain([x @ curved @ x <= 1, x.sum() == 6, 2 * x.sum() == 12, x[:5].sum() <= 2, x[0] >= x[1]])
    return model


@pytest.mark.parametrize(("seed", "unit"), [(0, 1.0), (1, 3e-7)])
def test_the_best_corner_is_proved(seed, unit):
    model, objective, values = bilinear(seed, unit)
    model.maximize(objective)
    assert dense_quadratics(model._problem()) is not None
    result = ga.solve(model, node_limit=60, **SETTINGS)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(values.max(), rel=1e-6)


def test_a_value_beyond_reach_is_refuted():
    model, objective, values = bilinear(2)
    model.constrain(objective <= 1.02 * values.min())
    assert ga.solve(model, node_limit=60, **SETTINGS).status == "infeasible"


def test_constraints_of_every_kind():
    result = ga.solve(constrained(3), node_limit=100, **SETTINGS)
    assert result.status == "optimal"
    assert result.verdict.valid


def test_an_unfinished_proof_has_a_bound_and_goes_on(tmp_path):
    settings = SETTINGS | {"checkpoint": tmp_path / "proof"}
    first = ga.solve(constrained(3), node_limit=1, **settings)
    assert first.status != "optimal"
    assert first.bound_verdict.valid
    assert ga.solve(constrained(3), **settings).status == "optimal"


@pytest.mark.parametrize("iterations", [1, 10, 300])
def test_any_iterate_gives_a_true_bound(iterations):
    model, objective, values = bilinear(4)
    model.minimize(objective)
    problem, budget = model._problem(), Budget(Clock(100))
    quadratics, frame = Quadratics.of(problem, budget), Frame.around(np.tile([-1.0, 2.0], (SIZE, 1)))
    program = Program(quadratics, frame, 1, None)
    program.splitting.run(iterations, budget)
    bound = quadratic_bound(quadratics, frame, program.dual())[0]
    assert bound == pytest.approx(program.bound(), rel=1e-6)
    assert values.min() * (1.1 if iterations > 100 else np.inf) < bound <= values.min()


def test_packings_and_cubics_keep_their_linear_programs():
    model, objective, _ = bilinear(5)
    model.minimize(objective * model.variable("y", 1, 2))
    assert dense_quadratics(model._problem()) is None
    assert dense_quadratics(ga.problems.load("kissing:3,12")._problem()) is None


def test_equalities_that_contradict_each_other():
    model, objective, _ = bilinear(6)
    model.minimize(objective)
    x = model.variable("y", -5, 5, shape=3)
    model.constrain([x[0] + x[1] == 1, x[1] + x[2] == 1, x[0] - x[2] == 0.001])
    assert ga.solve(model, node_limit=60, **SETTINGS).status == "infeasible"
