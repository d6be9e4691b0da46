"""Global optimization of nonconvex constrained problems, with checkable certificates.

The names in `__all__`, `globalal.problems` and `globalal.pyomo` are public. All else is private.
"""

import os
import re
from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `globalal --help` and the checker never import NumPy or numba.
with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as _stub:
    _HOME = {
        name: module for module, name in re.findall(r"^from (globalal\.\S+) import (\w+)", _stub.read(), re.M)
    }
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name == "problems":
        return import_module("globalal.problems")
    if name not in _HOME:
        raise AttributeError(f"module 'globalal' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOME[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "problems"]
