"""A trial is a move and the descent that follows it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from globalal.box import merit
from globalal.box.gencan import BoxStop
from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.lagrangian.search.moves import MOVES, Leap, Move, Space, in_opposite_pairs
from globalal.lagrangian.search.multistart import BoxDescent, End
from globalal.lagrangian.starts import random_points

# A move's reach settles where about one trial in three falls back into the same basin.
_FIRST_REACH, _WIDENING, _NARROWING, _REACHES = 0.1, 1.06, 0.97, (1e-8, 1.0)
_SHARE_FOR_ALL_MOVES, _MEMORY = 0.25, 0.995
_WORK_PER_MOVE, _WORK_PER_POINT_SCREENED = 120, 2
_SHARE_IN_PAIRS, _SHARE_TIGHTENED = 0.35, 0.3  # of the random starts
_TIGHTENINGS = (0.015, 0.2)  # of a variable's size


class Trial(NamedTuple):
    origin: np.ndarray | None  # None for a random point
    move: int | None = None
    reach: float = 0.0


class Repertoire:
    """Chooses the moves, and favours those that have lately gained the most for their work."""

    def __init__(self, space: Space) -> None:
        self._suited = [index for index, move in enumerate(MOVES) if move.suits(space)]
        self._reaches = [_FIRST_REACH] * len(MOVES)
        self._gains, self._work = np.zeros(len(MOVES)), np.zeros(len(MOVES))

    def trials(self, origins: Sequence[np.ndarray | None], random: np.random.Generator) -> list[Trial]:
        if not self._suited:
            return [Trial(None)] * len(origins)
        self._gains *= _MEMORY
        self._work *= _MEMORY
        gains, work = self._gains[self._suited] + 1.0, self._work[self._suited]
        rates = gains / (work + work.sum() / gains.sum() + 1.0)
        shares = _SHARE_FOR_ALL_MOVES / len(rates) + (1 - _SHARE_FOR_ALL_MOVES) * rates / rates.sum()
        moves = random.choice(self._suited, len(origins), p=shares).tolist()
        return [
            Trial(None) if x is None else Trial(x, move, self._reaches[move])
            for x, move in zip(origins, moves, strict=True)
        ]

    def learn(self, move: int, has_left: bool, gain: float, work: float) -> None:
        reach = self._reaches[move] * (_NARROWING if has_left else _WIDENING)
        self._reaches[move] = min(max(reach, _REACHES[0]), _REACHES[1])
        self._gains[move] += gain
        self._work[move] += work


def descend_after(
    descent: BoxDescent,
    space: Space,
    trials: Sequence[Trial],
    seed: np.random.SeedSequence,
    numbers: range,
    budget: Budget,
) -> list[End]:
    """A job for the workers."""
    starts = [start_of(trials[number], descent, space, seed, number, budget) for number in numbers]
    ends = descent.from_points(np.array([x for x, _ in starts]), budget, numbers)
    budget.spend(sum(work for _, work in starts))
    return [end._replace(work=end.work + work) for end, (_, work) in zip(ends, starts, strict=True)]


def start_of(
    trial: Trial, descent: BoxDescent, space: Space, seed: np.random.SeedSequence, number: int, budget: Budget
) -> tuple[np.ndarray, int]:
    """Where the trial's descent begins, and the work of finding that."""
    random = np.random.default_rng(
        np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, number, 0))
    )
    if trial.origin is None:
        [x] = random_points(space.lower, space.upper, descent.anchor, seed, range(number, number + 1))
        work = 0
        is_paired = len(space.parts) > 0 and random.random() < _SHARE_IN_PAIRS
        x = in_opposite_pairs(x, space) if is_paired else x
        tightens = space.has_inequalities and (is_paired or random.random() < _SHARE_TIGHTENED)
    elif trial.move is None:
        return trial.origin, 0
    else:
        x, work = _moved(MOVES[trial.move], trial, descent.subproblem, space, random, budget)
        tightens = MOVES[trial.move].tightens
    if not tightens:
        return x, work
    end = _descend_tightened(x, descent, space, random, Budget(budget.clock, budget.remaining()))
    return (end.x if end.stop != BoxStop.UNBOUNDED else x), work + end.work


def _moved(
    move: Move,
    trial: Trial,
    subproblem: Subproblem,
    space: Space,
    random: np.random.Generator,
    budget: Budget,
) -> tuple[np.ndarray, int]:
    work, is_late, count = subproblem.workspace(), budget.clock.flag, 0

    def values(points: np.ndarray) -> np.ndarray:
        nonlocal count
        count += len(points)
        inside = np.minimum(np.maximum(points, space.lower), space.upper)
        return np.array([np.inf if is_late[0] else merit.value_at(work, x) for x in inside])

    assert trial.origin is not None
    x = move.propose(Leap(trial.origin, space, trial.reach, random, values))
    subproblem.tape.raise_pending()
    spent = _WORK_PER_MOVE + _WORK_PER_POINT_SCREENED * count + int(work.spent)
    return np.minimum(np.maximum(x, space.lower), space.upper), spent


def _descend_tightened(
    x: np.ndarray, descent: BoxDescent, space: Space, random: np.random.Generator, budget: Budget
) -> End:
    """With tighter inequalities more of them are felt at once, which smooths shallow minima away."""
    subproblem = descent.subproblem
    # A scaled row rises by about 1 for each unit that a variable moves.
    shift = np.median(space.sizes(x)) * np.exp(random.uniform(*np.log(_TIGHTENINGS)))
    tightened = replace(subproblem, multipliers=~subproblem.sides.equality * subproblem.rho * shift)
    rough = replace(descent, subproblem=tightened, tolerance=subproblem.rho * shift**2, iterations=100)
    return rough.from_points(x, budget)[0]
