"""The steps of each finished box, kept compressed in a file, and read back in the certificate's order."""

import math
import tempfile
import threading
import weakref
import zlib
from array import array
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from globalal.proof.tree.node import Split

ROOT = 0
_NO_CHILD = -1
_MEMORY_BYTES = 32 << 20


class Record(NamedTuple):
    """A box that is done. If it was split, its halves are `child` and `child + 1`, with this `estimate`."""

    number: int
    child: int
    term: int
    value: float
    estimate: float
    packed_steps: bytes


def record(
    number: int,
    steps: list[bytes],
    child: int = _NO_CHILD,
    split: Split | None = None,
    estimate: float = math.inf,
) -> Record:
    # A small window and hash table, since setting them up costs more than packing one box's steps.
    packer = zlib.compressobj(1, zlib.DEFLATED, 12, 4)
    packed = packer.compress(b"".join(steps)) + packer.flush()
    return Record(number, child, *(split or (0, 0.0)), estimate, packed)


class Journal:
    """Holds 32 bytes of memory for each box, however long its steps are."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._index = array("q")  # number, child, offset and length of each record
        self._size = 0
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._index) // 4

    def extend(self, records: Iterable[Record]) -> None:
        with self._lock:
            self._file.seek(self._size)
            for entry in records:
                self._index.extend((entry.number, entry.child, self._size, len(entry.packed_steps)))
                self._size += self._file.write(entry.packed_steps)

    def steps(self, unfinished: Mapping[int, bytes] | None = None) -> Iterator[bytes]:
        """Every box's steps, depth first. Those of boxes without a record must be in `unfinished`."""
        index = np.array(self._index).reshape(-1, 4)
        index = index[np.argsort(index[:, 0])]
        numbers = index[:, 0].copy()
        waiting = [ROOT]
        while waiting:
            number = waiting.pop()
            if unfinished and number in unfinished:
                yield unfinished[number]
                continue
            found, child, offset, length = index[numbers.searchsorted(number)].tolist()
            assert found == number, "a box of the proof has no record"
            with self._lock:
                self._file.seek(offset)
                packed = self._file.read(length)
            yield zlib.decompress(packed)
            if child != _NO_CHILD:
                waiting += (child + 1, child)
