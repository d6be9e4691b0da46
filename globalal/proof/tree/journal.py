"""The finished boxes, with their steps compressed in a file, from which any bound's proof is read back."""

import math
import struct
import tempfile
import threading
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from globalal.proof.rules.narrowing import Narrowing
from globalal.proof.tree.box import ROOT, Half, OpenBox, Split

NO_CHILD = -1
_MEMORY_BYTES = 32 << 20
_ROW = struct.Struct("<qqqdddqqq")  # a finished box's numbers, then the offset and length of its steps
_NUMBER, _CHILD, _TERM = range(3)


class FinishedBox(NamedTuple):
    """If it was split, its halves are `child` and `child + 1`, with this `estimate`."""

    number: int
    child: int
    term: int
    value: float
    estimate: float
    bound: float  # shown by all of its steps, unless an ancestor's is as high
    narrowing_length: int  # the bytes of the steps that its halves need; the bounding step follows
    packed_steps: bytes


class ProvedBox(NamedTuple):
    """A box of a proof: its steps, and then its split, or None for a leaf."""

    steps: bytes
    split: Split | None


def finished_box(
    number: int,
    narrowing: Narrowing,
    child: int = NO_CHILD,
    split: Split | None = None,
    estimate: float = math.inf,
) -> FinishedBox:
    steps = b"".join(narrowing.steps)
    packed = packed_steps(steps + narrowing.bounding_step)
    return FinishedBox(number, child, *(split or (0, 0.0)), estimate, narrowing.bound, len(steps), packed)


def packed_steps(steps: bytes) -> bytes:
    # A small window and hash table, since setting them up costs more than packing one box's steps.
    packer = zlib.compressobj(1, zlib.DEFLATED, 12, 4)
    return packer.compress(steps) + packer.flush()


class Journal:
    """Holds 72 bytes of memory for each box, however long its steps are."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._rows = bytearray()
        self._size = 0
        self._lock = threading.Lock()
        self.least_leaf_bound = math.inf
        self.last_number = ROOT

    def __len__(self) -> int:
        return len(self._rows) // _ROW.size

    def extend(self, boxes: Iterable[FinishedBox]) -> None:
        with self._lock:
            self._file.seek(self._size)
            for box in boxes:
                self._rows += _ROW.pack(*box[:-1], self._size, len(box.packed_steps))
                self._size += self._file.write(box.packed_steps)
                self.last_number = max(self.last_number, box.child)
                if box.child == NO_CHILD:
                    self.least_leaf_bound = min(self.least_leaf_bound, box.bound)

    def proof(self, bound: float) -> Iterator[ProvedBox]:
        """The boxes that show `bound`, depth first. A box that has reached it is a leaf, split or not."""
        row_of, waiting = self._finder(_NUMBER), [ROOT]
        while waiting:
            _, child, term, value, _, reached, narrowing_length, offset, length = row_of(waiting.pop())
            with self._lock:
                self._file.seek(offset)
                steps = zlib.decompress(self._file.read(length))
            if reached >= bound or child == NO_CHILD:
                yield ProvedBox(steps, None)
            else:
                yield ProvedBox(steps[:narrowing_length], Split(term, value))
                waiting += (child + 1, child)

    def open_boxes(self, cutoff: float) -> list[OpenBox]:
        """Each is the root's box, cut by its splits: wider than it was, which is always sound."""
        numbers, children = self._column(_NUMBER), self._column(_CHILD)
        children = children[children != NO_CHILD]
        parent_of, boxes = self._finder(_CHILD), []
        for number in np.setdiff1d(np.concatenate([children, children + 1]), numbers).tolist():
            halves, ancestor, (estimate, bound) = [], number, parent_of(number - number % 2)[4:6]
            while ancestor != ROOT and bound < cutoff:
                is_upper = ancestor % 2 == 1
                ancestor, _, term, value, _, reached, *_ = parent_of(ancestor - is_upper)
                halves.append(Half(Split(term, value), is_upper))
                bound = max(bound, reached)
            if bound < cutoff:
                boxes.append(OpenBox(number, tuple(halves), bound, estimate, len(halves)))
        return boxes

    def split_terms(self) -> np.ndarray:
        return self._column(_TERM)[self._column(_CHILD) != NO_CHILD]

    def _column(self, column: int) -> np.ndarray:
        return np.frombuffer(self._rows, "<i8")[column :: _ROW.size // 8].copy()

    def _finder(self, column: int) -> Callable[[int], tuple]:
        """A function that gives the row with a value in that column."""
        order = np.argsort(keys := self._column(column))
        keys = keys[order]

        def find(key: int) -> tuple:
            row = _ROW.unpack_from(self._rows, _ROW.size * order.item(keys.searchsorted(key)))
            assert row[column] == key, "a box of the proof is missing"
            return row

        return find
