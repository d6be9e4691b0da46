"""Runs the method that the options name."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.errors import InputError
from globalal.lagrangian.black_box.solving import solve_black_box
from globalal.lagrangian.local.descent import LocalOutcome
from globalal.lagrangian.local.kkt import KktSolver
from globalal.lagrangian.local.plateau import MOST_PLATEAUS, below_plateau
from globalal.lagrangian.local.solver import LocalSolver
from globalal.lagrangian.loop import report
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.search.polish import solve_from_random
from globalal.lagrangian.search.search import search
from globalal.lagrangian.starts import first_point
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.model.scaling import Scaling
from globalal.options import Options
from globalal.scaling.choice import choose_scaling
from globalal.status import Status, Stop
from globalal.tape.blackbox import BlackBox
from globalal.tape.ledger import EvaluationsSpentError, Ledger

_VARIATIONAL_MESSAGES = {
    Status.LOCALLY_OPTIMAL: "The point solves the KKT system of the variational inequality.",
    Status.FEASIBLE: "The point is feasible, but does not solve the variational inequality. Try more starts.",
}


def options_for(model: Any, keywords: dict[str, Any]) -> Options:
    """The options of `solve`. A variational inequality has a default method of its own."""
    options = Options(**({"method": "cpld"} if _is_variational(model) else {}) | keywords)
    _refuse_discrete(model, options)
    if _is_variational(model) and (options.method != "cpld" or options.inner_solver != "gencan"):
        raise InputError(
            "a variational inequality has no objective to bound or descend on, so only method='cpld' "
            "solves it, with its own inner solver"
        )
    if _is_variational(model) and options.minima:
        raise InputError("a variational inequality minimizes nothing, so it has no minima to list")
    return options


def _refuse_discrete(model: Any, options: Options) -> None:
    """Only the default search, and the prover, can choose among discrete values."""
    if options.method == "global" and options.oracle == "multistart" and not _is_variational(model):
        return
    problem = model._problem()
    if not len(free := discrete_of(problem).free):
        return
    if _is_variational(model):
        chosen, advice = "a variational inequality", ""
    elif options.method != "global":
        chosen, advice = f"method={options.method!r}", "use method='global', with prove=False for speed, or "
    else:
        chosen = f"oracle={options.oracle!r}" if isinstance(options.oracle, str) else "an oracle of your own"
        advice = "leave it out, or "
    raise InputError(
        f"{chosen} is for continuous variables, but {problem.variable_names[free[0]]!r} is discrete; "
        f"{advice}fix each discrete variable by equal bounds"
    )


def scaling_for(model: Any, options: Options) -> Scaling:
    """The units in which a run works."""
    problem = model._problem()
    if isinstance(problem, BlackBox) and problem.ledger is None:
        problem = problem.metered(Ledger(options.max_evaluations))
    if not options.absolute_tolerances:
        with suppress(EvaluationsSpentError):
            # A user's own oracle is asked about the user's own variables.
            with_variables = isinstance(options.oracle, str)
            return choose_scaling(problem, _field(model), with_variables, is_local=options.method == "local")
    return Scaling.none(problem)


def run_method(model: Any, problem: Any, options: Options, budget: Budget) -> Outcome:
    """`problem` is the model's, scaled."""
    if isinstance(problem, BlackBox):
        return solve_black_box(problem, options, budget, partial(_run_as_named, model, problem, budget))
    return _run_as_named(model, problem, budget, options)


def _run_as_named(model: Any, problem: Any, budget: Budget, options: Options) -> Outcome:
    if options.searches:
        return search(problem, options, budget)
    # The solver may travel to other machines, where a progress function is of no use.
    solver = _local_solver(model, problem, replace(options, progress=None))
    ends = [
        solver.solve(problem.start, budget, progress=partial(report, options=options, clock=budget.clock))
    ]
    more, anchor = (options.starts or 1) - 1, first_point(problem.lower, problem.upper, problem.start)
    ends += solve_from_random(
        solver, options.n_jobs, more, anchor, np.random.SeedSequence(options.seed), budget
    )
    if _is_variational(model):
        # No objective ranks the solutions of a variational inequality.
        solutions = [end for end in ends if end.status == Status.LOCALLY_OPTIMAL]
        outcome = _best_of(solutions[:1] or ends, problem, options)
        return replace(outcome, message=_VARIATIONAL_MESSAGES.get(outcome.status, ""))
    if not options.absolute_tolerances:
        ends += _past_plateaus(solver, ends, problem, options, budget)
    outcome = _best_of(ends, problem, options)
    return replace(outcome, stop=budget.clock.reason()) if more and budget.exhausted() else outcome


def _past_plateaus(
    solver: Any, ends: list[LocalOutcome], problem: Any, options: Options, budget: Budget
) -> list[LocalOutcome]:
    """The runs that go on from the best end, for as long as it only seems to be a minimum."""
    solved = [end for end in ends if end.status == Status.LOCALLY_OPTIMAL]
    is_infeasible = all(end.status == Status.LOCALLY_INFEASIBLE for end in ends)
    if not (solved or is_infeasible):
        return []
    end, further = min(solved, key=lambda each: each.objective, default=ends[0]), []
    for _ in range(MOST_PLATEAUS):
        x = below_plateau(problem, end.x, budget, of_violation=end.status != Status.LOCALLY_OPTIMAL)
        if x is None:
            break
        new = solver.solve(x, budget, progress=partial(report, options=options, clock=budget.clock))
        later = [replace(each, iteration=len(end.history) + each.iteration) for each in new.history]
        end = replace(new, history=end.history + later)
        # The run may slide back onto the plateau, and the point then still refutes its verdict.
        further += [end, replace(end, x=x, status=Status.UNKNOWN, stop=Stop.STALLED)]
        if end.status != Status.LOCALLY_OPTIMAL:
            break
    return further


def _best_of(ends: list[LocalOutcome], problem: Any, options: Options) -> Outcome:
    best, winner = Incumbent.of(problem, options), ends[0]
    for end in ends:
        if best.offer(end.x, end.multipliers, stationary=end.status == Status.LOCALLY_OPTIMAL):
            winner = end
    # The status stands only if the point, on the original model, bears it out.
    status = Status.LOCALLY_OPTIMAL if best.feasible else Status.LOCALLY_INFEASIBLE
    if best.diverging:
        return Outcome.of(best, None, Stop.DIVERGING, history=winner.history)
    if winner.status == status and best.point is not None and best.point.stationary == best.feasible:
        return Outcome.of(best, status, winner.stop, history=winner.history)
    stop = Stop.STALLED if winner.stop == Stop.CONVERGED else winner.stop
    return Outcome.of(best, None, stop, history=winner.history)


def _is_variational(model: Any) -> bool:
    return bool(getattr(model, "_field", None))


def _field(model: Any) -> Problem | None:
    if not _is_variational(model):
        return None
    from globalal.lagrangian.local.variational import map_as_rows

    return map_as_rows(model)


def _local_solver(model: Any, problem: Any, options: Options) -> Any:
    if (field := _field(model)) is not None:
        from globalal.lagrangian.local.variational import VariationalSolver

        return VariationalSolver(problem, field, options)
    return (LocalSolver if options.method == "local" else KktSolver)(problem, options)
