"""The step as a whole: each feasible point would give a code, and there is no such code."""

from typing import Any

from globalal.certificate.model import Model
from globalal.certificate.spherical.bounds import refute
from globalal.certificate.spherical.structure import confirm_code
from globalal.certificate.verdict import Closed


def spherical(data: Any, model: Model) -> None:
    refute(data, *confirm_code(data, model))
    raise Closed
