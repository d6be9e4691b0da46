"""The solver's scalar interval subroutines, callable from Python through one cached kernel."""

from globalal.compiled import kernel
from globalal.interval import arithmetic, functions, rounding
from globalal.interval.functions import derivative_range

# The cache key follows `from globalal.… import` lines, and the one above reaches every file used here.
NAMES = ("add", "sub", "mul", "div", "multiply", "divide", "multiply_backward", "power_range")
NAMES += ("function_range", "function_backward", "derivative_range")


@kernel
def _dispatch(which, code, a, b, c, d, e, f):
    if which == 0:
        return rounding.add_down(a, b), rounding.add_up(a, b)
    if which == 1:
        return rounding.add_down(a, -b), rounding.add_up(a, -b)
    if which == 2:
        return rounding.mul_down(a, b), rounding.mul_up(a, b)
    if which == 3:
        return rounding.div_down(a, b), rounding.div_up(a, b)
    if which == 4:
        return arithmetic.multiply(a, b, c, d)
    if which == 5:
        return arithmetic.divide(a, b, c, d)
    if which == 6:
        return arithmetic.multiply_backward(a, b, c, d, e, f)
    if which == 7:
        return functions.power_range(a, b, c, d)
    if which == 8:
        return functions.function_range(code, a, b, c)
    if which == 9:
        return functions.function_backward(code, a, b, c, d, e)
    return derivative_range(code, a, b, c)


def call(name, *numbers, code=0):
    return _dispatch(NAMES.index(name), code, *map(float, numbers), *[0.0] * (6 - len(numbers)))
