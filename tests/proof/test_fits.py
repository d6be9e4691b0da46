"""Long sums in few variables, bounded without a lifting."""

import math

import numpy as np
import pytest

import globalal as ga
from globalal.proof import strategy
from globalal.proof.strategy import Stage, Task

TIMES = np.linspace(0.1, 3, 24)
NOISE = 0.03 * np.random.default_rng(1).standard_normal(len(TIMES))


@pytest.fixture(autouse=True)
def long_sum_alone(monkeypatch):
    monkeypatch.setattr(strategy, "STAGES", (Stage(Task.GLANCE, 0.1), Stage(Task.LONG_SUM, 0.02)))


def solved(model, **options):
    return ga.solve(model, n_jobs=1, time_limit=120, verify=True, **options)


def least_squares(columns, data, grid):
    return min(np.linalg.lstsq(np.column_stack(columns(value)), data)[1][0] for value in grid)


def wave(limit=5.0):
    model, data = ga.Model(), 2 * np.sin(7 * TIMES) - 0.5 + NOISE
    amplitude, offset = model.variable("amplitude", -limit, limit), model.variable("offset", -limit, limit)
    rate = model.variable("rate", 1, 10, start=1.5)
    least = least_squares(lambda w: (np.sin(w * TIMES), TIMES**0), data, np.linspace(6.98, 7.02, 401))
    return model, amplitude * np.sin(rate * TIMES) + offset - data, rate, least


@pytest.mark.parametrize("limit", [5.0, math.inf])
@pytest.mark.parametrize("spelling", ["sum", "mean", "product", "maximized", "defined"])
def test_a_fit_is_proved_from_a_wrong_valley(spelling, limit):
    model, residuals, _, least = wave(limit)
    if spelling == "sum":
        model.minimize((residuals**2).sum())
    elif spelling == "mean":
        model.minimize(len(TIMES) * (residuals**2).mean())
    elif spelling == "product":
        model.minimize(residuals @ residuals)
    elif spelling == "maximized":
        model.maximize(-(residuals**2).sum())
    else:
        model.minimize(error := model.variable("error"))
        model.constrain(3 * error == 3 * (residuals**2).sum())
    result = solved(model)
    assert result.status == "optimal"
    assert "fit" in result.verdict.rules
    assert abs(result.objective) == pytest.approx(least, rel=1e-4)


def test_a_decay_in_seconds_and_amperes_needs_no_upper_bounds():
    model, times = ga.Model(), 1e-6 * TIMES
    data = 1e-3 * (2 * np.exp(-1.3 * TIMES) + NOISE)
    current, rate = model.variable("current", 0, 1), model.variable("rate", 0, None, start=1e6)
    model.minimize(((current * np.exp(-rate * times) - data) ** 2).sum())
    result = solved(model)
    assert result.status == "optimal"
    least = least_squares(lambda k: [np.exp(-k * TIMES)], data, np.linspace(1.2, 1.4, 401))
    assert result.objective == pytest.approx(least, rel=1e-4, abs=0)


def test_a_long_sum_in_one_variable_is_one_function():
    def total(x):
        return sum(np.cos(k * x + k * k) / k for k in range(1, 21))

    model = ga.Model()
    model.minimize(total(model.variable("x", 0, 6)))
    result = solved(model)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(total(np.linspace(0, 6, 20_001)).min(), rel=1e-4)


def test_a_part_of_the_box_where_the_curve_is_undefined_is_left_out():
    model = ga.Model()
    gain, delay = model.variable("gain", 0, 5), model.variable("delay", -2, 2, start=-1)
    model.minimize(((gain * np.sqrt(TIMES - delay) - 2 * np.sqrt(TIMES + 0.5) - NOISE) ** 2).sum())
    result = solved(model)
    assert result.status == "optimal"
    assert result[delay] == pytest.approx(-0.5, abs=0.05)


def test_a_constraint_that_decides_the_optimum_leaves_only_a_bound():
    model, residuals, rate, least = wave()
    model.minimize((residuals**2).sum())
    model.constrain(rate**2 <= 25)
    result = solved(model)
    assert not result.status.proved
    assert result.bound <= least
    assert result.bound_verdict.valid


def test_an_unfinished_fit_gives_a_certified_bound():
    model, residuals, _, least = wave()
    model.minimize((residuals**2).sum())
    result = solved(model, node_limit=solved(model).nodes - 12)
    assert not result.status.proved
    assert 0 < result.bound < least
    assert result.bound_verdict.valid
