"""Narrows a range by refuting the rest of it, with a small tree of its own among the box's steps."""

import math
from typing import NamedTuple

import numpy as np

from globalal.proof.lifting.network import Lifted
from globalal.proof.rules.narrowing import LEAF, Narrowing, encode
from globalal.proof.rules.trail import Changes, Trail


class Consequences(NamedTuple):
    """The ranges that some steps give one half of a box."""

    half: tuple[int, float, bool]
    steps: list[bytes]
    changes: Changes


class Supposition(Narrowing):
    """One half of a box, on a copy. `term` is at least `value` there if `is_upper`, and else at most."""

    def __init__(self, lifted: Lifted, whole: Narrowing, term: int, value: float, is_upper: bool) -> None:
        trail = Trail(whole.box)
        super().__init__(lifted, trail)
        self._trail, self._whole = trail, whole
        self.half = term, value, is_upper
        self.restrict(term, *_range_of(value, is_upper))

    def consequences(self) -> Consequences:
        return Consequences(self.half, list(self.steps), self._trail.changes())

    def recall(self, consequences: Consequences) -> None:
        """Take over what a supposition that holds here too gave, in a box that held this one."""
        (term, value, is_upper), (terms, ranges) = consequences.half, consequences.changes
        assert self.box[term, 0] >= value if is_upper else self.box[term, 1] <= value
        self.steps += consequences.steps
        self.box[terms, 0] = np.maximum(self.box[terms, 0], ranges[:, 0])
        self.box[terms, 1] = np.minimum(self.box[terms, 1], ranges[:, 1])
        if (self.box[terms, 0] > self.box[terms, 1]).any():
            self.raise_bound(math.inf)

    def exclude(self) -> bool:
        """If this half is empty, narrow the whole box to the other. Returns whether it was."""
        if self.is_empty:
            term, value, is_upper = self.half
            split = ("split", term, float(value), *["upper"] * is_upper)
            self._whole.steps += [encode(split), *self.steps, self.bounding_step, LEAF]
            self._whole.restrict(term, *_range_of(value, not is_upper))
        return self.is_empty


def _range_of(value: float, is_upper: bool) -> tuple[float, float]:
    return (value, math.inf) if is_upper else (-math.inf, value)
