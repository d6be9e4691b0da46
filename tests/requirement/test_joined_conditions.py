"""Requirements made with `any_of`, `|`, `&` and `~`."""

import json

import numpy as np
import pytest

import globalal as ga
from globalal.frontends.report.json_output import strict_json


@pytest.fixture
def supply():
    model = ga.Model()
    current, voltage = model.variable("current", 0, 5e-3), model.variable("voltage", 0, 5e3)
    model.constrain(current / 5e-3 + voltage / 5e3 <= 1)
    return model, current, voltage


def test_alternatives_are_proved_and_printed_as_written(supply):
    model, current, voltage = supply
    for requirement in (ga.any_of(current <= 3e-3, voltage <= 3e3), (current <= 3e-3) | (voltage <= 3e3)):
        answer = ga.certify(model, requirement, verify=True, n_jobs=1)
        assert answer.holds and answer.verdict.valid
        assert answer.conditions[0].formula == "current <= 0.003 or voltage <= 3000"
        assert answer.message == "The requirement holds at every feasible point."


def test_a_counterexample_fails_every_alternative(supply):
    model, current, voltage = supply
    requirement = ga.any_of(current <= 2e-3, [voltage <= 2e3, voltage >= 1], current == 4e-3)
    answer = ga.certify(model, requirement, verify=True, n_jobs=1)
    assert answer.holds is False and answer.message.endswith("it is false.")
    assert answer[current] > 2e-3 and answer[current] != 4e-3 and not 1 <= answer[voltage] <= 2e3


def test_only_the_alternative_that_holds_must_be_defined(supply):
    model, current, _ = supply
    requirement = ga.any_of(np.sqrt(current - 1e-3) <= 1, current <= 2e-3)
    assert ga.certify(model, requirement, n_jobs=1, time_limit=5).holds is not False


def test_negations_are_printed_as_comparisons(supply):
    model, current, voltage = supply
    answer = ga.certify(model, ~((current >= 3e-3) & (voltage > 3e3)) & (current >= -1), n_jobs=1)
    assert answer.conditions[0].formula == "(current < 0.003 or voltage <= 3000) and current >= -1"


def test_the_json_of_a_condition_has_only_its_public_fields(supply):
    model, current, voltage = supply
    answer = ga.certify(model, (current <= 3e-3) | (voltage <= 3e3), n_jobs=1)
    fields = json.loads(strict_json(answer.conditions[0]))
    assert list(fields) == ["name", "formula", "holds", "margin", "limit", "worst", "x"]
