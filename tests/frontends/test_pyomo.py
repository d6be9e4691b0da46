"""The plugin, through both of Pyomo's interfaces, with no `globalal` command on the PATH."""

import io
import itertools
import math
import re
import subprocess
import sys
import sysconfig
from importlib import import_module
from pathlib import Path

import pytest

import globalal as ga

pyo = pytest.importorskip("pyomo.environ")

DOCS = Path(__file__).parents[2] / "docs" / "pyomo-ampl.md"


@pytest.fixture
def classic(monkeypatch):
    monkeypatch.setenv("PATH", "")
    import_module("globalal.pyomo")
    return pyo.SolverFactory("globalal")


@pytest.fixture
def redesigned(classic):
    return pytest.importorskip("pyomo.contrib.solver.common.factory").SolverFactory("globalal")


def plate(sense=1):
    model = pyo.ConcreteModel()
    model.width, model.height = pyo.Var(bounds=(0, 6)), pyo.Var(bounds=(0, 4))
    model.cost = pyo.Objective(expr=-sense * (model.width + model.height), sense=sense)
    model.area = pyo.Constraint(expr=model.width * model.height <= 4)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def scattered_points():
    """Far too hard to prove."""
    model = pyo.ConcreteModel()
    model.point = pyo.Var(range(16), range(2), bounds=(0, 1), initialize=0.5)
    model.least = pyo.Var(bounds=(0, 2), initialize=0)
    model.spread = pyo.Objective(expr=model.least, sense=pyo.maximize)
    model.apart = pyo.Constraint(
        list(itertools.combinations(range(16), 2)),
        rule=lambda m, i, j: sum((m.point[i, k] - m.point[j, k]) ** 2 for k in range(2)) >= m.least,
    )
    return model


def test_the_first_example_of_the_docs_runs_without_an_activated_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", "")
    example = re.search(r"```python\n(.*?)```", DOCS.read_text(), re.DOTALL)[1]
    run = subprocess.run([sys.executable, "-c", example], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.startswith("optimal True"), run.stderr
    assert ga.verify(tmp_path / "plate.cert").proved


@pytest.mark.parametrize("sense", [1, -1])
def test_classic_results_hold_the_bound_and_the_standing(classic, sense):
    model = plate(sense)
    results = classic.solve(model, options={"seed": 3})
    assert classic.available() and classic.version()[:3] == tuple(map(int, ga.__version__.split(".")))
    assert pyo.check_optimal_termination(results) and (model.width(), results.solver.id) == (6, 0)
    assert (results.solver.outcome, results.solver.proved) == ("optimal", True)
    optimum = -sense * 20 / 3
    assert optimum - 1e-3 < results.problem.lower_bound <= results.problem.upper_bound < optimum + 1e-3
    assert sense * results.solver.bound <= sense * optimum
    assert model.dual[model.area] == pytest.approx(-sense / 6, abs=1e-4)
    results.write(ostream=(text := io.StringIO()))
    assert "Proved: True" in text.getvalue() and "\\x" not in results.solver.message


def test_a_time_limit_returns_the_best_point_so_far(classic):
    model = scattered_points()
    results = classic.solve(model, timelimit=0.5, options={"n_jobs": 1, "time_limit": 600})
    assert (results.solver.stop, results.solver.proved) == ("time_limit", False)
    assert results.problem.lower_bound == model.least() <= 1 / 9 + 1e-6 < results.problem.upper_bound
    assert "time_limit" not in classic.options


def test_a_named_executable_gets_the_time_limit_too(classic):
    solver = pyo.SolverFactory("globalal", executable=str(Path(sysconfig.get_path("scripts"), "globalal")))
    results = solver.solve(scattered_points(), timelimit=0, load_solutions=False)
    assert "stopped time limit" in results.solver.message


def test_a_bad_option_is_an_application_error(classic):
    with pytest.raises(import_module("pyomo.common.errors").ApplicationError, match="did you mean 'gap'"):
        classic.solve(plate(), options={"gapp": 0.1})


@pytest.mark.parametrize(
    ("lower", "upper", "outcome"),
    [(0.1 + 0.2, 0.3, "optimal"), (4e-16, 0, "optimal"), (2e-12, 1e-12, "infeasible"), (3, 2, "infeasible")],
)
def test_crossed_bounds_give_a_result_that_names_the_variable(classic, lower, upper, outcome):
    model = plate()
    model.height.bounds = lower, upper
    solver = classic.solve(model).solver
    assert (solver.outcome, solver.feasibility_proved) == (outcome, False)
    assert "variable 'height'" in solver.message and ("rounding" in solver.message) == (outcome == "optimal")


@pytest.mark.parametrize("sense", [1, -1])
def test_redesigned_results_hold_the_bound_and_the_standing(redesigned, sense, tmp_path):
    model, log = plate(sense), io.StringIO()
    options = {"certificate": tmp_path / "a.cert"}
    results = redesigned.solve(model, rel_gap=1e-7, abs_gap=1e-7, threads=1, tee=log, solver_options=options)
    assert results.termination_condition.name == "convergenceCriteriaSatisfied"
    assert (
        results.solution_status.name == results.extra_info.outcome == "optimal" and results.extra_info.proved
    )
    assert 0 <= -20 / 3 - sense * results.objective_bound <= 1e-6
    assert results.incumbent_objective == pytest.approx(model.cost())
    assert model.dual[model.area] == pytest.approx(-sense / 6, abs=1e-4)
    assert "status optimal" in log.getvalue() and ga.verify(tmp_path / "a.cert").proved


def test_redesigned_results_without_an_optimum(redesigned):
    errors = import_module("pyomo.contrib.solver.common.util")
    quiet = {"raise_exception_on_nonoptimal_result": False, "threads": 1}
    model = scattered_points()
    results = redesigned.solve(model, time_limit=0.5, **quiet)
    assert (results.termination_condition.name, results.solution_status.name) == ("maxTimeLimit", "feasible")
    assert results.incumbent_objective == model.least() < results.objective_bound

    model = plate()
    model.large = pyo.Constraint(expr=model.width + model.height >= 7)
    with pytest.raises(errors.NoOptimalSolutionError):
        redesigned.solve(model)
    with pytest.raises(errors.NoFeasibleSolutionError):
        redesigned.solve(model, **quiet)
    results = redesigned.solve(model, load_solutions=False, **quiet)
    assert (results.termination_condition.name, results.objective_bound) == ("provenInfeasible", math.inf)
    assert model.width.value is None


def test_integer_variables_come_back_whole(classic):
    model = plate()
    model.width.domain = model.height.domain = pyo.PositiveIntegers
    assert classic.solve(model).solver.outcome in ("optimal", "likely_optimal")
    assert model.cost() == -5 and {model.width(), model.height()} == {1, 4}
