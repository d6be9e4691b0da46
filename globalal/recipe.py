"""`solve`: the recipe that joins the search, the prover and the checker."""

import math
from dataclasses import replace
from typing import Any, Unpack

from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.errors import InputError
from globalal.formats.outputs import check_outputs
from globalal.formats.start import started_at
from globalal.keywords import Keywords, takes_keywords
from globalal.lagrangian.methods import options_for, run_method, scaling_for
from globalal.model.model import Model
from globalal.model.problem import Problem
from globalal.model.scaling import Scaling
from globalal.options import Options
from globalal.result import Result
from globalal.scaling.scaled import scaled_problem
from globalal.status import Status
from globalal.workers.compiling import compile_ahead
from globalal.workers.highs import restore_highs_threads
from globalal.workers.placement import allowed_jobs


@takes_keywords()
def solve(model: Model, **keywords: Unpack[Keywords]) -> Result:
    """Find a model's global optimum, or show that it has no feasible point, with a proof where time allows.

    The result has `status`, `objective`, `bound`, `x` and `certificate`, and gives any value as
    `result[expression]`. Print it for a summary. docs/options.md lists its fields.
    """
    if not hasattr(model, "_problem"):
        raise InputError(
            f"solve needs a Model, not {model!r:.60}; see globalal.read and globalal.problems.load"
        )
    options = options_for(model, dict(keywords))
    check_outputs(options.outputs)
    given, model, options = model, started_at(model, options.start), replace(options, start=None)
    with Clock(options.time_limit).running() as clock:
        compile_ahead(options.n_jobs, clock)
        restore_highs_threads(clock)
        scaling = scaling_for(model, options)
        result = (_solve_and_list if options.minima else _solve)(model, scaling, options, clock)
        result.seconds, result._model, result._problem = clock.elapsed(), given, scaling.original
    for name in ("certificate", "bound_certificate"):
        if getattr(result, name) is not None and getattr(options, name) is not None:
            getattr(result, name).save(getattr(options, name))
    if options.verify:
        _verify(result, model._problem().sign, allowed_jobs(options.n_jobs))
    return result


def _solve(model: Model, scaling: Scaling, options: Options, clock: Clock) -> Result:
    wants_proof = options.method == "global" and (options.prove or options.oracle == "interval")
    if wants_proof and isinstance(scaling.original, Problem):
        return _search_and_prove(model, scaling, options, Budget(clock))
    problem = scaled_problem(scaling)
    return run_method(model, problem, options, Budget(clock)).result(model, problem)


def _solve_and_list(model: Model, scaling: Scaling, options: Options, clock: Clock) -> Result:
    from globalal.lagrangian.minima import SHARE_OF_TIME, add_minima

    with clock.stage((1 - SHARE_OF_TIME) * options.time_limit) as stage:
        result = _solve(model, scaling, options, stage)
    if stage.interrupted:
        clock.interrupt()
    add_minima(result, scaled_problem(scaling), options, Budget(clock))
    return result


def _search_and_prove(model: Model, scaling: Scaling, options: Options, budget: Budget) -> Result:
    from globalal.proof.conclusion import conclude
    from globalal.proof.prover import Prover
    from globalal.proof.stages import run_stages
    from globalal.proof.tree.checkpoint import as_saved

    problem = scaled_problem(as_saved(scaling, options) if options.checkpoint or options.resume else scaling)
    prover = Prover(problem, options, budget.clock, Incumbent.of(problem, options))
    searched = run_stages(prover, options, budget)
    return conclude(model, options, prover, searched, budget)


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
