"""What a certificate claims, in the user's units."""

from dataclasses import dataclass
from typing import Any

from globalal.certificate import fields
from globalal.certificate.keys import refuse_unknown_keys

_FIRST_STATUSES = ("optimal", "infeasible", "likely_optimal", "likely_infeasible")
STATUSES = (*_FIRST_STATUSES, "bound", "holds", "fails")


@dataclass(frozen=True)
class Claim:
    """A figure that the status does not have is None."""

    status: str
    version: int
    tolerance: float | None = None
    bound: float | None = None  # in the user's sense
    point: "ClaimedPoint | None" = None
    empty: bool = False  # whether no point is exactly feasible

    @property
    def is_conditional(self) -> bool:
        return self.status.startswith("likely_")

    @property
    def is_about_a_requirement(self) -> bool:
        return self.status in ("holds", "fails")


@dataclass(frozen=True)
class ClaimedPoint:
    x: list[float]
    objective: float
    tolerance: float
    proportional: bool
    gap: float
    absolute_gap: float  # version 1's gap·max(1, |v|) has the gap here too


def read_claim(document: Any, version: int) -> Claim:
    def field(key: str) -> Any:
        return fields.record(document, key)[0]

    status = field("status")
    if status not in (STATUSES if version > 1 else _FIRST_STATUSES):
        fields.refuse(status, "a status that a certificate can claim")
    if version > 1:
        refuse_unknown_keys(document, status)
    bound = fields.double(field("bound")) if status in ("optimal", "bound") else None
    if status not in _FIRST_STATUSES:
        return Claim(status, version, bound=bound)
    tolerance = fields.nonnegative(field("feasibility_tolerance"))
    if status.endswith("infeasible"):
        return Claim(status, version, tolerance, empty=True)
    point = ClaimedPoint(
        fields.doubles(field("x")),
        fields.double(field("objective")),
        tolerance,
        version > 1 and fields.boolean(document.get("proportional", True)),
        fields.nonnegative(field("gap")),
        fields.nonnegative(field("absolute_gap" if version > 1 else "gap")),
    )
    empty = version > 1 and fields.boolean(document.get("empty", False))
    return Claim(status, version, tolerance, bound, point, empty)
