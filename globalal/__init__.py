"""Global optimization of nonconvex constrained problems, with checkable certificates.

The names in `__all__`, and `globalal.problems`, are the public interface. All else is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `globalal --help` and the checker never import NumPy or numba.
_PUBLIC = {
    "globalal.errors": "InputError",
    "globalal.model.model": "Model",
    "globalal.model.expression": "Expression ExpressionArray",
    "globalal.model.comparison": "Constraint",
    "globalal.model.disjunction": "any_of",
    "globalal.model.functions": "abs acos acosh array asin asinh atan atan2 atanh cbrt ceil cos cosh entr "
    "erf erfc exp expit floor log log10 logsumexp max min normal_cdf normal_pdf normal_sf round sign sin "
    "sinh sqrt sum tan tanh where xlogy",
    "globalal.formats.nl": "read",
    "globalal.status": "Status Stop",
    "globalal.lagrangian.oracle": "Oracle OracleAnswer OracleQuery",
    "globalal.result": "Result",
    "globalal.recipe": "solve",
    "globalal.frontends.verify": "verify",
    "globalal.frontends.minimize": "minimize",
    "globalal.frontends.explain": "explain",
    "globalal.frontends.certify": "certify",
    "globalal.frontends.certification": "Certification",
    "globalal.frontends.value_range": "ValueRange value_range",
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
