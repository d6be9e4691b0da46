"""Facts about single points of a model, decided with intervals of rising precision."""

from collections.abc import Callable
from functools import cache, partial
from math import inf
from typing import Any, TypeVar

from globalal.certificate import fields, limits, work
from globalal.certificate.claim import Claim, ClaimedPoint
from globalal.certificate.model import JUMPS, Model
from globalal.certificate.proportion import ROUNDING, Neighbourhood
from globalal.certificate.reals import Real, Undecided
from globalal.certificate.rounding import TINY
from globalal.certificate.verdict import Rejected, require

_PRECISIONS = (128, 512, 4096)

Found = TypeVar("Found")


def decide(model: Model, facts: Callable[[int], Found]) -> Found:
    """Run `facts` with more and more bits, until it leaves nothing undecided."""
    with work.budget(limits.PARTS_PER_NODE * (len(model.nodes) - len(model.bounds)), "the values at a point"):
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
        require(model.allows(j, value), f"variable {j} of the point is not at an allowed value")
    values = [Real(value, bits) for value in x]
    for operation, first, *others in model.nodes[len(x) :]:
        if operation == "constant":
            values.append(Real(first, bits))
        else:
            values.append(values[first].apply(operation, *[values[other] for other in others]))
    return values


class Point:
    """A claim's x in the user's model."""

    def __init__(self, model: Model, claimed: ClaimedPoint) -> None:
        self._model, self.claimed = model, claimed
        self._values = cache(partial(values_at, model, claimed.x))
        self._around = cache(self._neighbourhood)

    def value(self, bits: int) -> Real:
        """v, the objective's true value."""
        return self._values(bits)[self._model.objective]

    def allowance(self, bits: int, gap: float, absolute_gap: float) -> Real:
        """A, the most by which v may differ from a bound."""
        return (abs(self.value(bits)) * gap).apply("max", absolute_gap)

    def confirm_objective(self, claim: Claim) -> float:
        """Confirm facts 2 and 3, as far as the claim has them, and return v to nine digits or more."""
        claimed = self.claimed

        def facts(bits: int) -> float:
            value, allowed = self.value(bits), self.allowance(bits, claimed.gap, claimed.absolute_gap)
            floor = (allowed * 1e7).apply("max", Real(TINY, bits) * 1e9) if claim.version > 1 else 1
            (abs(value - claimed.objective) * 1e9).require_at_most(
                abs(value).apply("max", floor), "the stated objective is the value at x"
            )
            if claim.bound is not None:
                self._require_near(claim.bound, allowed, claim.version)
            low, high = value.in_doubles()
            is_wide = high - low > max(1e-12 * abs(low), 1e-100 * min(1.0, claimed.absolute_gap), 2 * TINY)
            if is_wide and (claim.version > 1 or bits < _PRECISIONS[-1]):
                raise Undecided("the objective at x has a definite value")
            is_accurate = low - 1e-10 * abs(low) <= claimed.objective <= high + 1e-10 * abs(high)
            return claimed.objective if is_accurate else low

        return decide(self._model, facts)

    def confirm_gap(self, bound: Any, gap: float, absolute_gap: float) -> None:
        """Fact 3 on both sides, with these gaps."""
        decide(
            self._model, lambda bits: self._require_near(bound, self.allowance(bits, gap, absolute_gap), 2)
        )

    def _require_near(self, bound: float, allowed: Real, version: int) -> None:
        excess = (self.value(allowed.bits) - bound) * self._model.sign
        (abs(excess) if version > 1 else excess).require_at_most(allowed, "x is within the gap of the bound")

    def confirm_feasible(self, tolerance: float, proportional: bool) -> float:
        """Confirm fact 1, and return a bound on the violations."""

        def facts(bits: int) -> float:
            values, worst = self._values(bits), 0.0
            for i, (node, lower, upper) in enumerate(self._model.constraints):
                violations = [-values[node] + lower] if lower > -inf else []
                violations += [values[node] - upper] if upper < inf else []
                if all(violation.is_surely_at_most_zero() for violation in violations):
                    continue
                worst = max(worst, *(violation.in_doubles()[1] for violation in violations))
                if proportional and self._around(ROUNDING, bits, False).is_at_rounding_level(i):
                    continue
                fact = f"x meets constraint {i} within the tolerance"
                for violation in violations:
                    violation.require_at_most(tolerance, fact)
                nearby = (
                    self._around(max(tolerance, ROUNDING), bits, flushing) for flushing in (False, True)
                )
                if proportional and not any(ranges.meets(i) for ranges in nearby):
                    for violation in violations:
                        violation.require_at_most(0.0, f"{fact}, relative to its size")
            return worst

        return decide(self._model, facts)

    def _neighbourhood(self, share: float, bits: int, flushing: bool) -> Neighbourhood:
        values, nodes = self._values(bits), self._model.nodes
        jumps = {k: values[k].in_doubles() for k, node in enumerate(nodes) if node[0] in JUMPS}
        return Neighbourhood(self._model, self.claimed.x, jumps, share, flushing)
