"""Problem 1 of Martínez: K points on the unit sphere of N dimensions, as far apart as they can be."""

import numpy as np

from globalal.errors import InputError
from globalal.model.model import Model
from globalal.problems.entry import BOX_QUACAN, Entry, check_size
from globalal.problems.kissing import count_terms

DISTANCES = {(3, 24): 0.744206, (3, 30): 0.660981, (4, 25): 0.961489}
LISTED = list(DISTANCES)


def build(dimension: int, count: int) -> Model:
    model = Model(describe(dimension, count).name)
    check_size(model.name, count_terms(dimension, count))
    points = model.variable("point", -1, 1, start=np.random.default_rng(0).uniform(-1, 1, (count, dimension)))
    cosine = model.variable("cosine", -1, 1)
    first, second = np.triu_indices(count, 1)
    model.minimize(cosine)
    model.constrain((points**2).sum(axis=1) == 1, "on_sphere")
    model.constrain((points[first] * points[second]).sum(axis=1) <= cosine, "apart")
    return model


def describe(dimension: int, count: int) -> Entry:
    if count < 2:
        raise InputError("spread:N,K needs at least 2 points")
    distance = DISTANCES.get((dimension, count))
    cosine = None if distance is None else round(1 - distance**2 / 2, 6)
    description = f"{count} points spread over a sphere in dimension {dimension}"
    return Entry(f"spread:{dimension},{count}", description, True, cosine, f"{BOX_QUACAN}, Problem 1", True)
