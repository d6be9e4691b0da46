import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support.proved import packing

import globalal as ga
from globalal.frontends.ampl.answer import solve_code
from globalal.result import Result
from globalal.status import Status, Stop

SAMPLE = Path(__file__).parents[1] / "formats" / "sample.nl"


@pytest.fixture
def pyo(command_on_path, monkeypatch):
    """Pyomo without the plugin, which another test may have registered."""
    pyo = pytest.importorskip("pyomo.environ")
    monkeypatch.delitem(pyo.SolverFactory._cls, "globalal", raising=False)
    return pyo


@pytest.mark.parametrize("sense", [1, -1])
def test_pyomo_reads_an_optimum_and_duals_that_are_sensitivities(pyo, sense):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(-10, 10))
    model.cost = pyo.Objective(expr=sense * sum(x**2 for x in model.x.values()), sense=sense)
    model.above = pyo.Constraint(expr=model.x[0] >= 1)
    model.below = pyo.Constraint(expr=model.x[1] <= -2)
    model.equal = pyo.Constraint(expr=model.x[2] == 3)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pyo.check_optimal_termination(pyo.SolverFactory("globalal").solve(model, options={"seed": 3}))
    assert [x() for x in model.x.values()] == pytest.approx([1, -2, 3], abs=1e-4)
    duals = [model.dual[row] for row in (model.above, model.below, model.equal)]
    assert duals == pytest.approx([2 * sense, -4 * sense, 6 * sense], abs=1e-3)


def test_pyomo_reads_infeasible_and_time_limited_runs(pyo, tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(-10, 10))
    model.cost = pyo.Objective(expr=model.x[0])
    model.disc = pyo.Constraint(expr=model.x[0] ** 2 + model.x[1] ** 2 <= 1)
    model.far = pyo.Constraint(expr=model.x[0] * model.x[1] >= 2)
    solver, certificate = pyo.SolverFactory("globalal"), tmp_path / "a proof.cert"
    results = solver.solve(model, options={"certificate": str(certificate)})
    assert (
        results.solver.termination_condition == pyo.TerminationCondition.infeasible and certificate.exists()
    )
    results = solver.solve(model, options={"time_limit": 0})
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert results.solver.message.startswith("globalal 0") and "\\x" not in results.solver.message


def test_options_come_from_the_variable_and_then_the_words(cli, monkeypatch):
    shutil.copy(SAMPLE, "a.b.nl")
    monkeypatch.setenv("globalal_options", "prove 1  certificate = 'my file' Seed=2")
    assert cli("a.b", "-AMPL", "prove=0").code == 0 and Path("my file").exists()
    lines = Path("a.b.sol").read_text().splitlines()
    assert lines[lines.index("") :][:10] == ["", "Options", "3", "1", "1", "0", "4", "4", "3", "3"]
    assert lines[-1] == "objno 0 401" and float(lines[-2]) - float(lines[-4]) == pytest.approx(0.1, abs=1e-5)


def test_the_node_limit_has_a_code_of_its_own():
    result = ga.solve(packing(6), node_limit=2, n_jobs=1)
    assert solve_code(result, local=False) == 404
    assert solve_code(replace(result, status=ga.Status.UNKNOWN), local=False) == 474


@pytest.mark.parametrize(
    ("word", "cause"), [("timelimit=3", "time_limit"), ("prove=2", "1 or 0"), ("gap", "value")]
)
def test_a_bad_option_is_refused(cli, word, cause):
    shutil.copy(SAMPLE, "a.nl")
    run = cli("a.nl", "-AMPL", word)
    assert run.code == 2 and cause in run.err and not Path("a.sol").exists()


@pytest.mark.parametrize("status", Status)
@pytest.mark.parametrize("stop", Stop)
def test_no_unproved_global_answer_reads_as_solved(status, stop):
    code = solve_code(Result(status, stop), local=False)
    assert code == {Status.OPTIMAL: 0, Status.INFEASIBLE: 200}[status] if status.proved else 400 <= code < 500


@pytest.mark.parametrize(
    ("words", "written", "shown"),
    [
        ("a -AMPLl", "a.sol", ["status"]),
        ("a.nl -AMPLln wantsol=1", "a.sol", ["status"]),
        ("-s a", "a.sol", ["status"]),
        ("-e -o b.sol -- a.nl", "b.sol", ["status"]),
        ("a", None, ["status"]),
        ("a.nl version", None, ["version", "status"]),
        ("a version=0 wantsol=1", "a.sol", ["status"]),
        ("a wantsol 10", None, ["variables"]),
        ("-s a wantsol=4", None, ["status", "duals"]),
    ],
)
def test_the_conventions_of_the_ampl_solver_library(cli, words, written, shown):
    shutil.copy(SAMPLE, "a.nl")
    run = cli(*words.split(), "prove=0", "n_jobs=1")
    assert run.code == 0 and [file.name for file in Path().glob("*.sol")] == [written] * bool(written)
    signs = {
        "version": f"globalal {ga.__version__}\n",
        "status": "status likely_optimal",
        "variables": "\nx2  ",
        "duals": "\nc3  ",
    }
    assert [name for name, sign in signs.items() if sign in run.out] == shown


def test_the_keys_and_the_version_are_shown_without_a_model(cli):
    keys = [line.split()[0] for line in cli("-=").out.splitlines()]
    assert {"time_limit", "scheduler", "version", "wantsol"} < set(keys) and keys == sorted(keys)
    assert cli("version").out == cli("-v").out
    assert "STUB is missing" in cli("-s").err and "wantsol must be" in cli("a.nl", "wantsol=16").err


def test_a_point_at_the_time_limit_is_announced_in_the_words_that_jump_looks_for(cli, monkeypatch):
    def out_of_time(model, **options):
        result = solve(model, prove=False, n_jobs=1)
        result.stop, result.feasible = Stop.TIME_LIMIT, options["seed"] == 1
        return result

    solve = ga.solve
    monkeypatch.setattr(ga, "solve", out_of_time)
    shutil.copy(SAMPLE, "a.nl")
    for is_feasible in (1, 0):
        cli("a", "-AMPL", f"seed={is_feasible}")
        assert ("time limit, feasible solution" in Path("a.sol").read_text()) == is_feasible
