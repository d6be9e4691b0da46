"""Turns what the search and the prover found into a result that claims no more than they showed."""

import math
from dataclasses import replace
from typing import Any

from globalal.certificate.writer import Certificate
from globalal.clock import Clock
from globalal.interval.assess import assess
from globalal.interval.ranges import why_undefined
from globalal.lagrangian.outcome import Outcome
from globalal.model.model import Model
from globalal.options import Options
from globalal.proof.derivative.existence import prove_feasible
from globalal.proof.prover import Proof, Prover
from globalal.proof.tree.heuristics import least_violated
from globalal.result import Result
from globalal.status import Status, Stop

_EXISTENCE_SECONDS = 0.3
_LAST_LOOK_SECONDS = 0.15


def conclude(model: Model, options: Options, prover: Prover, searched: Outcome, clock: Clock) -> Result:
    problem, proof = prover.problem, prover.proof
    if proof and prover.incumbent.x is None and options.oracle != "interval":
        searched = _with_least_violation(prover, searched, options, clock)
    outcome = replace(_best_of(prover, searched, options), stop=_stop(prover, searched, clock))
    result = outcome.result(model)
    bound, extra = prover.bound(), {}
    if outcome.feasible and outcome.x is not None and outcome.objective is not None:
        value = problem.sign * outcome.objective
        if existence := prove_feasible(problem, outcome.x, Clock(_EXISTENCE_SECONDS)):
            extra["exists"], proved_value = existence
            result.feasibility_proved = True
            if bound > proved_value:
                raise RuntimeError(
                    f"a bug in globalal: the bound {bound} passes the feasible value {proved_value}"
                )
        # A point that is only within tolerance can beat every exact one. A weaker bound is still true.
        bound = min(bound, value)
        if proof and prover.incumbent.is_within_gap(bound):
            result.status = Status.OPTIMAL
            result.message = "Proved: no feasible point is better than the bound, which is within the gap."
    elif proof and bound == math.inf:
        result.status, result.feasible = Status.INFEASIBLE, False
        result.message = f"Proved: no point meets the constraints. {why_undefined(problem) or ''}".strip()

    result.bound, result.nodes = problem.sign * bound + 0.0, prover.nodes
    result._proof_progress = prover.progress
    if proof and result.status.proved:
        result.certificate = _certificate(prover, proof, result, options, extra)
    elif prover.obstacle:
        result.message += f" No proof was tried: {prover.obstacle}."
    return result


def _with_least_violation(prover: Prover, searched: Outcome, options: Options, clock: Clock) -> Outcome:
    """A quick proof can outrun the search, which must have had its chance at a point within tolerance."""
    with clock.stage(_LAST_LOOK_SECONDS) as stage:
        x = least_violated(prover.problem, options, searched.x, stage)
    prover.incumbent.offer(prover.problem, x)
    objective, violation = assess(prover.problem, x)
    if violation < (math.inf if searched.violation is None else searched.violation):
        return replace(searched, x=x, objective=objective, violation=violation, multipliers=None)
    return searched


def _best_of(prover: Prover, searched: Outcome, options: Options) -> Outcome:
    """The search's outcome, unless the prover's point overturns it."""
    problem, best = prover.problem, prover.incumbent
    if best.x is None:
        return searched
    if searched.status == Status.LIKELY_OPTIMAL and searched.objective is not None and not prover.proof:
        excess = problem.sign * searched.objective - best.value
        if excess <= options.gap * max(1.0, abs(best.value)):
            return searched
    objective, violation = assess(problem, best.x)
    return Outcome(
        Status.FEASIBLE, searched.stop, best.x, objective, violation, True, best.multipliers, searched.history
    )


def _stop(prover: Prover, searched: Outcome, clock: Clock) -> Stop:
    if prover.proof:
        return Stop.CONVERGED
    if prover.is_diverging or (searched.stop == Stop.DIVERGING and prover.bound() == -math.inf):
        return Stop.DIVERGING
    return clock.reason() if clock.expired() else Stop.STALLED


def _certificate(
    prover: Prover, proof: Proof, result: Result, options: Options, extra: dict[str, Any]
) -> Certificate:
    problem = prover.problem
    claim: dict[str, Any] = {
        "status": result.status.value,
        "feasibility_tolerance": options.feasibility_tolerance,
    }
    if result.status == Status.OPTIMAL and result.x is not None:
        claim |= {
            "x": result.x.tolist(),
            "objective": result.objective,
            "bound": result.bound,
            "gap": options.gap,
        }
    return Certificate(
        lambda: {"model": problem.document(), "claim": claim, **proof.header(), **extra}, proof.steps
    )
