"""Global optimization of nonconvex constrained problems, with checkable certificates.

The names in `__all__`, and `globalal.problems`, are the public interface. All else is private.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `globalal --help` and the checker never import NumPy or numba.
_PUBLIC = {
    "globalal.errors": "InputError",
    "globalal.model.model": "Model",
    "globalal.model.expression": "Constraint Expression ExpressionArray",
    "globalal.model.functions": "abs acos acosh asin asinh atan atanh cos cosh exp log log10 max min "
    "sin sinh sqrt sum tan tanh",
    "globalal.formats.nl": "read",
    "globalal.status": "Status Stop",
    "globalal.lagrangian.oracle": "Oracle OracleAnswer OracleQuery",
    "globalal.result": "Result",
    "globalal.solve": "solve",
    "globalal.frontends.verify": "verify",
    "globalal.frontends.minimize": "minimize",
    "globalal.frontends.explain": "explain",
    "globalal.frontends.explanation": "Explanation",
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names.split()}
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


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module `globalal.solve` must not hide the function of that name.
        if not (name in _HOME and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
