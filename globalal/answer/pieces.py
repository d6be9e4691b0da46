"""Points of a model with jumps: how to keep one on its piece, and what to say of one next to a jump."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from globalal.answer.restoration import restorations
from globalal.interval.jumps import Jumps, jumps_of
from globalal.interval.ranges import enclose_nodes
from globalal.model.discrete import discrete_of
from globalal.model.evaluation import evaluate
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.tape.tape import tape_of

# How far inside its cell an operand is kept, at the end that belongs to it and at the one that does not.
# Each pair is tried if the one before fails. They are moves of the scaled variables.
_MARGINS = ((0.0, 1e-9), (1e-14, 1e-9), (1e-11, 1e-9), (1e-8, 1e-7))
_GRIDS = 2.0 ** np.arange(-50, -42)
_NEAR = 3e-7
_MOST_JUMPS_EXAMINED = 50
_SHORT_DIGITS, _PLACEMENT, _LAST_BITS = 8, 1e-11, 1e-15


def operand_ranges(jumps: Jumps, held: Problem, x: np.ndarray, share: float) -> np.ndarray:
    """Where the operands can be when each continuous variable moves by this share of its size."""
    reach = share * np.maximum(np.abs(x), 1.0) * ((held.lower < held.upper) & ~discrete_of(held).mask)
    return enclose_nodes(held, x - reach, x + reach)[0][jumps.operands]


def is_clear_of_jumps(problem: Problem, x: np.ndarray, values: np.ndarray, share: float) -> bool:
    """Whether a move by `share` leaves true each strict condition that holds.

    Otherwise the point may owe its branch to a violation, as 4 - 1e-16 does with the row x >= 4.
    """
    jumps = jumps_of(problem)
    assert jumps is not None
    held = jumps.held(values)
    highs, resting = (operand_ranges(jumps, held, x, each)[:, 1] for each in (share, 0.0))
    return bool(((highs < jumps.cells(values)[1]) | (highs == resting)).all())


def tidied(problem: Problem, x: np.ndarray, share: float) -> np.ndarray:
    """The point on round numbers that are this near, since those are where users' conditions turn."""
    scaling = scaling_of(problem)
    short = [float(f"{each:.{_SHORT_DIGITS}g}") for each in scaling.user_point(x).tolist()]
    rounded = np.where(np.abs(x) <= _LAST_BITS, 0.0, scaling.scaled_point(np.array(short)))
    return np.where(np.abs(rounded - x) <= np.maximum(share * np.abs(x), _LAST_BITS), rounded, x)


class Piece:
    """The points at which the jumps have these values. `problem` has rows that keep the operands there."""

    def __init__(self, model: Problem, values: np.ndarray, x: np.ndarray, lower: Any, upper: Any) -> None:
        jumps = jumps_of(model)
        assert jumps is not None
        self._model, self._jumps, self.values = model, jumps, values
        self._held = replace(jumps.held(values), lower=lower, upper=upper)
        self.problem = self._with_margins(x, *_MARGINS[0])

    def _with_margins(self, x: np.ndarray, at_lower: float, at_upper: float) -> Problem:
        held, jumps, scaling = self._held, self._jumps, scaling_of(self._model)
        with np.errstate(all="ignore"):
            wide, narrow = (np.diff(operand_ranges(jumps, held, x, each))[:, 0] for each in (_NEAR, 0.0))
            sizes = np.nan_to_num((wide - narrow) / (2 * _NEAR), nan=1.0, posinf=1.0)
        lower, upper = jumps.cells(self.values)
        lower, upper = lower + np.minimum(at_lower * sizes, 0.1), upper - np.minimum(at_upper * sizes, 0.1)
        return replace(
            held,
            rows=np.append(held.rows, jumps.operands),
            row_lower=np.append(held.row_lower, lower),
            row_upper=np.append(held.row_upper, upper),
            row_names=held.row_names + ("",) * len(lower),
            scaling=replace(
                scaling, constraints=np.append(scaling.constraints, np.zeros(len(lower), np.int64))
            ),
        )

    def landed(self, x: np.ndarray) -> np.ndarray | None:
        """A point next to `x` that lies on the piece exactly; if possible, in rounded arithmetic too."""
        exact = None
        for point in self._candidates(x):
            if (values := self._jumps.values(point)) is not None and (values == self.values).all():
                if self._is_plain(point):
                    return point
                exact = point if exact is None else exact
        return exact

    def _candidates(self, x: np.ndarray) -> Iterator[np.ndarray]:
        nearest = None
        for index, margins in enumerate(_MARGINS):
            problem = self._with_margins(x, *margins) if index else self.problem
            if (point := next(restorations(problem, self._tidied(x, _PLACEMENT)), None)) is None:
                yield x
                return
            if ((rounded := self._tidied(point, _LAST_BITS)) != point).any():
                yield rounded
            yield point
            nearest = point if nearest is None else nearest
        # No margin helps with a condition such as x + y == 2. With fewer digits, the sum may be exact.
        for grid in _GRIDS:
            yield (np.rint(nearest / grid) * grid).clip(self._held.lower, self._held.upper)

    def _tidied(self, x: np.ndarray, share: float) -> np.ndarray:
        return tidied(self._model, x, share).clip(self._held.lower, self._held.upper)

    def _is_plain(self, x: np.ndarray) -> bool:
        """Whether the tape, and the user's own NumPy code, take the branches that exact arithmetic does."""
        ranges = self._jumps.ranges(x)
        if (ranges[:, 0] == ranges[:, 1]).all():
            return True
        (value, rows), (on_piece, more) = (tape_of(each).values(x) for each in (self._model, self.problem))
        if not np.allclose(np.append(rows, value), np.append(more[: len(rows)], on_piece), 1e-9, 1e-9):
            return False
        graph: Any = self._model
        return np.array_equal(evaluate(graph, self._jumps.nodes.tolist(), x), self.values)


def jump_note(problem: Any, x: np.ndarray) -> str:
    """A sentence for the user if a tiny move of the point would make a jump that matters."""
    if (jumps := jumps_of(problem)) is None or (values := jumps.values(x)) is None:
        return ""
    held, (lower, upper) = jumps.held(values), jumps.cells(values)
    (low, high), resting = operand_ranges(jumps, held, x, _NEAR).T, operand_ranges(jumps, held, x, 0.0)
    here = _values(held, x)
    for rise, is_near in (
        (1, (high >= upper) & (high > resting[:, 1])),
        (-1, (low < lower) & (low < resting[:, 0])),
    ):
        for index in np.flatnonzero(is_near)[:_MOST_JUMPS_EXAMINED]:
            # The same comparison may stand in the model several times.
            is_twin = is_near & (resting == resting[index]).all(axis=1) & (values == values[index])
            beyond = _values(jumps.held(values + rise * is_twin), x)
            change, least = beyond - here, 1e-5 * np.maximum(np.abs(here), 1.0)
            if rise > 0 and (not change[-1] <= least[-1] or not (change[:-1] <= least[:-1]).all()):
                return (
                    "The point lies just beside a jump, on the side that leaves the jump itself out. So the "
                    "best value may only be approached, with no point that attains it."
                )
            if not abs(change[-1]) <= least[-1]:
                return (
                    "The point sits at a jump of the objective, so rounding it may change the branch taken."
                )
    return ""


def _values(held: Problem, x: np.ndarray) -> np.ndarray:
    """The violation of each row, and then the minimized objective."""
    with np.errstate(all="ignore"):
        middles = enclose_nodes(held, x, x)[0].mean(axis=1)
        rows = middles[held.rows]
        return np.append(
            np.abs(rows - rows.clip(held.row_lower, held.row_upper)), held.sign * middles[held.objective]
        )
