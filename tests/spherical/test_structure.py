from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from support.codes import APART, ON_SPHERE, code_model, codes_of

import globalal as ga
from globalal.clock import Clock
from globalal.proof.spherical.cliques import large_clique
from globalal.proof.spherical.structure import find_codes


def coordinates(points):
    """The points, whatever their order and the common order of their coordinates."""
    return sorted(map(sorted, points)), sorted(map(sorted, zip(*points, strict=True)))


@pytest.mark.parametrize("apart", [*APART, None])
@pytest.mark.parametrize("on_sphere", [*ON_SPHERE, None])
def test_every_way_of_writing_gives_the_same_code(apart, on_sphere):
    model, indices = code_model(3, 5, 1.7, 1.7, apart, on_sphere)
    code = codes_of(model)[0]
    assert coordinates(code.points) == coordinates(indices.tolist())
    assert (code.dimension, code.radius) == (3, pytest.approx(1.7))
    assert float(code.cosine) == pytest.approx(0.5, abs=1e-14)


def test_radius_cosine_and_centre_are_exact():
    model, indices = code_model(2, 4, radius=3.0, distance=2.0, centre=[0.1, -2.0])
    (code,) = codes_of(model)
    assert (code.squared_radius, code.cosine) == ((9, 9), Fraction(7, 9))
    centre = dict(zip(code.points[0], code.centre, strict=True))
    assert [centre[j] for j in indices.T.ravel() if j in centre] == [Fraction(0.1), -2]


def test_the_weakest_pair_decides_and_stricter_parts_are_listed():
    model, _ = code_model(2, 6, distance=lambda i, j: 1.5 if j < 4 else 0.5 if (i, j) == (0, 5) else 1.0)
    found = [(len(code.points), code.cosine) for code in codes_of(model)]
    assert found == [(6, Fraction(7, 8)), (5, Fraction(1, 2)), (4, Fraction(-1, 8))]


def test_a_tight_part_is_found_among_many_different_bounds():
    noise = np.random.default_rng(1).uniform(0, 0.02, (14, 14))
    model, _ = code_model(2, 14, distance=lambda i, j: (1.0 if j < 7 else 0.3) + noise[i, j])
    codes = codes_of(model)
    assert len(codes[0].points) == 14
    assert any(len(code.points) == 7 and code.cosine <= 0.5 for code in codes)


def test_only_points_that_are_all_paired_count():
    model, indices = code_model(2, 12, distance=lambda i, j: 1.0 if j < 5 or (i + j) % 2 and i > 2 else None)
    (code,) = codes_of(model)
    assert coordinates(code.points) == coordinates(indices[:5].tolist())


def three_points(last_norm=None, last_pair=None):
    model = ga.Model()
    p, q, w = model.variable("x", -5, 5, shape=(3, 2))
    model.constrain([p @ p == 1, q @ q == 1, last_norm(w) if last_norm else w @ w == 1])
    model.constrain([p @ q <= 0, p @ w <= 0, last_pair(p, q, w) if last_pair else q @ w <= 0])
    return len(codes_of(model)[0].points)


def test_near_misses_are_not_points_of_the_code():
    assert three_points() == 3
    for norm in (
        lambda w: w @ w <= 1,
        lambda w: w @ w >= 1,
        lambda w: w @ w == 2,
        lambda w: w @ w + w[0] == 0.75,
        lambda w: w[0] ** 2 + 2 * w[1] ** 2 == 1,
        lambda w: w @ w + w[0] * w[1] == 1,
        lambda w: (w @ w) ** 2 == 1,
        lambda w: ga.sqrt(w @ w) + w[0] == 1,
    ):
        assert three_points(last_norm=norm) == 2
    for pair in (
        lambda p, q, w: q @ w >= 0,
        lambda p, q, w: q @ w <= 1,
        lambda p, q, w: q @ w[::-1] <= 0,
        lambda p, q, w: q[0] * w[0] <= 0,
        lambda p, q, w: q[0] * w[0] - q[1] * w[1] <= 0,
        lambda p, q, w: q @ w + p[0] <= 0,
        lambda p, q, w: q @ w + q[0] <= 0,
        lambda p, q, w: q @ w + q[0] ** 2 <= 0,
        lambda p, q, w: q @ w + q[0] * w[1] <= 0,
        lambda p, q, w: (q @ w) * p[0] <= 0,
        lambda p, q, w: (q @ w) / (p[0] - p[0]) <= 0,
        lambda p, q, w: ga.sqrt(((q - w) ** 2).sum()) >= -1,
    ):
        assert three_points(last_pair=pair) == 2


def test_a_shell_widens_the_cosine():
    model = ga.Model()
    p, q = points = model.variable("x", shape=(2, 2))
    model.constrain((points**2).sum(axis=1), lower=1, upper=1.25)
    model.constrain(((p - q) ** 2).sum() >= 2)
    (code,) = codes_of(model)
    assert (code.squared_radius, code.cosine) == ((1, 1.25), 0.25)


def test_two_codes_in_one_model():
    model = ga.Model()
    for count, dimension, radius in ((3, 3, 1), (4, 2, 2)):
        points = model.variable(shape=(count, dimension))
        model.constrain((points**2).sum(axis=1) == radius**2)
        model.constrain([p @ q <= 0 for p, q in combinations(points, 2)])
    assert [(len(c.points), c.dimension, c.radius) for c in codes_of(model)] == [(4, 2, 2), (3, 3, 1)]


def test_nothing_is_found_on_a_line_or_out_of_time():
    assert codes_of(code_model(1, 6)[0]) == []
    assert find_codes(code_model(2, 7)[0]._problem(), Clock(0)) == []


def test_cliques_are_largest_on_small_graphs():
    random = np.random.default_rng(2)
    for _ in range(20):
        joined = np.triu(random.random((11, 11)) < 0.6, 1)
        joined |= joined.T
        clique = large_clique([sum(1 << int(j) for j in np.flatnonzero(row)) for row in joined])
        assert all(joined[pair] for pair in combinations(clique, 2))
        larger = combinations(range(11), len(clique) + 1)
        assert not any(all(joined[pair] for pair in combinations(other, 2)) for other in larger)
