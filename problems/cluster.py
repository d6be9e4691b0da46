"""Problem 4 of Martínez: K points in N dimensions, at least 1 apart, packed as tightly as they can be."""

import numpy as np

from globalal.errors import InputError
from globalal.model.model import Model
from globalal.problems.entry import BOX_QUACAN, Entry, check_size
from globalal.problems.kissing import count_terms, squared_distances

DEVIATIONS = {(3, 10): 0.762397, (3, 20): 1.446650}
LISTED = list(DEVIATIONS)


def build(dimension: int, count: int) -> Model:
    model = Model(describe(dimension, count).name)
    check_size(model.name, count_terms(dimension, count))
    start = np.random.default_rng(0).uniform(-10, 10, (count, dimension))
    distances = squared_distances(model.variable("point", start=start))
    excess = model.variable("excess", start=0)
    model.minimize(excess)
    model.constrain(distances >= 1, "apart")
    model.constrain(distances - excess <= 1, "near")
    return model


def describe(dimension: int, count: int) -> Entry:
    if count < 2:
        raise InputError("cluster:N,K needs at least 2 points")
    deviation = DEVIATIONS.get((dimension, count))
    excess = None if deviation is None else round((1 + deviation) ** 2 - 1, 5)
    description = f"{count} points in dimension {dimension}, all distances near 1"
    return Entry(f"cluster:{dimension},{count}", description, True, excess, f"{BOX_QUACAN}, Problem 4", True)
