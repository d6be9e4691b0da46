"""Models in SI units with badly placed starts, narrow peaks and large constant terms."""

import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import globalal as ga

DEPTH, DIAMETER = 1.65e-21, 3.4e-10
WITHOUT_PROOF = [{"prove": False}, {"method": "local"}, {"method": "cpld"}, {"method": "box-quacan"}]


def solve(model, **options):
    return ga.solve(model, n_jobs=1, **options)


def black_box(function):
    return lambda x: function(float(x[0]))


@pytest.mark.parametrize("options", WITHOUT_PROOF, ids=str)
def test_a_start_of_one_metre_still_finds_the_bond_length(options):
    model = ga.Model()
    distance = model.variable("distance", 1e-12, start=1.0)
    model.minimize(4 * DEPTH * ((DIAMETER / distance) ** 12 - (DIAMETER / distance) ** 6))
    result = solve(model, **options)
    assert result[distance] / DIAMETER == pytest.approx(2 ** (1 / 6), rel=1e-5)
    assert [entry.iteration for entry in result.history] == list(range(1, len(result.history) + 1))


@pytest.mark.filterwarnings("ignore:there will be no proof")
def test_a_local_run_on_a_black_box_leaves_a_flat_start():
    modulus = black_box(lambda pascals: (pascals / 2e11 - 1) ** 2)
    result = ga.minimize(modulus, [0.0], bounds=[(0, 1e12)], method="local", options={"n_jobs": 1})
    assert result.x[0] == pytest.approx(2e11, rel=1e-4)


def test_a_plateau_is_not_listed_as_a_minimum():
    model = ga.Model()
    times = np.linspace(0, 5e-9, 6)
    charge, decay = model.variable("charge", 0, 1, start=0.5), model.variable("decay", 1e-10, 1, start=0.5)
    model.minimize(((charge * np.exp(-times / decay) - 2e-12 * np.exp(-times / 1.3e-9)) ** 2).sum())
    assert [each[decay] * 1e9 for each in solve(model, minima=5).minima] == pytest.approx([1.3], rel=1e-3)


def test_minima_at_jumps_are_in_order():
    model = ga.Model()
    resistance, count = model.variable("R", values=[1e3, 2.2e3]), model.variable("n", 1, 2, integer=True)
    capacitance = model.variable("C", 1e-12, 1e-9)
    model.constrain(resistance * count * capacitance >= 1e-6)
    model.constrain(ga.any_of(capacitance <= 1e-10, capacitance >= 5e-10))
    model.minimize(3e-3 * count + resistance * 1e-6 + capacitance * 1e6)
    values = [each.objective for each in solve(model, minima=4).minima]
    assert values == pytest.approx([0.005, 0.0057, 0.0075, 0.0087])


def spectral_line():
    model = ga.Model()
    wavelength = model.variable("wavelength", 0, 1e-3, start=9e-4)
    model.maximize(1e-3 * np.exp(-(((wavelength - 632.8e-9) / 1e-8) ** 2)))
    return model


def test_a_narrow_peak_is_proved_and_polished():
    result = solve(spectral_line(), verify=True)
    assert result.status == "optimal" and result.x[0] * 1e9 == pytest.approx(632.8, rel=1e-7)


@pytest.mark.parametrize("options", WITHOUT_PROOF[:2], ids=str)
def test_the_vanished_tail_of_a_peak_gets_no_verdict(options):
    result = solve(spectral_line(), **options)
    assert result.status == "feasible" and "died away" in result.message and result.certificate is None


def test_a_start_of_one_farad_does_not_outweigh_a_bound():
    model = ga.Model()
    resistance, capacitance = model.variable("R", 1e3), model.variable("C", 1e-15, start=1)
    count = model.variable("n", 1, 5, integer=True)
    model.constrain(count * resistance * capacitance <= 2.5e-12)
    model.maximize(count * capacitance)
    result = solve(model, verify=True)
    assert result.status == "optimal" and result.objective * 1e15 == pytest.approx(2.5, rel=1e-7)
    assert "zero" not in result.message


def test_a_large_constant_term_does_not_hide_the_best_design():
    model = ga.Model()
    microns = model.variable("gap", 0, 1e-5, start=9e-6) * 1e6
    frequency = 1.93e14 + 1e6 * (np.sin(5 * microns) + 0.1 * (microns - 2) ** 2)
    model.minimize(frequency)
    result = solve(model, verify=True)
    assert result.status == "optimal" and result[microns] == pytest.approx(2.19753, abs=1e-3)
    span = ga.value_range(model, frequency, n_jobs=1)
    assert np.subtract(list(span), 1.93e14) == pytest.approx([-0.99607e6, 6.1376e6], rel=1e-3)


def test_a_gap_beyond_doubles_is_named():
    model = ga.Model()
    radius = model.variable("radius", 6.4e6, 1e8)
    model.minimize(3.986e17 / radius + 1e3 * radius / 3)
    result = solve(model, gap=0, absolute_gap=1e-12, node_limit=200)
    assert result.status == "feasible" and "as near as doubles allow" in result.message


@pytest.mark.filterwarnings("ignore:there will be no proof")
def test_a_black_box_tells_picofarads_apart_from_a_start_of_zero():
    farads = black_box(lambda value: value)
    limits = [NonlinearConstraint(farads, 2e-12, np.inf), NonlinearConstraint(farads, -np.inf, 1e-12)]
    result = ga.minimize(farads, [0.0], bounds=[(0, 1)], constraints=limits, method="local")
    assert not result.success and not result.result.feasible


@pytest.mark.filterwarnings("ignore:there will be no proof")
def test_the_result_of_a_black_box_can_be_pickled():
    well = black_box(lambda x: (x - 1) ** 2)
    result = ga.minimize(well, [0.0], bounds=[(-3, 3)], options={"n_jobs": 1, "minima": 2})
    assert str(pickle.loads(pickle.dumps(result)).result) == str(result.result)


def test_rounding_is_not_shown_as_the_worth_of_a_limit():
    model = ga.Model()
    first, second = model.variable("first", 1e-13, 1e-13), model.variable("second", 2e-13, 2e-13)
    length = model.variable("length", 0, 1e-9)
    model.constrain(first + second == 3e-13)
    model.maximize(length * (1e-9 - length))
    assert not any(entry.worth for entry in solve(model).margins)


@pytest.mark.parametrize("options", WITHOUT_PROOF[1:], ids=str)
def test_a_rate_that_has_died_away_is_not_locally_infeasible(options):
    model = ga.Model()
    kelvin = model.variable("kelvin", 200, 2000)
    model.constrain(np.exp(-2.5e5 / 8.314 / kelvin) >= 1e-20)
    model.minimize(kelvin)
    result = solve(model, **options)
    assert result.feasible and result[kelvin] >= 652.95


@pytest.mark.parametrize(("least", "factor"), [(-744, 1e20), (-741.3, 1e30), (-744, 1e300), (-800, 1e20)])
def test_a_large_multiple_of_a_value_that_underflows_is_not_taken_for_zero(least, factor):
    model = ga.Model()
    x, y = model.variable("x", least, -700), model.variable("y", 0, 1)
    model.constrain(y == factor * np.exp(x))
    model.minimize(x)
    result = ga.solve(model, n_jobs=1, verify=True)
    assert result.status == "optimal"
    assert result.verdict.valid
