"""The step as a whole: each feasible point would give a code, and there is no such code."""

from typing import Any

from globalal.certificate import limits, work
from globalal.certificate.model import Model
from globalal.certificate.rounding import Interval
from globalal.certificate.spherical.bounds import refute
from globalal.certificate.spherical.structure import confirm_code
from globalal.certificate.verdict import Closed


def spherical(data: Any, model: Model, box: list[Interval] | None) -> None:
    """`box` has the variables' ranges, and is None in version 1."""
    # A centre away from the origin makes each product up to four times the work.
    with work.budget(4 * model.parts, "the structure of a spherical code"):
        code = confirm_code(data, model, box)
    with work.budget(limits.DENSE_PARTS, "the bound on a spherical code"):
        refute(data, *code)
    raise Closed
