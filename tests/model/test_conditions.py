"""Conditions and the functions built on them have NumPy's values, at ties and where a branch is undefined."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import globalal as ga
from globalal.model.evaluation import evaluate_with_rounding, value_at
from globalal.model.tracing.trace import trace

GRID = np.array(list(itertools.product([-800, -2.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 800], repeat=2)), float)
FUNCTIONS = """np.where(x > 0, np.log(x), np.sqrt(-x)); np.where(x != 0, np.sin(x) / x, 1); np.where(x, y, 3)
np.where(x > 0, 1 / (1 + np.exp(-x)), np.exp(x) / (1 + np.exp(x))); np.where(x > 0, x**y > 1, 2**x)
np.where(abs(x) < 1, np.arctanh(x) + np.arcsin(x), np.where(x >= 1, np.arccosh(x), y)); 3 * (x > y) + (x == y)
np.where((x > 0) & (np.log(x) < y), 1, 0); np.where((x <= 0) | (np.log(x) < y), x, y); x * ~(y <= 0)
np.where((x < 1) ^ (y >= 0), x, y); np.where(x < np.inf, 1, 2); np.where(np.all([x > 0, y > 0]), 1, 2)
np.select([x < 0, x < 1], [np.sqrt(-x), np.arccos(x)], np.log(x)); np.sum(np.stack([x, y]) > 0)
np.piecewise(x, [x < 1, x < 0], [lambda t: t * t, 5, np.log]); np.where((np.stack([x, y]) > 0)[1], x, 0)
np.sign(x); np.floor(x); np.ceil(x); np.round(x); round(x); np.trunc(x); np.round(x / 4, 1); np.round(x, -2)
np.heaviside(x, 0); np.heaviside(x, 1); np.heaviside(x, y); x % 1.5; x // -1.5; np.fmod(x, 1.5); 7 % (y + 3)
np.arctan2(y, x); np.angle(x + 1j * y, deg=True); np.cbrt(x); np.where(x > 0, np.sqrt(x) * 1j, y).imag
np.interp(x, [-1, 0.5, 2], [3, -1, 4]); np.interp(x, [-1, 0, 0, 1], [1, 2, 5, y], -7, 9)
np.interp(np.stack([x, y]), [0, 1, 1], [0, 3, 1]) @ [1, 2]; np.interp(x, [1], [4])
special.erf(x); special.erfc(x); special.ndtr(x); stats.norm.sf(x, y, 2); stats.norm(1, y).cdf(x)
special.entr(x); special.xlogy(x, y); special.xlogy(x, x); special.xlogy(0, y); special.xlogy(x, x / 2)"""


@pytest.mark.parametrize("source", FUNCTIONS.replace("\n", "; ").split("; "))
def test_a_trace_has_numpys_values_and_domain(source):
    scope = {"np": np, "special": special, "stats": stats, "__name__": "program"}
    function, model = eval(f"lambda v: (lambda x, y: {source})(*v)", scope), ga.Model()
    traced = trace(function, model.variable(shape=2))
    values, _, is_pole = evaluate_with_rounding(model._graph, traced._nodes.tolist(), GRID.T)
    with np.errstate(all="ignore"):
        direct = np.array([function(x) for x in GRID], float)
    is_defined = np.isfinite(direct)
    assert (np.isfinite(values[0]) & ~is_pole[0] == is_defined).all()
    np.testing.assert_allclose(values[0][is_defined], direct[is_defined], rtol=1e-12, atol=1e-15)


def test_small_probabilities_keep_their_digits():
    model = ga.Model()
    x = model.variable()
    for expression in (ga.normal_sf(x, 1, 2), ga.normal_cdf(-x, -1, 2), ga.erfc((x - 1) / 8**0.5) / 2):
        assert value_at(model._graph, expression, np.array([41.0])) == pytest.approx(
            stats.norm.sf(20), 1e-12, 0
        )


DISJUNCTIONS = [
    lambda x, y: [[x <= -1], [x >= 1, y == 0]],
    lambda x, y: [[x == 1, y >= 0], [y == 2], [x == y, x <= 0], [x >= 800]],
    lambda x, y: [[np.log(x) >= 0], [np.sqrt(y) == 1], [1 / x == -2], [np.arcsin(y) <= 0]],
    lambda x, y: [[x**y <= 1], [np.arctanh(x) >= 0.1, np.arccosh(y) >= 0], [x**-0.5 <= 0.5], [x <= y]],
]


@pytest.mark.parametrize("alternatives", DISJUNCTIONS)
def test_any_of_holds_exactly_where_an_alternative_is_defined_and_holds(alternatives):
    model = ga.Model()
    constraint = ga.any_of(*alternatives(*model.variable(shape=2)))
    assert len(model.variable_names) == 2
    with np.errstate(all="ignore"):
        for x in GRID[(np.abs(GRID) < 800).all(axis=1)]:
            rows = value_at(model._graph, constraint.body, x)
            holds = np.all((constraint.lower <= rows) & (rows <= constraint.upper))
            assert holds == any(map(all, alternatives(*x))) == value_at(model._graph, constraint, x), x


def test_a_recurrence_of_branches_grows_in_proportion():
    model = ga.Model()
    level = model.variable()
    for _ in range(60):
        level = np.where(level > 1, np.sqrt(level - 1), 2 / (3 - level))
    assert len(model._graph) < 60 * 25


def test_comparisons_can_still_be_stacked_for_a_model():
    model = ga.Model()
    x, y = model.variable(shape=2)
    model.constrain(np.stack([x <= 1, y >= 2]), "both")
    assert model.constraint_names == ("both[0]", "both[1]")


@pytest.mark.parametrize(
    ("source", "advice"),
    [
        ("model.constrain((x <= 1) | (y <= 1))", "any_of"),
        ("model.minimize(x <= 1)", "numpy.where"),
        ("1 if (x > 0) & (y > 0) else 2", "numpy.where"),
        ("v[v > 0]", "numpy.where"),
        ("(x > 0) + (y > 0)", "astype"),
        ("np.where(x > 0)", "both branches"),
        ("np.where(x > 0, x, np.inf)", "constraint"),
        ("np.where(x > np.nan, x, y)", "NaN"),
        ("ga.any_of(x < 1, y >= 2)", "<= or >="),
        ("ga.any_of([x <= 1, y >= 2])", r"\*alternatives"),
        ("ga.any_of(x, y >= 2)", "must compare"),
        ("ga.any_of()", "at least one"),
        ("np.interp(x, [2, 1], [0, 1])", "ascending"),
        ("np.interp(x, [1, 2], [0, 1, 2])", "one length"),
        ("np.interp(1.0, v, [0, 1])", "numpy.clip"),
        ("np.interp(x, [0, 1], [0, 1], period=2)", "% period"),
        ("np.round(x, 0.5)", "whole number"),
        ("special.erfinv(x)", "add a variable"),
        ("stats.norm.sf(x)", "globalal.normal_sf"),
    ],
)
def test_refusals_say_what_to_write(source, advice):
    model = ga.Model()
    v = model.variable(shape=2)
    scope = {"np": np, "ga": ga, "special": special, "stats": stats, "__name__": "program"}
    with pytest.raises(ga.InputError, match=advice):
        eval(source, scope | {"model": model, "v": v, "x": v[0], "y": v[1]})
