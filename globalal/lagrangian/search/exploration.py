"""The part of the search that learns: walks among the minimizers of a mild subproblem, and their polishing.

The outer loop's own subproblems suit walks badly. They are stiff, and their multipliers favour one labelling
of a symmetric model. With no multipliers L is at most f at a feasible point, so only a minimizer that lies
below the best objective can lead to a better point.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.box.gencan import BoxStop
from globalal.budget import Budget
from globalal.lagrangian.first_subproblem import first_subproblem, with_like_rows_level
from globalal.lagrangian.search.evidence import MOST_WALKS, SAME_MINIMUM, Evidence
from globalal.lagrangian.search.moves import Space
from globalal.lagrangian.search.multistart import BoxDescent, End
from globalal.lagrangian.search.polish import Polisher
from globalal.lagrangian.search.population import Basin, Population, Round
from globalal.lagrangian.search.waves import Waves
from globalal.lagrangian.starts import first_point
from globalal.options import Options

_POLISHING_SHARE, _POLISHED_AT_ONCE = 0.3, 6
_FIRST_RHO, _RHO_GROWTH, _LARGEST_RHO = 10.0, 10.0, 1e8
# The penalty is too mild if this many walks, and more for each hit, end below the best point to no avail.
_FALSE_LEADS, _FALSE_LEADS_PER_HIT = 6, 3
_VIOLATION_RESOLUTION, _LEAST_VIOLATION = 1e-4, 1e-13
_NEARLY_FEASIBLE = 1e-3


class Exploration:
    """Offers what it finds to `best`. Each `run` goes on where the last one stopped."""

    def __init__(
        self, problem: Any, options: Options, best: Incumbent, polisher: Polisher, waves: Waves[End]
    ) -> None:
        self._problem, self._best, self._polisher, self._waves = problem, best, polisher, waves
        self._options = replace(options, penalty="phr", split_equalities=False)
        self._space, self._seeds = Space.of(problem), np.random.SeedSequence([options.seed, 1])
        self._starts, self._order = 0, count()
        self._begin(_FIRST_RHO)

    @property
    def evidence(self) -> Evidence:
        level = self._level() + self._resolution()
        reached = [self._end_of(basin) for basin in (*self._finished, *self._population.under_way)]
        hits = sum(value <= level < math.inf for value in reached)
        minima = max(self._earlier_minima, len(self._population.basins))
        fruitless = len(self._finished) - self._last_gain
        return Evidence(self._has_objective, self._starts, minima, hits, 0, len(reached), fruitless)

    @property
    def is_settled(self) -> bool:
        is_current = self._has_objective == self._best.feasible
        return is_current and not self._population.is_descending and self.evidence.is_convincing

    @property
    def is_in_vain(self) -> bool:
        """Whether so many walks have missed the best point that more would hardly reach it."""
        is_current = self._has_objective == self._best.feasible
        return is_current and len(self._finished) - self._last_gain >= MOST_WALKS

    def run(self, budget: Budget, is_done: Callable[[], bool] = lambda: False) -> None:
        """Walk until the best point is settled. `is_done` is asked before each round."""
        while not (is_done() or budget.exhausted() or self.is_settled or self.is_in_vain):
            if self._has_objective != self._best.feasible:
                self._begin(_FIRST_RHO)
            self._advance(budget)
            if self._has_diverged:
                return

    def _begin(self, rho: float, keeps_evidence: bool = False) -> None:
        problem, best, options = self._problem, self._best, replace(self._options, initial_rho=rho)
        anchor = first_point(problem.lower, problem.upper, problem.start)
        x = best.point.x if best.point else anchor
        subproblem = with_like_rows_level(first_subproblem(problem, options, x, best.feasible), problem)
        descent = BoxDescent(subproblem, 0.0, options.inner_solver, anchor)
        self._earlier_minima = self.evidence.minima if keeps_evidence else 0
        self._population = Population(descent, self._space, x, self._seeds.spawn(1)[0], self._waves)
        self._rho, self._has_objective, self._weight = rho, best.feasible, subproblem.objective_weight or 1.0
        self._waiting: list[tuple[float, int, Basin]] = []
        self._credit, self._has_diverged = 0.0, False
        if not keeps_evidence:
            self._finished: list[Basin | None] = []
            self._last_gain, self._last_level = 0, math.inf
        self._first_walk = len(self._finished)

    def _advance(self, budget: Budget) -> None:
        before, tolerance = budget.spent, SAME_MINIMUM * self._weight * self._resolution()
        is_first = not self._population.basins
        latest = self._population.advance(tolerance, budget, only_leader=self.evidence.is_convincing)
        self._starts += len(latest.ends)
        self._credit += _POLISHING_SHARE * (budget.spent - before)
        self._polish(latest, budget)
        may_stiffen = self._problem.m and self._has_objective and self._rho < _LARGEST_RHO
        is_blurred = may_stiffen and is_first and self._is_blurred(latest)
        if not is_blurred:
            self._finished += latest.finished
        if self._level() < self._last_level - self._resolution():
            self._last_gain, self._last_level = len(self._finished), self._level()
        if is_blurred or (may_stiffen and self._misleads()):
            self._begin(_RHO_GROWTH * self._rho, keeps_evidence=True)

    def _polish(self, latest: Round, budget: Budget) -> None:
        """The lowest basin and the ends of walks, and the most promising others while the credit lasts."""
        basins, best, before = self._population.basins, self._best, budget.spent
        due = [basin for basin in basins[:1] if basin in latest.new_basins]
        if self._has_objective and self._problem.m:
            level, margin = self._weight * best.value, self._weight * self._resolution()
            due += [basin for basin in latest.finished if basin and basin.value <= level + margin]
            for basin in latest.new_basins:
                if basin.value < level - margin:
                    heapq.heappush(self._waiting, (basin.value, next(self._order), basin))
            while self._credit > 0 and len(due) < _POLISHED_AT_ONCE and self._waiting:
                if (basin := heapq.heappop(self._waiting)[2]).value < level - margin:
                    due.append(basin)
        elif self._has_objective:
            for basin in latest.new_basins:
                basin.objective = basin.value / self._weight
        due = [basin for basin in dict.fromkeys(due) if basin.objective is None or not self._problem.m]
        point = best.point
        for basin in due:
            best.offer(basin.x)
        # Polishing is in vain while the violation is far from zero, and costs as much as many descents.
        if self._has_objective or (due and due[0].value < _NEARLY_FEASIBLE):
            objectives = self._polisher.from_points([basin.x for basin in due], budget)
            for basin, objective in zip(due, objectives, strict=True):
                basin.objective = objective if basin.objective is None else min(basin.objective, objective)
        for end in latest.ends:
            if end.stop == BoxStop.UNBOUNDED:
                best.offer(end.x)
        self._has_diverged = best.point is not point and best.diverging
        self._credit -= budget.spent - before

    def _is_blurred(self, first: Round) -> bool:
        """Whether most random starts end below the best point, so that the penalty tells too little."""
        level = self._weight * (self._level() - self._resolution())
        return 2 * sum(end.value < level for end in first.ends) > len(first.ends)

    def _misleads(self) -> bool:
        level, margin = self._level(), self._resolution()
        below = [
            basin
            for basin in self._finished[self._first_walk :]
            if basin and basin.value <= self._weight * (level + margin)
        ]
        hits = sum(self._end_of(basin) <= level + margin for basin in below)
        return len(below) - hits >= _FALSE_LEADS + _FALSE_LEADS_PER_HIT * hits

    def _level(self) -> float:
        """The best objective, or while no point is feasible, the least penalty."""
        if self._has_objective:
            return self._best.value
        return self._population.basins[0].value if self._population.basins else math.inf

    def _resolution(self) -> float:
        if self._has_objective:
            return self._best.gap.resolution(self._best.value)
        basins = self._population.basins
        return max(_VIOLATION_RESOLUTION * basins[0].value if basins else 0.0, _LEAST_VIOLATION)

    def _end_of(self, basin: Basin | None) -> float:
        """What a walk that ended in this basin has reached, to compare with `_level`."""
        if basin is None or not self._has_objective:
            return basin.value if basin else math.inf
        return math.inf if basin.objective is None else basin.objective
