"""The paper's oracle: a local solver for the box, run from many random points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from globalal.box.gencan import BoxStop
from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.lagrangian.inner import box_solver
from globalal.lagrangian.oracle import Oracle, OracleAnswer, OracleQuery
from globalal.lagrangian.search.waves import Waves
from globalal.lagrangian.starts import random_points
from globalal.options import Options

_RUNNERS_UP = 8
_SAME_VALUE = 1e-6
_POLE_SLOPE, _POLE_SHARE = 1e60, 1e-3
# A start that needs more iterations than this goes on only if it is the best.
_ITERATIONS, _ITERATIONS_OF_THE_BEST = 300, 3000


class End(NamedTuple):
    """Where a descent ended."""

    value: float
    stop: int
    x: np.ndarray
    work: int
    number: int  # of its start


@dataclass(frozen=True)
class BoxDescent:
    """What a worker needs in order to run any of the starts."""

    subproblem: Subproblem
    tolerance: float
    solver: str
    anchor: np.ndarray
    iterations: int = _ITERATIONS

    def from_points(self, points: np.ndarray, budget: Budget, numbers: range | None = None) -> list[End]:
        solve = partial(box_solver(self.solver), gap_rule=True, max_iterations=self.iterations)
        ends = solve(self.subproblem, points, self.tolerance, budget)
        columns = ends.value.tolist(), ends.stop.tolist(), ends.x, ends.work.tolist()
        return list(map(End, *columns, numbers or range(len(ends.x))))

    def from_random(self, seed: np.random.SeedSequence, numbers: range, budget: Budget) -> list[End]:
        points = random_points(self.subproblem.lower, self.subproblem.upper, self.anchor, seed, numbers)
        return self.from_points(points, budget, numbers)


@dataclass(frozen=True, eq=False)
class CountedAnswer(OracleAnswer):
    starts: int = 0
    ends: Sequence[End] = ()  # of the random starts


class Multistart(Oracle):
    """Takes the best of the local minimizers that it meets for the global one."""

    def __init__(self, options: Options, anchor: np.ndarray, waves: Waves[End] | None = None) -> None:
        self._options, self._anchor = options, anchor
        self._waves: Waves[End] = waves or Waves(options.n_jobs)

    def minimize(self, query: OracleQuery) -> CountedAnswer:
        budget = query.budget or Budget(query.clock)
        descent = BoxDescent(query.subproblem, query.tolerance, self._options.inner_solver, self._anchor)
        given = descent.from_points(np.array(query.points), budget) if len(query.points) else []
        drawn = self._waves.run(partial(descent.from_random, query.seed), query.starts, budget)
        if not (ends := sorted(given + drawn, key=lambda end: end.value)):
            return CountedAnswer(self._anchor, finished=False)
        if ends[0].stop == BoxStop.ITERATION_LIMIT:
            [further] = replace(descent, iterations=_ITERATIONS_OF_THE_BEST).from_points(ends[0].x, budget)
            ends[0] = min(further, ends[0], key=lambda end: end.value)
        best = ends[0]
        finished = best.stop in (BoxStop.CONVERGED, BoxStop.STALLED) and not _at_pole(
            query.subproblem, best.x
        )
        return CountedAnswer(
            best.x,
            finished=finished and not budget.exhausted(),
            runners_up=_distinct(ends),
            starts=len(drawn),
            ends=drawn,
        )


def _at_pole(subproblem: Subproblem, x: np.ndarray) -> bool:
    """A run on its way down a pole ends when the doubles give out, as if at a minimizer."""
    inside = (subproblem.lower < x) & (x < subproblem.upper)
    # There the slope is absurd, or the step to the next double changes the value by a good part.
    size = max(subproblem.objective_weight or 1.0, abs(subproblem.value(x)))
    with np.errstate(over="ignore"):
        limit = np.minimum(_POLE_SLOPE, _POLE_SHARE * size / np.spacing(np.abs(x)))
    return not (np.abs(subproblem.gradient(x)) < limit)[inside].all()


def _distinct(ends: list[End]) -> list[np.ndarray]:
    """The points after the first whose values differ. Copies of one point under a symmetry count once."""
    points, last = [], ends[0].value
    for end in ends[1:]:
        if end.stop != BoxStop.UNBOUNDED and np.inf > end.value > last + _SAME_VALUE * (1 + abs(end.value)):
            points.append(end.x)
            last = end.value
    return points[:_RUNNERS_UP]
