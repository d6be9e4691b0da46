"""Independent walks over the local minimizers of one subproblem.

A walk begins at a random point, takes each move that leads to a lower minimizer, and ends when none has for
long. This is Leary's monotonic basin hopping, from "Global optimization on funneling landscapes".
"""

import bisect
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from globalal.box.gencan import BoxStop
from globalal.budget import Budget
from globalal.lagrangian.search.moves import Space
from globalal.lagrangian.search.multistart import BoxDescent, End
from globalal.lagrangian.search.trials import Repertoire, Trial, descend_after
from globalal.lagrangian.search.waves import Waves

# A round's size is fixed, so that the answer does not depend on the number of workers.
_WALKS, _TRIALS_EACH = 6, 6
# Trials in a row that may fail. A walk may also fail for as long as it took to get where it is.
_LEAST_PATIENCE, _PATIENCE_PER_PART, _MOST_PATIENCE = 18, 4, 300
_PATIENCE_OF_THE_LEADER = (3, 6)  # as a factor, with an objective and without
_LEAST_GAIN = 10  # tolerances


@dataclass(eq=False)
class Basin:
    """A local minimizer. They are told apart by value, so that copies under a symmetry count once."""

    value: float
    x: np.ndarray
    objective: float | None = None  # where the local solver went from here; infinite if that is infeasible


@dataclass(eq=False)
class _Walk:
    basin: Basin | None = None
    x: np.ndarray | None = None  # its own copy of the basin
    trials: int = 0
    failures: int = 0  # since the last gain


class Round(NamedTuple):
    ends: list[End]
    new_basins: list[Basin]
    finished: list[Basin | None]  # where walks came to their end; None for one that never found a minimizer


class Population:
    """The first walk begins at `x`. No walk learns of another's points, so each is evidence by itself.

    The leader is the walk that found the lowest basin. It tries harder, and the others end on arriving there.
    """

    def __init__(
        self,
        descent: BoxDescent,
        space: Space,
        x: np.ndarray,
        seed: np.random.SeedSequence,
        waves: Waves[End],
    ) -> None:
        self._descent, self._space, self._seeds, self._waves = descent, space, seed, waves
        self._random = np.random.default_rng(seed.spawn(1)[0])
        self._repertoire = Repertoire(space)
        self._walks = [_Walk(x=x)] + [_Walk() for _ in range(_WALKS - 1)]
        parts = len(space.parts) or len(space.free)
        self._patience = min(_LEAST_PATIENCE + _PATIENCE_PER_PART * parts, _MOST_PATIENCE)
        self._leaders_patience = _PATIENCE_OF_THE_LEADER[descent.subproblem.objective_weight == 0]
        self.basins: list[Basin] = []  # lowest first
        self._values: list[float] = []
        self._leader: _Walk | None = None
        self._lowest = math.inf  # that a leader has reached

    @property
    def is_descending(self) -> bool:
        """Whether the lowest basin may still be only a step on the way."""
        return self._leader in self._walks

    @property
    def under_way(self) -> list[Basin]:
        return [walk.basin for walk in self._walks if walk.basin]

    def advance(self, tolerance: float, budget: Budget, only_leader: bool = False) -> Round:
        """One round of trials. Values that differ by less than `tolerance` count as equal."""
        leaders = [walk for walk in self._walks if walk is self._leader]
        # In turns, so that each walk gets its share of a round that the budget cuts short.
        walks = (leaders * _WALKS if leaders and only_leader else self._walks + leaders) * _TRIALS_EACH
        trials = self._repertoire.trials([walk.x for walk in walks], self._random)
        if not self.basins:
            trials[0] = Trial(walks[0].x)
        descent = replace(self._descent, tolerance=tolerance)
        job = partial(descend_after, descent, self._space, trials, self._seeds.spawn(1)[0])
        ends = self._waves.run(job, len(trials), budget)

        new_basins: list[Basin] = []
        before, margin = {walk: (walk.basin, walk.failures) for walk in walks}, _LEAST_GAIN * tolerance
        for end in ends:
            walk, move = walks[end.number], trials[end.number].move
            basin, (origin, failures) = self._basin_of(end, tolerance, new_basins), before[walk]
            if origin is not None and move is not None:
                change = basin.value - origin.value if basin else math.inf
                # A gain counts for more where gains have become rare.
                gain = (change < -margin) * (1 + failures / 8)
                self._repertoire.learn(move, abs(change) > margin, gain, end.work)
            self._step(walk, basin, end.x, margin)
        finished = [walk for walk in self._walks if self._is_finished(walk, margin)]
        self._walks = [_Walk() if walk in finished else walk for walk in self._walks]
        return Round(ends, new_basins, [walk.basin for walk in finished])

    def _basin_of(self, end: End, tolerance: float, new_basins: list[Basin]) -> Basin | None:
        if end.stop not in (BoxStop.CONVERGED, BoxStop.STALLED, BoxStop.ITERATION_LIMIT):
            return None
        place = bisect.bisect_left(self._values, end.value - tolerance)
        if place == len(self._values) or self._values[place] > end.value + tolerance:
            self._values.insert(place, end.value)
            self.basins.insert(place, Basin(end.value, end.x.copy()))
            new_basins.append(self.basins[place])
        return self.basins[place]

    def _step(self, walk: _Walk, basin: Basin | None, x: np.ndarray, margin: float) -> None:
        walk.trials, walk.failures = walk.trials + 1, walk.failures + 1
        value = walk.basin.value if walk.basin else math.inf
        if basin is None or basin.value > value:
            return
        # Even for the same basin, since another copy of it has other neighbours.
        walk.basin, walk.x = basin, x
        if basin.value < value - margin:
            walk.failures = 0
        if basin.value < self._lowest - margin:
            self._leader, self._lowest = walk, basin.value

    def _is_finished(self, walk: _Walk, margin: float) -> bool:
        if walk.basin is None:
            return walk.failures >= _TRIALS_EACH
        patience = max(self._patience, walk.trials - walk.failures)
        if walk is self._leader:
            return walk.failures >= self._leaders_patience * patience
        return walk.failures >= patience or walk.basin.value <= self._lowest + margin
