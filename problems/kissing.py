"""K spheres that touch a central one of their own size in N dimensions, as far apart as they can be."""

from typing import Any

import numpy as np

from globalal.model.model import Model
from globalal.problems.entry import POSSIBLE_INFEASIBILITY, Entry, check_size

_FEASIBLE_IN_TABLES = [(2, 6), (3, 12), (4, 24)]
_INFEASIBLE_IN_TABLES = [(2, 7), (3, 13), (3, 20), (4, 25), (4, 30), (4, 40)]
LISTED = _FEASIBLE_IN_TABLES + _INFEASIBLE_IN_TABLES

# By dimension: the most spheres that are known to fit, and the most that can.
_KISSING_NUMBERS = {1: (2, 2), 2: (6, 6), 3: (12, 12), 4: (24, 24), 5: (40, 44), 6: (72, 78), 7: (126, 134)}
_KISSING_NUMBERS |= {8: (240, 240), 24: (196_560, 196_560)}


def squared_distances(points: Any) -> Any:
    """The squared distance of each pair of rows, in the order of `numpy.triu_indices`."""
    first, second = np.triu_indices(len(points), 1)
    return ((points[first] - points[second]) ** 2).sum(axis=1)


def count_terms(dimension: int, count: int) -> int:
    return dimension * count * (count + 1) // 2


def build(dimension: int, count: int) -> Model:
    model = Model(f"kissing:{dimension},{count}")
    check_size(model.name, count_terms(dimension, count))
    centers = model.variable("center", -1, 1, shape=(count, dimension))
    distances = squared_distances(centers)
    model.minimize(-distances.sum())
    model.constrain((centers**2).sum(axis=1) == 1, "touch")
    model.constrain(distances >= 1, "apart")
    return model


def describe(dimension: int, count: int) -> Entry:
    name, description = (
        f"kissing:{dimension},{count}",
        f"{count} spheres around one, in dimension {dimension}",
    )
    if (dimension, count) in LISTED:
        source = f"{POSSIBLE_INFEASIBILITY}, Table {2 if (dimension, count) in _FEASIBLE_IN_TABLES else 3}"
    else:
        source = "known bounds on kissing numbers"
    if any(dimension <= known and count > most for known, (_, most) in _KISSING_NUMBERS.items()):
        return Entry(name, description, False, None, source)
    # The roots of D_N give 2N(N-1) spheres, and an arrangement fits in any higher dimension too.
    fitting = [least for known, (least, _) in _KISSING_NUMBERS.items() if known <= dimension]
    room = max(2 * dimension * (dimension - 1), *fitting)
    if count > room:
        return Entry(name, description, None, None, source)
    # The objective is |sum of centers|^2 - K^2. These arrangements are made of opposite pairs, and from
    # dimension 2 on they hold a hexagon, every other corner of which sums to zero as well.
    balanced = count % 2 == 0 or count + 3 <= room
    optimum = 0.0 if count == 1 else -float(count**2) if balanced else None
    return Entry(name, description, True, optimum, source)
