"""Other people's interval arithmetic, mpmath and pyinterval, behind one small interface."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from globalal.errors import InputError

Function = Callable[[Any], Any]

PYINTERVAL_INSTALL = (
    'echo "setuptools<70" > constraint.txt && pip install --build-constraint constraint.txt pyinterval'
)
# mpmath has no overflow, and would work without end on exp(exp(1e300)) or the sine of that.
_LARGEST_EXPONENT = 1e4
_LARGEST_ANGLE = 1.7e308
_LARGEST_ERFC_ARGUMENT = 100.0


@dataclass(frozen=True)
class Library:
    """A type of intervals that has +, -, *, / and ** by a natural number, with its functions.

    The numbers from `ends` compare exactly with each other and with floats. No arithmetic is done on them.
    """

    interval: Callable[[Any, Any], Any]
    ends: Callable[[Any], tuple[Any, Any]]
    sqrt: Function
    exp: Function
    log: Function
    sin: Function
    cos: Function
    atan: Function
    erfc: Function

    def doubles(self, interval: Any) -> tuple[float, float]:
        """The tightest range of doubles around an interval."""
        low, high = self.ends(interval)
        below, above = float(low), float(high)
        return (
            below if below <= low else math.nextafter(below, -math.inf),
            above if above >= high else math.nextafter(above, math.inf),
        )


@cache
def mpmath_library(bits: int) -> Library:
    import mpmath
    from mpmath.ctx_iv import MPIntervalContext
    from mpmath.libmp import mpf_erfc, mpi_atan

    # A context of our own leaves the precision of the user's mpmath alone.
    context = MPIntervalContext()
    context.prec = bits
    margin = 1 + context.mpf([-16, 16]) / context.mpf(2) ** bits

    def interval(low: Any, high: Any) -> Any:
        return context.mpf([low, high])

    def ends(x: Any) -> tuple[Any, Any]:
        return mpmath.mp.make_mpf(x._mpi_[0]), mpmath.mp.make_mpf(x._mpi_[1])

    # mpmath does not promise that the last bit of a function's value is rounded the right way.
    def exp(x: Any) -> Any:
        low, high = ends(x)
        if low == high == 0:
            return interval(1, 1)
        clipped = (min(max(end, -_LARGEST_EXPONENT), _LARGEST_EXPONENT) for end in (low, high))
        least, most = ends(context.exp(interval(*clipped)) * margin)
        least = 0 if low < -_LARGEST_EXPONENT else max(least, 1) if low >= 0 else least
        most = math.inf if high > _LARGEST_EXPONENT else min(most, 1) if high <= 0 else most
        return interval(least, most)

    def erfc(x: Any) -> Any:
        def at(end: Any) -> tuple[Any, Any]:
            end = mpmath.mp.convert(min(max(end, -_LARGEST_ERFC_ARGUMENT), _LARGEST_ERFC_ARGUMENT))
            value = mpmath.mp.make_mpf(mpf_erfc(end._mpf_, bits + 32))
            return ends(interval(value, value) * margin) if end else (1, 1)

        low, high = ends(x)
        return interval(0 if high > _LARGEST_ERFC_ARGUMENT else at(high)[0], min(at(low)[1], 2))

    def periodic(function: Function) -> Function:
        def guarded(x: Any) -> Any:
            low, high = ends(x)
            return function(x) if low > -_LARGEST_ANGLE and high < _LARGEST_ANGLE else interval(-1, 1)

        return guarded

    return Library(
        interval,
        ends,
        sqrt=context.sqrt,
        exp=exp,
        log=lambda x: context.log(x) * margin,
        sin=periodic(context.sin),
        cos=periodic(context.cos),
        atan=lambda x: context.make_mpf(mpi_atan(x._mpi_, bits)) * margin,
        erfc=erfc,
    )


@cache
def pyinterval_library() -> Library:
    try:
        import crlibm  # noqa: F401  Without it, pyinterval imports but has no functions.
        from interval import imath, interval
    except ImportError:
        raise InputError(
            f"interval_backend='pyinterval' needs that package. Install it with: {PYINTERVAL_INSTALL}"
        ) from None

    def erfc(x: Any) -> Any:
        other = mpmath_library(64)  # pyinterval has none
        return interval[other.doubles(other.erfc(other.interval(x[0].inf, x[-1].sup)))]

    return Library(
        interval=lambda low, high: interval[low, high],
        ends=lambda x: (x[0].inf, x[-1].sup),
        # imath.sqrt is an interval Newton iteration, which fails at 0 and infinity.
        sqrt=lambda x: imath.exp(imath.log(x) / 2),
        exp=imath.exp,
        log=imath.log,
        sin=imath.sin,
        cos=imath.cos,
        atan=imath.atan,
        erfc=erfc,
    )
