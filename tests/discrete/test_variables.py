"""Declaring discrete variables, and what they mean for a point, a claim and a method."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import globalal as ga
from globalal.answer.incumbent import Incumbent
from globalal.lagrangian.methods import scaling_for
from globalal.options import Options
from globalal.scaling.scaled import scaled_problem


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"values": []}, "is empty"),
        ({"values": [1.0, math.nan]}, "holds nan"),
        ({"values": [1.0, math.inf]}, "must be finite"),
        ({"values": 3}, "flat list"),
        ({"values": [[1, 2], [3, 4]]}, "flat list"),
        ({"values": ["M6", "M8"]}, "real number"),
        ({"values": {"M6": 6}}, r"\.values\(\)"),
        ({"values": [1, 2**53 + 1]}, r"beyond 2\*\*53"),
        ({"values": [1, 2], "integer": True}, "both"),
        ({"values": [1, 2], "lower": [1, 2.5]}, r"'v\[1\]' has no value of its catalogue"),
        ({"integer": True, "lower": 0.2, "upper": 0.8}, "no integer between"),
        ({"integer": True, "upper": -(2**53) - 1}, r"2\*\*53"),
        ({"integer": True, "lower": math.nan}, "NaN"),
        ({"integer": [0, 2]}, "True, False"),
        ({"integer": "yes"}, "True, False"),
        ({"integer": [True, False], "shape": 3}, "shapes"),
    ],
)
def test_a_bad_declaration_names_its_cause_and_adds_nothing(keywords, cause):
    model = ga.Model()
    with pytest.raises(ga.InputError, match=cause):
        model.variable("v", **keywords)
    model.variable("v", 0, 1)
    assert not {"integers", "catalogues"} & model._problem().document().keys()


def test_the_document_lists_what_is_discrete_within_the_bounds():
    model = ga.Model()
    model.variable("a", 0.5, 3.5, integer=[True, False, True])
    model.variable("b", upper=[9, 2], values={4, 1.5, 0.5})
    document = model._problem().document()
    assert document["integers"] == [0, 2]
    assert document["catalogues"] == [[3, [0.5, 1.5, 4.0]], [4, [0.5, 1.5]]]
    assert [entry[1:] for entry in document["variables"]] == [
        [1, 3],
        [0.5, 3.5],
        [1, 3],
        [0.5, 4],
        [0.5, 1.5],
    ]


def keeper(model):
    return Incumbent.of(scaled_problem(scaling_for(model, Options())), Options())


def test_scaling_leaves_integers_alone_and_catalogues_exact():
    model = ga.Model()
    turns = model.variable("turns", 1e4, 1e6, integer=True)
    farads = model.variable("farads", values=[2.2e-9, 4.7e-9, 1e-8])
    model.minimize((turns * farads - 1e-3) ** 2)
    problem = keeper(model).problem
    assert problem.scaling.variables[0] == 0 != problem.scaling.variables[1]
    assert np.ldexp(problem.catalogues[1], problem.scaling.variables[1]).tolist() == [2.2e-9, 4.7e-9, 1e-8]


def test_a_nearly_whole_point_is_rounded_and_only_the_rest_restored():
    model = ga.Model()
    n, size, x = model.variable("n", 0, 9, integer=True), model.variable(values=[0.1, 0.7]), model.variable()
    model.constrain(n * size * x == 1)
    best = keeper(model)
    assert best.offer(np.array([3 + 1e-8, 0.7 - 1e-8, 1 / 2.1 + 1e-8]))
    assert best.x.tolist() == [3, 0.7, pytest.approx(1 / 2.1, rel=1e-14)]


@pytest.mark.parametrize(
    ("factor", "limit", "is_met"),
    [(1e7, 5e7 - 1, False), (1, 5 - 1e-9, False), (0.07, 0.35, True), (1, 5, True)],
)
@pytest.mark.parametrize("kind", [{"integer": True}, {"values": [0, 5, 9]}])
def test_a_discrete_variable_has_no_slack_beyond_rounding(factor, limit, is_met, kind):
    model = ga.Model()
    model.constrain(factor * model.variable("n", 0, 9, **kind) <= limit)
    best = keeper(model)
    best.offer(np.array([5.0]))
    assert best.feasible == is_met


def bracket(**kind):
    model = ga.Model()
    n, x = model.variable("n", 1, 6, **kind), model.variable("x", 0, 2)
    model.constrain(n * x**2 == 2)
    model.minimize((n - 3) ** 2 + 0.1 * x)
    return model


def test_integrality_is_part_of_the_claim_and_of_a_checkpoint(tmp_path):
    result = ga.solve(bracket(integer=True), n_jobs=1, checkpoint=tmp_path / "run")
    assert result.status == "optimal" and result.feasibility_proved and result["n"] == 3
    assert ga.verify(result.certificate, bracket(integer=True)).valid
    for other in bracket(), bracket(values=[1, 3, 6]):
        assert not ga.verify(result.certificate, other).valid
        with pytest.raises(ga.InputError, match="model"):
            ga.solve(other, n_jobs=1, resume=tmp_path / "run")
    assert ga.solve(bracket(integer=True), n_jobs=1, resume=tmp_path / "run").status == "optimal"


@pytest.mark.parametrize(
    "keywords", [{"method": "local"}, {"method": "cpld"}, {"method": "multiplier"}, {"oracle": "interval"}]
)
def test_a_method_for_continuous_variables_refuses_by_name(keywords):
    [(name, value)] = keywords.items()
    with pytest.raises(ga.InputError, match=f"{name}='{value}' is for continuous variables, but 'n'"):
        ga.solve(bracket(integer=True), **keywords)


def test_a_local_method_takes_discrete_variables_that_are_fixed():
    result = ga.solve(bracket(values=[2, 8]), method="local")
    assert result.status == "locally_optimal" and result.x.tolist() == [2, pytest.approx(1)]


def test_the_example_of_the_docs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "discrete.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert capsys.readouterr().out == "optimal [12. 28.] 0.02\n"
