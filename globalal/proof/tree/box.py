"""An open box of the branch-and-bound tree."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from globalal.proof.relaxation.basis import Basis
from globalal.proof.relaxation.linear_program import NO_CUTS
from globalal.proof.rules.trail import NO_CHANGES, Changes

ROOT = 0
_OVERHEAD_BYTES = 600


class Split(NamedTuple):
    term: int
    value: float


class Half(NamedTuple):
    split: Split
    is_upper: bool


@dataclass(slots=True, eq=False)
class OpenBox:
    """The root's box, narrowed by `changes` and cut by `halves`. It shares its arrays with its sibling."""

    number: int
    halves: tuple[Half, ...] = ()  # the last split first
    bound: float = -math.inf  # rigorous, and shown by an ancestor's steps
    estimate: float = -math.inf  # the relaxation's value, which orders the search
    depth: int = 0
    changes: Changes = NO_CHANGES
    cuts: np.ndarray = field(default_factory=lambda: NO_CUTS)
    basis: Basis | None = None
    expected_gain: float = 0.0  # the score for which the last split was chosen
    share: float = 0.0  # if that split a decision: how far the relaxation was toward the upper half

    def size(self) -> int:
        """Roughly the bytes that it holds on to."""
        return _OVERHEAD_BYTES + self.changes.terms.nbytes + self.changes.ranges.nbytes + self.cuts.nbytes
