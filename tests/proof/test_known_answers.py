import csv
import math

import numpy as np
import pytest
from support.proved import packing, solve_and_check

import globalal as ga
from globalal.problems import load
from globalal.proof.tree import tree

CLASSIC = [-0.388811, -20 / 3, 376.291932, -math.sqrt(8), -118.70486, 0.741782, -0.5]


@pytest.mark.parametrize("oracle", ["multistart", "interval"])
@pytest.mark.parametrize(("number", "optimum"), list(enumerate(CLASSIC, 1)))
def test_classic_problems(number, optimum, oracle):
    result = solve_and_check(load(f"classic:{number}"), oracle=oracle, prove=oracle != "interval")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    assert result.feasibility_proved
    assert result.history


@pytest.mark.parametrize(("name", "optimum"), [("2,6", -36), ("3,12", -144), ("4,24", -576)])
def test_feasible_kissing_problems_need_no_branching(name, optimum):
    result = solve_and_check(load(f"kissing:{name}"), time_limit=120)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize("name", ["2,7", "3,13", "4,30"])
def test_infeasible_kissing_problems(name):
    assert solve_and_check(load(f"kissing:{name}"), time_limit=120).status == "infeasible"


def disjoint_discs(upper):
    model = ga.Model()
    x, y = model.variable("v", -3, upper, shape=2)
    model.minimize(x * y)
    model.constrain([x**2 + y**2 == 1, (x - 2) ** 2 + (y - 2) ** 2 <= 1])
    return model


@pytest.mark.parametrize("penalty", ["phr", "power", "cosh", "exponential", "rational"])
def test_the_interval_oracle_proves_both_tests_with_each_penalty(penalty):
    options = {"oracle": "interval", "prove": False, "penalty": penalty}
    assert solve_and_check(disjoint_discs(3), **options).status == "infeasible"
    result = solve_and_check(load("classic:2"), **options)
    assert result.status == "optimal"
    assert "subproblem" in result.certificate._header()


def test_the_interval_oracle_without_a_range_for_the_objective():
    assert solve_and_check(disjoint_discs(None), oracle="interval", prove=False).status == "infeasible"


def test_the_interval_oracle_on_a_maximum():
    model = ga.Model()
    x, y = model.variable("v", 0, 5, shape=2)
    model.maximize(x * y)
    model.constrain(x + 2 * y == 4)
    result = solve_and_check(model, oracle="interval", prove=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


@pytest.mark.parametrize(
    ("objective", "reach"),
    [
        (lambda x, y: np.log(np.exp(x) + np.exp(y) + np.exp(1 - x - y)) - 0.3 * x, 5),
        (lambda x, y: x**4 - 3 * x**3 + x + y, math.inf),
    ],
)
def test_the_interval_oracle_certifies_the_terms_that_its_root_adds(objective, reach):
    model = ga.Model()
    x, y = model.variable("x", -reach, reach), model.variable("y", -5, 5)
    model.minimize(objective(x, y))
    model.constrain(y >= 0.5)
    assert solve_and_check(model, oracle="interval", prove=False).status == "optimal"


def test_complementarity_with_an_unbounded_multiplier():
    model = ga.Model()
    x, y, slack, price = model.variable("v", 0, [4, math.inf, math.inf, math.inf])
    model.minimize((x - 3) ** 2 + (y - 1) ** 2)
    model.constrain([y - x + slack == 1, 2 * (y - 2 * x) + price == 0, slack * price == 0])
    result = solve_and_check(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4.5, abs=1e-4))


def test_out_of_time_returns_the_point_and_a_rigorous_bound():
    result = solve_and_check(packing(10), time_limit=1.5)
    assert result.status in ("feasible", "likely_optimal")
    assert result.stop == "time_limit"
    assert 0.1 <= result.objective <= 0.1774765 <= result.bound <= 2


def test_a_very_long_sum_and_a_very_deep_expression():
    model = ga.Model()
    x = model.variable("x", 0, 1, shape=4)
    total = deep = x[0]
    for index in range(10_000):
        total = total + (index % 3) * x[index % 4]
        deep = 0.999 * deep + 0.001
    model.maximize(total * 1e-4 + deep)
    result = solve_and_check(model, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2, abs=1e-4))


@pytest.mark.parametrize(
    "undefined",
    [lambda x: x / 0, lambda x: 1 / (x - x), lambda x: 0 * ga.log(x - 2), lambda x: (x - 2) ** 0.5],
)
def test_a_model_defined_nowhere_is_infeasible(undefined):
    model = ga.Model()
    model.minimize(undefined(model.variable("x", 0, 1)))
    assert solve_and_check(model).status == "infeasible"


@pytest.mark.parametrize(
    "objective",
    [
        lambda x, y: (x - 1) ** 2 + (x - 0.75) ** (y + 2),
        lambda x, y: ga.exp(x**600) * ga.exp(y - y) + ga.sin(5 * y) + ga.sin(7 * x) * y,
        lambda x, y: (1e-5 * x) ** 1000 + ga.sin(5 * y) * x,
        lambda x, y: (x**40) ** 40 + ga.sin(5 * y) * x,
    ],
)
def test_odd_liftings_are_accepted(objective):
    model = ga.Model()
    x, y = model.variable("x", 0.75, 1.001), model.variable("y", -1, 2)
    model.minimize(objective(x, y))
    assert solve_and_check(model).status == "optimal"


def test_a_relaxation_without_entries():
    model = ga.Model()
    x, y = model.variable("x", -1, 2), model.variable("y", 1, 2)
    model.minimize(x**y)
    model.constrain(0 * x <= 1)
    result = solve_and_check(model, node_limit=50)
    # At y = 1 exactly, and nowhere near it, a negative x is allowed. The relaxation is then no use.
    assert result.bound <= -1 <= result.objective <= 1e-6
    assert (result.feasible, result.nodes) == (True, 50)


def test_a_negative_base_is_feasible_at_whole_exponents():
    model = ga.Model()
    x, y = model.variable("x", -3, -1), model.variable("y", 1.5, 2.5)
    model.constrain(x**y >= 2)
    result = solve_and_check(model, node_limit=50)
    assert result.status != "infeasible"
    assert result.nodes > 1 or result.feasible
    whole = ga.Model()
    x, y = whole.variable("x", -3, -1), whole.variable("y", 2.1, 2.9)
    whole.constrain(x**y >= 2)
    assert solve_and_check(whole).status == "infeasible"


def test_verify_and_certificate_options(tmp_path):
    path = tmp_path / "plate.cert"
    result = ga.solve(load("classic:2"), verify=True, certificate=path)
    assert result.verdict.proved
    assert ga.verify(path, load("classic:2")).proved
    assert not ga.verify(path, load("classic:3")).valid


def test_a_claim_that_the_checker_rejects_is_withdrawn(monkeypatch):
    monkeypatch.setattr(tree, "proof_steps", lambda *_: [b'["leaf"]\n'])
    result = ga.solve(packing(3), verify=True)
    assert (result.status, result.bound, result.verdict.valid) == ("feasible", math.inf, False)


def test_progress_reports_the_proof_and_can_stop_it():
    def stop_at_the_proof(record):
        if record.stage == "proof":
            assert np.isfinite(record.bound)
            raise StopIteration

    assert ga.solve(packing(10), progress=stop_at_the_proof, n_jobs=1).stop == "interrupted"


def test_small_benchmark_models(shared_benchmarks):
    with open(shared_benchmarks / "global" / "reference.csv") as table:
        rows = [row for row in csv.DictReader(table) if int(row["variables"]) <= 8][::3]
    proved = 0
    for row in rows:
        result = solve_and_check(ga.read(shared_benchmarks / "global" / f"{row['name']}.nl"), node_limit=300)
        proved += result.status == "optimal"
        sign, reference = (-1 if row["sense"] == "max" else 1), float(row["objective"])
        assert sign * (result.bound - reference) <= 1e-4 * max(1, abs(reference)), row["name"]
    assert proved >= len(rows) - 2
