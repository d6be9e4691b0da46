import numpy as np
import pytest

from globalal.box.penalty import PENALTY_NAMES, Penalty

S = np.linspace(-30.005, 30, 1201)
PUBLISHED = {
    "phr": lambda s, t: (np.maximum(0, t + s) ** 2 - t**2) / 2,
    "power": lambda s, t: t * np.maximum(s, -(t**3)) + 0.75 * np.abs(np.maximum(s, -(t**3))) ** (4 / 3),
    "cosh": lambda s, t: t * np.maximum(s, -np.arcsinh(t)) + np.cosh(np.maximum(s, -np.arcsinh(t))) - 1,
    "exponential": lambda s, t: t * np.expm1(s) + np.maximum(s, 0) ** 3 / 3,
    "rational": lambda s, t: np.where(s >= 0, t * s + t * s**2 + s**3, t * s / (1 + np.abs(s))),
    "modified_exponential": lambda s, t: t * (np.where(s <= 1, np.exp(s), np.e * (s + (s - 1) ** 2 / 2)) - 1),
    "phi1": lambda s, t: PUBLISHED["phr"](s, t),
    "phi2": lambda s, t: PUBLISHED["phr"]((1 + s / 3) ** 3 - 1, t),
    "phi3": lambda s, t: PUBLISHED["phr"](s * (np.log(1 + s**2) + 1), t),
    "phi4": lambda s, t: PUBLISHED["phr"](s + s**3, t),
}


@pytest.mark.parametrize("name", PENALTY_NAMES)
@pytest.mark.parametrize("t", [0.0, 0.7, 40.0])
def test_values_are_the_published_ones(name, t):
    s = S[np.abs(S) < 9]
    assert Penalty(name).evaluate(s, t, False)[0] == pytest.approx(
        PUBLISHED[name](s, t), rel=1e-10, abs=1e-10
    )


@pytest.mark.parametrize("name", PENALTY_NAMES)
@pytest.mark.parametrize(("t", "equality"), [(0.0, False), (1.3, False), (3e4, False), (-2.0, True)])
def test_slopes_are_derivatives(name, t, equality):
    penalty = Penalty(name)
    ahead, behind = (penalty.evaluate(S + step, t, equality)[0] for step in (1e-5, -1e-5))
    assert penalty.evaluate(S, t, equality)[1] == pytest.approx((ahead - behind) / 2e-5, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("name", PENALTY_NAMES[:5])
def test_the_conditions_of_kort_and_bertsekas_survive_the_continuation(name):
    penalty, multipliers = Penalty(name), np.linspace(0, 4e4, 9)
    values, slopes = np.stack([penalty.evaluate(S, t, False) for t in multipliers], axis=1)
    assert (np.diff(values, 2, axis=0) <= 1e-12 * np.abs(values).max()).all()  # H2: concave in t
    assert (np.diff(slopes) >= 0).all()  # H3: convex in s
    at_zero = penalty.evaluate(np.zeros(9), multipliers, False)
    assert (at_zero[0] == 0).all() and at_zero[1] == pytest.approx(multipliers)  # H4
    value, slope = penalty.evaluate(np.array([-1e200, 1e30]), np.array([5.0, 0.0]), False)
    assert abs(slope[0]) < 1e-12 and -200 < value[0] < 0  # H5 and H6
    assert value[1] / 1e30 > 1e8  # H7


@pytest.mark.parametrize("name", PENALTY_NAMES)
@pytest.mark.parametrize("equality", [False, True])
def test_nothing_overflows(name, equality):
    s = np.array([-1e300, -1e40, -800, 800, 1e40, 1e300])
    values, slopes = Penalty(name).evaluate(s, 1e20, equality)
    assert np.isfinite(values).all() and np.isfinite(slopes).all()
    assert (np.diff(values[3:]) >= 0).all()
