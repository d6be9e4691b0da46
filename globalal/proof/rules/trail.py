"""The one box that a worker has in memory, with the trail that takes it back to the root's."""

from typing import NamedTuple

import numpy as np


class Changes(NamedTuple):
    """A box, as the ranges in which it differs from the root's."""

    terms: np.ndarray
    ranges: np.ndarray


NO_CHANGES = Changes(np.zeros(0, np.int32), np.zeros((0, 2)))


class Trail:
    """Whatever narrows a range of `box` flags its term in `touched`."""

    def __init__(self, root: np.ndarray) -> None:
        self.root, self.box = root, root.copy()
        self.touched = np.zeros(len(root), bool)

    def changes(self) -> Changes:
        terms = self.touched.nonzero()[0]
        return Changes(terms.astype(np.int32), self.box.take(terms, axis=0))

    def move_to(self, changes: Changes) -> None:
        """Undo what was narrowed, and narrow by `changes`."""
        terms = self.touched.nonzero()[0]
        self.box[terms], self.touched[terms] = self.root.take(terms, axis=0), False
        self.box[changes.terms], self.touched[changes.terms] = changes.ranges, True
