"""Runs the method that the options name."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from globalal.clock import Clock
from globalal.errors import InputError
from globalal.lagrangian.incumbent import Incumbent
from globalal.lagrangian.kkt import KktSolver
from globalal.lagrangian.local import LocalSolver
from globalal.lagrangian.loop import report
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.polish import solve_from_random
from globalal.lagrangian.search import search
from globalal.lagrangian.starts import first_point
from globalal.options import Options
from globalal.status import Status, Stop


def options_for(model: Any, keywords: dict[str, Any]) -> Options:
    """The options of `solve`. A variational inequality has a default method of its own."""
    if not getattr(model, "_field", None):
        return Options(**keywords)
    options = Options(**{"method": "cpld", **keywords})
    if options.method != "cpld" or options.inner_solver != "gencan":
        raise InputError(
            "a variational inequality has no objective to bound or descend on, so only method='cpld' "
            "solves it, with its own inner solver"
        )
    return options


def run_method(model: Any, options: Options, clock: Clock) -> Outcome:
    problem = model._problem()
    if options.searches:
        return search(problem, options, clock)
    # The solver may travel to other machines, where a progress function is of no use.
    solver = _local_solver(model, replace(options, progress=None))
    ends = [solver.solve(problem.start, clock, progress=partial(report, options=options, clock=clock))]
    starts, anchor = options.starts or 1, first_point(problem.lower, problem.upper, problem.start)
    ends += solve_from_random(
        solver, options.n_jobs, starts - 1, anchor, np.random.SeedSequence(options.seed), clock
    )

    if getattr(model, "_field", None):
        # The objective does not rank the solutions of a variational inequality.
        ends = [end for end in ends if end.status == Status.LOCALLY_OPTIMAL][:1] or ends
    best, winner = Incumbent(problem, options), ends[0]
    for end in ends:
        if best.offer(end.x, end.multipliers, stationary=end.status == Status.LOCALLY_OPTIMAL):
            winner = end
    # The status stands only if the point, on the original model, bears it out.
    status = Status.LOCALLY_OPTIMAL if best.feasible else Status.LOCALLY_INFEASIBLE
    stop = clock.reason() if clock.expired() and len(ends) < starts else winner.stop
    if winner.status == status and best.x is not None:
        return best.outcome(status, stop, history=winner.history)
    return best.outcome(None, Stop.STALLED if stop == Stop.CONVERGED else stop, history=winner.history)


def _local_solver(model: Any, options: Options) -> Any:
    if getattr(model, "_field", None):
        from globalal.lagrangian.variational import VariationalSolver

        return VariationalSolver(model, options)
    return (LocalSolver if options.method == "local" else KktSolver)(model._problem(), options)
