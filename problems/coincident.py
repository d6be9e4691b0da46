"""Problem 3 of Martínez, due to Gonzaga: a linear program with pairs of constraints that nearly coincide."""

import numpy as np

from globalal.model.model import Model
from globalal.problems.entry import BOX_QUACAN, Entry, check_size

LISTED = [(1000,)]
SOLUTION = 0.001


def build(size: int) -> Model:
    model = Model(describe(size).name)
    x = model.variable("x", start=np.random.default_rng(0).uniform(-10, 10, size))
    model.minimize((x / np.arange(1, size + 1)).sum())
    # Stating the bounds as constraints is the point of this problem.
    model.constrain(x >= 0, "loose")
    model.constrain(x >= SOLUTION, "tight")
    return model


def describe(size: int) -> Entry:
    name = f"coincident:{size}"
    check_size(name, 10 * size)
    optimum = SOLUTION * float(np.sum(1 / np.arange(1, size + 1)))
    return Entry(name, f"{size} pairs of nearly equal constraints", True, optimum, f"{BOX_QUACAN}, Problem 3")
