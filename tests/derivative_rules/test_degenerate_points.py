"""Feasible points without a regular system of equations, as engineers' models have them."""

import json
import random

import numpy as np
import pytest
from support.random_expressions import random_expression
from support.sparse_models import trajectory

import globalal as ga
from globalal.certificate.exists import confirm_existence
from globalal.certificate.model import read_model
from globalal.clock import Clock
from globalal.interval.assess import assess
from globalal.proof.derivative.existence.existence import prove_feasible


def proved(model, point, closeness=1e-9):
    """The record for a point, once the checker has accepted it and its value."""
    problem, point = model._problem(), np.array(point, float)
    found = prove_feasible(problem, point, Clock())
    assert found is not None
    header = json.loads(json.dumps(found.header, allow_nan=False))
    assert confirm_existence(header, read_model(problem.document()), 2)[1] <= found.value
    assert found.value == pytest.approx(assess(problem, point).objective, rel=closeness, abs=closeness)
    assert found.x == pytest.approx(point, abs=10 * closeness)
    return header


def small(constraints, lower=-4, upper=4):
    model = ga.Model()
    x, y, z = model.variable("x", lower, upper, shape=3)
    model.minimize(x + 2 * y + 3 * z)
    model.constrain(constraints(x, y, z))
    return model


LOG2, ROOT2 = np.log(2), np.sqrt(2)
CASES = {
    "two inequalities": (lambda x, y, z: [ga.exp(x) * y <= z, ga.exp(x) * y >= z], [LOG2, 0.3, 0.6]),
    "opposite signs": (
        lambda x, y, z: [4 * (ga.sin(x) - y) <= 0, 3 * (y - ga.sin(x)) <= 0],
        [1, np.sin(1), 0],
    ),
    "a cycle": (lambda x, y, z: [x * x <= y, y <= ga.exp(z), ga.exp(z) <= x**2], [ROOT2, 2, LOG2]),
    "a repeated row": (lambda x, y, z: [x * y + z == 0.7, 2 * z + 2 * y * x == 1.4], [0.3, 1.1, 0.37]),
    "rational": (
        lambda x, y, z: [3 * x == 1, 7 * y == x, 21 * y * z == z, z * z == 2],
        [1 / 3, 1 / 21, ROOT2],
    ),
    "complementarity": (lambda x, y, z: [x * y == 0, x >= 0, y >= 0, z * z == 2 + x], [1e-11, 2e-11, ROOT2]),
    "a product at most 0": (lambda x, y, z: [x * y + y * z <= 0, x >= 0, y >= 0, z >= 0], [0, 1e-12, 0]),
    "the edge of a root": (lambda x, y, z: [ga.sqrt(3 * x - 1) + y * y == 2], [1 / 3 + 1e-16, ROOT2, 0]),
    "a curved edge": (lambda x, y, z: [ga.sqrt(1 - x * x - y * y) <= z, z <= 0], [0.3, 0.91**0.5 - 1e-16, 0]),
    "the edge of acos": (lambda x, y, z: [ga.acos(x / 4) + y * y == 2], [4, ROOT2, 0]),
    "three curves": (
        lambda x, y, z: [x * x + y * y == 1, 5 * x * y == 2.4 * z, 4 * x == 3 * y],
        [0.6, 0.8, 1],
    ),
    "a kink": (lambda x, y, z: [abs(x * y - 0.3) + abs(z * z - 2) <= 0], [0.5, 0.6, ROOT2]),
}


@pytest.mark.parametrize("name", CASES)
def test_degenerate_points(name):
    constraints, point = CASES[name]
    proved(small(constraints), point)


@pytest.mark.parametrize(
    ("constraints", "point"),
    [
        (lambda x, y, z: [(x - 1) ** 4 == 0], [1.003, 0, 0]),
        (lambda x, y, z: [8 * (ga.exp(x) * y - 1) ** 4 == 0], [LOG2, 0.5002, 0]),
        (lambda x, y, z: [(x - 0.1) ** 2 + (y * y - 2) ** 2 <= 0], [0.10001, ROOT2 - 1e-5, 0]),
        (lambda x, y, z: [x * x + y * y <= 1, (x - 2) ** 2 + y * y <= 1], [1, 3e-5, 0]),
        (lambda x, y, z: [x * x + y * y <= 1, 3 * x + 4 * y >= 5], [0.6 + 4e-6, 0.8 - 3e-6, 0]),
        (lambda x, y, z: [x * x - 2 * x + 1 == 0], [1.00002, 0, 0]),
    ],
)
def test_flat_constraints_leave_a_search_far_from_the_point(constraints, point):
    proved(small(constraints), point, 1e-2)


@pytest.mark.parametrize(
    ("constraints", "point"),
    [
        (lambda x, y, z: [x * y + z == 0.7, 2 * z + 2 * y * x == 1.4 + 2e-16], [0.3, 1.1, 0.37]),
        (lambda x, y, z: [x * x <= y, y <= ga.exp(z), ga.exp(z) + 1e-30 <= x**2], [ROOT2, 2, LOG2]),
        (lambda x, y, z: [(x - 1) ** 4 == 0, x >= 1 + 1e-15], [1 + 1e-15, 0, 0]),
        (lambda x, y, z: [x * x + y * y <= 1, (x - 2 - 1e-30) ** 2 + y * y <= 1], [1, 0, 0]),
        (lambda x, y, z: [x * y == 0, x / y == 0, y == 0], [0, 0, 0]),
        (lambda x, y, z: [3 * x == 1, x <= 1 / 3], [1 / 3, 0, 0]),
        (lambda x, y, z: [ga.sqrt(x - y) == 0, y == x + 1e-30], [0.5, 0.5, 0]),
    ],
)
def test_rounding_does_not_make_an_empty_set_feasible(constraints, point):
    assert prove_feasible(small(constraints)._problem(), np.array(point, float), Clock()) is None


@pytest.mark.parametrize("count", [12, 600])
def test_a_pipe_network_with_a_balance_at_every_junction(count):
    rng, model = np.random.default_rng(count), ga.Model()
    tails, heads = np.tile(np.arange(count), 2), (np.arange(count) + np.array([[1], [3]])).ravel() % count
    rates = rng.integers(1, 40, 2 * count) / 8
    flow = model.variable("flow", 0, 10, shape=2 * count)
    for junction in range(count):
        leaving, entering = np.flatnonzero(tails == junction), np.flatnonzero(heads == junction)
        supply = rates[leaving].sum() - rates[entering].sum()
        model.constrain(flow[leaving].sum() - flow[entering].sum() == supply)
    model.minimize((flow**3).sum())
    header = proved(model, rates + rng.normal(0, 1e-11, 2 * count))
    assert len(header["equations"]) == count - 1 and len(header["identities"]) == 1


def test_a_flash_with_a_total_balance_besides_those_of_its_components():
    model, feed, ratios = ga.Model(), np.array([0.5, 0.25, 0.25]), np.array([3.1, 0.9, 0.2])
    liquid, vapour = model.variable("flow", 0, 1, shape=2)
    x, y = model.variable("fraction", 0, 1, shape=(2, 3))
    model.constrain([liquid * x + vapour * y == feed, y == ratios * x, x.sum() == 1, y.sum() == 1])
    model.constrain(liquid + vapour == 1)
    model.minimize(liquid)
    share = 0.5
    for _ in range(20):
        terms = (ratios - 1) / (1 + share * (ratios - 1))
        share += (feed @ terms) / (feed @ terms**2)
    fractions = feed / (1 + share * (ratios - 1))
    header = proved(model, [1 - share, share, *fractions, *(ratios * fractions)])
    assert any(isinstance(source, list) for source in header["identities"][0][1])


def test_trace_amounts_beside_large_ones():
    model, traces = ga.Model(), np.array([3e-19, 7e-23])
    bulk, ion, radical = model.variable("amount", 0, 10, shape=3)
    model.constrain([ga.log(ion) - ga.log(bulk) == np.log(traces[0]), ion * radical == traces.prod() * bulk])
    model.constrain(bulk + ion + radical == 1)
    model.minimize(ga.log(radical))
    proved(model, [1, *traces])


def test_a_pool_described_both_by_its_sources_and_by_its_outlets():
    model, sources, outflows = ga.Model(), np.array([0.21, 0.33, 0.46]), np.array([1.3, 0.9, 2.1])
    q, t = model.variable("share", 0, 1, shape=(2, 3))
    y, z = model.variable("flow", 0, 9, shape=(2, 3))
    v = model.variable("path", 0, 9, shape=(3, 3))
    model.constrain([q.sum() == 1, t.sum() == 1, v.sum(axis=0) == y, v.sum(axis=1) == z])
    model.constrain([v == q[:, None] * y[None, :], v == z[:, None] * t[None, :]])
    model.minimize(y.sum())
    total, paths = outflows.sum(), np.outer(sources, outflows).ravel()
    proved(model, [*sources, *(outflows / total), *outflows, *(sources * total), *paths])


def test_the_record_of_a_long_trajectory_grows_in_proportion():
    short, long = (len(json.dumps(proved(*trajectory(steps), 1e-7))) for steps in (120, 1200))
    assert long < 12 * short


@pytest.mark.parametrize("exponent", [-30, 30])
def test_the_units_of_bounded_variables_and_of_rows_do_not_matter(exponent):
    unit, model = 2.0**exponent, ga.Model()
    x, y = model.variable("x", 0, 3 * unit, shape=2)
    model.constrain([x * y <= 2 * unit**2, x * y / unit**3 >= 2 / unit, x <= y])
    model.minimize(y / unit)
    problem = model._problem()
    found = prove_feasible(problem, np.array([ROOT2, ROOT2]) * unit, Clock())
    assert ROOT2 <= found.value <= ROOT2 * (1 + 1e-12)


def test_the_checker_accepts_whatever_is_proved_for_random_degenerate_models():
    rng, count = random.Random(0), 0
    for _ in range(150):
        model, point = ga.Model(), np.array([rng.choice((0, 0.5, 1, 1 / 3, rng.random())) for _ in range(3)])
        x = list(model.variable("x", rng.choice((0, -1)), rng.choice((1, 2)), shape=3))
        model.minimize(objective := random_expression(rng, x, 1))
        seeds = [rng.random() for _ in range(2)]
        for _ in range(rng.randint(1, 4)):
            # The same seed builds the same function anew.
            row = rng.choice((1, -2, 3)) * random_expression(random.Random(rng.choice(seeds)), x, 2)
            model.minimize(row)
            value = assess(model._problem(), point).objective
            if abs(value) < 1e9:
                model.constrain(rng.choice((row == value, row <= value, (row - value) ** 2 <= 0)))
        model.minimize(objective)
        problem = model._problem()
        if found := prove_feasible(problem, point + rng.choice((0, 1e-12)), Clock()):
            header = json.loads(json.dumps(found.header, allow_nan=False))
            assert confirm_existence(header, read_model(problem.document()), 2)[1] <= found.value
            count += 1
    assert count > 80
