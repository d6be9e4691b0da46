"""The search for a black box whose differences are useless or too dear: COBYQA from many starts.

COBYQA is SciPy's, from Ragonneau, "Model-based derivative-free optimization methods and software".
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from globalal.answer.gap import Gap
from globalal.answer.incumbent import HUGE, Point
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.lagrangian.black_box.calls import best_of, best_point_called, point_at, rank
from globalal.lagrangian.local.plateau import starts_past_plateaus
from globalal.lagrangian.loop import report
from globalal.lagrangian.outcome import Outcome, status_shown_by
from globalal.lagrangian.search.evidence import Evidence
from globalal.lagrangian.search.moves import Space
from globalal.lagrangian.starts import first_point, random_points
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.result import Iteration, Result
from globalal.status import Status, Stop
from globalal.tape.blackbox import BlackBox
from globalal.tape.ledger import EvaluationsSpentError

_STAGE = "derivative-free"
# Each run begins at the best of this many points.
_POINTS_PER_START = 2
# A verdict needs this many runs. Without noise only the limit on calls ends them before the second number.
_LEAST_RUNS, _LEAST_RUNS_IF_SMOOTH, _RUNS_PER_MINIMUM = 6, 32, 4
_HITS, _MOST_FRUITLESS_RUNS = 12, 200
# In shares of each variable's size.
_FIRST_RADIUS, _LAST_RADII, _SAME_PLACE = 0.1, (1e-7, 1e-3), 0.05
_RADII_NEAR_THE_BEST = (0.01, 0.3)
_DEVIATIONS = 6.0  # values that differ by more times the noise do so in truth
_VISITS_TO_TRUST = 2
_MOST_RESTARTS, _MOST_CALLS_PER_VARIABLE = 3, 200
_LOCAL_MESSAGE = "No better point was found next to this one. A better one may lie elsewhere."


def is_derivative_free(result: Result) -> bool:
    return bool(result.history) and result.history[-1].stage == _STAGE


@dataclass(eq=False)
class _Minimum:
    point: Point
    hits: int = 0  # by runs from random starts
    visits: int = 0  # by any


class _RunEndedError(Exception):
    pass


class DerivativeFreeSearch:
    """`noise` is that of each row and last the objective, and `spread` how much each of them varies."""

    def __init__(
        self, box: BlackBox, options: Options, clock: Clock, noise: np.ndarray, spread: np.ndarray
    ) -> None:
        self._box, self._options, self._clock, self._noise = box, options, clock, noise
        self._space, self._gap = Space.of(box), Gap.of(box, options)
        self._anchor = first_point(box.lower, box.upper, box.start)
        self._random = np.random.default_rng(options.seed)
        # A minimizer cannot be placed better than the root of the noise.
        share = (noise / np.maximum(spread, noise + 1e-300)).max()
        self._last_radius = float(np.clip(0.1 * math.sqrt(share), *_LAST_RADII))
        self._minima: list[_Minimum] = []  # best first
        self._history: list[Iteration] = []
        self._runs = self._random_runs = self._last_gain = 0

    def run(self, first: np.ndarray) -> Outcome:
        """`first` is the first start."""
        try:
            self._descend_from(first, _FIRST_RADIUS, is_random=True)
            for x in starts_past_plateaus(self._box, self._best_x, Budget(self._clock)):
                self._descend_from(x, _FIRST_RADIUS, is_random=False)
            while not (stop := self._reason_to_stop()):
                self._descend_again()
        except EvaluationsSpentError:
            stop = Stop.EVALUATION_LIMIT
        point = best_point_called(self._box, self._options)
        status = self._status(stop, point)
        minima = [(each.point, each.visits) for each in self._minima if each.point.feasible]
        outcome = Outcome(
            status or status_shown_by(point),
            Stop.CONVERGED if status else Stop.STALLED if stop == Stop.CONVERGED else stop,
            point,
            self._history,
            message=_LOCAL_MESSAGE if status == Status.LOCALLY_OPTIMAL else "",
            evidence=self._evidence().sentence() if self._minima and self._options.searches else "",
            minima=minima[: self._options.minima or 0],
        )
        outcome.evidence = f"{outcome.evidence} {self._about_noise()}".strip()
        return outcome

    def _best_x(self) -> np.ndarray | None:
        return self._minima[0].point.x if self._minima and self._minima[0].point.feasible else None

    def _descend_again(self) -> None:
        """From a random start, or every other time near the best point once there are many minima."""
        box, sizes = self._box, self._space.sizes
        if self._options.searches and len(self._minima) > 2 and self._runs % 2:
            best = self._minima[0].point.x
            radius = np.exp(self._random.uniform(*np.log(_RADII_NEAR_THE_BEST)))
            is_moved = self._random.permutation(box.n) <= self._random.integers(box.n) // 2
            x = best + 2 * radius * is_moved * sizes(best) * self._random.uniform(-1.0, 1.0, box.n)
            self._descend_from(np.clip(x, box.lower, box.upper), min(radius, _FIRST_RADIUS), is_random=False)
            return
        seed, numbers = np.random.SeedSequence([self._options.seed, self._runs]), range(_POINTS_PER_START)
        points = random_points(box.lower, box.upper, self._anchor, seed, numbers)
        box.prepare(points)
        start = min((point_at(box, x, self._options) for x in points), key=rank)
        self._descend_from(start.x, _FIRST_RADIUS, is_random=True)

    def _descend_from(self, x: np.ndarray, radius: float, is_random: bool) -> None:
        end = self._descend(x, radius)
        # Noise can stop a run early, so it goes on from a new minimum until that gains nothing.
        for _ in range(_MOST_RESTARTS if self._noise.any() else 0):
            if end is None or self._known(end):
                break
            last, further = end, self._descend(end.x, math.sqrt(radius * self._last_radius))
            end = best_of(filter(None, [last, further]))
            if end is None or self._is_as_good(last, end):
                break
        self._runs, self._random_runs = self._runs + 1, self._random_runs + is_random
        if end is not None:
            self._record(end)
            if not self._clock.expired():
                self._note(end, is_random)

    def _descend(self, x: np.ndarray, radius: float) -> Point | None:
        """The best point of one run, which ends early at a minimum that whole runs have agreed on."""
        from scipy import optimize

        box, free, best = self._box, self._space.free, None
        sizes = self._space.sizes(x)[free]

        def values(steps: np.ndarray) -> np.ndarray:
            nonlocal best
            if self._clock.expired():
                raise _RunEndedError
            moved = x.copy()
            moved[free] = np.clip(x[free] + sizes * steps, box.lower[free], box.upper[free])
            point = point_at(box, moved, self._options)
            best = best_of(filter(None, [best, point]))
            known = self._known(point) if best is point else None
            if (known and known.visits >= _VISITS_TO_TRUST) or point.value < -HUGE:
                raise _RunEndedError
            return box.values(moved)

        rows = optimize.NonlinearConstraint(lambda steps: values(steps)[:-1], box.row_lower, box.row_upper)
        settings = {
            "initial_tr_radius": radius,
            "final_tr_radius": min(self._last_radius, radius),
            "feasibility_tol": self._options.feasibility_tolerance / 100,
            "maxfev": _MOST_CALLS_PER_VARIABLE * len(free),
        }
        with suppress(_RunEndedError), np.errstate(all="ignore"):
            optimize.minimize(
                lambda steps: values(steps)[-1],
                np.zeros(len(free)),
                method="COBYQA",
                bounds=optimize.Bounds((box.lower - x)[free] / sizes, (box.upper - x)[free] / sizes),
                constraints=[rows] if box.m else [],
                options=settings,
            )
        return best

    def _is_as_good(self, point: Point, other: Point) -> bool:
        if not other.feasible:
            return point.feasible or point.violation <= 1.01 * other.violation
        tolerance = max(self._gap.resolution(other.value), _DEVIATIONS * self._noise[-1])
        return point.feasible and point.value <= other.value + tolerance

    def _known(self, point: Point) -> _Minimum | None:
        reach = _SAME_PLACE * self._space.sizes(point.x)
        for each in self._minima:
            is_level = self._is_as_good(point, each.point) and self._is_as_good(each.point, point)
            if is_level and (np.abs(point.x - each.point.x) <= reach).all():
                return each
        return None

    def _note(self, end: Point, is_random: bool) -> None:
        if not (self._minima and self._is_as_good(self._minima[0].point, end)):
            self._last_gain = self._runs
        if (minimum := self._known(end)) is None:
            self._minima.append(minimum := _Minimum(end))
        minimum.point, minimum.hits = min(minimum.point, end, key=rank), minimum.hits + is_random
        minimum.visits += 1
        self._minima.sort(key=lambda each: rank(each.point))

    def _evidence(self) -> Evidence:
        best = self._minima[0].point
        others = [each for each in self._minima if not self._is_as_good(each.point, best)]
        hits = sum(each.hits for each in self._minima) - sum(each.hits for each in others)
        seen_once = sum(each.visits == 1 for each in others)
        return Evidence(best.feasible, self._runs, len(self._minima), hits, seen_once)

    def _is_convinced(self, least_runs: int) -> bool:
        if not self._minima or self._random_runs < least_runs:
            return False
        evidence = self._evidence()
        if not evidence.is_feasible:
            return evidence.hits >= 2 * _HITS
        return evidence.is_convincing or evidence.hits >= _HITS

    def _reason_to_stop(self) -> Stop | None:
        options = self._options
        least_runs = _LEAST_RUNS if self._noise.any() else _LEAST_RUNS_IF_SMOOTH
        least_runs = max(options.starts or least_runs, _RUNS_PER_MINIMUM * (options.minima or 0))
        if self._clock.expired():
            return self._clock.reason()
        if self._minima and self._minima[0].point.feasible and self._minima[0].point.value < -HUGE:
            return Stop.DIVERGING
        if self._is_convinced(least_runs) if options.searches else self._runs >= (options.starts or 1):
            return Stop.CONVERGED
        return Stop.STALLED if self._runs - self._last_gain >= _MOST_FRUITLESS_RUNS + least_runs else None

    def _status(self, stop: Stop, best: Point | None) -> Status | None:
        """`best` is of all calls, so it may come from a run that was cut short."""
        if not (self._minima and best and self._is_as_good(self._minima[0].point, best)):
            return None
        if not self._options.searches:
            return Status.LOCALLY_OPTIMAL if best.feasible and stop == Stop.CONVERGED else None
        if stop == Stop.CONVERGED or (stop == Stop.EVALUATION_LIMIT and self._is_convinced(_LEAST_RUNS)):
            return Status.LIKELY_OPTIMAL if best.feasible else Status.LIKELY_INFEASIBLE
        return None

    def _about_noise(self) -> str:
        if noise := scaling_of(self._box).user_objective(self._noise[-1]):
            return f"The objective is noisy or rounded, by about {noise:.1g}, so no derivatives were used."
        return "A constraint is noisy or rounded, so no derivatives were used." if self._noise.any() else ""

    def _record(self, end: Point) -> None:
        scaling, number = scaling_of(self._box), len(self._history) + 1
        measures = scaling.user_objective(end.value), end.violation, 0.0, 0.0, 0.0
        entry = Iteration(number, self._clock.elapsed(), *measures, stage=_STAGE, x=scaling.user_point(end.x))
        self._history.append(entry)
        report(entry, self._options, self._clock)
