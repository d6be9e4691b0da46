"""The theorem that a valid certificate shows, in words."""

from globalal.certificate.claim import Claim, ClaimedPoint
from globalal.certificate.model import Model
from globalal.certificate.rounding import Interval


def theorem(
    claim: Claim, model: Model, objective: float | None, violation: float | None, optimum: Interval | None
) -> str:
    """`objective` is the value at x, and `optimum` the enclosure that a proved feasible point gives."""
    parts = [_point(claim.point, objective, violation or 0.0)] if claim.point else []
    if claim.empty and claim.point:
        parts.append("the model as written has no exactly feasible point, so x is only within tolerance")
    elif claim.empty:
        parts.append("no point meets the constraints exactly")
    else:
        parts.append(_rivals(claim, model))
        if optimum:
            low, high = optimum
            parts.append(
                f"an exactly feasible point exists, and the true optimum lies in [{low!r}, {high!r}]"
            )
        else:
            parts.append("that an exactly feasible point exists is not proved")
    return f"in {describe(model)}, {'; '.join(parts)}"


def _point(point: ClaimedPoint, objective: float | None, violation: float) -> str:
    tolerance = f"the absolute tolerance {point.tolerance!r}"
    if point.proportional:
        tolerance = f"{point.tolerance!r} (both absolute and relative to their size) or at rounding level"
    if violation > point.tolerance:
        tolerance += f", which here is as much as {violation:.3g}"
    return f"the point x has objective {objective:.9g} and meets the constraints within {tolerance}"


def _rivals(claim: Claim, model: Model) -> str:
    facts = []
    if claim.bound is not None:
        facts.append(f"has an objective {'below' if model.sign > 0 else 'above'} {claim.bound!r}")
    if point := claim.point:
        gap = f"{point.gap!r} relative or {point.absolute_gap!r} absolute, whichever is larger"
        facts.append(f"beats x by more than the gap ({gap})")
    return f"no exactly feasible point {', so none '.join(facts)}"


def describe(model: Model) -> str:
    # The name is the file's own text, so it is quoted and cut short, lest it pass for the checker's words.
    variables, constraints = (
        f"{count} {noun}{'s' * (count != 1)}"
        for count, noun in ((len(model.bounds), "variable"), (len(model.constraints), "constraint"))
    )
    kinds = (len(model.integers), "integer"), (len(model.catalogues), "from a catalogue")
    if discrete := " and ".join(f"{count} {kind}" for count, kind in kinds if count):
        variables += f", of which {discrete}"
    return f"the model {model.name[:40]!r} ({variables}{';' if discrete else ','} {constraints})"
