import math

import numpy as np
import pytest

import globalal as ga
from globalal.budget import Budget
from globalal.certificate.check import check
from globalal.clock import Clock
from globalal.lagrangian.search.search import search
from globalal.options import KORT_BERTSEKAS_PENALTIES, PHI_PENALTIES, Options


def solve(model, **options):
    model = ga.problems.load(model) if isinstance(model, str) else model
    result = ga.solve(model, **{"prove": False, "n_jobs": 1, **options})
    assert (result.certificate is not None) == result.status.startswith("likely")
    if result.certificate is not None:
        verdict = check(result.certificate, model._problem().document())
        assert verdict.valid and not verdict.proved, verdict.message
    return result


def one_variable(objective, lower=None, upper=None, constraint=None, sense="minimize"):
    model = ga.Model()
    x = model.variable("x", lower, upper)
    getattr(model, sense)(objective(x))
    if constraint:
        model.constrain(constraint(x))
    return model


@pytest.mark.parametrize("penalty", KORT_BERTSEKAS_PENALTIES)
def test_the_paper_preset_reproduces_the_tables(penalty):
    for name in [*(f"classic:{number}" for number in range(1, 8)), "kissing:2,6", "kissing:3,12"]:
        result = solve(name, preset="paper", penalty=penalty)
        assert result.status == "likely_optimal"
        assert result.objective == pytest.approx(ga.problems.describe(name).objective, rel=1e-4, abs=1e-4)
        assert result.history[-1].gamma + result.history[-1].epsilon <= 1e-4
    assert result.history[-1].c == pytest.approx(648, rel=1e-4)
    result = solve("kissing:2,7", preset="paper", penalty=penalty)
    last = result.history[-1]
    assert (result.status, result.feasible) == ("likely_infeasible", None)
    assert last.gamma + last.epsilon < -last.c


def test_the_paper_preset_follows_its_schedule():
    history = solve("classic:5", preset="paper").history
    assert [entry.epsilon for entry in history[:4]] == pytest.approx([1e-4, 1e-4, 1e-5, 1e-6])
    assert [entry.rho for entry in history[:2]] == [10, 10]
    assert {entry.starts for entry in history} == {30}


@pytest.mark.parametrize(
    "options",
    [
        *({"penalty": penalty} for penalty in (*KORT_BERTSEKAS_PENALTIES, *PHI_PENALTIES)),
        {"rho_update": "per-constraint"},
        {"rho_update": "multiplier-norm", "multiplier_limit": math.inf},
        {"inner_solver": "box-quacan"},
        {"careful": False},
        {"gap": 1e-7, "interval_backend": "mpmath"},
    ],
    ids=str,
)
def test_both_tests_hold_under_every_allowed_option(options):
    result = solve("kissing:2,6", **options)
    assert (result.status, result.objective) == ("likely_optimal", pytest.approx(-36, rel=1e-4))
    assert solve("kissing:2,7", **options).status == "likely_infeasible"


def test_the_default_finds_the_rare_arrangement():
    result = solve("kissing:4,24", seed=1)
    assert (result.status, result.objective) == ("likely_optimal", pytest.approx(-576))


def test_the_default_spends_far_more_starts_on_infeasibility():
    assert solve("kissing:2,7").history[-1].starts >= 500


def test_algorithm_1_runs_to_its_limit():
    result = solve("classic:2", preset="paper", global_tests=False, max_iterations=5)
    assert (result.status, result.stop, len(result.history)) == ("feasible", "iteration_limit", 5)
    assert result.objective == pytest.approx(-20 / 3, rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}], ids=str)
def test_an_objective_without_a_range_is_dropped_for_the_infeasibility_test(options):
    result = solve(one_variable(lambda x: x**2, constraint=lambda x: [x >= 2, x <= 1.5]), **options)
    assert (result.status, result.history[-1].stage, result.history[-1].c) == (
        "likely_infeasible",
        "feasibility",
        0,
    )


def test_multipliers_belong_to_the_minimized_objective():
    result = solve(one_variable(lambda x: 300 * x, constraint=lambda x: 50 * x**2 <= 200, sense="maximize"))
    assert (result.status, result.objective, result.bound) == ("likely_optimal", pytest.approx(600), math.inf)
    assert result.multipliers == pytest.approx([1.5])


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (one_variable(lambda x: x**0 + 2 * x, -3, 1), -5),
        (one_variable(lambda x: x, constraint=lambda x: x**1.7 <= 8, sense="maximize"), 8 ** (1 / 1.7)),
        (one_variable(lambda x: x * ga.log(x), 0, 1), -1 / math.e),
        (one_variable(lambda x: x**-3, -2, -0.5), -8),
        (one_variable(lambda x: (x + 1e16) + 1 - 1e16, 0, 1), 1),
        (one_variable(lambda x: -(x**2), constraint=lambda x: [x <= 3, x >= -2]), -9),
    ],
)
def test_awkward_models(model, optimum):
    result = solve(model)
    assert (result.status, result.objective) == ("likely_optimal", pytest.approx(optimum, abs=1e-4))


@pytest.mark.parametrize(
    "model",
    [
        one_variable(lambda x: 1 / x, -1, 1),
        one_variable(lambda x: x),
        one_variable(lambda x: -ga.log(x), 1),
        one_variable(lambda x: ga.exp(x), constraint=lambda x: x >= 1, sense="maximize"),
    ],
)
def test_a_diverging_objective_is_never_optimal(model):
    result = solve(model)
    assert (result.status, result.stop) == ("feasible", "objective_diverging")


def test_subproblems_without_a_minimum_still_give_the_best_point():
    result = solve(one_variable(lambda x: -(x**3), constraint=lambda x: [x <= 3, x >= -2]))
    assert result.feasible and result.objective == pytest.approx(-27)


def test_a_model_that_is_defined_nowhere_is_unknown():
    result = solve(one_variable(lambda x: x, 1.5, 2, lambda x: ga.asin(x) >= 0))
    assert (result.status, result.x) == ("unknown", None)


def test_a_known_feasible_point_rules_out_infeasibility():
    problem = one_variable(
        lambda x: x, -100, 100, lambda x: ga.exp(-((1e4 * (x - 3)) ** 2)) >= 0.5
    )._problem()
    outcome = search(problem, Options(n_jobs=1), Budget(Clock()), starts=[np.array([3.0])])
    assert outcome.point.feasible and outcome.point.value == pytest.approx(3, abs=1e-3)


def test_no_time_gives_no_verdict():
    result = solve("kissing:3,13", time_limit=0)
    assert (result.status, result.stop) == ("unknown", "time_limit")


def test_progress_sees_the_history_and_can_stop_the_run():
    seen = []

    def progress(record):
        seen.append(record)
        if len(seen) == 2:
            raise StopIteration

    result = solve("kissing:3,13", preset="paper", progress=progress)
    assert (result.stop, result.history) == ("interrupted", seen)


@pytest.mark.parametrize("method", ["global", "cpld"])
def test_divergence_along_an_equality_that_rounding_breaks(method):
    model = ga.Model()
    x, y = model.variable("x"), model.variable("y")
    model.minimize(-x)
    model.constrain(0.3 * x - y == 0.1)
    assert solve(model, method=method).stop == "objective_diverging"


@pytest.mark.parametrize("objective", [ga.log, lambda x: ga.log(x - 0.3), lambda x: 1 / (x - 0.3)])
def test_a_pole_is_no_optimum(objective):
    assert solve(one_variable(objective, 0, 1)).status == "feasible"
