"""`solve`: the recipe that joins the stages."""

from typing import Any

from globalal.clock import Clock
from globalal.errors import InputError
from globalal.lagrangian.methods import options_for, run_method
from globalal.result import Result


def solve(model: Any, **keywords: Any) -> Result:
    """Solve a model. docs/options.md lists the keywords and the result's fields."""
    if not hasattr(model, "_problem"):
        raise InputError(
            f"solve needs a Model, not {model!r:.60}; see globalal.read and globalal.problems.load"
        )
    options = options_for(model, keywords)
    with Clock(options.time_limit).running() as clock:
        result = run_method(model, options, clock).result(model)
        result.seconds = clock.elapsed()
    if options.certificate is not None and result.certificate is not None:
        result.certificate.save(options.certificate)
    return result
