"""The second defence of tracing: a trace must agree with direct calls all over the box."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from globalal.frontends.scipy.arguments import Block
from globalal.model.evaluation import evaluate_with_rounding
from globalal.model.expression import ExpressionArray
from globalal.model.tracing.trace import UntraceableError
from globalal.result import Result

_SAMPLES = 16  # of each kind
_FAR = 1e6  # how far from the start, in its own size, a missing bound is looked for
_SEARCH_CALLS = 60
_MOST_CALLS = 4 * _SAMPLES + 2 * _SEARCH_CALLS + 4
_AGREEMENT = 1e-11


class _Call(NamedTuple):
    """The values of every function at a point. The least call is the best design."""

    violation: float
    objective: float
    x: np.ndarray
    values: list[np.ndarray]


def check_repeatable(block: Block, x: np.ndarray, neighbour: np.ndarray) -> None:
    """Done before tracing, which would leave expressions in whatever state the function keeps.

    `neighbour` differs from `x` in a last bit. Only if that changes the value is a call made at `x` again.
    """
    first, afresh = _direct_values(block, x), dataclasses.replace(block, function=block.afresh)
    for second in (neighbour, x):
        if np.allclose(first, _direct_values(afresh, second), rtol=1e-13, atol=1e-300, equal_nan=True):
            return
    raise UntraceableError(
        f"{block.name} gives two values at one point, so it keeps state or draws random numbers"
    )


class TraceCheck:
    """`traces` starts with the objective. Each method raises UntraceableError at a difference."""

    def __init__(
        self,
        traces: list[tuple[Block, ExpressionArray]],
        lower: np.ndarray,
        upper: np.ndarray,
        is_integer: np.ndarray,
        calls: float = math.inf,
    ) -> None:
        """With fewer `calls` than it would make, every kind of point is thinned alike."""
        self._share = min(1.0, calls / _MOST_CALLS)
        self._traces, self._lower, self._upper = traces, lower, upper
        self._is_integer = is_integer
        self._random = np.random.default_rng(0)
        self._sizes = [np.zeros(block.lower.size) for block, _ in traces]
        self._poles: list[_Call] = []  # where the model is undefined, and NumPy gets by on infinities

    def across_box(self, start: np.ndarray) -> None:
        inside = [self._call(x) for x in self._thinned(self._scattered_points(start))]
        for index, sizes in enumerate(self._sizes):
            magnitudes = np.sort(np.abs([call.values[index] for call in inside]), axis=0)
            sizes[:] = np.nan_to_num(magnitudes[len(inside) // 4], posinf=0)
        special = [self._call(x) for x in (start, *self._thinned(self._special_points(start)))]
        best = min(inside + special, key=_rank)
        ends = [self._descend(call) for call in ([best] if best is special[0] else [best, special[0]])]
        self._compare(inside + special + ends, scattered=len(inside))

    def at_answer(self, result: Result) -> None:
        if result.x is not None:
            self._compare([self._call(result.x)])
        for call in self._poles:
            is_better = call.objective < result.bound - _AGREEMENT * max(
                abs(call.objective), self._sizes[0][0]
            )
            if call.violation == 0 and (is_better or result.status == "infeasible"):
                raise UntraceableError(
                    f"its best value, at x = {_text(call.x)}, passes through a division by zero or log(0)"
                )

    def _thinned(self, points: np.ndarray) -> np.ndarray:
        return points[
            np.linspace(0, len(points) - 1, math.ceil(self._share * len(points))).round().astype(int)
        ]

    def _window(self, start: np.ndarray, reach: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, with each missing one `reach` times the start's size away from it."""
        distance = reach * np.where(start == 0, 1.0, np.minimum(np.abs(start), 1e290))
        low = np.where(np.isfinite(self._lower), self._lower, start - distance)
        high = np.where(np.isfinite(self._upper), self._upper, start + distance)
        return np.maximum(low, np.minimum(start, -1e300)), np.minimum(high, np.maximum(start, 1e300))

    def _scattered_points(self, start: np.ndarray) -> np.ndarray:
        """Evenly over the box, and at every scale of distance from the start."""
        shape = (_SAMPLES, start.size)
        strata = self._random.permuted(np.broadcast_to(np.arange(_SAMPLES)[:, None], shape), axis=0)
        low, high = self._window(start, np.geomspace(1.0, _FAR, _SAMPLES)[:, None])
        spread = low + (high - low) * ((strata + self._random.random(shape)) / _SAMPLES)
        low, high = self._window(start, 10.0)
        shares = np.geomspace(1e-4, 1.0, _SAMPLES)[:, None]
        return np.vstack([spread, start + shares * (self._random.uniform(low, high, shape) - start)])

    def _special_points(self, start: np.ndarray) -> np.ndarray:
        """The corners, or some of them if there are many, the centre, and the point nearest to zero."""
        low, high = self._window(start, _FAR)
        if 2**start.size <= 2 * _SAMPLES:
            is_high = np.array(list(itertools.product((False, True), repeat=start.size)))
        else:
            is_high = self._random.random((_SAMPLES, start.size)) < 0.5
            is_high[0] = True
            is_high = np.vstack([is_high, ~is_high])
        return np.vstack([np.where(is_high, high, low), low / 2 + high / 2, np.zeros(start.size)])

    def _descend(self, best: _Call) -> _Call:
        """A short search on direct calls. It finds a better design that the trace does not know of."""
        low, high = self._window(best.x, 1.0)
        steps = (high - low) / 4
        order = itertools.cycle(self._random.permutation(len(steps)))
        for index in itertools.islice(order, int(self._share * _SEARCH_CALLS)):
            x = best.x.copy()
            x[index] += steps[index]
            trial = self._call(x)
            if _rank(trial) < _rank(best):
                best, steps[index] = trial, np.clip(2 * steps[index], -1e300, 1e300)
            else:
                steps[index] /= -2
        return best

    def _call(self, x: np.ndarray) -> _Call:
        x = np.clip(np.where(self._is_integer, np.rint(x), x), self._lower, self._upper)
        values = [_direct_values(block, x) for block, _ in self._traces]
        violation = 0.0
        with np.errstate(all="ignore"):
            for (block, _), rows, sizes in zip(self._traces, values, self._sizes, strict=True):
                excess = np.maximum(np.maximum(block.lower - rows, rows - block.upper), 0)
                violation += (excess / np.where(sizes > 0, sizes, 1.0)).sum()
        is_defined = math.isfinite(violation)
        return _Call(
            violation if is_defined else math.inf, values[0][0] if is_defined else math.inf, x, values
        )

    def _compare(self, calls: list[_Call], scattered: int = 0) -> None:
        """The first `scattered` calls are at random points, where a pole stands for a whole region."""
        points = np.array([call.x for call in calls]).T
        for index, (block, expressions) in enumerate(self._traces):
            traced, rounding, is_pole = evaluate_with_rounding(
                expressions._graph, expressions._nodes.tolist(), points
            )
            direct = np.array([call.values[index] for call in calls]).T
            if direct.shape != traced.shape:
                raise UntraceableError(f"the trace of {block.name} has another size than a direct call")
            with np.errstate(all="ignore"):
                slack = _AGREEMENT * np.abs(traced) + rounding + 1e-14 * self._sizes[index][:, None] + 1e-300
                agrees = np.where(np.isfinite(traced), np.abs(direct - traced) <= slack, ~np.isfinite(direct))
            # Where rounding decides whether there is a value, either answer is right.
            agrees |= np.isinf(rounding)
            # One row without a value rules a point out, as does an error in the call, which loses every row.
            is_doubtful = ~np.isfinite(traced) | (rounding > np.abs(traced))
            agrees |= (is_doubtful & ~np.isfinite(direct)).any(axis=0)
            gets_by = is_pole & np.isfinite(direct)
            agrees[:, :scattered] &= ~gets_by[:, :scattered]
            agrees[:, scattered:] |= is_pole[:, scattered:]
            self._poles += itertools.compress(calls, gets_by.any(axis=0))
            for call in itertools.compress(calls, ~agrees.all(axis=0)):
                raise UntraceableError(
                    f"the trace of {block.name} differs from a direct call at x = {_text(call.x)}"
                )


def _rank(call: _Call) -> tuple[float, float]:
    return call.violation, call.objective


def _text(x: np.ndarray) -> str:
    return np.array2string(x, threshold=6)


def _direct_values(block: Block, x: np.ndarray) -> np.ndarray:
    """NaN where the call fails. If the trace has a value there, the black box will meet the error again."""
    try:
        with np.errstate(all="ignore"):
            values = block.values(x)
    except Exception:
        return np.full(block.lower.size, np.nan)
    return values if values.size == block.lower.size else np.full(block.lower.size, np.nan)
