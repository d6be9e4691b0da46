"""An open box of the branch-and-bound tree."""

import math
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from globalal.proof.linear_program import NO_CUTS


class Split(NamedTuple):
    term: int
    value: float


@dataclass(slots=True, eq=False)
class Node:
    """`box` is an ancestor's, shared with others. Each of `halves` is a split, and 1 for its upper half."""

    number: int
    box: np.ndarray
    halves: tuple[tuple[Split, int], ...] = ()
    bound: float = -math.inf  # rigorous
    estimate: float = -math.inf  # the relaxation's value, which orders the search
    depth: int = 0
    closing_step: bytes = b""  # closes the box once the cutoff is below `bound`
    cuts: np.ndarray = field(default_factory=lambda: NO_CUTS)
    promise: float = 0.0  # the score for which the split was chosen
    earlier_steps: bytes = b""  # of a visit that was cut short
    basis: Any = None

    def __lt__(self, other: "Node") -> bool:
        return (self.estimate, other.depth, self.number) < (other.estimate, self.depth, other.number)

    def sibling(self) -> "Node":
        """The upper half, given the lower."""
        return Node(self.number + 1, self.box, ((self.split, 1),), *_fields(self)[3:])

    @property
    def split(self) -> Split:
        return self.halves[0][0]

    def __reduce__(self) -> tuple[Any, ...]:
        # HiGHS's basis cannot cross to another process.
        return Node, _fields(self)[:-1]

    @property
    def size(self) -> int:
        """Roughly the bytes that the node holds on to."""
        return 600 + (self.box.nbytes + self.cuts.nbytes + len(self.closing_step))


_fields = attrgetter(*(part.name for part in fields(Node)))
