"""Models in an engineer's own units get the answers that they would get near 1."""

import math
import random

import numpy as np
import pytest
from support.generated import generated_model
from support.proved import one_variable, packing, solve_and_check

import globalal as ga
from globalal.frontends.report.summary import result_text
from globalal.model.submodel import copy_expressions
from globalal.scaling.choice import choose_scaling

METHODS = [
    {},
    {"prove": False},
    {"oracle": "interval", "prove": False},
    *({"method": method} for method in ("local", "cpld", "box-quacan", "multiplier")),
]


def rescaled(source, rng):
    """The same model with a power of two on each variable, row and the objective; and the last of those."""
    model, table, rows = ga.Model(), source._variables, source._rows
    units = iter([2.0 ** rng.randint(-30, 30) for _ in range(len(table.names) + len(rows.names) + 1)])
    variables = {
        index: model.variable(None, unit * lower, unit * upper) / unit
        for index, (lower, upper, unit) in enumerate(zip(table.lower, table.upper, units, strict=False))
    }
    *bodies, goal = copy_expressions(source, [*rows.nodes, source._objective], model, variables)
    for body, lower, upper, unit in zip(bodies, rows.lower, rows.upper, units, strict=False):
        model.constrain(unit * body, lower=unit * lower, upper=unit * upper)
    unit = next(units)
    (model.maximize if source._maximize else model.minimize)(unit * goal)
    return model, unit


def sample_and_hold():
    """Joules per sample, in ohms and farads with loose bounds. The least is 2 sqrt(a b tau)."""
    model = ga.Model()
    resistance, capacitance = model.variable("R", 1, 1e9), model.variable("C", 1e-15, 1e-3)
    model.minimize(4e-21 * resistance + 25e-6 * capacitance)
    model.constrain(resistance * capacitance >= 1e-6, "hold")
    return model, 2 * math.sqrt(4e-21 * 25e-6 * 1e-6)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_every_method_answers_in_the_users_units(options):
    model, least = sample_and_hold()
    result = solve_and_check(model, verify=True, **options)
    assert result.status.endswith("optimal") and (result.verdict is None or result.verdict.valid)
    assert result.objective == pytest.approx(least, rel=1e-6, abs=0)
    assert result["R"] * result["C"] == pytest.approx(1e-6, rel=1e-6, abs=0)
    assert result.multiplier("hold") == pytest.approx(-least / 2e-6, rel=1e-3, abs=0)
    last = result.history[-1]
    assert last.objective == pytest.approx(4e-21 * last.x[0] + 25e-6 * last.x[1], rel=1e-9, abs=0)
    assert last.violation == pytest.approx(max(0, 1e-6 - last.x.prod()), abs=1e-18)


def test_a_black_box_is_solved_in_farads_and_hertz():
    def energy(point):
        return 1e-9 * (1 + (point[0] / 1e-12 - 3) ** 2 + (point[1] / 1e6 - 2) ** 2)

    limit = {"type": "ineq", "fun": lambda point: 2e-12 - point[0]}
    bounds, options = [(1e-13, 1e-11), (1e5, 1e7)], {"trace": False, "n_jobs": 1, "method": "local"}
    answer = ga.minimize(energy, [9e-12, 1e6], bounds=bounds, constraints=limit, options=options)
    assert answer.success and answer.x == pytest.approx([2e-12, 2e6], rel=1e-5, abs=0)


def test_a_variational_inequality_is_solved_in_small_units():
    model = ga.Model()
    flow = model.variable("flow", 0, 1e-6, shape=2)
    model.variational_inequality(
        flow, [1e-3 * (2 * flow[0] + flow[1] - 1e-6), 1e-3 * (flow[1] - flow[0] + 2e-7)]
    )
    result = ga.solve(model)
    assert result.status == "locally_optimal" and result.x == pytest.approx([4e-7, 2e-7], rel=1e-4, abs=0)


def test_a_small_requirement_is_met_in_proportion():
    model = ga.Model()
    diameter = model.variable("diameter", 1e-4, 0.05)
    model.minimize(diameter)
    model.constrain(np.pi * diameter**4 / 64 >= 2e-11)
    result = solve_and_check(model)
    low, high = result.enclosure
    assert low <= (2e-11 * 64 / np.pi) ** 0.25 <= high and result.gap <= 1e-4


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_small_impossible_requirement_is_never_feasible(options):
    model = ga.Model()
    charge = model.variable("C", 1e-12, 1e-11) * model.variable("V", 1, 5)
    model.constrain(charge >= 1e-9)
    result = solve_and_check(model, **options)
    assert not result.feasible and result.status.endswith("infeasible")


def test_one_bit_of_a_large_row_is_rounding():
    model = ga.Model()
    length = model.variable("length", 1e-7, 1e-5)
    model.minimize(length)
    model.constrain(299792458 / length / 1.47 == 1.93e14)
    result = solve_and_check(model)
    assert result.status == "optimal" and result.objective == pytest.approx(299792458 / 1.47 / 1.93e14)


@pytest.mark.parametrize(
    ("model", "least"),
    [
        (one_variable(lambda x: x, -9, 9, lambda x: (x - 2) ** 6 == 0), 2),
        (one_variable(lambda x: -x, -9, 9, lambda x: x**4 <= 0), 0),
        (one_variable(lambda x: x, None, None, lambda x: 2**x <= 0), None),
        (one_variable(lambda x: 1 / x, -1, 1, lambda x: x**4 == 0), None),
    ],
)
def test_a_flat_constraint_is_not_met_by_coming_near(model, least):
    result = solve_and_check(model)
    assert result.status == ("infeasible" if least is None else "optimal")
    assert least is None or result.objective == pytest.approx(least, abs=1e-5)


def test_a_model_that_only_rounding_empties_says_so_and_has_its_best_point():
    model = ga.Model()
    parts, well = model.variable("parts", shape=2), model.variable("well", -2, 2, start=1)
    model.constrain([parts[0] == 0.1, parts[1] == 0.2, parts.sum() == 0.3])
    model.minimize((well**2 - 1) ** 2 + 0.2 * well)
    result = solve_and_check(model, verify=True)
    assert result.status == "optimal" and result["well"] < 0
    assert not result.feasibility_proved and result.enclosure is None
    assert "no exactly feasible point" in result.verdict.message and "only by rounding" in result.message
    assert "within tolerance" in result_text(result).splitlines()[0] and "within tolerance" in repr(result)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_floor_under_a_logarithm_does_not_make_a_model_infeasible(unit):
    """The feed has no sulphur, so its species can only be absent."""
    model = ga.Model()
    moles = model.variable("moles", 1e-20 * unit, None, shape=4)
    model.minimize((moles / unit * (np.log(moles / unit) + [-1, -2, -3, -1])).sum())
    model.constrain([moles[0] + moles[1] + moles[2] == 2 * unit, moles[2] + 2 * moles[3] == 0])
    result = solve_and_check(model)
    assert result.status == "optimal" and "no exactly feasible point" in result.message
    assert result.x[0] == pytest.approx(2 * unit / (1 + np.e), rel=1e-4, abs=0)


def test_a_small_bound_that_is_meant_is_no_floor():
    model = ga.Model()
    parts = model.variable("C", 1e-12, 1e-3, shape=2)
    model.minimize(parts.sum() + 1e-3 * model.variable("V", 1, 5))
    model.constrain(parts.sum() - 1.5e-12 <= 0)
    assert solve_and_check(model).status == "infeasible"


@pytest.mark.parametrize("factor", [1e-15, 1e-6, 1, 1e9])
def test_the_gap_follows_the_objective(factor):
    model = one_variable(lambda x: factor * (np.sin(3 * x) + 0.01 * (x - 4) ** 2), -5, 5)
    result = solve_and_check(model)
    assert result["x"] == pytest.approx(3.6659, abs=1e-4) and result.gap <= 1e-4


def test_a_small_optimum_gets_its_relative_gap():
    result = solve_and_check(one_variable(lambda x: (x * x - 4) ** 2 + 1e-8 * (5 - x), -3, 3))
    assert result.objective == pytest.approx(3e-8, rel=1e-4, abs=0) and result.gap <= 1e-4


def test_a_vast_objective_with_an_optimum_of_zero_gets_the_absolute_gap():
    result = solve_and_check(one_variable(lambda x: 1e9 * (np.exp(x) - x - 1), -3, 3))
    assert result.status == "optimal" and result.absolute_gap <= 1e-4


def test_an_objective_that_is_vast_only_elsewhere_keeps_a_tight_gap():
    model = one_variable(lambda x: 1e20 * np.maximum(x - 1, 0) ** 2 + 1e-3 * np.sin(9 * x) * x, 0, 50)
    result = solve_and_check(model)
    assert result.certificate._header()["claim"]["absolute_gap"] <= 1e-4 and result.gap <= 1e-4


def test_an_absolute_gap_is_taken_outright():
    model = one_variable(lambda x: np.sin(3 * x) + np.sin(4 * x) + 2, -5, 5)
    loose, tight = (solve_and_check(model, gap=0, absolute_gap=gap) for gap in (0.5, 1e-9))
    assert tight.absolute_gap <= 1e-9 < loose.absolute_gap <= 0.5 and loose.nodes < tight.nodes


@pytest.mark.parametrize("gap", [1e-10, 1e-12])
@pytest.mark.parametrize("objective", [lambda x: x, lambda x: np.exp(x) - 4 * x, lambda x: x * np.sin(9 * x)])
def test_tight_gaps_close(objective, gap):
    result = solve_and_check(one_variable(objective, 1, 2), gap=gap)
    assert result.status == "optimal" and result.gap <= gap


@pytest.mark.parametrize("gap", [0, 1e-13])
def test_a_gap_that_cannot_close_is_refused(gap):
    with pytest.raises(ga.InputError, match="^gap"):
        ga.solve(one_variable(lambda x: x, 1, 2), gap=gap)


@pytest.mark.parametrize("options", [{"time_limit": 0.5}, {"prove": False}, {"method": "local"}], ids=str)
@pytest.mark.parametrize("pole", [0, 1])
def test_a_pole_is_no_minimum(options, pole):
    result = ga.solve(one_variable(lambda x: np.log((x - pole) ** 2), -1, 2.5), n_jobs=1, **options)
    assert result.status == "feasible" and "longer time_limit" not in result.message


def test_an_unfinished_run_certifies_its_bound(tmp_path):
    def stop_early(record):
        if getattr(record, "nodes", 0) > 5:
            raise StopIteration

    model, _ = rescaled(packing(8), random.Random(1))
    result = ga.solve(model, n_jobs=1, progress=stop_early, bound_certificate=tmp_path / "bound.cert")
    verdict = ga.verify(tmp_path / "bound.cert", model)
    assert not result.status.proved and result.certificate is None and math.isfinite(result.bound)
    assert verdict.proved and verdict.bound == result.bound


def test_a_certificate_that_cannot_be_read_proves_nothing(monkeypatch):
    monkeypatch.setattr("globalal.certificate.writer.Certificate._chunks", lambda _: iter([b"garbled\n"]))
    result = ga.solve(one_variable(lambda x: x, 1, 2), verify=True)
    assert not result.verdict.readable and result.status == "feasible" and result.bound == -math.inf


def test_the_paper_keeps_its_absolute_tolerances():
    result = ga.solve(
        one_variable(lambda x: x, 0, 1, lambda x: 1e-6 * x >= 1e-6), preset="paper", verify=True
    )
    assert result.feasible and result.objective < 0.5 and "absolute" in result.verdict.message


def test_a_model_near_1_is_solved_as_it_is_written():
    assert choose_scaling(ga.problems.load("kissing:3,12")._problem()).changes_nothing


def test_sizes_come_from_the_expressions_where_bounds_say_nothing():
    model = ga.Model()
    coil, capacitor = model.variable("L", 0, 1e20), model.variable("C")
    model.constrain([coil * capacitor == 1e-18, coil == 1e6 * capacitor])
    sizes = np.exp2(choose_scaling(model._problem()).variables)
    assert np.abs(np.log2(sizes / [1e-6, 1e-12])).max() < 3


def test_units_change_no_answer_on_generated_models():
    proved = kept = 0
    for seed in range(60):
        source, _ = generated_model(seed)
        plain = solve_and_check(source, time_limit=0.5)
        model, unit = rescaled(source, random.Random(seed))
        result = solve_and_check(model, time_limit=3 if plain.status.proved else 0.1)
        assert result.status != "infeasible", seed
        proved += plain.status.proved
        if plain.status.proved and result.status.proved:
            kept += 1
            assert result.objective / unit == pytest.approx(plain.objective, rel=2e-4, abs=2e-4), seed
    assert proved >= 45 and kept >= 0.95 * proved
