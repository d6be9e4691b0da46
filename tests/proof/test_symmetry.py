"""Symmetric models get rows that order their variables, and lose no optimum by them."""

import itertools
import math

import numpy as np
import pytest

import globalal as ga
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.proof.symmetry.ordering import find_ordering

SETTINGS = {"n_jobs": 1, "time_limit": 120, "verify": True}


def scattered(count, side=1.0):
    """Points in a square, as far apart as they can be."""
    model = ga.Model()
    points, least = model.variable("p", 0, side, shape=(count, 2)), model.variable("least", 0, 2 * side)
    model.maximize(least)
    model.constrain(((p - q) ** 2).sum() >= least**2 for p, q in itertools.combinations(points, 2))
    return model


def ordering_of(model):
    return find_ordering(model._problem(), Budget(Clock(100)))


def over_box(lower, upper, function, **kind):
    model = ga.Model()
    model.minimize(function(model.variable("x", lower, upper, shape=3, **kind)))
    return model


@pytest.mark.parametrize("side", [1.0, 3e-4])
def test_a_packing_is_proved_once_for_all_its_permutations(side):
    result = ga.solve(scattered(5, side), node_limit=1500, **SETTINGS)
    assert result.status == "optimal"
    assert result.verdict.valid
    assert result.objective == pytest.approx(side / math.sqrt(2), rel=1e-5)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (over_box(0, 1, lambda x: ga.exp(x).sum() - x.prod()), 2),
        (over_box(0, 1, lambda x: ga.exp(x).sum() - x[0] * x[1]), 1),
        (over_box(0, [1, 1, 2], lambda x: ga.exp(x).sum()), 1),
        (over_box(-1, 1, lambda x: ga.cos(x[0] - 2 * x[1]) + abs(x[1] + 3 * x[2])), 1),
        (over_box(0, 1, lambda x: ga.exp(x[0]) + (1 + 2**-50) * ga.exp(x[1]) + 3 * x[2]), 0),
        (over_box(-1, 1, lambda x: x[0] + x[1] + 0 * ga.log(x[0]) + 3 * x[2]), 0),
        (over_box(0, 3, lambda x: ga.exp(x).sum(), integer=True), 2),
    ],
)
def test_only_exact_symmetries_count(model, count):
    ordering = ordering_of(model)
    assert len(ordering.maps if ordering else []) == count


def test_variables_with_other_values_are_not_exchanged():
    model = ga.Model()
    x, n = model.variable("x", 0, 4), model.variable("n", 0, 4, integer=True)
    a, b = model.variable("a", values=[0, 1, 4]), model.variable("b", values=[0, 2, 4])
    model.minimize(sum(ga.exp(each) for each in (x, n, a, b)))
    assert ordering_of(model) is None


@pytest.mark.parametrize("seed", range(6))
def test_every_point_has_an_image_that_meets_the_rows(seed):
    ordering, x = ordering_of(scattered(4)), np.random.default_rng(seed).uniform(0, 1, 9)
    images = (
        (0.5 + signs * (x[:8].reshape(4, 2) - 0.5)[list(order)][:, axes]).ravel()
        for order in itertools.permutations(range(4))
        for axes in ([0, 1], [1, 0])
        for signs in itertools.product((1, -1), repeat=2)
    )

    def is_ordered(point):
        rows = (row.items() for _, row in ordering.maps)
        return all(sum(c * (point[m[0][0]] if m else 1) for m, c in row) <= 0 for row in rows)

    assert sum(map(is_ordered, images)) == 1


def test_like_machines_with_whole_loads():
    sizes, model = np.array([13, 11, 9, 8, 7, 5, 4]), ga.Model()
    on = model.variable("on", 0, 1, shape=(7, 3), integer=True)
    model.constrain(on.sum(axis=1) == 1)
    model.minimize(((sizes @ on - 3.3) ** 2).sum())
    least = min(
        ((np.bincount(choice, sizes, 3) - 3.3) ** 2).sum() for choice in itertools.product(range(3), repeat=7)
    )
    result = ga.solve(model, **SETTINGS)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least, rel=1e-4)


def test_an_unfinished_proof_keeps_its_rows(tmp_path):
    settings = SETTINGS | {"checkpoint": tmp_path / "proof"}
    first = ga.solve(scattered(5), node_limit=20, **settings)
    assert first.bound_verdict.valid
    assert first.status != "optimal"
    second = ga.solve(scattered(5), node_limit=1500, **settings)
    assert second.status == "optimal"
    assert second.verdict.valid
