"""Runs the stages of `strategy`, in which the search and the prover take turns."""

import math
from collections.abc import Callable

from globalal.budget import SECOND, Budget
from globalal.lagrangian.local.solver import LocalSolver
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.search.search import Search
from globalal.lagrangian.starts import first_point
from globalal.options import Options
from globalal.proof import strategy
from globalal.proof.prover import Prover
from globalal.proof.strategy import Situation, Task
from globalal.proof.subproblem.interval_oracle import IntervalOracle
from globalal.proof.tree.heuristics import offer_end
from globalal.status import Status, Stop


def run_stages(prover: Prover, options: Options, budget: Budget) -> Outcome:
    """Returns the outcome of the last search."""
    run = _Run(prover, options)
    tasks: dict[Task, Callable[[Budget], None]] = {
        Task.PROPAGATE: prover.propagate,
        Task.LOCAL_SOLVE: run.solve_locally,
        Task.EXPLORE: run.the_search.explore,
        Task.CHEAP_BOUNDS: prover.try_cheap_bounds,
        Task.SEMIDEFINITE_BOUNDS: prover.try_semidefinite_bounds,
        Task.BRANCH: prover.branch,
    }
    if options.oracle == "multistart" and options.starts is None:
        tasks |= {Task.GLANCE: run.glance, Task.SEARCH: run.search}
    else:
        run.search_as_chosen(budget)
    for stage in strategy.stages(prover.problem) if options.prove else ():
        # However short the time, a run that is not proved has a point to show.
        if prover.is_over and (prover.proof or stage.task != Task.GLANCE):
            continue
        point = prover.incumbent.point
        situation = Situation(bool(point and point.feasible and point.stationary), prover.nodes)
        if stage.task in tasks and stage.only_if(situation):
            tasks[stage.task](budget.part(stage.work(options)))
    return run.searched


class _Run:
    def __init__(self, prover: Prover, options: Options) -> None:
        self._prover, self._problem, self._best = prover, prover.problem, prover.incumbent
        self._options, self.the_search = options, Search(prover.problem, options, prover.incumbent)
        self.searched = Outcome(Status.UNKNOWN, Stop.STALLED)

    def glance(self, budget: Budget) -> None:
        self.searched = self.the_search.glance(budget, **strategy.GLANCE)

    def search(self, budget: Budget) -> None:
        options = self._options
        oracle = IntervalOracle(self._problem, options) if options.oracle == "interval" else None
        self.searched = self.the_search.run(budget, oracle=oracle)
        self._prover.offer(self.searched)

    def search_as_chosen(self, budget: Budget) -> None:
        options = self._options
        seconds = strategy.SHARE_OF_A_CHOSEN_SEARCH * options.time_limit if options.prove else math.inf
        if isinstance(options.oracle, str):
            self.search(budget.part(seconds * SECOND))
            return
        # The work of a user's own oracle cannot be counted.
        with budget.clock.stage(seconds) as clock:
            self.search(Budget(clock))

    def solve_locally(self, budget: Budget) -> None:
        problem = self._problem
        start = first_point(problem.lower, problem.upper, problem.start)
        offer_end(self._best, LocalSolver(problem, self._options).solve(start, budget), budget)
