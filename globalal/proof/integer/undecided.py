"""The decisions that the relaxation's point leaves between two allowed values."""

from typing import NamedTuple

import numpy as np

from globalal.proof.tree.visit import Visit

_WHOLE = 1e-6


class Undecided(NamedTuple):
    terms: np.ndarray
    below: np.ndarray  # the allowed values on either side
    above: np.ndarray
    shares: np.ndarray  # of the way from one to the other


def undecided_in(visit: Visit) -> Undecided:
    """The program must be solved. Ranges that were narrowed since then count."""
    decisions = visit.lifted.decisions
    ranges = visit.narrowing.box.take(decisions.terms, axis=0)
    values = np.minimum(
        np.maximum(visit.relaxation.program.values[decisions.terms], ranges[:, 0]), ranges[:, 1]
    )
    below, above = decisions.around(values)
    shares = (values - below) / (above - below)
    places = (np.abs(shares - 0.5) < 0.5 - _WHOLE).nonzero()[0]
    return Undecided(decisions.terms[places], below[places], above[places], shares[places])
