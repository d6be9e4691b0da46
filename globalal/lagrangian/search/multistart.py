"""The default oracle: a local solver for the box, run from many random points."""

from dataclasses import dataclass, replace
from functools import partial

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


@dataclass(frozen=True)
class _Descent:
    """What a worker needs in order to run any of the starts."""

    subproblem: Subproblem
    tolerance: float
    solver: str
    gap_rule: bool
    iterations: int = _ITERATIONS

    def from_points(self, points: np.ndarray, budget: Budget) -> list[tuple[float, int, np.ndarray]]:
        solve = partial(box_solver(self.solver), gap_rule=self.gap_rule, max_iterations=self.iterations)
        ends = solve(self.subproblem, points, self.tolerance, budget)
        return list(zip(ends.value.tolist(), ends.stop.tolist(), ends.x, strict=True))

    def from_random(
        self, anchor: np.ndarray, seed: np.random.SeedSequence, numbers: range, budget: Budget
    ) -> list[tuple[float, int, np.ndarray]]:
        points = random_points(self.subproblem.lower, self.subproblem.upper, anchor, seed, numbers)
        return self.from_points(points, budget)


class Multistart(Oracle):
    """Takes the best of the local minimizers that it meets for the global one."""

    def __init__(self, options: Options, anchor: np.ndarray, holds_gil: bool = False) -> None:
        self._options = options
        self._anchor = anchor
        self._waves: Waves[tuple[float, int, np.ndarray]] = Waves(options.n_jobs, holds_gil)

    def minimize(self, query: OracleQuery) -> OracleAnswer:
        options, budget = self._options, query.budget or Budget(query.clock)
        descent = _Descent(
            query.subproblem, query.tolerance, options.inner_solver, options.inner_tolerance == "gap"
        )
        ends = descent.from_points(np.array(query.points), budget) if len(query.points) else []
        ends += self._waves.run(partial(descent.from_random, self._anchor, query.seed), query.starts, budget)
        if not ends:
            return OracleAnswer(self._anchor, finished=False)
        ends.sort(key=lambda end: end[0])
        if ends[0][1] == BoxStop.ITERATION_LIMIT:
            [further] = replace(descent, iterations=_ITERATIONS_OF_THE_BEST).from_points(ends[0][2], budget)
            ends[0] = min(further, ends[0], key=lambda end: end[0])
        _, stop, best = ends[0]
        finished = stop in (BoxStop.CONVERGED, BoxStop.STALLED) and not _at_pole(query.subproblem, best)
        return OracleAnswer(best, finished=finished and not budget.exhausted(), runners_up=_distinct(ends))


def _at_pole(subproblem: Subproblem, x: np.ndarray) -> bool:
    """A run on its way down a pole ends when the doubles give out, as if at a minimizer."""
    inside = (subproblem.lower < x) & (x < subproblem.upper)
    # There the slope is absurd, or the step to the next double changes the value by a good part.
    size = max(subproblem.objective_weight or 1.0, abs(subproblem.value(x)))
    with np.errstate(over="ignore"):
        limit = np.minimum(_POLE_SLOPE, _POLE_SHARE * size / np.spacing(np.abs(x)))
    return not (np.abs(subproblem.gradient(x)) < limit)[inside].all()


def _distinct(ends: list[tuple[float, int, np.ndarray]]) -> list[np.ndarray]:
    """The points after the first whose values differ. Copies of one point under a symmetry count once."""
    points, last = [], ends[0][0]
    for value, stop, x in ends[1:]:
        if stop != BoxStop.UNBOUNDED and np.inf > value > last + _SAME_VALUE * (1 + abs(value)):
            points.append(x)
            last = value
    return points[:_RUNNERS_UP]
