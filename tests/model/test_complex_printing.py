"""Complex expressions are built without the zeros and ones of their real and imaginary constants."""

import numpy as np

import globalal as ga


def test_a_transfer_function_is_as_short_as_by_hand():
    model = ga.Model()
    f, r, c = (model.variable(name, 1, 2) for name in "fRC")
    assert "1/sqrt(1 + (2*f*R*C)**2)" in repr(abs(1 / (1 + 2j * f * r * c)))


def test_a_vanishing_part_keeps_the_domain():
    model = ga.Model()
    x = model.variable("x", -1, 4)
    model.minimize(x + (1j * np.sqrt(x - 1)).real)
    assert abs(ga.solve(model, n_jobs=1).objective - 1) < 1e-4


def test_the_square_of_an_imaginary_number_is_subtracted():
    model = ga.Model()
    w, k = model.variable("w", 1, 2), model.variable("k", 1, 2)
    s = 1j * w
    assert repr((1 + s * s * k).real) == "<Expression: 1 - w*w*k>"
