"""A certificate's claim, in the user's units, and the header that ties it to the scaled problem."""

from collections.abc import Callable, Iterable
from typing import Any

from globalal.answer.incumbent import Incumbent
from globalal.certificate.writer import Certificate
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.status import Status


def claim_of(status: Status, best: Incumbent) -> dict[str, Any]:
    """What `status` says, with the best point if it speaks of one."""
    options, scaling = best.options, scaling_of(best.problem)
    claim: dict[str, Any] = {"status": status.value, "feasibility_tolerance": options.feasibility_tolerance}
    if best.x is None:
        return claim
    claim |= {
        "x": scaling.user_point(best.x).tolist(),
        "objective": scaling.user_objective(best.problem.sign * best.value),
        "gap": best.gap.relative,
        "absolute_gap": scaling.user_objective(best.gap.absolute),
    }
    is_proportional = best.is_proportional and not options.absolute_tolerances
    return claim | ({} if is_proportional else {"proportional": False})


def certificate_of(
    problem: Problem,
    claim: dict[str, Any],
    more: Callable[[], dict[str, Any]],
    steps: Callable[[], Iterable[bytes]] = tuple,
) -> Certificate:
    """`more` gives the header's other keys, which like the steps are about the scaled `problem`."""
    scaling = scaling_of(problem)

    def header() -> dict[str, Any]:
        exponents = {} if scaling.changes_nothing else {"scaling": scaling.document()}
        return {"model": scaling.original.document(), "claim": claim, **exponents, **more()}

    return Certificate(header, steps, version=2)
