"""Turns what the search and the prover found into a result that claims no more than they showed."""

import math
from dataclasses import replace
from typing import Any

from globalal.answer.claim import certificate_of, claim_of
from globalal.answer.feasibility import Standing, standing
from globalal.answer.gap import is_indistinct_from_zero
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.interval.ranges import why_undefined
from globalal.lagrangian.outcome import Outcome
from globalal.model.model import Model
from globalal.model.printing import outward
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.proof.diagnosis import likely_cause
from globalal.proof.prover import Prover
from globalal.proof.settling import Settled, settle
from globalal.result import Result
from globalal.status import Status, Stop

# Nearer to zero than this, a bound could lose digits on its way to the user's units.
_TINY = 1e-200
_ROUNDING, _FAR_FROM_RESOLVED = 1e-12, 100
_BEYOND_DOUBLES = "The bound is about as near as doubles allow; ask for a larger gap or absolute_gap."
_VARIES_LITTLE = (
    "The objective varies so little beside its size that this says little of the design; leave out its "
    "constant part, or ask for a smaller gap."
)


def conclude(model: Model, options: Options, prover: Prover, searched: Outcome, budget: Budget) -> Result:
    problem, scaling = prover.problem, scaling_of(prover.problem)
    settled = settle(prover, options, budget)
    best, proof, bound = settled.best, settled.proof, _bound(settled)
    outcome = replace(_best_of(settled, searched), stop=_stop(settled, searched, budget.clock))
    cause = ""
    if settled.is_finished and best.x is not None and best.is_within_gap(bound):
        outcome = replace(outcome, status=Status.OPTIMAL, message=_optimal_message(settled, bound))
    elif bound == math.inf:
        message = f"Proved: no point meets the constraints. {why_undefined(scaling.original) or ''}".strip()
        outcome = replace(outcome, status=Status.INFEASIBLE, message=message)
    elif prover.obstacle:
        outcome.advice = f"No proof was tried: {prover.obstacle}."
    elif settled.emptiness:
        outcome.advice = _emptiness(settled)
    elif best.feasible and best.value - bound <= _ROUNDING * abs(best.value):
        outcome.advice = _BEYOND_DOUBLES
    elif outcome.stop in (Stop.TIME_LIMIT, Stop.NODE_LIMIT, Stop.STALLED):
        cause = likely_cause(prover, bound)
        if bound == -math.inf and prover.nodes > 1 and outcome.stop != Stop.NODE_LIMIT:
            outcome.advice, cause = cause, ""  # more time would not help

    result = outcome.result(model, problem, settled.exists is not None)
    result.message = f"{result.message} {cause}".strip()
    result.bound, result.nodes = scaling.user_objective(problem.sign * bound), settled.nodes
    result.feasible = False if result.status == Status.INFEASIBLE else result.feasible
    result._proof_progress = prover.progress
    if settled.exists and math.isfinite(bound):
        result.enclosure = _enclosure(settled, bound)
    proof = settled.emptiness or proof
    if proof is None or bound == -math.inf:
        return result

    def more() -> dict[str, Any]:
        return proof.header() | ({"exists": settled.exists[0]} if settled.exists else {})

    claim: dict[str, Any] = {"status": "bound", "bound": result.bound}
    if result.status == Status.INFEASIBLE:
        claim = claim_of(result.status, best)
    elif result.status == Status.OPTIMAL:
        claim |= claim_of(result.status, best) | ({"empty": True} if settled.emptiness else {})
    result.bound_certificate = certificate_of(problem, claim, more, proof.steps)
    if result.status.proved:
        result.certificate = result.bound_certificate
    return result


def _bound(settled: Settled) -> float:
    bound = settled.proof.bound if settled.proof else -math.inf
    if settled.exists and bound > settled.exists[1]:
        raise RuntimeError(
            f"a bug in globalal: the bound {bound} passes the feasible value {settled.exists[1]}"
        )
    # A point that is only within tolerance can beat every exact one. A weaker bound is still true.
    bound = min(bound, settled.best.value)
    return bound if abs(bound) >= _TINY else 0.0 if bound >= 0 else -_TINY


def _enclosure(settled: Settled, bound: float) -> tuple[float, float]:
    assert settled.exists is not None
    problem = settled.best.problem
    low, high = sorted(
        scaling_of(problem).user_objective(problem.sign * end) for end in (bound, settled.exists[1])
    )
    return low, high


def _optimal_message(settled: Settled, bound: float) -> str:
    best = settled.best
    assert best.x is not None
    if settled.emptiness:
        return (
            f"{_emptiness(settled)} Among the points that miss by so little, none is better beyond the gap."
        )
    message = (
        "Proved: no feasible point is better than the bound. The point meets the constraints only within "
        "tolerance: an exactly feasible one is not proved to exist, so the true optimum is not enclosed."
    )
    if settled.exists:
        relative = (best.gap.resolving(best.problem, best.value) or best.gap).relative
        digits = min(17, 3 + round(-math.log10(max(relative, 1e-12))))
        low, high = _enclosure(settled, bound)
        ends = outward(low, digits, -1), outward(high, digits, 1)
        message = "Proved: the true optimum " + (
            f"is {low!r}." if low == high else "lies between {} and {}.".format(*ends)
        )
    gap = best.value - bound
    if gap > best.gap.relative * abs(best.value) and best.gap.prefers_relative:
        absolute = scaling_of(best.problem).user_objective(gap)
        if is_indistinct_from_zero(best.problem, best.x, best.value, bound):
            return f"{message} The objective is as good as zero, so the gap, {absolute:.2g}, is absolute."
        return (
            f"{message} The gap of {absolute:.2g} is small for this objective's usual size, but is "
            f"{100 * gap / abs(best.value):.3g}% of its value here; a smaller absolute_gap asks for more."
        )
    finer = best.gap.resolving(best.problem, best.value)
    if finer and best.gap.prefers_relative and gap > _FAR_FROM_RESOLVED * finer.at(best.value):
        return f"{message} {_VARIES_LITTLE}"
    return message


def _emptiness(settled: Settled) -> str:
    best = settled.best
    assert best.point is not None
    is_rounding = standing(best.problem, best.point.x, 0.0) == Standing.AT_ROUNDING_LEVEL
    cause = "only by rounding" if is_rounding else f"by {best.point.violation:.2g}, within the tolerance"
    return f"As written, the model is proved to have no exactly feasible point; this one misses {cause}."


def _best_of(settled: Settled, searched: Outcome) -> Outcome:
    """The search's verdict with the best point, unless that point or a proof overturns it."""
    best, point = settled.best, searched.point
    is_upheld = not best.feasible
    if searched.status == Status.LIKELY_OPTIMAL and point is not None:
        is_upheld = not best.diverging and best.is_within_gap(best.value, point.value)
    if is_upheld and not settled.is_finished:
        # A conditional certificate is about the search's own point.
        return searched if searched.certificate or best.point is None else replace(searched, point=best.point)
    return Outcome.of(best, None, searched.stop, history=searched.history)


def _stop(settled: Settled, searched: Outcome, clock: Clock) -> Stop:
    if settled.is_finished:
        return Stop.CONVERGED
    is_unbounded = settled.proof is None or settled.proof.bound == -math.inf
    if is_unbounded and (settled.best.diverging or searched.stop == Stop.DIVERGING):
        return Stop.DIVERGING
    if clock.expired():
        return clock.reason()
    return Stop.NODE_LIMIT if settled.is_at_node_limit else Stop.STALLED
