"""Facts about single points of a model, decided with intervals of rising precision."""

from collections.abc import Callable
from math import inf
from typing import Any

from globalal.certificate import fields
from globalal.certificate.model import Model
from globalal.certificate.reals import Real, Undecided
from globalal.certificate.verdict import Rejected, require

_PRECISIONS = (128, 512, 4096)


def decide(facts: Callable[[int], None]) -> None:
    """Run `facts` with more and more bits, until it leaves nothing undecided."""
    for bits in _PRECISIONS:
        try:
            return facts(bits)
        except Undecided as doubt:
            reason = f"it cannot be shown that {doubt}"
    raise Rejected(reason)


def values_at(model: Model, point: Any, bits: int) -> list[Real]:
    """The value of every node, at a point that must lie within the bounds."""
    x = fields.doubles(point, len(model.bounds))
    for j, (value, (lower, upper)) in enumerate(zip(x, model.bounds, strict=True)):
        require(lower <= value <= upper, f"variable {j} of the point is outside its bounds")
    values = [Real(value, bits) for value in x]
    for operation, first, *others in model.nodes[len(x) :]:
        if operation == "constant":
            values.append(Real(first, bits))
        else:
            values.append(values[first].apply(operation, *[values[other] for other in others]))
    return values


def claimed_value(claim: dict[str, Any], model: Model, bits: int) -> Real:
    """The objective's value v at the claim's x, having confirmed facts 1 and 2."""
    x, objective, tolerance = fields.record(claim, "x", "objective", "feasibility_tolerance")
    values, tolerance = values_at(model, x, bits), fields.nonnegative(tolerance)
    for i, (node, lower, upper) in enumerate(model.constraints):
        fact = f"x meets constraint {i} within the tolerance"
        if lower > -inf:
            (-values[node] + lower).require_at_most(tolerance, fact)
        if upper < inf:
            (values[node] - upper).require_at_most(tolerance, fact)
    value = values[model.objective]
    error = abs(value - fields.double(objective))
    (error * 1e9).require_at_most(abs(value).apply("max", 1), "the stated objective is the value at x")
    return value


def confirm_optimal_point(claim: dict[str, Any], model: Model, bound: float, gap: float) -> None:
    """Facts 1 to 3 of an `optimal` claim, with the bound in the user's sense."""

    def facts(bits: int) -> None:
        value = claimed_value(claim, model, bits)
        allowed = abs(value).apply("max", 1) * gap
        ((value - bound) * model.sign).require_at_most(allowed, "x is within the gap of the bound")

    decide(facts)
