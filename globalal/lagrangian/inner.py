"""The choice between the solvers for bound constraints."""

from collections.abc import Callable
from functools import partial

from globalal.box.gencan import BoxResult, gencan


def box_solver(name: str) -> Callable[..., BoxResult]:
    if name == "gencan":
        return gencan
    from globalal.box.trust_region import minimize_each

    return partial(gencan, method=minimize_each)
