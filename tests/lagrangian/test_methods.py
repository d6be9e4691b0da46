import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import globalal as ga
from globalal.options import PHI_PENALTIES
from globalal.problems import equilibrium


def circle():
    """The equality is far steeper than the inequality, which the first subproblems do not violate."""
    model = ga.Model()
    x = model.variable("x", start=[2, 0.5])
    model.minimize(300 * x.sum())
    model.constrain(x @ x == 2, "circle")
    model.constrain(x[0] - x[1] <= 50, "far")
    return model


@pytest.mark.parametrize(
    "variant",
    list(
        itertools.product(
            ["shared", "per-constraint"], [0.1, 0.5], [1e20, 1e6], ["fixed", "inexact", "adaptive"]
        )
    ),
    ids=str,
)
def test_each_of_the_24_variants(variant):
    names = "rho_update", "required_progress", "multiplier_limit", "inner_tolerance"
    result = ga.solve(circle(), method="cpld", **dict(zip(names, variant, strict=True)))
    assert (result.status, result.x) == ("locally_optimal", pytest.approx([-1, -1], abs=1e-5))
    assert result.multipliers == pytest.approx([150, 0], rel=1e-4)


def test_only_a_lagging_constraint_gets_a_larger_penalty():
    from globalal.lagrangian.rules import next_rho
    from globalal.options import Options

    measures = np.array([0.6, 0.4])
    assert next_rho(
        Options(method="cpld", rho_update="per-constraint"), 2, 10.0, measures, 1.0, measures
    ).tolist() == [100, 10]
    assert next_rho(Options(method="cpld", rho_update="shared"), 2, 10.0, measures, 1.0, measures) == 100


@pytest.mark.parametrize("method", ["local", "cpld", "box-quacan"])
def test_local_methods_on_infeasible_and_unbounded_models(method):
    model = ga.Model()
    x = model.variable("x")
    model.minimize(-x)
    model.constrain(x >= 2)
    result = ga.solve(model, method=method)
    assert (result.status, result.stop) == ("feasible", "objective_diverging")
    model.constrain(x <= 1.5)
    assert ga.solve(model, method=method).status == "locally_infeasible"


@pytest.mark.parametrize("beta", [0, 1, 100])
def test_box_quacan_on_nearly_coincident_constraints(beta):
    tolerances = {"feasibility_tolerance": 1e-9, "optimality_tolerance": 1e-9}
    result = ga.solve(ga.problems.load("coincident:100"), method="box-quacan", beta=beta, **tolerances)
    assert (result.status, result.x) == ("locally_optimal", pytest.approx(np.full(100, 0.001), abs=1e-8))


def test_box_quacan_with_multistart_matches_the_paper():
    result = ga.solve(ga.problems.load("cluster:3,10"), method="box-quacan", starts=20, n_jobs=1)
    distances = pdist(result["point"])
    assert distances.max() / distances.min() - 1 <= 0.7623975


def test_box_quacan_and_gencan_agree_on_the_map():
    first, second = (ga.solve(ga.problems.load("map"), method=method) for method in ("box-quacan", "local"))
    assert first.status == second.status == "locally_optimal"
    assert first.objective == pytest.approx(second.objective, rel=1e-5)


@pytest.mark.parametrize("penalty", PHI_PENALTIES)
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_multiplier_algorithm_solves_its_examples(number, penalty):
    name = f"multiplier:{number}"
    result = ga.solve(ga.problems.load(name), method="multiplier", penalty=penalty, n_jobs=1)
    assert (result.status, result.objective) == (
        "likely_optimal",
        pytest.approx(ga.problems.describe(name).objective, abs=2e-5),
    )
    assert all(entry.rho >= entry.iteration for entry in result.history)


@pytest.mark.parametrize("options", [{}, {"penalty": "rational"}, {"scale": True, "starts": 3}], ids=str)
def test_the_market_equilibrium(options):
    result = ga.solve(ga.problems.load("equilibrium"), **options)
    assert (result.status, result.x) == ("locally_optimal", pytest.approx(equilibrium.OUTPUTS, abs=1e-5))
    assert result.multiplier("input") == pytest.approx(equilibrium.SHADOW_PRICE, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_saddle_point_on_which_descent_would_circle(seed):
    """A zero-sum game: the map is a rotation, with no symmetric part at all."""
    payoff = np.random.default_rng(seed).normal(size=(4, 5))
    model = ga.Model()
    rows, columns = model.variable("rows", 0, 1, shape=4), model.variable("columns", 0, shape=5)
    model.variational_inequality(rows, payoff @ columns)
    model.variational_inequality(columns, -(rows @ payoff))
    model.constrain([rows.sum() == 1, columns.sum() == 1])
    result = ga.solve(model)
    assert result.status == "locally_optimal"
    assert (result[rows] @ payoff).max() == pytest.approx((payoff @ result[columns]).min(), abs=1e-5)


def test_a_variational_inequality_without_a_solution_is_not_called_solved():
    model = ga.Model()
    x = model.variable("x")
    model.variational_inequality(x, 1 + x**2)
    assert ga.solve(model).status == "feasible"


def test_variational_inequalities_refuse_what_cannot_hold():
    model = ga.problems.load("equilibrium")
    output = model["output"]
    with pytest.raises(ga.InputError, match="only method='cpld'"):
        ga.solve(model, method="global")
    with pytest.raises(ga.InputError, match="distinct variables"):
        model.variational_inequality(2 * output, output)
    with pytest.raises(ga.InputError, match="shape"):
        model.variational_inequality(output, output[:2])
