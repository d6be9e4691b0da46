"""The magnitude of each term where the variables are ordinary, in which its thresholds are stated."""

import math

import numpy as np

from globalal.proof.lifting import layout
from globalal.proof.lifting.layout import Network
from globalal.proof.lifting.terms import Entry

# As powers of two: how far from 1 scaling leaves a variable, and the largest unit.
_ORDINARY, _LARGEST = 9.0, 260
_THROUGH_ZERO = {"sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh"}
_LIKE_THEIR_OPERAND = {"abs", "positive", "xlogx", "negentropy"}


def units_of(entries: list[Entry], network: Network) -> np.ndarray:
    """Powers of two, so that dividing by one is exact.

    Each term has the logarithm of a typical magnitude, and a doubt about it that products and powers widen.
    A term gets a unit other than 1 only if it is tiny or huge beyond that doubt.
    """
    with np.errstate(divide="ignore"):
        weights = np.log2(np.abs(network.coefficients[:, 0])).clip(-4 * _LARGEST, 4 * _LARGEST).tolist()
    sizes: list[float] = []
    doubts: list[float] = []
    places = zip(
        entries, network.table[:, layout.LEFT :].tolist(), network.first_member.tolist(), strict=False
    )
    for (name, *rest), (left, right), first in places:
        size, doubt = 0.0, _ORDINARY
        if name in ("linear", "identity") and rest[0]:
            parts = [sizes[term] + weights[place] for place, term in enumerate(rest[0], first)]
            # Parts that differ widely say little, so it is the magnitude among them that is nearest to 1.
            size, doubt = min(max(0.0, min(parts)), max(parts)), max(doubts[term] for term in rest[0])
        elif name in ("mul", "product"):
            size, doubt = sizes[left] + sizes[right], doubts[left] + doubts[right]
        elif name in ("pow", "cbrt"):
            power = rest[1] if name == "pow" else 1 / 3
            size, doubt = power * sizes[left], abs(power) * doubts[left]
        elif name in _LIKE_THEIR_OPERAND or (name in _THROUGH_ZERO and sizes[left] < 0):
            size, doubt = sizes[left], doubts[left]
        sizes.append(size if math.isfinite(size) else 0.0)
        doubts.append(doubt)
    exponents = np.where(np.abs(sizes) > doubts, np.round(sizes), 0.0)
    return np.exp2(exponents.clip(-_LARGEST, _LARGEST))
