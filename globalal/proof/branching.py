"""Where to split a box. Any choice is sound."""

import math

import numpy as np

from globalal.proof import layout
from globalal.proof.bounding import Bounding, room
from globalal.proof.combination import COEFFICIENT
from globalal.proof.narrowing import Narrowing
from globalal.proof.network import Lifted
from globalal.proof.node import Split
from globalal.proof.scores import blame
from globalal.proof.tuning import T

_FARTHEST = 1e40
_ALMOST_ZERO = 1e-10


class Branching:
    """Scores terms by the error that they cause, corrected by how well splitting them has paid so far."""

    def __init__(self, lifted: Lifted, box: np.ndarray) -> None:
        self._lifted = lifted
        box = np.where(np.abs(box) < _FARTHEST, box, [-np.inf, np.inf])
        widths = box[:, 1] - box[:, 0]
        ends = np.abs(np.where(np.isfinite(box), box, 0.0)).max(axis=1)
        self._reference = np.where(np.isfinite(widths), np.maximum(widths, 1e-12), 100.0 * (1.0 + ends))
        self._gains = np.zeros(len(box))
        self._promises = np.zeros(len(box))
        table = lifted.network.table
        products = table[table[:, layout.KIND] == layout.PRODUCT]
        self._vanishing = np.zeros(len(box), bool)  # factors of a product that must be zero
        self._vanishing[products[(box[products[:, layout.RESULT]] == 0).all(axis=1), layout.LEFT :]] = True

    @np.errstate(all="ignore")
    def candidates(self, work: Narrowing, bounding: Bounding, count: int) -> list[tuple[Split, float]]:
        """Up to `count` splits, best first, each with its promise. None if the box is too small to split."""
        lifted, box, program = self._lifted, work.box, bounding.program
        low, high = box.T
        splittable = (high - low > 1e-11 * np.minimum(np.abs(low), np.abs(high)) + 1e-30) & (
            (low < _FARTHEST) & (high > -_FARTHEST)
        )
        scores = promises = np.zeros(len(box))
        if bounding.solved:
            duals = program.duals[len(program.rows) :]
            reduced_costs = work.sums[:, COEFFICIENT].copy()
            reduced_costs[lifted.objective] = 0.0
            promises = blame(
                *(lifted.network, box, self._reference, program.errors, program.cuts, duals),
                *(
                    reduced_costs,
                    T.get("rm", 1.0) * room(bounding.estimate, box[lifted.objective, 1]),
                    T.get("plain", 0.1),
                    T.get("sum", 0.5),
                ),
            )
            prior = T.get("prior", 1.0)
            mean = (self._gains.sum() + 1e-3) / (self._promises.sum() + 1e-3)
            scores = (
                splittable
                * promises
                * ((self._gains + prior * mean) / (self._promises + prior)) ** T.get("pc", 1.0)
            )
        if not scores.max() > 0:
            # The relaxation is no guide, so halve what is widest.
            count, promises = 1, np.zeros(len(box))
            is_variable = np.arange(len(box)) < lifted.variable_count
            scores = np.where(
                splittable,
                np.minimum(
                    (high - low) / self._reference, 1e3 / (1.0 + 1e-3 * np.log1p(np.abs(box).min(axis=1)))
                ),
                0.0,
            )
            scores *= np.where(lifted.is_operand, 1.0, 1e-3 * is_variable)
        best = [int(scores.argmax())] if count == 1 else np.argsort(-scores)[:count].tolist()
        return [
            (
                Split(
                    term,
                    self._point(
                        term, *box[term].tolist(), program.values[term] if promises[term] else math.nan
                    ),
                ),
                promises[term],
            )
            for term in best
            if scores[term] > 0
        ]

    def learn(self, term: int, promise: float, gain: float) -> None:
        """`gain` is the share of the gap that one half of a split closed."""
        self._promises[term] += min(promise, 1.0)
        self._gains[term] += gain

    def _point(self, term: int, low: float, high: float, value: float) -> float:
        if self._vanishing[term] and low <= 0.0 <= high and max(-low, high) > _ALMOST_ZERO:
            # Beyond this point the other factor is zero, and short of it this one nearly is.
            return (
                _ALMOST_ZERO
                if high > _ALMOST_ZERO and not (value < 0 and low < -_ALMOST_ZERO)
                else -_ALMOST_ZERO
            )
        width = high - low
        if low < 0.0 < high and (
            width > 1e4 or (low < -0.2 * width and high > 0.2 * width and T.get("zero", 0))
        ):
            return 0.0
        near = min(abs(low), abs(high))
        if width > 1e4 * (1.0 + near):
            # Across many orders of magnitude, halving would take too long to reach the likely ones.
            step = max(
                10.0, 10.0 * near, min(2.0 * abs(value), 1e3 * (1.0 + near)) if value == value else 0.0
            )
            return float(low + step if abs(low) < abs(high) else high - step)
        middle = low + 0.5 * width
        if value != value:
            return middle
        pull = T.get("pull", 0.65)
        return float(min(max(pull * middle + (1 - pull) * value, low + 0.2 * width), high - 0.2 * width))
