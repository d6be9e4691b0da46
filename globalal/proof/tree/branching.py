"""Where to split a box. Any choice is sound."""

import math

import numpy as np

from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.bounding import Bounding, room
from globalal.proof.rules.narrowing import Narrowing
from globalal.proof.tree.node import Split
from globalal.proof.tree.scores import FARTHEST, best_term, blame

_ALMOST_ZERO = 1e-10
_VAST = 1e4  # a range this many times wider than its nearer end is split by orders of magnitude
_PULL_TO_MIDDLE = 0.65
_LEAST_SHARE = 0.2  # of the range, for each half


class Branching:
    """Scores terms by the error that they cause, corrected by how well splitting them has paid so far."""

    def __init__(self, lifted: Lifted, root_box: np.ndarray) -> None:
        self._lifted = lifted
        is_finite = np.abs(root_box) < FARTHEST
        ends = np.where(is_finite, root_box, 0.0)
        widths, guesses = np.maximum(ends[:, 1] - ends[:, 0], 1e-12), 100.0 * (1.0 + np.abs(ends).max(axis=1))
        self._reference = np.where(is_finite.all(axis=1), widths, guesses)
        self._record = np.zeros((len(ends), 2))
        self._fallback = np.where(
            lifted.is_operand, 1.0, 1e-3 * (np.arange(len(ends)) < lifted.variable_count)
        )
        table = lifted.network.table
        products = table[table[:, layout.KIND] == layout.PRODUCT]
        self._vanishing = np.zeros(len(ends), bool)  # factors of a product that must be zero
        self._vanishing[products[(root_box[products[:, layout.RESULT]] == 0).all(axis=1), layout.LEFT :]] = (
            True
        )

    def _scores(self, work: Narrowing, bounding: Bounding) -> np.ndarray:
        lifted, program = self._lifted, bounding.program
        if not bounding.solved:
            return np.zeros(len(work.box))
        return blame(
            *(lifted.network, work.box, self._reference, program.errors, program.cuts),
            *(program.duals[len(program.rows) :], work.sums, lifted.objective),
            room(bounding.estimate, work.box[lifted.objective, 1]),
        )

    def choose(self, work: Narrowing, bounding: Bounding) -> tuple[Split, float] | None:
        """The split and its promise, or None if the box is too small to split."""
        scores = self._scores(work, bounding)
        term = best_term(work.box, scores, self._record, self._reference, self._fallback)
        if term < 0:
            return None
        promise = min(float(scores[term]), 1.0) if scores[term] > 0 else 0.0
        value = float(bounding.program.values[term]) if promise else None
        low, high = work.box[term].tolist()
        return Split(term, self._point(term, low, high, value)), promise

    def learn(self, term: int, promise: float, gain: float) -> None:
        """`gain` is the share of the gap that one half of a split closed."""
        self._record[term, 0] += gain
        self._record[term, 1] += promise

    def _point(self, term: int, low: float, high: float, value: float | None) -> float:
        """`value` is the term's in the relaxation."""
        if self._vanishing[term] and low <= 0.0 <= high and max(-low, high) > _ALMOST_ZERO:
            # Beyond this point the other factor is zero, and short of it this one nearly is.
            is_negative = high <= _ALMOST_ZERO or ((value or 0.0) < 0.0 and low < -_ALMOST_ZERO)
            return -_ALMOST_ZERO if is_negative else _ALMOST_ZERO
        width, near = high - low, min(abs(low), abs(high))
        if low < 0.0 < high and width > _VAST:
            return 0.0
        if width > _VAST * (1.0 + near) or width == math.inf:
            step = max(10.0, 10.0 * near, min(2.0 * abs(value or 0.0), 1e3 * (1.0 + near)))
            return low + step if abs(low) < abs(high) else high - step
        point = low + 0.5 * width
        if value is not None:
            point = _PULL_TO_MIDDLE * point + (1.0 - _PULL_TO_MIDDLE) * value
        return min(max(point, low + _LEAST_SHARE * width), high - _LEAST_SHARE * width)
