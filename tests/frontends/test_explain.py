import math
from pathlib import Path

import pytest
from support.planted_conflict import PLANTED, planted_model

import globalal as ga


def members(explanation):
    return {(member.name, member.kind) for member in explanation.conflict}


def test_three_planted_among_two_hundred():
    explanation = ga.explain(planted_model(0), verify=True)
    assert members(explanation) == {(name, "constraint") for name in PLANTED}
    assert (explanation.status, explanation.minimal, explanation.verdict.proved) == ("infeasible", True, True)
    assert sorted(explanation.model.constraint_names) == PLANTED and len(explanation.x) == 20


def test_bounds_violations_and_moves():
    model = ga.Model()
    x, y = model.variable("x", -3, 2), model.variable("y", -3, 10)
    model.variable("unused", 7, 8)
    model.constrain(x + y >= 6, "demand")
    model.constrain(y, "supply", lower=-1, upper=1)
    model.constrain(x - y <= 50, "slack")
    explanation = ga.explain(model)
    assert [(each.name, each.formula) for each in explanation.conflict] == [
        ("demand", "x + y >= 6"),
        ("supply", "-1 <= y <= 1"),
        ("x", "x <= 2"),
    ]
    numbers = [
        value for each in explanation.conflict for value in (each.violation, each.move, each.new_limit)
    ]
    assert numbers == pytest.approx([1.5, -3, 3, 1.5, 3, 4, 0, 3, 5], abs=1e-4)
    assert [*explanation.x, explanation.violation] == pytest.approx([2, 2.5, 7, 1.5], abs=1e-4)
    assert "x (upper bound)" in str(explanation) and "x + y &gt;= 6" in explanation._repr_html_()


def test_a_domain_can_be_the_conflict():
    model = ga.Model()
    model.minimize(ga.log(model.variable("x", -2, -1)))
    explanation = ga.explain(model)
    assert members(explanation) == {("objective", "objective"), ("x", "upper bound")} and explanation.minimal


def test_one_of_two_conflicts_is_named():
    model = ga.Model()
    x = model.variable("x", shape=2)
    model.constrain(x >= 1, "high")
    model.constrain(x <= 0, "low")
    assert ga.explain(model).constraints in (["high[0]", "low[0]"], ["high[1]", "low[1]"])


def test_a_feasible_model_has_no_conflict():
    explanation = ga.explain(ga.problems.load("classic:2"))
    assert (explanation.status, explanation.conflict, explanation.certificate) == ("feasible", [], None)


def test_without_a_proof_it_says_so():
    model = ga.Model()
    x = model.variable("x", -2, 2)
    model.constrain([x**2 <= 1, x >= 1.5, x >= -1], "row")
    explanation = ga.explain(model, prove=False)
    assert explanation.status == "likely_infeasible" and "not proved" in explanation.message
    assert explanation.constraints == ["row[0]", "row[1]"]


def test_it_says_when_time_kept_it_from_showing_minimality(monkeypatch):
    solve, calls = ga.solve, []

    def slow_solve(model, **keywords):
        calls.append(model)
        if len(calls) == 2:
            monkeypatch.setattr("globalal.clock.Clock.elapsed", lambda clock: math.inf)
        return solve(model, **keywords)

    monkeypatch.setattr(ga, "solve", slow_solve)
    explanation = ga.explain(planted_model(0, size=6))
    assert (explanation.status, explanation.minimal, explanation.stop) == ("infeasible", False, "time_limit")
    assert "The time limit kept this set from being shown minimal" in explanation.message
    assert set(explanation.constraints) > set(PLANTED)
    assert ga.explain(planted_model(0), time_limit=0).status == "unknown"


def test_the_command_explains_a_pyomo_model_under_its_names(cli):
    pytest.importorskip("pyomo")
    Path("tank.py").write_text(
        "from pyomo.environ import *\nmodel = ConcreteModel()\nmodel.x = Var(bounds=(0, 9))\n"
        "model.o = Objective(expr=model.x)\nmodel.small = Constraint(expr=model.x**2 <= 1)\n"
        "model.large = Constraint(['a'], rule=lambda m, _: m.x >= 2)\n"
    )
    run = cli("explain", "tank.py", "--json", "--certificate", "why.cert")
    assert [member["name"] for member in run.json["conflict"]] == ["small", "large[a]"]
    assert cli("verify", run.json["certificate"]).code == 0
    assert "rise by 3 to 4" in cli("explain", "tank.py").out
