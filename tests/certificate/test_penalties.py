"""The checker's penalty functions, against the piecewise formulas of the specification."""

import math

import pytest
from support import written_proofs as proofs
from support.certificates import document, verdict_of

PHI = {
    "phr": lambda s: s,
    "phi1": lambda s: s,
    "phi2": lambda s: (1 + s / 3) ** 3 - 1,
    "phi3": lambda s: s * (math.log(1 + s * s) + 1),
    "phi4": lambda s: s + s**3,
}


def equality_penalty(name, s, t):
    d = abs(s) - 10
    if name == "cosh":
        return t * s - 1 + (math.cosh(s) if d <= 0 else math.cosh(10) * (1 + d * d / 2) + math.sinh(10) * d)
    return t * s + (0.75 * abs(s) ** (4 / 3) if name == "power" else s * s / 2)


def inequality_penalty(name, s, t):
    if name == "exponential":
        rise = math.exp(s) if s <= 10 else math.exp(10) * (1 + (s - 10) + (s - 10) ** 2 / 2)
        return t * (rise - 1) + max(s, 0) ** 3 / 3
    if name == "rational":
        return t * s + t * s * s + s**3 if s >= 0 else t * s / (1 - s)
    if name == "cosh":
        a = math.asinh(t) if t <= math.sinh(10) else 10 + (t - math.sinh(10)) / math.cosh(10)
        return equality_penalty(name, max(s, -a), t)
    return equality_penalty(name, max(s, -(t**3)) if name == "power" else max(PHI[name](s), -t), t)


@pytest.mark.parametrize("name", [*PHI, "power", "cosh", "exponential", "rational"])
@pytest.mark.parametrize("equality", [False, True])
def test_gamma_is_confirmed_exactly_when_it_bounds_the_penalty(name, equality):
    header, _ = proofs.likely_optimal()
    header["model"] = document([(None, None)], [["constant", 0]], [(0, 0, 0)], 1)
    header["claim"] |= {"x": [0], "objective": 0, "gap": 1e300}
    for s in (-30, -11, -0.5, 0, 0.25, 9, 12):
        for t in (0, 0.7, 30_000):
            gamma = -(equality_penalty if equality else inequality_penalty)(name, s, t) / 4
            for margin in (1, -1):
                header["search"] |= {"x": [s / 8], "penalty": name, "sides": [[0, 2, 0, equality, 4, t]]}
                header["search"]["gamma"] = gamma + margin * 1e-8 * (abs(gamma) + 1e-9)
                assert verdict_of(header, []).valid == (margin > 0), (s, t)
