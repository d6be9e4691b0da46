"""A model with 200 constraints, of which exactly three conflict."""

import numpy as np

import globalal as ga

PLANTED = ["budget", "output", "share"]


def planted_model(seed, size=20):
    draw, model = np.random.default_rng(seed), ga.Model("planted")
    x = model.variable("x", -5, 5, shape=size)
    rows = [
        ("budget", x[0] ** 2 + x[1] ** 2 <= 1),
        ("output", x[0] * x[2] >= 2),
        ("share", x[2] ** 2 <= 2 + x[1]),
    ]
    # The other rows all hold where x[3:] is zero, and none holds everywhere.
    for number in range(197):
        i, j, k = draw.integers(size), draw.integers(3, size), draw.integers(3, size)
        body = [x[i] * x[j] + x[k], x[j] ** 2 - 3 * x[k], ga.exp(x[j] / 2) + x[i] * x[k]][number % 3]
        rows.append((f"other{number}", body <= draw.uniform(1.5, 4)))
    for index in draw.permutation(len(rows)):
        model.constrain(rows[index][1], rows[index][0])
    return model
