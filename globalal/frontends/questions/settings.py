"""The arguments that the questions share."""

from collections.abc import Mapping
from typing import Any

from globalal.errors import InputError
from globalal.formats.outputs import check_outputs
from globalal.keywords import FILES_OF_ONE_PROOF
from globalal.model.model import Model
from globalal.options import Options


def checked_options(
    question: str, model: Any, keywords: Mapping[str, Any], refused: tuple[str, ...] = FILES_OF_ONE_PROOF
) -> Options:
    options = Options(**keywords)
    if not isinstance(model, Model):
        raise InputError(f"{question} needs a globalal.Model, not {model!r:.60}")
    for name in refused:
        if getattr(options, name) is not None:
            raise InputError(f"{question} takes no {name}, since it runs several proofs")
    check_outputs(options.outputs)
    return options
