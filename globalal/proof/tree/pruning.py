"""Writes a tree's boxes as a certificate's steps, less those that no leaf used.

A step is used if it narrows a term that a used step after it reads, in its own box or in a part of that.
"""

import itertools
from collections.abc import Iterable, Iterator

import orjson

from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.rules.narrowing import LEAF, encode
from globalal.proof.tree.journal import ProvedBox

# Boxes looked at together. Over a larger subtree nearly every term is read somewhere.
_WINDOW = 256
_LEAST_BOXES = 20  # a shorter proof is checked sooner than it is pruned

Used = set[int] | None  # None for every term


def proof_steps(lifted: Lifted, boxes: Iterable[ProvedBox]) -> Iterator[bytes]:
    boxes, pruner = iter(boxes), None
    while window := list(itertools.islice(boxes, _WINDOW)):
        if pruner or len(window) >= _LEAST_BOXES:
            pruner = pruner or _Pruner(lifted)
            window = pruner.pruned(window)
        for steps, split in window:
            yield steps + (LEAF if split is None else encode(("split", *split)))


class _Pruner:
    def __init__(self, lifted: Lifted) -> None:
        network = lifted.network
        self._count = len(network.table)
        # A leaf may also be closed without a step: by the cutoff, or by a range that misses its catalogue.
        self._closing = {lifted.objective}.union(*(each.tolist() for each, _ in lifted.decisions.catalogues))
        self._read: list[list[int]] = []
        forward, backward = [], []
        for relation, row in enumerate(network.table.tolist()):
            members = network.members[network.first_member[relation] : network.first_member[relation + 1]]
            result = row[layout.RESULT]
            terms = members.tolist() or [term for term in row[layout.RESULT :] if term >= 0]
            self._read.append(terms)
            forward.append([result])
            backward.append([term for term in terms if term != result])
        self._narrowed = forward + backward[::-1]  # so that an entry of `propagate` is an index
        self._read += self._read[::-1]

    def pruned(self, window: list[ProvedBox]) -> list[ProvedBox]:
        """In reverse, a box comes after both of its halves, unless the window cuts them off."""
        below: list[Used] = []
        pruned = []
        for steps, split in reversed(window):
            used: Used = set(self._closing)
            if split is not None:
                lower, upper = (below.pop() if below else None for _ in range(2))
                used = None if lower is None or upper is None else lower | upper | {split.term}
            if used is not None:
                steps, used = self._used_steps(steps, used, split is None)
            below.append(used if used is not None and len(used) < self._count else None)
            pruned.append(ProvedBox(steps, split))
        return pruned[::-1]

    def _used_steps(self, steps: bytes, used: set[int], is_leaf: bool) -> tuple[bytes, Used]:
        """A leaf's last inference may be what closes it, and always stays."""
        lines, kept, must_stay = steps.splitlines(keepends=True), [], is_leaf
        while lines:
            step = orjson.loads(line := lines.pop())
            if step[0] == "propagate":
                if entries := self._used_entries(step[1], used, must_stay):
                    kept.append(encode(("propagate", entries)))
            elif step[0] != "combine":
                return b"".join([*lines, line, *kept[::-1]]), None
            elif must_stay or not used.isdisjoint(step[-1]):
                used.update(*(self._read[relation] for relation in step[1] + step[3]))
                kept.append(line)
            must_stay = False
        return b"".join(kept[::-1]), used

    def _used_entries(self, entries: list[int], used: set[int], last_stays: bool) -> list[int]:
        read, narrowed, kept = self._read, self._narrowed, []
        for entry in reversed(entries):
            if last_stays or not used.isdisjoint(narrowed[entry]):
                used.update(read[entry])
                kept.append(entry)
                last_stays = False
        return kept[::-1]
