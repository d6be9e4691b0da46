"""Models that ask for spherical codes, written in many ways."""

from itertools import combinations

import numpy as np

import globalal as ga
from globalal.clock import Clock
from globalal.proof.spherical.structure import find_codes

# Each says that p and q, on a sphere of radius r about the origin, are at least d apart.
APART = {
    "distance": lambda p, q, r, d: ((p - q) ** 2).sum() >= d * d,
    "products": lambda p, q, r, d: (p - q) @ (p - q) >= d * d,
    "expanded": lambda p, q, r, d: sum(a * a - 2 * a * b + b**2 for a, b in zip(p, q, strict=True)) >= d * d,
    "negated": lambda p, q, r, d: d * d - ((q - p) ** 2).sum() <= 0,
    "scaled": lambda p, q, r, d: -0.3 * ((p - q) ** 2).sum() <= -0.3 * d * d,
    "divided": lambda p, q, r, d: (((p - q) / 3) ** 2).sum() >= d * d / 9,
    "inner": lambda p, q, r, d: p @ q <= r * r - d * d / 2,
    "sum": lambda p, q, r, d: ((p + q) ** 2).sum() <= 4 * r * r - d * d,
    "root": lambda p, q, r, d: ga.sqrt(((p - q) ** 2).sum()) >= d,
    "half power": lambda p, q, r, d: 1 - ((p - q) ** 2).sum() ** 0.5 / d <= 0,
    "squared root": lambda p, q, r, d: ga.sqrt(((p - q) ** 2).sum()) ** 2 >= d * d,
}
# Each says that p is on that sphere.
ON_SPHERE = {
    "equality": lambda p, r: [(p**2).sum() == r * r],
    "two inequalities": lambda p, r: [p @ p <= r * r, -(p @ p) <= -r * r],
    "scaled": lambda p, r: [0.7 * (p**2).sum() - 0.7 * r * r == 0],
    "root": lambda p, r: [ga.sqrt(p @ p) == r],
}


def code_model(dimension, count, radius=1.0, distance=1.0, apart="distance", on_sphere="equality", centre=0):
    """Variables and rows are shuffled. `distance` may be a function of a pair, with None for no row.

    A style of None is drawn anew for each row. Returns the model and each point's variable indices.
    """
    random = np.random.default_rng(0)
    model = ga.Model()
    indices = 2 + random.permutation(count * dimension).reshape(count, dimension)
    x = model.variable("x", -10, 10, shape=2 + indices.size)
    points = x[indices] - centre if np.any(centre) else x[indices]
    rows = [ga.exp(x[0]) + x[2] <= 9, x[0] * x[1] + x[3] ** 2 <= 50, x[0] ** 2 + x[2] ** 2 <= 99]
    for point in points:
        rows += ON_SPHERE[on_sphere or random.choice(list(ON_SPHERE))](point, radius)
    for i, j in combinations(range(count), 2):
        least = distance(i, j) if callable(distance) else distance
        if least is not None:
            rows.append(APART[apart or random.choice(list(APART))](points[i], points[j], radius, least))
    model.constrain([rows[index] for index in random.permutation(len(rows))])
    return model, indices


def codes_of(model):
    return find_codes(model._problem(), Clock())
