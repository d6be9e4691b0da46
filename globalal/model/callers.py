"""Whose code is running, for messages that name the function or the line at fault."""

import sys
from types import FrameType

LIBRARIES = ("numpy", "scipy")

# A trace follows these, but in a model SciPy takes their arguments apart before an expression can step in.
_SPELLINGS = {
    "scipy.special.logsumexp": "globalal.logsumexp",
    "scipy.stats.norm.pdf": "globalal.normal_pdf",
    "scipy.stats.norm.cdf": "globalal.normal_cdf",
    "scipy.stats.norm.sf": "globalal.normal_sf",
}


def module_of(frame: FrameType | None) -> str:
    return str(frame.f_globals.get("__name__")) if frame else ""


def is_users(frame: FrameType) -> bool:
    package = module_of(frame).partition(".")[0]
    return package not in ("globalal", *LIBRARIES) and package not in sys.stdlib_module_names


def public_name(frame: FrameType) -> str:
    """The name under which users know the running function of NumPy or SciPy."""
    package, *inner = module_of(frame).split(".")
    home = [package, *(part for part in inner[:1] if part not in ("_core", "lib", "_lib"))]
    owner = frame.f_locals.get("self")
    distribution = getattr(getattr(owner, "dist", owner), "name", None)
    is_method = isinstance(distribution, str)
    return ".".join(
        [*home, f"{distribution}.{frame.f_code.co_name}" if is_method else frame.f_code.co_qualname]
    )


def scipy_refusal() -> str | None:
    """What to say if the user's innermost call went to SciPy, whose own steps would mean nothing to them."""
    frame = sys._getframe(1)
    while frame.f_back and not is_users(frame.f_back):
        frame = frame.f_back
    if not module_of(frame).startswith("scipy.") or module_of(frame).startswith("scipy.sparse"):
        return None
    name = public_name(frame)
    advice = f"write {_SPELLINGS[name]}" if name in _SPELLINGS else "write it with NumPy's functions"
    return f"{name} cannot take expressions; {advice}"
