"""The checker, as users call it. Without a model it imports neither NumPy nor the solver."""

import os
from typing import Any

from globalal.certificate.check import Verdict, check
from globalal.certificate.writer import Certificate
from globalal.errors import InputError


def verify(certificate: str | os.PathLike[str] | Certificate, model: Any = None) -> Verdict:
    """Replay a certificate, given as a file or as `result.certificate`.

    With `model`, also confirm that the certificate is about that model. The verdict is `valid` if every
    step holds, `proved` if no assumption is left, and its `message` states the theorem or the first fault.
    """
    if isinstance(certificate, str | os.PathLike):
        try:
            open(certificate, "rb").close()
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(certificate)}: {error.strerror}") from None
    elif not isinstance(certificate, Certificate):
        hint = ": only the statuses optimal, infeasible and likely_* have one" if certificate is None else ""
        raise InputError(f"expected a certificate or the path of one, not {certificate!r:.60}{hint}")
    if model is None:
        return check(certificate)
    from globalal.model.model import Model

    if not isinstance(model, Model):
        raise InputError(f"model must be a globalal.Model, not {model!r:.60}")
    return check(certificate, model._problem().document())
