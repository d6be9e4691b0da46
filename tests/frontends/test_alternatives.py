"""How reports speak of `any_of`."""

import pickle

import pytest

import globalal as ga


def shaft(*order):
    """The lightest shaft whose natural frequency keeps out of the band from 40 to 60 Hz."""
    model = ga.Model("shaft")
    diameter, length = model.variable("d", 0.035, 0.1), model.variable("L", 1.6, 1.7)
    frequency = 4000 * diameter / length**2
    alternatives = {"soft": frequency <= 40, "stiff": [frequency >= 60, diameter <= 0.05]}
    model.constrain(ga.any_of(*map(alternatives.get, order)), "resonance")
    model.constrain(diameter <= 0.08, "bore")
    model.minimize(diameter**2 * length)
    return model


def constraints(result):
    return {entry.name: entry for entry in result.margins if entry.kind == "constraint"}


@pytest.mark.parametrize("order", [("soft", "stiff"), ("stiff", "soft")])
def test_margins_are_those_of_the_alternative_taken(order):
    result = pickle.loads(pickle.dumps(ga.solve(shaft(*order), n_jobs=1)))
    taken = f"resonance, alternative {order.index('stiff') + 1}"
    assert list(constraints(result)) == [f"{taken}[0]", f"{taken}[1]", "bore"]
    frequency, size, _ = constraints(result).values()
    assert (frequency.value, frequency.comparison, frequency.limit) == (pytest.approx(60), ">=", 60)
    assert frequency.binds and frequency.worth == pytest.approx(2 * result.objective / 60, rel=1e-4)
    assert not size.binds and size.margin == pytest.approx(0.05 - 0.0384)
    assert f"{taken}[0]  60" in str(result) and "2% per 1%" in str(result)


def test_in_a_list_and_with_the_model_changed_after_the_solve():
    model = ga.Model()
    x, y = model.variable("x", -4, 4), model.variable("y", -4, 4)
    model.constrain([x <= 3, ga.any_of(ga.sqrt(x) >= 1.9, x == -2), ga.any_of(y <= 1, y <= 2)], "c")
    model.minimize(x**2 + (y - 1) ** 2)
    result = ga.solve(model, n_jobs=1)
    model.constrain(ga.any_of(model.variable("z") >= 1, x >= 1))
    found = constraints(result)
    assert list(found) == ["c[0]", "c[1], alternative 2", "c[2], alternative 2"]
    assert [entry.binds for entry in found.values()] == [False, True, False]
    assert found["c[1], alternative 2"].worth == pytest.approx(4, rel=1e-4)


def test_the_picture_names_the_alternative(tmp_path):
    pytest.importorskip("matplotlib")
    model = ga.Model()
    x, y = model.variable("x", 0, 4), model.variable("y", 0, 4)
    model.constrain(ga.any_of(x >= y, y >= 5), "side")
    model.minimize((x - 1) ** 2 + (y - 3) ** 2)
    figure = ga.solve(model, n_jobs=1).plot(tmp_path / "side.png")
    assert "side, alternative 1" in [text.get_text() for text in figure.axes[1].get_yticklabels()]
    assert "feasible" in figure.axes[0].get_legend_handles_labels()[1]


def test_a_conflict_and_its_repair_have_the_limits_as_written():
    model = shaft("soft", "stiff")
    model.constrain(model["d"] <= 0.036, "clamp")
    explanation = ga.explain(model, n_jobs=1)
    (member,) = (each for each in explanation.conflict if each.name.startswith("resonance"))
    assert member.formula == "4000*d/L**2 <= 40 or (4000*d/L**2 >= 60 and d <= 0.05)"
    (repair,) = (each for each in explanation.repairs if each.name == "resonance, alternative 2[0]")
    assert repair.limit == 60 and repair.new_limit == pytest.approx(4000 * 0.036 / 1.6**2, abs=2e-3)
    assert member.new_limit == pytest.approx(repair.new_limit, abs=2e-3)
