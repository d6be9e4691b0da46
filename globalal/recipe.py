"""`solve`: the recipe that joins the search, the prover and the checker."""

import math
from dataclasses import replace
from typing import Any

from globalal.answer.incumbent import Incumbent
from globalal.clock import Clock
from globalal.errors import InputError
from globalal.formats.outputs import check_outputs
from globalal.lagrangian.methods import options_for, run_method, scaling_for
from globalal.lagrangian.outcome import Outcome
from globalal.lagrangian.search.search import search
from globalal.model.model import Model
from globalal.model.problem import Problem
from globalal.model.scaling import Scaling
from globalal.options import Options
from globalal.result import Result
from globalal.scaling.scaled import scaled_problem
from globalal.status import Status

# Shares of a longer time limit are taken of this, so that no stage holds up the next for long.
_LONGEST_PLAN = 120.0
# A tree that has grown no larger by half-time is too slow to count on, so the search gets more of the rest.
_FEW_NODES = 100
# With more, branching seldom finishes, so the full search does not wait for it.
_MANY_VARIABLES = 300


def solve(model: Model, **keywords: Any) -> Result:
    """Solve a model. docs/options.md lists the keywords and the result's fields."""
    if not hasattr(model, "_problem"):
        raise InputError(
            f"solve needs a Model, not {model!r:.60}; see globalal.read and globalal.problems.load"
        )
    options = options_for(model, keywords)
    check_outputs(options.outputs)
    with Clock(options.time_limit).running() as clock:
        wants_proof = options.method == "global" and (options.prove or options.oracle == "interval")
        scaling = scaling_for(model, options)
        if wants_proof and isinstance(scaling.original, Problem):
            result = _search_and_prove(model, scaling, options, clock)
        else:
            problem = scaled_problem(scaling)
            result = run_method(model, problem, options, clock).result(model, problem)
        result.seconds = clock.elapsed()
    for name in ("certificate", "bound_certificate"):
        if getattr(result, name) is not None and getattr(options, name) is not None:
            getattr(result, name).save(getattr(options, name))
    if options.verify:
        _verify(result, model._problem().sign, options.n_jobs)
    return result


def _search_and_prove(model: Model, scaling: Scaling, options: Options, clock: Clock) -> Result:
    """The stages take turns, the cheap ones first, so that an easy model waits for none of the others."""
    from globalal.proof.conclusion import conclude
    from globalal.proof.prover import Prover
    from globalal.proof.subproblem.interval_oracle import IntervalOracle
    from globalal.proof.tree.checkpoint import as_saved

    problem = scaled_problem(as_saved(scaling, options) if options.checkpoint or options.resume else scaling)
    plan = min(options.time_limit, _LONGEST_PLAN)
    prover = Prover(problem, options, clock, Incumbent.of(problem, options))

    def run_search(settings: Options, seconds: float) -> Outcome:
        oracle = IntervalOracle(problem, settings) if settings.oracle == "interval" else None
        known = [] if prover.incumbent.x is None else [prover.incumbent.x]
        with clock.stage(seconds) as stage:
            outcome = search(problem, settings, stage, known, oracle)
        prover.offer(outcome)
        return outcome

    def run_prover(*turns: tuple[Any, float]) -> None:
        for method, seconds in turns if options.prove else ():
            with clock.stage(seconds) as stage:
                method(stage)

    has_searched = options.oracle != "multistart" or options.starts is not None
    if has_searched:
        searched = run_search(options, options.time_limit * (0.7 if options.prove else 1.0))
    else:
        searched = run_search(replace(options, starts=1, max_iterations=3), 0.06).without_verdict()
    run_prover((prover.try_cheap_bounds, 0.25 * plan))
    if problem.n > _MANY_VARIABLES and not (has_searched or prover.is_over):
        searched, has_searched = run_search(options, 0.5 * plan), True
    run_prover(
        (prover.branch, min(0.05 * plan, 0.5)),
        (prover.scatter, 0.04 * plan),
        (prover.try_cheap_bounds, 0.05 * plan),
        (prover.try_semidefinite_bounds, 0.3 * plan),
        (prover.branch, 0.4 * plan),
    )
    if not (has_searched or prover.is_over):
        share = 0.25 if prover.nodes > _FEW_NODES else 0.7
        searched = run_search(options, min(share * clock.remaining(), plan))
    run_prover((prover.try_cheap_bounds, 0.05 * plan), (prover.branch, options.time_limit))
    return conclude(model, options, prover, searched, clock)


def _verify(result: Result, sign: float, n_jobs: int) -> None:
    """Run the checker, and withdraw whatever it does not confirm."""
    from globalal.certificate.check import check

    if result.certificate is not None:
        result.verdict = check(result.certificate, n_jobs=n_jobs)
    if result.bound_certificate is not None:
        is_same = result.bound_certificate is result.certificate
        result.bound_verdict = result.verdict if is_same else check(result.bound_certificate, n_jobs=n_jobs)
    if result.bound_verdict is not None and not result.bound_verdict.valid:
        result.bound, result.enclosure, result.feasibility_proved = -sign * math.inf, None, False
        result.message += f" {_withdrawal('bound', result.bound_verdict)}"
    if result.verdict is not None and not result.verdict.valid:
        result.message = _withdrawal(f"status {result.status}", result.verdict)
        result.status = Status.FEASIBLE if result.feasible else Status.UNKNOWN
        result.feasible = result.feasible or None


def _withdrawal(what: str, verdict: Any) -> str:
    if verdict.readable:
        return f"The {what} is withdrawn: the checker rejected its certificate. Please report this bug."
    return f"The {what} is withdrawn, since the checker could not confirm it. {verdict.message}"
