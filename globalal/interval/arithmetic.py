"""Products and quotients of ranges. A range is two doubles, and is empty if low > high."""

from globalal.compiled import subroutine
from globalal.interval.rounding import INF, div_down, div_up, mul_down, mul_up


@subroutine
def multiply(al: float, ah: float, bl: float, bh: float) -> tuple[float, float]:
    if al > ah or bl > bh:
        return INF, -INF
    if ah <= 0.0:
        al, ah, bl, bh = -ah, -al, -bh, -bl
    if al >= 0.0:
        return mul_down(al if bl >= 0.0 else ah, bl), mul_up(ah if bh >= 0.0 else al, bh)
    return min(mul_down(al, bh), mul_down(ah, bl)), max(mul_up(al, bl), mul_up(ah, bh))


@subroutine
def divide(al: float, ah: float, bl: float, bh: float) -> tuple[float, float]:
    """The range of a / b where b is not zero."""
    if al > ah or bl > bh or (bl == 0.0 and bh == 0.0):
        return INF, -INF
    if bh <= 0.0:
        al, ah, bl, bh = -ah, -al, -bh, -bl
    if bl < 0.0 and (al != 0.0 or ah != 0.0):
        return -INF, INF
    return div_down(al, bh if al >= 0.0 else bl), div_up(ah, bh if ah <= 0.0 else bl)


@subroutine
def join_within(
    first_low: float, first_high: float, second_low: float, second_high: float, low: float, high: float
) -> tuple[float, float]:
    """The hull of the parts of two ranges that lie in [low, high]."""
    first_low, first_high = max(first_low, low), min(first_high, high)
    second_low, second_high = max(second_low, low), min(second_high, high)
    if first_low > first_high:
        first_low, first_high = INF, -INF
    if second_low > second_high:
        return first_low, first_high
    return min(first_low, second_low), max(first_high, second_high)


@subroutine
def multiply_backward(
    zl: float, zh: float, bl: float, bh: float, al: float, ah: float
) -> tuple[float, float]:
    """The hull of the points a of [al, ah] for which some b puts a * b in [zl, zh]."""
    if zl <= 0.0 <= zh and bl <= 0.0 <= bh:
        return al, ah
    right_low, right_high = divide(zl, zh, max(bl, 0.0), bh)
    left_low, left_high = divide(zl, zh, bl, min(bh, 0.0))
    return join_within(right_low, right_high, left_low, left_high, al, ah)
