"""The files that a run will write."""

import os
import uuid
from typing import Any

from globalal.errors import InputError


def check_outputs(outputs: dict[str, Any], model: str | None = None) -> None:
    """Refuse, before any time is spent, a file that could not be written or would replace another."""
    taken = {} if model is None else {os.path.realpath(model): "the model"}
    for role, path in outputs.items():
        if path is None:
            continue
        target = os.path.realpath(path)
        if target in taken:
            raise InputError(f"the {role} {path} would replace {taken[target]}")
        taken[target] = f"the {role}"
        if os.fspath(path).endswith(("/", os.sep)) or (os.path.exists(target) and not os.path.isfile(target)):
            raise InputError(f"cannot write the {role} {path}: it is not a regular file")
        if os.path.exists(target) and not os.access(target, os.W_OK):
            raise InputError(f"cannot write the {role} {path}: it is read-only")
        # On Windows, `tempfile` takes a refusal for a clash of names, and tries again for ever.
        trial = os.path.join(os.path.dirname(target), f".{uuid.uuid4().hex}.part")
        try:
            open(trial, "xb").close()
            os.remove(trial)
        except OSError as error:
            raise InputError(f"cannot write the {role} {path}: {error.strerror}") from None
