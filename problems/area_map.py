"""Problem 2 of Martínez: move the corners of a map as little as will give each country its true area.

The paper does not print its map of America. This one is made up, with the same 132 points and 17 countries,
so its optimum is not the paper's.
"""

import numpy as np

from globalal.model.model import Model
from globalal.problems.entry import BOX_QUACAN, Entry

LISTED = [()]

# The countries are rectangles of a grid of 11 by 12 points, each (left, right, bottom, top).
_COUNTRIES = (
    *((0, 4, 0, 2), (4, 7, 0, 2), (7, 10, 0, 2)),
    *((0, 2, 2, 5), (2, 5, 2, 5), (5, 8, 2, 5), (8, 10, 2, 5)),
    *((0, 3, 5, 7), (3, 6, 5, 7), (6, 10, 5, 7)),
    *((0, 2, 7, 9), (2, 5, 7, 9), (5, 7, 7, 9), (7, 10, 7, 9)),
    *((0, 3, 9, 11), (3, 8, 9, 11), (8, 10, 9, 11)),
)


def _border(left: int, right: int, bottom: int, top: int) -> tuple[np.ndarray, np.ndarray]:
    """The grid indices along a country's border, counterclockwise."""
    corners = [(i, bottom) for i in range(left, right)] + [(right, j) for j in range(bottom, top)]
    corners += [(i, top) for i in range(right, left, -1)] + [(left, j) for j in range(top, bottom, -1)]
    columns, rows = np.array(corners).T
    return columns, rows


def build() -> Model:
    model = Model("map")
    i, j = np.meshgrid(np.arange(11), np.arange(12), indexing="ij")
    drawn = np.stack([i + (3 * i + 5 * j) % 7 / 16, j + (2 * i + 3 * j) % 5 / 16], axis=-1)
    points = model.variable("point", drawn - 2, drawn + 2, start=drawn)
    model.minimize(((points - drawn) ** 2).sum() / 2)
    for number, (left, right, bottom, top) in enumerate(_COUNTRIES):
        x, y = points[_border(left, right, bottom, top)].T
        following = np.roll(np.arange(len(x)), -1)
        area = (x * y[following] - x[following] * y).sum() / 2
        true_area = (right - left) * (top - bottom) * (0.7 + (5 * number) % 7 / 10)
        model.constrain(area, f"country{number + 1}", lower=0.99 * true_area, upper=1.01 * true_area)
    return model


def describe() -> Entry:
    source = f"{BOX_QUACAN}, Problem 2, on a map of our own making"
    return Entry("map", "a made-up map redrawn to true areas", True, 1.809998, source, True)
