"""The graph behind a user's expressions, with what only they need: complex values and a trace's records."""

from typing import NamedTuple

import numpy as np

from globalal.model.graph import Graph


class Pair(NamedTuple):
    """A complex value as two real nodes. `op` made it from `operands`, if that gives a simpler modulus."""

    real: int
    imag: int
    op: int | None = None
    operands: tuple[int, ...] = ()


class ExpressionGraph(Graph):
    """A negative node `k` stands for the complex value `pairs[~k]`, and never reaches a `Problem`."""

    def __init__(self) -> None:
        super().__init__()
        self.pairs: list[Pair] = []
        self.is_tracing = False
        self.is_fragile = bytearray()  # `branches` fills this in, for as many nodes as it has had to look at
        # Arrays that would share memory if they held numbers but do not here, each with a copy of itself.
        self.detached: list[tuple[np.ndarray, np.ndarray]] = []

    def pair(self, real: int, imag: int, op: int | None = None, operands: tuple[int, ...] = ()) -> int:
        self.pairs.append(Pair(real, imag, op, operands))
        return -len(self.pairs)

    def holds_complex(self, nodes: np.ndarray | int) -> bool:
        return bool(self.pairs) and bool(np.any(np.less(nodes, 0)))

    def as_complex(self, nodes: np.ndarray | int) -> np.ndarray:
        """A copy of `nodes` in which each real entry has an imaginary part of zero."""
        copy, zero = np.array(nodes), self.constant(0.0)
        copy[copy >= 0] = [self.pair(node, zero) for node in copy[copy >= 0].tolist()]
        return copy

    def detach(self, *arrays: np.ndarray) -> None:
        """Note that a trace is wrong if any of `arrays` changes, since the others would not follow."""
        if self.is_tracing:
            self.detached += [(array, array.copy()) for array in arrays]

    def has_lost_update(self) -> bool:
        return any(array.tobytes() != copy.tobytes() for array, copy in self.detached)
