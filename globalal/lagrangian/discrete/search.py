"""The discrete search: which methods take turns, and when their evidence is enough for a verdict."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.budget import MILLISECOND, Budget
from globalal.interval.ranges import objective_range
from globalal.lagrangian.discrete.annealing import Annealing, followers_of
from globalal.lagrangian.discrete.context import Context, Steps
from globalal.lagrangian.discrete.designs import Designs
from globalal.lagrangian.discrete.moves import Moves, count_designs, enumerate_designs
from globalal.lagrangian.discrete.neighbourhoods import Neighbourhoods
from globalal.lagrangian.discrete.outer_approximation import OuterApproximation, tangent_sides
from globalal.lagrangian.discrete.relaxation import SmoothRelaxation
from globalal.lagrangian.discrete.structure import Structure
from globalal.lagrangian.discrete.tree import Tree
from globalal.lagrangian.loop import report
from globalal.lagrangian.outcome import Outcome
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.result import Iteration
from globalal.status import Status, Stop

_TURN, _WORK_BETWEEN_RECORDS = 4 * MILLISECOND, 500 * MILLISECOND
_FEW_DESIGNS, _MOST_ENUMERATED = 2000, 100_000
_LINEAR_BOXES, _SMOOTH_BOXES = 80, 12
_REWARD, _FADING = 2.0, 500 * MILLISECOND
# A better design that is a third as easy to find as the best so far goes unseen 2 times in 100.
_HITS, _REFUTATIONS = 12, 24
# A verdict by repetition also waits for this much work per variable, and this multiple of the work before.
_QUIET_WORK_PER_VARIABLE, _QUIET_FACTOR = 25 * MILLISECOND, 2.0
# Convexity is a guess, so the other methods get this long to contradict a tree that relies on it.
_DOUBT = 40 * MILLISECOND
_MOST_FRUITLESS_ATTEMPTS, _MOST_FRUITLESS_BLACK_BOX_ATTEMPTS = 1000, 100
_BY_BRANCHING = "Branching ruled out the rest, on the guess that the relaxed model is convex."
_GIVEN_UP = "Too few attempts agree to rule out a better design; tighter bounds on the variables may help."


@dataclass(eq=False)
class _Method:
    name: str
    steps: Steps
    share: float
    needs_design: bool = False
    used: float = 0.0  # its work, over its share
    idle: float = 0.0  # its work since it last found a better design

    def charge(self, work: float, has_gained: bool) -> None:
        """A method that gains is favoured for a while, and a large share fades while it brings nothing."""
        self.idle = 0.0 if has_gained else self.idle + work
        favour = _REWARD * _FADING / (_FADING + self.idle)
        self.used += work / (self.share * favour + min(self.share, 1.0))


class _Exhaustion(NamedTuple):
    """Relaxations have ruled out all that is better than `value`."""

    value: float
    trusted_from: float  # the work after which it counts
    evidence: str


class DiscreteSearch:
    """Offers its designs to `best`. Each call goes on where the last one stopped."""

    def __init__(self, problem: Any, options: Options, best: Incumbent) -> None:
        self._problem, self._options, self.best = problem, options, best
        self._designs = Designs(problem, options)
        self._context: Context | None = None
        self._methods: list[_Method] = []
        self._history: list[Iteration] = []
        self._work = self._work_at_gain = self._work_at_record = 0.0
        self._value, self._attempts_at_gain = math.inf, 0
        self._is_complete = False  # nothing is left to try
        self._exhaustion: _Exhaustion | None = None
        self._floor = -math.inf
        self._evidence = ""

    def run(self, budget: Budget, starts: Iterable[np.ndarray] = (), oracle: Any = None) -> Outcome:
        """`starts` are known points. There are no subproblems, and so no use for an oracle."""
        best = self.best
        for x in starts:
            best.offer(x)
        status = self._take_turns(budget)
        stop, advice = Stop.CONVERGED, ""
        if status is None and best.diverging:
            stop = Stop.DIVERGING
        elif status is None:
            stop, advice = (Stop.STALLED, _GIVEN_UP) if self._gives_up() else (budget.clock.reason(), "")
        self._record(budget)
        outcome = Outcome.of(best, status, stop, history=self._history, advice=advice)
        outcome.evidence = self._evidence if status else "" if best.diverging else self._attempts_in_words()
        return outcome

    def glance(self, budget: Budget, **_: Any) -> Outcome:
        return self.run(budget).without_verdict()

    def explore(self, budget: Budget) -> None:
        self.run(budget)

    def _take_turns(self, budget: Budget) -> Status | None:
        if self._context is None:
            random = np.random.default_rng(self._options.seed)
            self._context = Context(self._designs, self.best, budget, random)
            self._methods = [_Method("start", self._begin(self._context), 1.0)]
        context, status = self._context, None
        while True:
            with np.errstate(all="ignore"):
                self._take_turn(context, budget)
            if self._has_gained(budget) and self.best.diverging:
                break
            if (
                budget.clock.expired()
                or (status := self._verdict())
                or budget.exhausted()
                or self._gives_up()
            ):
                break
        with np.errstate(all="ignore"):
            self._designs.polish(self.best, budget.overdraft())
        return status

    def _take_turn(self, context: Context, budget: Budget) -> None:
        """A step is never cut short but by the clock, since a failed solve would count as evidence."""
        ready = [method for method in self._methods if self.best.feasible or not method.needs_design]
        if not ready:
            return
        method, before = min(ready, key=lambda method: method.used), self.best.value
        context.budget = turn = budget.overdraft()
        for _ in method.steps:
            turn.spend(1)
            if turn.spent >= min(_TURN, budget.limit) or turn.exhausted() or self.best.value < before:
                break
        else:
            self._methods.remove(method)
        for other in self._methods:
            if other not in ready:
                other.used = max(other.used, method.used)
        self._work += turn.spent
        method.charge(turn.spent, self.best.value < before - context.margin(before))

    def _has_gained(self, budget: Budget) -> bool:
        assert self._context is not None
        has_gained = self.best.value < self._value - self._context.margin(self._value)
        if has_gained:
            self._value, self._work_at_gain = self.best.value, self._work
            self._attempts_at_gain = len(self._context.attempts)
        if has_gained or self._work > self._work_at_record + _WORK_BETWEEN_RECORDS:
            self._record(budget)
        return has_gained

    def _begin(self, context: Context) -> Steps:
        """Try the start, and choose the methods that suit the model."""
        problem, designs, options = self._problem, self._designs, self._options
        if isinstance(problem, Problem):
            low, high = objective_range(problem, options.interval_backend)
            self._floor = -high if problem.maximize else low
        elif options.objective_range:
            self._floor = scaling_of(problem).scaled_objective(options.objective_range[0])
        designs.assess(designs.discrete.nearest(context.anchor), self.best, context.budget)
        if not designs.narrow(problem.lower.copy(), problem.upper.copy(), context.budget):
            self._exhaustion = _Exhaustion(
                math.inf, 0.0, "The linear constraints seem to rule out every design."
            )
        count, moves, methods = count_designs(context), Moves(context), []
        if count <= _MOST_ENUMERATED:
            share = 20.0 if count <= _FEW_DESIGNS and designs.structure else 1.0
            methods.append(_Method("enumeration", self._enumerate(context, int(count)), share))
        if designs.structure is None:
            methods.append(_Method("moves", moves.attempts(), 8.0))
        else:
            yield
            methods += self._methods_for(context, designs.structure, moves)
        self._methods += methods

    def _methods_for(self, context: Context, structure: Structure, moves: Moves) -> list[_Method]:
        problem, designs = self._problem, self._designs
        spent = context.budget.spent
        relaxed = designs.solve(context.anchor, problem.lower, problem.upper, context.budget)
        if relaxed.status != Status.LOCALLY_OPTIMAL:
            relaxed = designs.solve(relaxed.x, problem.lower, problem.upper, context.budget, quick=False)
        solve_work = context.budget.spent - spent
        designs.from_relaxation(relaxed.x, problem.lower, problem.upper, self.best, context.budget)
        is_convex = not tangent_sides(structure, relaxed)[1].any()
        followers = followers_of(structure, designs.discrete.mask)

        def linear() -> Neighbourhoods:
            return Neighbourhoods(OuterApproximation(context, structure, relaxed), structure, _LINEAR_BOXES)

        def smooth() -> Neighbourhoods:
            return Neighbourhoods(SmoothRelaxation(context), structure, _SMOOTH_BOXES)

        # Each line has the shares for a model that seems convex, and for any other.
        table: list[tuple[str, Callable[[], Steps], float, float]] = [
            (
                "tree",
                lambda: self._whole_tree(OuterApproximation(context, structure, relaxed), relaxed.x),
                3,
                0,
            ),
            ("linear dives", lambda: linear().attempts(), 2, 1.5),
            ("smooth dives", lambda: smooth().attempts(), 1, 3),
            ("linear neighbours", lambda: linear().around_best(), 3, 1),
            ("smooth neighbours", lambda: smooth().around_best(), 0.5, 1),
            ("moves of neighbours", moves.around_best, 0.5, 1),
        ]
        methods = [
            _Method(name, _lazily(steps), shares[not is_convex], needs_design=name.endswith("neighbours"))
            for name, steps, *shares in table
            if shares[not is_convex]
        ]
        for method in methods:
            # A step of these is a solve like the first, which on a large model holds up all others for long.
            if method.name.startswith(("smooth", "moves")):
                method.used = solve_work / method.share
        if followers is not None:
            annealing = _lazily(lambda: Annealing(context, structure, followers).attempts())
            methods.insert(0, _Method("annealing", annealing, 8 if is_convex else 15))
        return methods

    def _enumerate(self, context: Context, count: int) -> Steps:
        yield from enumerate_designs(context)
        self._is_complete, self._evidence = True, f"It tried all {count:,} designs."

    def _whole_tree(self, relaxation: OuterApproximation, start: np.ndarray) -> Steps:
        context = relaxation.context
        tree = Tree(relaxation, (self._problem.lower, self._problem.upper), start, context.best_design)
        for _ in tree.grow(math.inf):
            yield
            tree.design = context.best_design
        if not tree.has_failed:
            self._exhaustion = _Exhaustion(self.best.value, 1.25 * self._work + _DOUBT, _BY_BRANCHING)

    def _verdict(self) -> Status | None:
        assert self._context is not None
        context, best = self._context, self.best
        status = Status.LIKELY_OPTIMAL if best.feasible else Status.LIKELY_INFEASIBLE
        if self._is_complete:
            return status
        if best.feasible and best.value - self._floor <= context.margin(best.value):
            self._evidence = "The objective has as good as reached the end of its range."
            return status
        if self._exhaustion and self._work >= self._exhaustion.trusted_from:
            if best.is_within_gap(best.value, self._exhaustion.value) or not best.feasible:
                self._evidence = self._exhaustion.evidence
                return status
            self._exhaustion = None
        quiet = max(
            _QUIET_WORK_PER_VARIABLE * len(self._designs.discrete.free), _QUIET_FACTOR * self._work_at_gain
        )
        if self._work < self._work_at_gain + quiet:
            return None
        if self._hits() >= _HITS if best.feasible else context.refutations >= _REFUTATIONS:
            self._evidence = self._attempts_in_words()
            return status
        return None

    def _hits(self) -> int:
        assert self._context is not None
        reach = self.best.value + 10 * self._context.margin(self.best.value)
        return sum(value <= reach for value in self._context.attempts)

    def _gives_up(self) -> bool:
        assert self._context is not None
        most = _MOST_FRUITLESS_ATTEMPTS if self._designs.structure else _MOST_FRUITLESS_BLACK_BOX_ATTEMPTS
        is_enumerating = any(method.name == "enumeration" for method in self._methods)
        return len(self._context.attempts) >= self._attempts_at_gain + most and not is_enumerating

    def _attempts_in_words(self) -> str:
        assert self._context is not None
        if (count := len(self._context.attempts)) < 2:
            return ""
        if self.best.feasible:
            return f"Of {count:,} independent attempts, {self._hits():,} reached the best design."
        return f"It made {count:,} independent attempts."

    def _record(self, budget: Budget) -> None:
        point, scaling, self._work_at_record = self.best.point, scaling_of(self._problem), self._work
        if point is None or self._context is None:
            return
        entry = Iteration(
            len(self._history) + 1,
            budget.clock.elapsed(),
            scaling.user_objective(self._problem.sign * point.value),
            point.violation,
            rho=0.0,
            gamma=0.0,
            epsilon=0.0,
            starts=len(self._context.attempts),
            stage="discrete",
            x=scaling.user_point(point.x),
        )
        self._history.append(entry)
        report(entry, self._options, budget.clock)


def _lazily(steps: Callable[[], Steps]) -> Steps:
    """A method that never gets a turn is never set up."""
    yield from steps()
