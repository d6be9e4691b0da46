"""Runs the stages of `strategy`, in which the search and the prover take turns."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from globalal.budget import SECOND, Budget
from globalal.lagrangian.local.solver import LocalSolver
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.search.search import search_for
from globalal.lagrangian.starts import first_point
from globalal.options import Options
from globalal.proof import strategy
from globalal.proof.prover import Prover
from globalal.proof.strategy import Situation, Task
from globalal.proof.subproblem.interval_oracle import IntervalOracle
from globalal.proof.tree.heuristics import improves, least_violated, offer_end
from globalal.status import Status, Stop


def run_stages(prover: Prover, options: Options, budget: Budget) -> Outcome:
    """Returns the outcome of the last search."""
    run = _Run(prover, options)
    tasks: dict[Task, Callable[[Budget], None]] = {
        Task.PROPAGATE: prover.propagate,
        Task.QUICK_DESCENT: run.descend_quickly,
        Task.LOCAL_SOLVE: run.solve_locally,
        Task.FEASIBILITY_FIRST: run.find_feasibility_first,
        Task.EXPLORE: run.the_search.explore,
        Task.CHEAP_BOUNDS: prover.try_cheap_bounds,
        Task.SEMIDEFINITE_BOUNDS: prover.try_semidefinite_bounds,
        Task.BRANCH: prover.branch,
        Task.LONG_SUM: prover.bound_long_sum,
        Task.PARTS: prover.bound_parts,
    }
    if options.oracle == "multistart" and options.starts is None:
        tasks |= {Task.GLANCE: run.glance, Task.SEARCH: run.search}
    else:
        run.search_as_chosen(budget)
    for stage in strategy.stages(prover.problem, options) if options.prove else ():
        # However short the time, a run that is not proved has a point to show.
        if prover.is_over and (prover.proof or stage.task != Task.GLANCE):
            continue
        best = prover.incumbent
        situation = Situation(
            best.feasible, bool(best.feasible and best.point and best.point.stationary), prover.nodes
        )
        if stage.task in tasks and stage.only_if(situation):
            tasks[stage.task](budget.part(stage.work(prover.problem, options)))
    return run.searched


class _Run:
    def __init__(self, prover: Prover, options: Options) -> None:
        self._prover, self._problem, self._best = prover, prover.problem, prover.incumbent
        self._options, self.the_search = options, search_for(prover.problem, options, prover.incumbent)
        self._start = first_point(self._problem.lower, self._problem.upper, self._problem.start)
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

    def descend_quickly(self, budget: Budget) -> None:
        end = LocalSolver(self._problem, self._options).solve(self._start, budget, quick=True)
        offer_end(self._best, end, budget)

    def solve_locally(self, budget: Budget) -> None:
        self._descend(self._start, self._options, budget)

    def find_feasibility_first(self, budget: Budget) -> None:
        problem, options = self._problem, self._options
        # At a bound of 0, products and squares have no slope, and a descent that gets there stays.
        inward = 1.0 * (self._start == problem.lower) - (self._start == problem.upper)
        inward *= np.isnan(problem.start) & np.isinf(problem.upper - problem.lower)
        restoration = budget.part(strategy.RESTORATION_SHARE * budget.limit)
        self._best.offer(x := least_violated(problem, options, self._start + inward, 1, restoration))
        stiff = replace(options.for_local(), initial_rho=strategy.STIFF_RHO)
        for margin in strategy.MARGINS_FROM_BOUNDS if inward.any() else ():
            lower, upper = problem.lower + margin * (inward > 0), problem.upper - margin * (inward < 0)
            allowed = budget.part(strategy.SHARE_FOR_A_MARGIN * budget.limit)
            x = LocalSolver(problem, stiff).solve(x, allowed, lower, upper).x
            if not improves(self._best, x, budget):
                break
        self._descend(x, stiff, budget)

    def _descend(self, x: np.ndarray, options: Options, budget: Budget) -> None:
        allowed = budget.part(budget.remaining() - strategy.RESTORATION_SHARE * budget.limit)
        end = LocalSolver(self._problem, options).solve(x, allowed)
        if not offer_end(self._best, end, budget) and allowed.exhausted():
            self._best.offer(least_violated(self._problem, options, end.x, 1, budget))
