"""Optional dependencies."""

import sys
from importlib import import_module
from types import ModuleType

from globalal.errors import InputError

_REQUIREMENTS = {"plot": "matplotlib", "pyomo": "pyomo", "dask": '"dask[distributed]"'}


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the extra globalal[{extra}] ({error}). "
            f"Install it with: {sys.executable} -m pip install {_REQUIREMENTS[extra]}"
        ) from None
