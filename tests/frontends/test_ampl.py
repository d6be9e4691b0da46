import shutil
from pathlib import Path

import pytest

from globalal.frontends import ampl
from globalal.result import Result
from globalal.status import Status, Stop

SAMPLE = Path(__file__).parents[1] / "formats" / "sample.nl"


@pytest.fixture
def pyo(command_on_path):
    return pytest.importorskip("pyomo.environ")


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


def test_options_come_from_the_variable_and_then_the_words(cli, monkeypatch):
    shutil.copy(SAMPLE, "a.b.nl")
    monkeypatch.setenv("globalal_options", "prove 1  certificate = 'my file' Seed=2")
    assert cli("a.b", "-AMPL", "prove=0").code == 0 and Path("my file").exists()
    lines = Path("a.b.sol").read_text().splitlines()
    assert lines[lines.index("") :][:10] == ["", "Options", "3", "1", "1", "0", "4", "4", "3", "3"]
    assert lines[-1] == "objno 0 401" and float(lines[-2]) - float(lines[-4]) == pytest.approx(0.1, abs=1e-5)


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
    code = ampl.solve_code(Result(status, stop), local=False)
    assert code == {Status.OPTIMAL: 0, Status.INFEASIBLE: 200}[status] if status.proved else 400 <= code < 500
