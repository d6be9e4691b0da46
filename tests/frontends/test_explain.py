import math
from pathlib import Path

import numpy as np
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
    moves = [value for each in explanation.conflict for value in (each.move, each.new_limit)]
    assert moves == pytest.approx([-3, 3, 3, 4, 3, 5], abs=1e-4)
    assert [(each.name, each.limit, each.new_limit) for each in explanation.repairs] == [
        ("demand", 6, 3),
        ("x", 2, 5),
        ("supply", 1, 4),
    ]
    demand, supply, bound = (each.violation for each in explanation.conflict)
    assert (demand + supply, bound, explanation.violation) == pytest.approx((3, 0, max(demand, supply)))
    assert explanation.x == pytest.approx([2, 1 + supply, 7])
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
    assert "raise from 1 to 4" in cli("explain", "tank.py").out


def tank(farad, hertz):
    """No capacitor of the series tunes a 1 mH coil up to 2.4 MHz."""
    model = ga.Model()
    capacitance = model.variable("C", 1e-12 * farad, 1e-9 * farad)
    frequency = model.variable("f", 1e3 * hertz, 1e9 * hertz)
    model.constrain(capacitance >= 2e-11 * farad, "stray")
    model.constrain(capacitance <= 8e-10 * farad, "size")
    model.constrain(frequency >= 2.4e6 * hertz, "band")
    model.constrain(4e-3 * math.pi**2 * (frequency / hertz) ** 2 * (capacitance / farad) <= 1, "resonance")
    return model


def test_units_change_neither_the_conflict_nor_its_figures():
    found = []
    for farad, hertz in ((1.0, 1.0), (1e12, 1e-6)):
        explanation = ga.explain(tank(farad, hertz), n_jobs=1)
        units = {"stray": farad, "band": hertz, "resonance": 1.0}
        assert explanation.constraints == list(units) and explanation.minimal
        limits = {repair.name: repair.new_limit / units[repair.name] for repair in explanation.repairs}
        assert limits == pytest.approx(
            {"stray": 4.397e-12, "band": 1.125e6, "resonance": 4.548}, rel=1e-9, abs=0
        )
        moved = [member.new_limit / units[member.name] for member in explanation.conflict]
        assert moved == pytest.approx([limits[name] for name in units], rel=1e-3, abs=0)
        found.append(explanation.x / [farad, hertz])
    assert found[0] == pytest.approx(found[1], rel=1e-2, abs=0)
    assert "lower from 2e-11 to 4.397e-12" in str(ga.explain(tank(1.0, 1.0), n_jobs=1))


def test_a_repair_is_for_the_whole_model_and_keeps_lengths_positive():
    def beam(budget=1.5):
        model = ga.Model()
        width, height = model.variable("width", 0.1, 2), model.variable("height", 0.1, 1.5)
        model.constrain(width * height**2 >= 4, "strength")
        model.constrain(width**3 * height >= 12, "buckling")
        model.constrain(math.pi * width * height / 3 <= budget, "budget")
        return model

    explanation = ga.explain(beam(), n_jobs=1)
    assert [(each.name, each.new_limit) for each in explanation.repairs] == [("budget", 3.142)]
    assert ga.solve(beam(3.142)).feasibility_proved and ga.solve(beam(3.14)).status == "infeasible"
    assert str(explanation).startswith("Any one of these") and "3.142*width*height/3" in str(explanation)


def overlapping(seed, **limits):
    """Several demands each conflict with one budget, and some with each other."""
    draw, model = np.random.default_rng(seed), ga.Model()
    x = model.variable("x", 0.5, 4, shape=3)
    rows = {"budget": (x @ draw.uniform(1, 2, 3), None, 4.0), "ratio": (x[0] / x[1], 1.5, 1.5)}
    for k in range(3):
        rows[f"demand{k}"] = x[k] * x[k - 1] ** draw.uniform(0.5, 2), draw.uniform(1, 4), None
    for name, (body, *ends) in rows.items():
        lower, upper = (end and limits.get(name, end) for end in ends)
        model.constrain(body, name, lower=lower, upper=upper)
    return model


@pytest.mark.parametrize("seed", range(3))
def test_each_repair_works_alone_where_conflicts_overlap(seed):
    explanation = ga.explain(overlapping(seed), n_jobs=1)
    assert "budget" in [repair.name for repair in explanation.repairs]
    for repair in explanation.repairs:
        assert ga.solve(overlapping(seed, **{repair.name: repair.new_limit}), n_jobs=1).feasibility_proved
        short = repair.limit + 0.98 * (repair.new_limit - repair.limit)
        assert ga.solve(overlapping(seed, **{repair.name: short}), n_jobs=1).status == "infeasible"


def test_separate_conflicts_get_a_joint_repair():
    def twins(**limits):
        model = ga.Model()
        capacitance, frequency = model.variable("C", 0, 1e-9), model.variable("f", 0, 1e9)
        model.constrain(capacitance >= limits.get("store", 2.5e-9), "store")
        model.constrain(frequency**2 == limits.get("tune", 4e18), "tune")
        return model

    explanation = ga.explain(twins(), n_jobs=1)
    limits = {repair.name: repair.new_limit for repair in explanation.joint_repair}
    assert not explanation.repairs and "These together" in str(explanation)
    assert limits == pytest.approx({"store": 1e-9, "tune": 1e18}, rel=2e-3, abs=0)
    assert ga.solve(twins(**limits)).feasible


def test_a_repair_beyond_a_pole_is_kept_out_of_the_way():
    model = ga.Model()
    outer, bore = model.variable("outer", 2, 3), model.variable("bore", 0.5, 1)
    model.constrain(100 / (outer**2 - bore**2) <= 5, "stress")
    explanation = ga.explain(model, n_jobs=1)
    assert {(each.name, each.kind) for each in explanation.repairs} == {
        ("stress", "constraint"),
        ("outer", "upper bound"),
    }
    assert ("bore", "upper bound") in {(each.name, each.kind) for each in explanation.sign_changes}


def test_repairs_keep_variables_discrete():
    model = ga.Model()
    bolts, size = model.variable("bolts", 2, 4, integer=True), model.variable("size", values=[6, 8, 12])
    model.constrain(bolts * size**2 >= 300, "strength")
    model.constrain(size <= 10, "clearance")
    explanation = ga.explain(model, n_jobs=1, verify=True)
    limits = {repair.name: repair.new_limit for repair in explanation.repairs}
    assert limits == {"strength": 256, "clearance": 12, "bolts": 5} and explanation.verdict.proved
    assert "for discrete bolts, size" in explanation.message


def test_the_new_bound_of_an_integer_is_whole():
    model = ga.Model()
    count, farads = model.variable("count", 1, 8, integer=True), model.variable("farads", 0, 1e-9)
    model.constrain(count * farads >= 1e-7, "store")
    explanation = ga.explain(model, n_jobs=1)
    assert {each.name: each.new_limit for each in explanation.repairs}["count"] in (100, 101)
    assert "e+03%" not in str(explanation)
    with pytest.raises(ga.InputError, match="no bound_certificate"):
        ga.explain(model, bound_certificate="unused.cert")


def test_a_conflict_that_the_checker_rejects_is_withdrawn(monkeypatch):
    model, verify = ga.Model(), ga.verify
    model.constrain(model.variable("x", 0, 1) >= 2)
    jobs = []

    def against_another_model(certificate, _, n_jobs):
        jobs.append(n_jobs)
        return verify(certificate, ga.problems.load("classic:2"))

    monkeypatch.setattr(ga, "verify", against_another_model)
    explanation = ga.explain(model, verify=True, n_jobs=1)
    assert (explanation.status, jobs) == ("unknown", [1]) and "(proved)" not in str(explanation)
