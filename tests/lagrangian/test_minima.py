import json

import numpy as np
import pytest

import globalal as ga
from globalal.frontends.cli import main
from globalal.problems.kissing import squared_distances

CAMEL = [-1.0316285, -1.0316285, -0.2154638, -0.2154638, 2.1042503, 2.1042503]


def camel(unit=1.0):
    model = ga.Model()
    x, y = model.variable("x", -3 * unit, 3 * unit) / unit, model.variable("y", -2, 2)
    model.minimize(unit * ((4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2))
    return model


@pytest.mark.parametrize(("unit", "options"), [(1, {}), (1e-9, {"prove": False}), (1, {"method": "local"})])
def test_the_camel_has_six_minima_and_no_more(unit, options):
    result = ga.solve(camel(unit), minima=10, n_jobs=1, **options)
    assert [each.objective / unit for each in result.minima] == pytest.approx(CAMEL, abs=1e-6)
    assert len({round(each["x"] / unit, 3) for each in result.minima}) == 6
    assert all(each.hits > 1 for each in result.minima)
    # The local method starts on a saddle, so that only the list leads it to the best point.
    assert result.status.endswith("optimal") and result.objective == pytest.approx(result.minima[0].objective)


def test_only_the_best_are_listed_and_none_unless_asked():
    result = ga.solve(camel(), minima=3, prove=False, n_jobs=1)
    assert [each.objective for each in result.minima] == pytest.approx(CAMEL[:3], abs=1e-6)
    assert ga.solve(camel(), n_jobs=1).minima == []


def test_maxima_on_constraints_and_bounds():
    model = ga.Model()
    x = model.variable("x", -2, 3)
    model.maximize(x**2)
    model.constrain(x**3 <= 15.625)
    result = ga.solve(model, minima=5, n_jobs=1)
    assert [(each[x], each.objective) for each in result.minima] == [pytest.approx((2.5, 6.25)), (-2, 4)]
    assert "Local maxima:" in str(result)


def test_a_ring_of_minimizers_is_listed_once():
    model = ga.Model()
    model.minimize(((model.variable("x", -2, 2, shape=2) ** 2).sum() - 1) ** 2)
    [only] = ga.solve(model, minima=5, prove=False, n_jobs=1).minima
    assert np.hypot(*only.x) == pytest.approx(1) and only.hits > 100


def test_relabelled_parts_are_listed_once():
    model = ga.Model()
    inverse_sixth = squared_distances(model.variable("atom", -2, 2, shape=(6, 3))) ** -3
    model.minimize(4 * (inverse_sixth**2 - inverse_sixth).sum())
    listed = ga.solve(model, minima=2, prove=False, n_jobs=1, starts=4).minima
    assert [each.objective for each in listed] == pytest.approx([-12.712062, -12.302928])


def test_each_choice_of_an_integer_has_its_minimum():
    model = ga.Model()
    teeth, x = model.variable("teeth", 0, 9, integer=True), model.variable("x", -9, 9)
    model.minimize((teeth - 4.3) ** 2 + (x - teeth / 2) ** 2)
    listed = ga.solve(model, minima=3, n_jobs=1).minima
    assert np.array([each.x for each in listed]) == pytest.approx(np.array([[4, 2], [5, 2.5], [3, 1.5]]))


def test_an_infeasible_model_has_none():
    assert ga.solve(ga.problems.load("kissing:2,7"), minima=2, n_jobs=1).minima == []


def test_a_variational_inequality_is_refused():
    with pytest.raises(ga.InputError, match="no minima"):
        ga.solve(ga.problems.load("equilibrium"), minima=2)


def test_the_command_prints_a_table_and_json(capsys):
    words = ["solve", "styblinski_tang:2", "--minima", "9", "--jobs", "1"]
    assert main(words) == 0
    table = capsys.readouterr().out.partition("Local minima:\n")[2].splitlines()
    assert table[0].split()[:2] == ["objective", "reached"] and len(table) == 5
    assert main([*words, "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)["minima"]
    assert [sorted(each) for each in listed] == [["hits", "objective", "x"]] * 4
    assert listed[0]["x"] == pytest.approx([-2.903534] * 2)
