"""Descent on a model with jumps: a smooth solve on the piece of the start, then on the pieces next to it.

A line search cannot find the edge of a piece, where the best point often lies. As a row, the edge is
found like any other limit.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from globalal.answer.pieces import Piece
from globalal.budget import Budget
from globalal.interval.jumps import Jumps
from globalal.lagrangian.local.descent import LocalOutcome
from globalal.model.problem import Problem
from globalal.status import Status, Stop
from globalal.tape.tape import tape_of

_MOST_PIECES, _MOST_PIECES_IF_QUICK = 30, 4
_WORK_PER_PIECE, _WORK_PER_NODE = 1500.0, 3.0
_LEAST_MULTIPLIER = 1e-7
_OVERSHOOT = 1e-6  # in scaled units

Solve = Callable[[Problem, np.ndarray], LocalOutcome]


class _End(NamedTuple):
    piece: Piece
    outcome: LocalOutcome  # with a multiplier for each jump after those of the rows


class PieceWalk:
    """One run, within these bounds. `solve` descends on a problem without jumps."""

    def __init__(
        self,
        problem: Problem,
        jumps: Jumps,
        lower: np.ndarray,
        upper: np.ndarray,
        solve: Solve,
        budget: Budget,
    ) -> None:
        self._problem, self._jumps, self._bounds = problem, jumps, (lower, upper)
        self._solve, self._budget = solve, budget
        self._seen: set[bytes] = set()

    def stay(self, x: np.ndarray, values: np.ndarray) -> LocalOutcome:
        """Descend on one piece, which need not hold `x`."""
        outcome = self._descend(x, values).outcome
        return replace(outcome, multipliers=outcome.multipliers[: self._problem.m])

    def run(self, x: np.ndarray, quick: bool) -> LocalOutcome | None:
        """None if the model is undefined at `x`, so that it lies on no piece."""
        if (values := self._jumps.values(x)) is None:
            return None
        best, most = self._descend(x, values), _MOST_PIECES_IF_QUICK if quick else _MOST_PIECES
        history, starts = list(best.outcome.history), self._across_edges(best)
        while (start := next(starts, None)) is not None and best.outcome.stop != Stop.DIVERGING:
            if (beyond := self._jumps.values(start)) is None or beyond.tobytes() in self._seen:
                continue
            if len(self._seen) >= most or self._budget.exhausted():
                best = best._replace(outcome=_in_doubt(best.outcome, self._budget))
                break
            end = self._descend(start, beyond)
            history += end.outcome.history
            if _is_better(end.outcome, best.outcome):
                best, starts = end, self._across_edges(end)
        history = [replace(entry, iteration=number) for number, entry in enumerate(history, 1)]
        return replace(best.outcome, multipliers=best.outcome.multipliers[: self._problem.m], history=history)

    def _descend(self, x: np.ndarray, values: np.ndarray) -> _End:
        self._seen.add((values + 0.0).tobytes())
        self._budget.spend(_WORK_PER_PIECE + _WORK_PER_NODE * len(self._problem.op))
        piece = Piece(self._problem, values, x, *self._bounds)
        outcome = self._solve(piece.problem, x)
        if not outcome.is_feasible or outcome.stop == Stop.DIVERGING:
            return _End(piece, outcome)
        if (landed := piece.landed(outcome.x)) is None:
            return _End(piece, replace(outcome, status=Status.UNKNOWN, stop=Stop.STALLED))
        return _End(piece, replace(outcome, x=landed))

    def _across_edges(self, end: _End) -> Iterator[np.ndarray]:
        """Points just past the edges that hold the descent back, or that may mend a violated row."""
        problem, outcome, m = end.piece.problem, end.outcome, self._problem.m
        x, tape = outcome.x, tape_of(problem)
        if not tape.has_jacobian or not math.isfinite(outcome.violation):
            return
        rows, (row, column, slopes) = tape.values(x)[1], tape.jacobian_entries(x)
        slopes = np.where(np.isfinite(slopes) & (problem.lower < problem.upper)[column], slopes, 0.0)
        norms = np.sqrt(np.bincount(row, slopes**2, problem.m))[m:]
        # The distance to the lower end of each operand's cell, and then to the upper.
        with np.errstate(all="ignore"):
            distances = np.abs(np.array(self._jumps.cells(end.piece.values)) - rows[m:]) / norms
        if outcome.is_feasible:
            pulls = np.abs(outcome.multipliers[m:]) * norms
            ranks = np.where((distances <= _OVERSHOOT) & (pulls > _LEAST_MULTIPLIER), -pulls, np.inf)
        else:
            yield x
            is_violated = ~(np.abs(rows - rows.clip(problem.row_lower, problem.row_upper)) <= _OVERSHOOT)
            ranks = np.where(self._lies_under(problem.rows[is_violated]), distances, np.inf)
        for place in np.argsort(ranks, axis=None, kind="stable")[: np.count_nonzero(ranks < np.inf)]:
            is_upper, jump = divmod(int(place), len(norms))
            direction = np.bincount(column, slopes * (row == m + jump), len(x)) / norms[jump]
            length = 1.001 * distances[is_upper, jump] + _OVERSHOOT
            yield (x + (length if is_upper else -length) * direction).clip(*self._bounds)

    def _lies_under(self, roots: np.ndarray) -> np.ndarray:
        problem, is_used = self._problem, np.zeros(len(self._problem.op), bool)
        users = np.repeat(np.arange(len(is_used)), np.diff(problem.first))
        while len(roots):
            is_new = np.zeros_like(is_used)
            is_new[roots] = is_used[roots] = True
            roots = problem.operands[is_new[users] & ~is_used[problem.operands]]
        return is_used[self._jumps.nodes]


def _is_better(outcome: LocalOutcome, other: LocalOutcome) -> bool:
    if outcome.is_feasible != other.is_feasible:
        return outcome.is_feasible
    value, before = (each.objective if each.is_feasible else each.violation for each in (outcome, other))
    return value < before - 1e-10 * max(1.0, abs(value))


def _in_doubt(outcome: LocalOutcome, budget: Budget) -> LocalOutcome:
    """What is left of an outcome when some piece next to it has not been tried."""
    status = Status.FEASIBLE if outcome.is_feasible else Status.UNKNOWN
    return replace(outcome, status=status, stop=budget.clock.reason() if budget.exhausted() else Stop.STALLED)
