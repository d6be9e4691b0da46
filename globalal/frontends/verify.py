"""The checker, as users call it. Without a model it imports neither NumPy nor the solver."""

import math
import os
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from globalal.certificate.check import Demands, Verdict, check
from globalal.certificate.claim import STATUSES
from globalal.certificate.writer import Certificate
from globalal.errors import InputError
from globalal.workers.placement import allowed_jobs

_MOST_JOBS = 4096


def verify(
    certificate: str | os.PathLike[str] | Certificate,
    model: Any = None,
    *,
    requirement: Any = None,
    expect: str | Iterable[str] | None = None,
    gap: float | None = None,
    absolute_gap: float | None = None,
    feasibility_tolerance: float | None = None,
    require_feasible: bool = False,
    time_limit: float | None = None,
    n_jobs: int = -1,
) -> Verdict:
    """Replay a certificate, given as a file or as `result.certificate`.

    With `model`, also confirm that the certificate is about that model, and with `requirement` that it
    certifies or refutes that one. The verdict is `valid` if every step holds and every demand is met, and
    `proved` if besides no assumption is left. Its `message` states the theorem or the first fault.

    A certificate names its own tolerances, so demand yours: `expect` a status or one of several, the
    `gap` and `absolute_gap` between the point and the bound, the point's `feasibility_tolerance`, and with
    `require_feasible` a proof that an exactly feasible point exists. After `time_limit` seconds the verdict
    is `timed_out`. A long proof is checked by `n_jobs` processes; -1 is one for each core.
    """
    if require_feasible not in (True, False):
        raise InputError(f"require_feasible must be True or False, not {require_feasible!r:.60}")
    demands = Demands(
        _statuses(expect),
        _amount("gap", gap),
        _amount("absolute_gap", absolute_gap),
        _amount("feasibility_tolerance", feasibility_tolerance),
        bool(require_feasible),
    )
    seconds = None if time_limit == math.inf else _amount("time_limit", time_limit)
    if seconds == 0:
        raise InputError("time_limit must be above 0")
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or not 0 < abs(n_jobs) <= _MOST_JOBS:
        raise InputError(
            f"n_jobs must be a number of workers up to {_MOST_JOBS}, or -1 for one on each core, "
            f"not {n_jobs!r:.60}"
        )
    _require_readable(certificate)
    return check(
        certificate,
        *_documents(model, requirement),
        demands=demands,
        time_limit=seconds,
        n_jobs=allowed_jobs(int(n_jobs)),
    )


def _statuses(expect: Any) -> tuple[str, ...] | None:
    if expect is None:
        return None
    statuses = tuple(expect) if isinstance(expect, Iterable) and not isinstance(expect, str) else (expect,)
    if not statuses or not all(isinstance(status, str) and status in STATUSES for status in statuses):
        raise InputError(f"expect must be one or more of {', '.join(STATUSES)}, not {expect!r:.60}")
    return tuple(map(str, statuses))


def _amount(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or not value < 1e308:
        raise InputError(f"{name} must be a finite number that is not negative, not {value!r:.60}")
    return float(value)


def _require_readable(certificate: Any) -> None:
    if isinstance(certificate, str | os.PathLike):
        try:
            open(certificate, "rb").close()
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(certificate)}: {error.strerror}") from None
    elif not isinstance(certificate, Certificate):
        hint = ": only the statuses optimal, infeasible and likely_* have one" if certificate is None else ""
        hint = "; pass its .certificate" if hasattr(certificate, "certificate") else hint
        raise InputError(f"expected a certificate or the path of one, not {certificate!r:.60}{hint}")


def _documents(model: Any, requirement: Any) -> tuple[dict[str, Any] | None, dict[str, Any] | None]:
    if model is None:
        if requirement is not None:
            raise InputError("a requirement can be compared only together with its model")
        return None, None
    from globalal.model.model import Model
    from globalal.requirement.conditions import conditions_of, requirement_document

    if not isinstance(model, Model):
        raise InputError(f"model must be a globalal.Model, not {model!r:.60}")
    asked = None if requirement is None else requirement_document(model, conditions_of(model, requirement))
    return model._problem().document(), asked
