"""Bounds a long sum on one box by a `fit` step, and chooses where to split the box."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.interval.derivatives import Derivatives, degrees, sweep_work
from globalal.interval.partials import FIXED
from globalal.interval.ranges import enclose_nodes
from globalal.proof.rules.narrowing import LEAF, encode
from globalal.proof.sums.addends import UNIT_KEY, LongSum
from globalal.proof.sums.fit_bound import fit_bound
from globalal.proof.sums.fit_choices import relax_fit
from globalal.proof.tree.box import Split

_WORK_PER_TRY, _WORK_PER_ENTRY, _WORK_PER_SPLIT = 60.0, 0.004, 60.0
_VAST = 1e12  # stands in for the width of a range that holds a pole
_FARTHEST, _NARROWEST = 1e12, 1e-13
_WIDTH_SHARE = 0.05  # of a variable's score goes by its width alone, so that none is left out for ever
_FEW_SQUARES, _SURPLUS = 16, 1.6  # for a step that is thinned out


class Step(NamedTuple):
    squares: np.ndarray
    multipliers: np.ndarray
    centred: list[int]
    centre: np.ndarray

    def leaf(self) -> bytes:
        return encode(("fit", *self)) + LEAF


class _Forms(NamedTuple):
    """The residuals' coefficients on a box, as `fit_bound` takes them."""

    ranges: np.ndarray
    is_centred: np.ndarray  # for each key
    moves: np.ndarray  # of the curved variables from the centre; none unless a key is centred


@dataclass(slots=True)
class Bounded:
    bound: float
    estimate: float  # the relaxation's value
    x: np.ndarray  # the relaxation's point
    step: Step
    split: Split | None = None  # unless the box is closed, or cannot be split
    is_smooth: bool = False  # every key that varies was centred


class FitBounds:
    def __init__(self, total: LongSum, root: np.ndarray) -> None:
        self._sum, self._graph = total, total.graph
        self._roots = total.coefficients.ravel()
        self._degree = degrees(total.graph, self._roots, np.isin(np.arange(total.graph.n), total.curved))
        self._varies = (self._degree[total.coefficients] > FIXED).any(axis=0)
        self._keys = np.append(UNIT_KEY, total.linear)
        self._place = np.zeros(total.graph.n, np.int64)
        self._place[total.curved] = np.arange(1, len(total.curved) + 1)
        self._sizes = np.where(
            total.is_square, np.sqrt(np.abs(total.weights[:, 0])), np.abs(total.weights[:, 0])
        )
        self._root_widths = np.minimum(np.diff(root[total.curved])[:, 0], _VAST)
        self._sweep = sweep_work(total.graph)

    @np.errstate(all="ignore")
    def bound(
        self, box: np.ndarray, x: np.ndarray, is_smooth: bool, cutoff: float, budget: Budget
    ) -> Bounded:
        """`x` and `is_smooth` are those of the box that this one was split from."""
        total, centre = self._sum, np.array([_middle(*ends) for ends in box.tolist()])
        ranges = self._ranges(box[:, 0].copy(), box[:, 1].copy(), budget)
        if len(empty := np.flatnonzero((ranges[..., 0] > ranges[..., 1]).any(axis=1))):
            squares = total.addends[empty[:1][total.is_square[empty[:1]]]]
            return Bounded(math.inf, math.inf, x, Step(squares, np.ones(len(squares)), [], np.empty(0)))
        plain = _Forms(ranges, np.zeros(len(self._keys), bool), np.empty((0, 2)))
        found = None if is_smooth else self._try(plain, box, centre, x, cutoff, budget)
        forms = plain
        if found is None or found[0].bound < cutoff:
            forms = self._centred(plain, box, centre, budget)
            if found is None or forms is not plain:
                other = self._try(forms, box, centre, x, cutoff, budget)
                found = other if found is None or other[0].bound >= found[0].bound else found
        bounded, sums = found
        if bounded.bound < cutoff:
            bounded.is_smooth = bool((forms.is_centred | ~self._varies).all())
            bounded.split = self._linear_split(bounded, sums, box, cutoff) or self._curved_split(
                bounded, forms, box, centre, budget
            )
        if bounded.bound < total.constant and total.is_square.all():
            bounded.bound, bounded.step = total.constant, Step(total.addends[:0], centre[:0], [], centre[:0])
        return bounded

    def _ranges(self, lower: np.ndarray, upper: np.ndarray, budget: Budget) -> np.ndarray:
        budget.spend(0.5 * self._sweep)
        return enclose_nodes(self._graph, lower, upper, True)[0].take(self._sum.coefficients, axis=0)

    def _centred(self, plain: _Forms, box: np.ndarray, centre: np.ndarray, budget: Budget) -> _Forms:
        """Centre the keys whose mean value forms leave less open than their plain ranges."""
        curved, (count, keys, _) = self._sum.curved, plain.ranges.shape
        if not np.isfinite(box[curved]).all():
            return plain
        budget.spend(2.0 * self._sweep)
        derivatives = Derivatives(self._graph, self._degree, *box.T.copy())
        if not derivatives.has_first or (slopes := derivatives.jacobian(self._roots)) is None:
            return plain
        reach = np.nextafter(np.abs(box[curved] - centre[curved, None]).max(axis=1), math.inf)
        ranges = np.zeros((count * keys, len(curved) + 1, 2))
        ranges[slopes.rows, self._place[slopes.columns]] = slopes.ranges
        errors = self._sizes @ ((ranges[:, 1:, 1] - ranges[:, 1:, 0]) @ reach).reshape(count, keys)
        is_centred = self._varies & (errors < self._sizes @ (plain.ranges[..., 1] - plain.ranges[..., 0]))
        if not is_centred.any():
            return plain
        ranges = ranges.reshape(count, keys, -1, 2)
        ranges[:, :, 0] = np.where(is_centred[:, None], self._ranges(centre, centre, budget), plain.ranges)
        ranges[:, ~is_centred, 1:] = 0.0
        return _Forms(ranges.reshape(count, -1, 2), is_centred, np.column_stack([-reach, reach]))

    def _try(
        self, forms: _Forms, box: np.ndarray, centre: np.ndarray, x: np.ndarray, cutoff: float, budget: Budget
    ) -> tuple[Bounded, np.ndarray]:
        """Also returns the step's sums. A step that has bound to spare is tried again with fewer squares."""
        total, key_count = self._sum, len(self._keys)
        ends = np.concatenate([[[1.0, 1.0]], box[total.linear], forms.moves])
        point = np.concatenate([[1.0], x[total.linear], np.zeros(len(forms.moves))])
        is_finite = np.isfinite(forms.ranges.sum(axis=(1, 2)))

        def attempt(is_used: np.ndarray) -> tuple[Bounded, np.ndarray, np.ndarray]:
            terms, multipliers = np.flatnonzero(is_used), np.zeros(len(is_used))
            work, target = np.zeros((2 * len(point) + 6, len(point))), min(cutoff, 1e300) - total.constant
            given = total.weights, total.is_square
            value, count = relax_fit(
                forms.ranges, terms, *given, ends, key_count, target, point, multipliers, work
            )
            entries = len(terms) * (len(forms.ranges[0]) + len(point) ** 2 / 4)
            budget.spend(_WORK_PER_TRY + _WORK_PER_ENTRY * (count + 5) * entries)
            is_listed, sums = total.is_square & (multipliers != 0.0), np.zeros(forms.ranges.shape[1:])
            terms, keys = np.flatnonzero(is_listed | ~total.is_square), ends[:key_count]
            bound = fit_bound(
                forms.ranges, terms, multipliers, *given, total.constant, keys, forms.moves, sums
            )
            at, centred = centre.copy(), self._keys[forms.is_centred].tolist()
            at[total.linear] = point[1:key_count]
            at[total.curved[: len(forms.moves)]] += point[key_count:]
            step = Step(
                total.addends[is_listed], multipliers[is_listed], centred, centre if centred else centre[:0]
            )
            return Bounded(bound, total.constant + value, at, step), sums, is_listed

        bounded, sums, is_listed = attempt(is_finite)
        listed = np.flatnonzero(is_listed)
        surplus = (
            (bounded.bound - total.constant) / (cutoff - total.constant) if cutoff > total.constant else 0.0
        )
        stride = int(min(max(surplus / _SURPLUS, 0.0), len(listed) / _FEW_SQUARES))
        while stride > 1:
            is_used = is_finite & ~total.is_square
            is_used[listed[stride // 2 :: stride]] = True
            if (thinner := attempt(is_used)[0]).bound >= cutoff:
                return thinner, sums
            stride //= 3
        return bounded, sums

    def _linear_split(
        self, bounded: Bounded, sums: np.ndarray, box: np.ndarray, cutoff: float
    ) -> Split | None:
        """Splitting a linear variable helps only where the step falls well short of the relaxation."""
        linear, width = self._sum.linear, len(sums) // len(self._keys)
        if not len(linear) or bounded.estimate < 0.5 * (cutoff + max(bounded.bound, self._sum.constant)):
            return None
        reach = np.append(1.0, np.diff(box[self._sum.curved])[: width - 1, 0] / 2)
        slopes = np.abs(sums).max(axis=1).reshape(-1, width)[1:] @ reach
        losses = np.nan_to_num(slopes * np.minimum(np.diff(box[linear])[:, 0], _VAST))
        is_signed = (box[linear, 0] < 0.0) & (box[linear, 1] > 0.0)
        worst = int(np.argmax(np.where(is_signed & np.isinf(box[linear]).any(axis=1), np.inf, losses)))
        return Split(linear.item(worst), 0.0) if is_signed[worst] else _halved(linear.item(worst), box)

    def _curved_split(
        self, bounded: Bounded, forms: _Forms, box: np.ndarray, centre: np.ndarray, budget: Budget
    ) -> Split | None:
        """The variable that accounts for most of what the forms leave open, at the relaxation's keys."""
        curved, key_count = self._sum.curved, len(self._keys)
        budget.spend(_WORK_PER_SPLIT)
        scores = widths = np.minimum(np.diff(box[curved])[:, 0], _VAST) / self._root_widths
        if len(curved) > 1:
            ranges = forms.ranges.reshape(len(forms.ranges), key_count, -1, 2)
            reach = np.append(1.0, forms.moves[:, 1])
            errors = self._spread(ranges) @ reach * np.abs(np.append(1.0, bounded.x[self._sum.linear]))
            shares = np.zeros((key_count, len(curved)))
            if forms.is_centred.any():
                slopes = np.abs(ranges[:, :, 1:]).max(axis=3).reshape(len(ranges), -1)
                shares += (self._sizes @ slopes).reshape(key_count, -1) * reach[1:]
            if not forms.is_centred[worst := int(np.argmax(errors))]:
                whole = self._spread(ranges[:, worst, 0])
                for place, variable in enumerate(curved.tolist()):
                    lower, upper = box.T.copy()
                    lower[variable] = upper[variable] = centre[variable]
                    shares[worst, place] = max(
                        whole - self._spread(self._ranges(lower, upper, budget)[:, worst]), 0
                    )
            blame = np.nan_to_num(errors @ (shares / (shares.sum(axis=1, keepdims=True) + 1e-300)))
            scores = blame / (blame.max() + 1e-300) + _WIDTH_SHARE * widths / widths.max()
        return _halved(curved.item(np.argmax(scores)), box)

    def _spread(self, ranges: np.ndarray) -> np.ndarray:
        """The widths, summed over the addends."""
        widths = np.fmax(np.fmin(ranges[..., 1] - ranges[..., 0], _VAST), 0.0)
        return (self._sizes @ widths.reshape(len(widths), -1)).reshape(widths.shape[1:])


def _middle(low: float, high: float) -> float:
    if high - low == math.inf:
        near = low if low > -math.inf else high
        return 0.0 if low < 0.0 < high else near + math.copysign(1.0 + 3.0 * abs(near), low + high)
    return low + 0.5 * (high - low)


def _halved(variable: int, box: np.ndarray) -> Split | None:
    """A range that spans orders of magnitude is halved in those."""
    low, high = box[variable].tolist()
    near, far = sorted((abs(low), abs(high)))
    is_spanning = low * high > 0.0 and 10.0 * near < far < math.inf
    value = math.copysign(math.sqrt(max(near, 1e-4 * far) * far), low) if is_spanning else _middle(low, high)
    is_splittable = abs(value) < _FARTHEST and high - low > _NARROWEST * max(near, _NARROWEST)
    return Split(variable, value) if is_splittable else None
