import csv

import numpy as np
import pytest

import globalal as ga
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.lagrangian.local.solver import LocalSolver
from globalal.options import Options


def local(model, **keywords):
    return ga.solve(model, method="local", **keywords)


def hock_schittkowski_71(scale=1.0):
    model = ga.Model()
    x = model.variable("x", 1, 5, start=[1, 5, 5, 1])
    model.minimize(scale * (x[0] * x[3] * x[:3].sum() + x[2]))
    model.constrain([x[0] * x[1] * x[2] * x[3] >= 25, x @ x == 40])
    return model


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"scale": False},
        {"split_equalities": True},
        {"inner_solver": "box-quacan"},
        {"inner_tolerance": "square-root"},
        *({"penalty": name} for name in ("power", "cosh", "exponential", "rational", "modified_exponential")),
    ],
    ids=str,
)
def test_the_optimum_and_its_multipliers(keywords):
    result = local(hock_schittkowski_71(), **keywords)
    assert (result.status, result.stop) == ("locally_optimal", "converged")
    assert result.objective == pytest.approx(17.0140173, abs=1e-6)
    assert result.multipliers == pytest.approx([-0.5522937, 0.1614686], abs=1e-5)


def test_multipliers_are_unscaled_and_belong_to_the_minimized_objective():
    model = ga.Model()
    x = model.variable("x")
    model.maximize(3e4 * x)
    model.constrain(1e3 * x, lower=-5, upper=2e3)
    assert local(model).multipliers == pytest.approx([30])


def test_acceleration_ends_the_run_early_at_full_accuracy():
    result = local(hock_schittkowski_71(1e3))
    assert len(result.history) <= 3
    assert result.history[-1].violation > 1e-6 and result.violation < 1e-8


def test_an_infeasible_model_ends_at_the_least_violation():
    model = ga.Model()
    x = model.variable("x", shape=2, start=[3, -1])
    model.minimize(x[0])
    model.constrain([x @ x <= 1, x.sum() >= 3])
    result = local(model)
    assert result.status == "locally_infeasible" and result.feasible is None
    assert result.x[0] == pytest.approx(result.x[1], abs=1e-5)


def test_a_stationary_start_that_is_no_minimizer_is_left():
    model = ga.Model()
    x = model.variable("x", -1, 1, shape=2, start=0)
    model.minimize(x[0] ** 2 - x[1] ** 2)
    assert local(model).objective == pytest.approx(-1)
    model.minimize(x[0] ** 2 + 2 * x[1] ** 2)
    model.constrain(x @ x == 0.25)
    assert local(model).objective == pytest.approx(0.25)


def test_a_steep_start_does_not_loosen_the_test():
    model = ga.Model()
    x = model.variable("x", start=40)
    model.minimize(np.exp(x) + (x + 30) ** 4)
    assert local(model).objective < 1e-8


def test_an_objective_that_outruns_the_penalty_is_reined_in():
    model = ga.Model()
    x = model.variable("x", start=-50)
    model.minimize(x**3)
    model.constrain(x >= -1)
    result = local(model)
    assert result.status == "locally_optimal" and result.x == pytest.approx([-1])


def test_an_unbounded_model_diverges():
    model = ga.Model()
    x = model.variable("x", shape=2)
    model.minimize(x[0])
    model.constrain(x[0] - x[1] == 1)
    result = local(model)
    assert result.stop == "objective_diverging" and result.status != "locally_optimal"


def test_an_objective_that_overflows_diverges():
    model = ga.Model()
    model.minimize(-np.exp(model.variable("x")))
    result = local(model)
    assert (result.status, result.stop) == ("feasible", "objective_diverging")


def test_a_model_that_is_nowhere_defined_is_unknown():
    model = ga.Model()
    model.minimize(np.log(model.variable("x", -2, -1)))
    assert local(model).status == "unknown"


def test_limits_claim_nothing():
    assert local(hock_schittkowski_71(), time_limit=0).stop == "time_limit"
    result = local(hock_schittkowski_71(), max_iterations=1, initial_rho=1e-6)
    assert result.stop == "iteration_limit" and result.status in ("feasible", "unknown")


def test_quick_runs_keep_to_their_box():
    solver, start = LocalSolver(hock_schittkowski_71()._problem(), Options()), np.full(4, 3.0)
    end = solver.solve(start, Budget(Clock()), np.full(4, 2.0), np.full(4, 4.0), quick=True)
    assert end.status == "locally_optimal" and (end.x >= 2).all() and (end.x <= 4).all()
    assert solver.solve(start, Budget(Clock()), np.ones(4), np.full(4, 2.0), quick=True).status == "unknown"


def test_a_large_sparse_model_with_a_dense_row():
    model, count = ga.Model(), 30_000
    x = model.variable("x", shape=count, start=1)
    model.minimize(((x - 1) ** 2).sum() + ((x[1:] - x[:-1]) ** 2).sum())
    model.constrain(x @ x == count / 4)
    result = local(model)
    assert result.status == "locally_optimal" and np.abs(result.x - 0.5).max() < 1e-8


def test_a_sample_of_the_local_collection(shared_benchmarks):
    with open(shared_benchmarks / "local" / "reference.csv", newline="") as file:
        rows = list(csv.DictReader(file))[::6]
    solved = 0
    for row in rows:
        model = ga.read(shared_benchmarks / "local" / f"{row['name']}.nl")
        result, reference = local(model), float(row["objective"])
        excess = model._problem().sign * (result.objective - reference)
        solved += result.status == "locally_optimal" and excess <= 1e-4 * max(1, abs(reference))
    assert solved >= 0.95 * len(rows)


def test_free_coefficients_of_a_polynomial_keep_their_units():
    """Watson's function. Its high powers of small times make the last coefficients look large."""
    model, times, degrees = ga.Model(), np.arange(1, 30)[:, None] / 29, np.arange(31)
    x = model.variable("x", shape=31, start=0)
    misses = (degrees * times ** (degrees - 1.0)) @ x - (times**degrees @ x) ** 2 - 1
    model.minimize((misses**2).sum() + x[0] ** 2 + (x[1] - x[0] ** 2 - 1) ** 2)
    result = local(model)
    assert result.status == "locally_optimal"
    assert result.objective < 1e-9


@pytest.mark.parametrize("unit", [1e-12, 1e-5, 1e5, 1e12])
def test_a_free_variable_without_a_start_is_found_in_any_unit(unit):
    model = ga.Model()
    x, y = model.variable("x") / unit, model.variable("y")
    model.minimize((x - 3) ** 2 + (y - 1) ** 2)
    model.constrain(x**2 + y**2 <= 2.5)
    result = local(model)
    assert result.status == "locally_optimal"
    assert result[x] == pytest.approx(1.5)


def ridged(size, gain):
    """Feasible up to x = 1. Past a ridge, the violation is small again at x = 3."""
    model = ga.Model()
    x = model.variable("x", 0, 3, shape=size, start=0.5)
    model.maximize(gain(x).sum())
    model.constrain((x - 1) * ((x - 3) ** 2 + 0.05) <= 0)
    return model


def test_an_iterate_that_the_objective_draws_off_the_constraints_is_dropped():
    result = local(ridged(200, lambda x: x**4 + x))
    assert result.status == "locally_optimal"
    assert result.objective == pytest.approx(400)
    # Each subproblem is stiffer than the last, until one stays on this side of the ridge.
    penalties = [entry.rho for entry in result.history if entry.violation > 0.05]
    assert len(penalties) > 1
    assert np.diff(np.log10(penalties)) == pytest.approx(1)


def test_a_plateau_that_the_runs_slide_back_to_is_not_called_optimal():
    result = local(ridged(40, lambda x: x**4))
    assert result.objective > 1e-3
    assert result.status == "feasible" or result.objective == pytest.approx(40)
