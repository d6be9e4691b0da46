"""An open box of the branch-and-bound tree."""

import math
import pickle
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from globalal.proof.relaxation.basis import Basis
from globalal.proof.relaxation.linear_program import NO_CUTS

_OVERHEAD_BYTES = 600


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
    basis: Basis | None = None

    @property
    def split(self) -> Split:
        return self.halves[0][0]

    def sibling(self) -> "Node":
        """The upper half, given the lower."""
        return Node(self.number + 1, self.box, ((self.split, 1),), *_fields(self)[3:])

    def queued(self) -> "Queued":
        return Queued(self.estimate, -self.depth, self.number, self.bound, self)


class Queued(NamedTuple):
    """A node in a heap, best first. Between processes it stays packed, until a worker comes to it."""

    estimate: float
    height: int
    number: int
    bound: float
    content: Node | bytes

    def __reduce__(self) -> tuple[Any, ...]:
        packed = self.content if isinstance(self.content, bytes) else pickle.dumps(_fields(self.content), 5)
        return Queued, (*self[:-1], packed)

    def node(self) -> Node:
        return Node(*pickle.loads(self.content)) if isinstance(self.content, bytes) else self.content

    def size(self) -> int:
        """Roughly the bytes that it holds on to."""
        node = self.node()
        return _OVERHEAD_BYTES + node.box.nbytes + node.cuts.nbytes + len(node.closing_step)


_fields = attrgetter(*(part.name for part in fields(Node)))
