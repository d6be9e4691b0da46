"""What a user may demand of a certificate, beyond that it holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from globalal.certificate.claim import Claim
from globalal.certificate.verdict import Rejected, Unreadable, Verdict

if TYPE_CHECKING:
    from globalal.certificate.point import Point

GapTest = Callable[[float, float], object]  # rejects unless these relative and absolute gaps will do


@dataclass(frozen=True)
class Demands:
    expect: tuple[str, ...] | None = None  # the statuses that will do
    gap: float | None = None
    absolute_gap: float | None = None
    feasibility_tolerance: float | None = None
    require_feasible: bool = False

    def unmet(
        self,
        claim: Claim,
        point: "Point | None",
        confirm_gap: GapTest | None,
        verdict: Verdict,
    ) -> Iterator[tuple[str, str]]:
        """The name of each demand that a valid certificate does not meet, and the reason."""
        if self.expect is not None and claim.status not in self.expect:
            yield "expect", f"the status is {claim.status}, not {' or '.join(self.expect)}"
        if self.require_feasible and not verdict.feasibility_proved:
            yield "require_feasible", "it does not prove that an exactly feasible point exists"
        gap, absolute_gap, tolerance = self.gap, self.absolute_gap, self.feasibility_tolerance
        if claim.status == "bound":
            for name in ("gap", "absolute_gap", "feasibility_tolerance"):
                if getattr(self, name) is not None:
                    yield name, "it proves a bound alone, and has no point"
        if point is None or confirm_gap is None:
            return
        if gap is not None or absolute_gap is not None:
            gap = gap or 0.0
            if absolute_gap is None:
                absolute_gap = min(gap, point.claimed.absolute_gap) if claim.version > 1 else gap
            reason = _failure(lambda: confirm_gap(gap, absolute_gap))
            # A point that is only within tolerance can be far better than the true optimum.
            ends = verdict.enclosure if self.require_feasible and not reason else None
            if ends and any(_failure(partial(point.confirm_gap, end, gap, absolute_gap)) for end in ends):
                reason = "the true optimum may lie outside the gap of x"
            if reason:
                name = "absolute_gap" if self.gap is None else "gap"
                yield name, f"with {gap!r} relative or {absolute_gap!r} absolute, {reason}"
        if tolerance is not None and (
            reason := _failure(lambda: point.confirm_feasible(tolerance, claim.version > 1))
        ):
            yield "feasibility_tolerance", f"with {tolerance!r}, {reason}"


def _failure(confirm: Callable[[], object]) -> str | None:
    try:
        confirm()
    except Unreadable:
        raise
    except Rejected as error:
        return str(error)
    return None
