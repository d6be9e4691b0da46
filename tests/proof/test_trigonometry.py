"""Relations among sines and cosines settle at the root what splitting angles hardly could."""

import numpy as np
import pytest

import globalal as ga


def proved(model, nodes):
    result = ga.solve(model, n_jobs=1, time_limit=120, node_limit=nodes, verify=True)
    assert result.status.proved, result.message
    assert result.verdict.valid
    return result


@pytest.mark.parametrize(
    "zero",
    [
        lambda a, b: ga.cos(a - b) ** 2 + ga.sin(b - a) ** 2 - 1,
        lambda a, b: ga.sin(a - 2 * b) + ga.sin(2 * b - a) + ga.cos(-a) - ga.cos(a),
        lambda a, b: ga.sin(a + b) - ga.sin(a) * ga.cos(b) - ga.cos(a) * ga.sin(b),
        lambda a, b: ga.cos(a - b) - ga.cos(a) * ga.cos(b) - ga.sin(a) * ga.sin(b),
        lambda a, b: ga.sin(2 * a) - 2 * ga.sin(a) * ga.cos(a),
    ],
)
def test_an_identity_needs_no_split(zero):
    model = ga.Model()
    model.constrain(zero(*model.variable("angle", -3, 3, shape=2)) >= 0.001)
    assert proved(model, 1).status == "infeasible"


def test_a_near_identity_is_not_taken_for_one():
    model = ga.Model()
    a, b = model.variable("angle", -3, 3, shape=2)
    model.maximize(ga.sin(a - b) - ga.sin(a) * ga.cos(b) - ga.cos(a) * ga.sin(b))
    assert proved(model, 3000).objective == pytest.approx(2, rel=1e-4)


def feeder(loads):
    """A chain of lines from one generator, in polar coordinates. It minimizes the power that is fed in."""
    model, admittance = ga.Model(), 1 / (0.02 + 0.06j)
    volts = model.variable("volts", 0.9, 1.05, shape=len(loads) + 1)
    angles = [0, *model.variable("angle", -1, 1, shape=len(loads))]
    active, reactive = [0.0, *loads], [0.0, *(0.3 * np.array(loads))]
    for line in range(len(loads)):
        for near, far in ((line, line + 1), (line + 1, line)):
            both, angle = volts[near] * volts[far], angles[near] - angles[far]
            drop, turn = volts[near] ** 2 - both * ga.cos(angle), both * ga.sin(angle)
            active[near] += admittance.real * drop - admittance.imag * turn
            reactive[near] += -admittance.imag * drop - admittance.real * turn
    model.constrain(balance == 0 for balance in active[1:] + reactive[1:])
    model.minimize(active[0])
    return model


def test_power_flow_in_polar_coordinates():
    loads = np.array([0.2, 0.1, 0.3, 0.15, 0.1])
    volts = np.full(5, 1.05, complex)
    for _ in range(50):
        currents = np.cumsum(np.conj(loads * (1 + 0.3j) / volts)[::-1])[::-1]
        volts = 1.05 - (0.02 + 0.06j) * np.cumsum(currents)
    assert proved(feeder(loads), 30).objective == pytest.approx(1.05 * currents[0].real, rel=1e-5)
    assert proved(feeder(4 * loads), 30).status == "infeasible"
