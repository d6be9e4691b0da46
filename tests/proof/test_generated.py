import numpy as np
import pytest
from support.generated import generated_model
from support.proved import solve_and_check

import globalal as ga
from globalal.proof.lifting import lift as lifting
from globalal.proof.prover import Prover
from globalal.proof.rules.narrowing import Narrowing
from globalal.proof.tree.narrowers import Tightening


def assert_keeps_the_known_point(model, value):
    result = solve_and_check(model, node_limit=150)
    sign = model._problem().sign
    assert result.status != "infeasible"
    assert sign * result.bound <= sign * value + 1e-9
    if result.status == "optimal":
        assert sign * result.objective <= sign * value + 1e-4 * max(1, abs(value))
    elif result.bound_certificate is not None:
        assert ga.verify(result.bound_certificate, model).valid
    return result.status == "optimal"


def test_a_model_around_a_feasible_point_is_never_refuted():
    assert sum(assert_keeps_the_known_point(*generated_model(seed)) for seed in range(120)) >= 95


@pytest.mark.parametrize("change", [{"drop_row": 0}, {"other_objective": True}])
def test_dropping_a_row_or_changing_the_objective_keeps_it_feasible(change):
    models = (generated_model(seed, **change) for seed in range(200, 220))
    assert sum(assert_keeps_the_known_point(*model) for model in models) >= 15


@pytest.mark.parametrize(
    ("owner", "rule", "nothing", "least_proved"),
    [
        (Narrowing, "propagate", None, 3),
        (Narrowing, "combine", None, 5),
        (Tightening, "narrow", None, 6),
        (lifting, "strengthen", None, 6),
        (Prover, "try_cheap_bounds", None, 6),
    ],
)
def test_switching_off_a_rule_keeps_it_feasible(monkeypatch, owner, rule, nothing, least_proved):
    monkeypatch.setattr(owner, rule, lambda *arguments, **keywords: nothing)
    proved = sum(assert_keeps_the_known_point(*generated_model(seed)) for seed in range(300, 310))
    assert proved >= least_proved


@pytest.mark.parametrize("seed", range(6))
def test_two_formulations_give_overlapping_enclosures(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.integers(-4, 5, (3, 3)).astype(float)
    enclosures = []
    for factored in (True, False):
        model = ga.Model()
        x = model.variable("x", -2, 3, shape=3)
        if factored:
            model.minimize((a @ x) * (b @ x) + c @ x)
            model.constrain(np.linalg.norm(x) >= 2)
        else:
            level = model.variable("level")
            model.minimize(level)
            model.constrain(level >= x @ np.outer(a, b) @ x + c @ x)
            model.constrain(x @ x >= 4)
        result = solve_and_check(model)
        assert result.status == "optimal"
        enclosures.append((result.bound, result.objective + 1e-5))
    assert max(low for low, _ in enclosures) <= min(high for _, high in enclosures)
