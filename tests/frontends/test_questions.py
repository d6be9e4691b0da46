"""The summary, value_range, start and the certify command."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import globalal as ga


def tank(least_charge=6e-9, maximize=False):
    """The least energy that holds a charge: the largest capacitor, at the lowest voltage."""
    model = ga.Model("tank")
    capacitance, voltage = model.variable("C", 1e-12, 2e-9), model.variable("V", 0, 50)
    frequency = model.variable("f", 1e9, 3e9)
    energy = capacitance * voltage**2 / 2
    model.maximize(-energy) if maximize else model.minimize(energy)
    model.constrain(capacitance * voltage >= least_charge, "charge")
    model.constrain(capacitance * voltage <= 1e-8, "leak")
    model.constrain(frequency == 2.4e9, "band")
    model.constrain(voltage <= 4e9 * capacitance, "rating")
    return model


@pytest.mark.parametrize("maximize", [False, True])
def test_margins_show_what_binds_and_its_worth_in_farads(maximize):
    result = ga.solve(tank(maximize=maximize))
    margins = {entry.name: entry for entry in result.margins}
    assert [name for name, entry in margins.items() if entry.binds] == ["charge", "band", "C"]
    assert (margins["leak"].share, margins["C"].kind) == (pytest.approx(0.4), "upper bound")
    assert (margins["rating"].value, margins["rating"].limit) == pytest.approx((3, 8))
    assert [margins[name].worth for name in ("charge", "C", "leak")] == pytest.approx([3, 4.5, 0], rel=1e-5)

    for text in (str(result), result._repr_html_()):
        assert "3 per unit, 2% per 1%" in text and "at its upper bound" in text and "4e-09 (40%)" in text
        assert "between" in text and "%, which is" in text
        assert text.index("charge") < text.index("leak") < text.index("rating") < text.index("band")


def test_a_summary_is_of_the_model_as_it_was_solved():
    result = ga.solve(model := tank())
    model.constrain(model.variable("late") >= 1, "later")
    assert "late" not in str(result)


def test_an_infeasible_summary_leads_with_what_is_violated():
    result = ga.solve(tank(least_charge=2e-8))
    assert "violated by" in str(result) and all(entry.worth is None for entry in result.margins)


def test_a_long_summary_is_cut():
    text = str(ga.solve(ga.problems.load("coincident:30"), method="local"))
    assert "48 more" in text and "30 of 60 bind" in text


def test_a_range_is_enclosed_from_outside():
    model = tank()
    span = ga.value_range(model, model["V"], verify=True)
    lower, upper = span
    assert 2.999 < lower <= 3 and math.sqrt(40) <= upper < 6.326
    assert span.minimum.verdict.proved and span.maximum[model["C"]] == pytest.approx(
        math.sqrt(2.5e-18), rel=1e-3
    )
    assert "between 2.999" in str(span) and model._problem().objective != model["V"]._nodes


def test_ranges_that_are_empty_or_unproved():
    empty = ga.value_range(model := tank(least_charge=2e-8), model["V"])
    assert tuple(empty) == (math.inf, -math.inf) and "empty" in str(empty)
    unproved = ga.value_range(model := tank(), model["V"], method="local")
    assert tuple(unproved) == (-math.inf, math.inf) and "No limit is proved" in str(unproved)
    with pytest.raises(ga.InputError, match="one expression"):
        ga.value_range(model, [model["V"], model["C"]])


def wells():
    model = ga.Model()
    x = model.variable("x", -2, 2, start=-1, shape=2)
    model.minimize(((x**2 - 1) ** 2).sum())
    return model


def test_a_start_goes_by_names(tmp_path):
    def end(start):
        return ga.solve(model, method="local", start=start)

    model = wells()
    first = ga.solve(wells(), method="local", start={"x[1]": 0.8})
    for start in (first, {"x": [-1, 1.1]}, {model["x"][1]: 1.0}):
        assert end(start).x == pytest.approx([-1, 1])
    assert ga.solve(model, start=first).x == pytest.approx([-1, 1])
    assert end(None).x == pytest.approx([-1, -1]) and end(first)._model is model


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ({"X": 1}, "did you mean 'x'"),
        ({"x[2]": 1}, "no variable"),
        ({"x": [1, 2, 3]}, "shape"),
        ({"x": math.nan}, "finite"),
        ({"x": "high"}, "real number"),
        (3.0, "must be a result"),
        ("absent.json", "cannot read"),
    ],
)
def test_a_bad_start_is_refused(start, cause):
    with pytest.raises(ga.InputError, match=cause):
        ga.solve(wells(), start=start)


def test_the_command_goes_on_from_its_own_output(cli):
    Path("wells.py").write_text(
        "import globalal\nmodel = globalal.Model()\n"
        "model.minimize((model.variable('x', start=-1) ** 2 - 1) ** 2)"
    )
    Path("mine.json").write_text(json.dumps({"x": 2}), "utf-16")
    Path("last.json").write_text(
        cli("solve", "wells.py", "--method", "local", "--start", "mine.json", "--json").out
    )
    run = cli("solve", "wells.py", "--method", "local", "--start", "last.json", "--json")
    assert run.json["x"] == pytest.approx([1]) and run.json["margins"][0]["name"] == "x"


def test_the_certify_command(cli):
    header = "import globalal\nmodel = globalal.Model()\nx = model.variable('x', 0, 2)\n"
    for name, limit in (("loose", 5), ("tight", 3)):
        Path(f"{name}.py").write_text(f"{header}requirement = x**2 < {limit}")
    run = cli("certify", "loose.py", "--certificate", "a.cert", "--json")
    assert (run.code, run.json["holds"], run.json["certificate"]) == (0, True, "a.cert")
    assert cli("verify", "a.cert", "--model", "loose.py", "--expect", "holds").code == 0
    assert cli("verify", "a.cert", "--model", "tight.py").code == 1
    run = cli("certify", "tight.py", "--verify")
    assert run.code == 1 and "Counterexample:\n  x  2" in run.out

    cli("solve", "loose.py", "--certificate", "b.cert")
    assert cli("verify", "b.cert", "--model", "loose.py").code == 0
    assert "defines `model` and `requirement`" in cli("certify", "classic:1").err


def test_discrete_variables_in_the_summary_and_in_a_range():
    result = ga.solve(model := ga.problems.load("concrete_beam"))
    assert "6 to 8.4, 11 values" in str(result) and "28 to 40, whole" in str(result)
    span = ga.value_range(model, model["steel"] * model["depth"], verify=True)
    assert span.minimum.objective == 6.16 * 34 and span.lower <= 6.16 * 34 and span.minimum.verdict.proved


def test_a_vast_violation_far_out_does_not_bind():
    model = ga.Model()
    diameter, speed = model.variable("D"), model.variable("v")
    model.constrain(diameter**2 * speed == 0.05)
    result = ga.Result(
        "unknown", "stalled", x=np.array([-1e20, -1e-32]), _model=model, _problem=model._problem()
    )
    assert not result.margins[0].binds and result.margins[0].margin == pytest.approx(-1e8)


def test_the_summary_of_a_model_without_an_objective_has_no_gap():
    model = ga.Model()
    model.constrain(model.variable("x", 0, 2) ** 2 == 2)
    text = str(ga.solve(model, n_jobs=1))
    assert "objective  none" in text and "gap" not in text and "optimum" not in text
    model.constrain(model["x"] <= 1)
    assert "globalal.explain" in str(ga.solve(model, n_jobs=1))


def test_slips_are_answered_with_what_was_meant():
    with pytest.raises(ga.InputError, match="did you mean 'f'"):
        tank()["F"]
    with pytest.raises(ga.InputError, match=r"pass its \.certificate"):
        ga.verify(ga.solve(tank(), n_jobs=1))


def test_an_equilibrium_is_not_said_to_be_beaten():
    text = str(ga.solve(ga.problems.load("equilibrium"), n_jobs=1))
    assert "other solutions may exist" in text and "better" not in text
