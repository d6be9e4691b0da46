"""Poles, free variables, and logarithms that hide convexity."""

import math

import numpy as np
import pytest

import globalal as ga


def proved(model, nodes):
    result = ga.solve(model, n_jobs=1, time_limit=120, node_limit=nodes, verify=True)
    assert result.status == "optimal", result.message
    assert result.verdict.valid
    return result


def over_box(lower, upper, size, function):
    model = ga.Model()
    model.minimize(function(model.variable("x", lower, upper, shape=size)))
    return model


def three_humps(x):
    return 2 * x[0] ** 2 - 1.05 * x[0] ** 4 + x[0] ** 6 / 6 + x[0] * x[1] + x[1] ** 2 + 1


@pytest.mark.parametrize(
    ("lower", "upper", "size", "function", "least"),
    [
        (0, 5, 1, lambda r: r[0] ** -9 - 3 * r[0] ** -3, -2),
        (0, 2e-9, 1, lambda r: 6.6e-21 * ((3.4e-10 / r[0]) ** 12 - (3.4e-10 / r[0]) ** 6), -1.65e-21),
        (0, None, 1, lambda s: 3 * ga.log(s[0]) + 6 / s[0], 3 * math.log(2) + 3),
        (0, 1e-2, 1, lambda s: ga.log(s[0]) + 2e-8 / s[0] ** 2, math.log(2e-4) + 0.5),
        ([0, 1], [4, 2], 2, lambda x: x[0] ** -4 - x[1] * x[0] ** -2, -1),
        (None, None, 2, three_humps, 1),
        (None, None, 3, lambda x: (x**4).sum() - 4 * x[0] * x[1] * x[2], -1),
        (None, None, 1, lambda x: 3 * ga.log(1 + ga.exp(x[0])) - x[0], math.log(27 / 4)),
    ],
)
def test_the_dominant_term_gives_a_bound(lower, upper, size, function, least):
    result = proved(over_box(lower, upper, size, function), 3000)
    assert result.objective == pytest.approx(least, rel=1e-4, abs=0)
    assert result.bound <= least


@pytest.mark.parametrize(
    ("lower", "upper", "size", "function"),
    [
        (0, 3, 1, lambda r: r[0] ** -6 - 1e-9 * r[0] ** -12),
        (None, None, 2, lambda x: x[0] ** 4 + x[1] ** 4 - 2.001 * x[0] ** 2 * x[1] ** 2),
    ],
)
def test_a_falling_leading_term_gives_none(lower, upper, size, function):
    result = ga.solve(over_box(lower, upper, size, function), n_jobs=1, time_limit=1, node_limit=30)
    assert result.bound == -math.inf


@pytest.mark.parametrize(
    ("least", "spelling"),
    [
        (0, lambda n, total: (n * ga.log(n / total)).sum()),
        (1e-9, lambda n, total: (n * ga.log(n / total)).sum()),
        (0, lambda n, total: -(n * ga.log(total / n)).sum()),
        (0, lambda n, total: (n * (ga.log(n) - ga.log(total))).sum()),
        (0, lambda n, total: (n * ga.log(n)).sum() - total * ga.log(total)),
    ],
)
def test_a_mixture_is_convex_however_it_is_spelled(least, spelling):
    model = ga.Model()
    n = model.variable("n", least, 10, shape=8)
    model.constrain(n @ np.arange(1, 9) == 12)
    model.minimize(n @ np.linspace(-1, 1, 8) + spelling(n, n.sum()))
    # It is 12 m, for the multiplier m at which the fractions exp(m k - cost) sum to 1.
    assert proved(model, 20).objective == pytest.approx(-14.928977, rel=1e-4)


def test_log_sum_exp_is_convex_without_bounds():
    slopes = np.random.default_rng(0).standard_normal((5, 4))
    model = over_box(None, None, 4, lambda x: ga.log(ga.exp(np.vstack([slopes, -slopes]) @ x).sum()))
    assert proved(model, 20).objective == pytest.approx(math.log(10))


def test_a_checkpoint_keeps_the_added_terms(tmp_path):
    model = over_box(None, None, 2, lambda x: three_humps(x) + ga.log(1 + ga.exp(x[0])))
    options = {"n_jobs": 1, "time_limit": 120, "verify": True}
    first = ga.solve(model, node_limit=2, checkpoint=tmp_path / "run", **options)
    assert not first.status.proved
    assert first.bound_verdict.valid
    assert ga.solve(model, resume=tmp_path / "run", node_limit=500, **options).status == "optimal"
