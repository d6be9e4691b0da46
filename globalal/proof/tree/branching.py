"""Where to split a box. Any choice is sound."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from globalal.budget import Budget
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.relaxation import open_gap
from globalal.proof.tree.box import Split
from globalal.proof.tree.scores import FARTHEST, best_term, blame
from globalal.proof.tree.visit import Visit

_ALMOST_ZERO = 1e-10
_VAST = 1e4  # a range this many times wider than its nearer end is split by orders of magnitude
_LOPSIDED = 30.0  # one this many times wider than the relaxation's value, at their geometric mean
_PULL_TO_MIDDLE = 0.65
_LEAST_SHARE = 0.2  # of the range, for each half


class Choice(NamedTuple):
    split: Split
    expected_gain: float  # as a share of the gap
    is_upper_first: bool
    share: float = 0.0  # as in `OpenBox`


class Branching:
    """Scores terms by the error that they cause, corrected by how well splitting them has paid so far."""

    def __init__(self, lifted: Lifted, root_box: np.ndarray) -> None:
        self._lifted, units = lifted, lifted.units
        is_finite = np.abs(root_box) < FARTHEST * units[:, None]
        ends = np.where(is_finite, root_box, 0.0)
        widths = np.maximum(ends[:, 1] - ends[:, 0], 1e-12 * units)
        self._reference = np.where(is_finite.all(axis=1), widths, 100.0 * (units + np.abs(ends).max(axis=1)))
        self.pseudocosts = np.zeros((len(ends), 2))  # what each term's splits gained, and were expected to
        self._fallback = np.where(
            lifted.is_operand, 1.0, 1e-3 * (np.arange(len(ends)) < lifted.variable_count)
        )
        table = lifted.network.table
        products = table[table[:, layout.KIND] == layout.PRODUCT]
        self._vanishing = np.zeros(len(ends), bool)  # factors of a product that must be zero
        self._vanishing[products[(root_box[products[:, layout.RESULT]] == 0).all(axis=1), layout.LEFT :]] = (
            True
        )

    def scores(self, visit: Visit) -> np.ndarray:
        """How much of the relaxation's error each term is to blame for."""
        lifted, narrowing, program = self._lifted, visit.narrowing, visit.relaxation.program
        if not visit.relaxation.has_point:
            return np.zeros(len(narrowing.box))
        return blame(
            *(lifted.network, narrowing.box, self._reference, program.errors, program.cuts),
            *(program.duals[len(program.rows) :], narrowing.sums, lifted.objective),
            open_gap(visit.relaxation.estimate, narrowing.box.item(lifted.objective, 1)),
        )

    def choose(self, visit: Visit, budget: Budget) -> Choice | None:
        """None if the box is too small to split."""
        box, numbers, scores = visit.narrowing.box, self._lifted.network.numbers, self.scores(visit)
        term = best_term(numbers, box, scores, self.pseudocosts, self._reference, self._fallback)
        if term < 0:
            return None
        expected_gain = min(scores.item(term), 1.0) if scores[term] > 0 else 0.0
        unit = numbers.item(term, layout.UNIT)
        value = visit.relaxation.program.values.item(term) / unit if expected_gain else None
        low, high = box[term].tolist()
        point = self._point(term, low / unit, high / unit, value)
        return Choice(Split(term, unit * point), expected_gain, value is not None and value > point)

    def learn(self, visit: Visit) -> None:
        """Note the share of the gap that was closed by the split which made this box."""
        box = visit.box
        if box.expected_gain:
            rise = math.inf if visit.is_closed else visit.relaxation.estimate - box.estimate
            gain = min(rise / open_gap(box.estimate, visit.best.cutoff), 1.0) if rise > 0 else 0.0
            self.pseudocosts[box.halves[0].split.term, :2] += gain, box.expected_gain

    def _point(self, term: int, low: float, high: float, value: float | None) -> float:
        """All in the term's unit. `value` is the term's in the relaxation."""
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
        size = max(near, abs(value)) if value is not None and not low < 0.0 < high else 0.0
        if 0.0 < _LOPSIDED * size < width:
            step = math.sqrt(width * max(size, width / _VAST))
            return low + step if low >= 0.0 else high - step
        point = low + 0.5 * width
        if value is not None:
            point = _PULL_TO_MIDDLE * point + (1.0 - _PULL_TO_MIDDLE) * value
        return min(max(point, low + _LEAST_SHARE * width), high - _LEAST_SHARE * width)


class Chooser(Protocol):
    """A narrower with a relaxation of its own, which knows best where to split."""

    choice: Choice | None  # for the last box


class ChosenBranching(Branching):
    def __init__(self, chooser: Chooser, lifted: Lifted, root_box: np.ndarray) -> None:
        super().__init__(lifted, root_box)
        self._chooser = chooser

    def choose(self, visit: Visit, budget: Budget) -> Choice | None:
        return self._chooser.choice or super().choose(visit, budget)
