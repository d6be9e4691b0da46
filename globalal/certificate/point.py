"""Facts about one point of a model, decided with intervals of rising precision."""

from collections.abc import Callable
from functools import reduce
from math import inf

from mpmath import libmp
from mpmath.libmp import fone, fzero, mpf_gt, mpf_le, mpf_lt, mpf_sign

from globalal.certificate import precise
from globalal.certificate.functions import DOMAIN, OPEN_ENDS
from globalal.certificate.model import Model
from globalal.certificate.precise import Number
from globalal.certificate.values import EXACT, RANGE
from globalal.certificate.verdict import Rejected, require

Enclosure = tuple[Number, Number]

_PRECISIONS = (128, 512, 4096)
_LARGEST_BITS = 4096  # of an argument that needs reduction, an integer exponent, or a number's own exponent
_ONE = (fone, fone)
_ARITHMETIC = {"add": libmp.mpi_add, "sub": libmp.mpi_sub, "mul": libmp.mpi_mul}


class Undecided(Exception):
    """The precision does not suffice to show what the message says."""


def confirm(model: Model, x: list[float], facts: Callable[[list[Enclosure], int], None]) -> None:
    """Confirm that x is within bounds, that every node is defined there, and `facts` of the nodes' values."""
    for j, (value, (lower, upper)) in enumerate(zip(x, model.bounds, strict=True)):
        require(lower <= value <= upper, f"x[{j}] is outside its bounds")
    for bits in _PRECISIONS:
        try:
            return facts(_evaluate(model, x, bits), bits)
        except Undecided as doubt:
            reason = f"it cannot be shown that {doubt}"
    raise Rejected(reason)


def confirm_optimal_point(
    model: Model, x: list[float], objective: float, bound: float, tolerance: float, gap: float
) -> None:
    """Facts 1 to 3 of an `optimal` claim."""

    def facts(values: list[Enclosure], bits: int) -> None:
        require_feasible(model, values, tolerance, bits)
        value = values[model.objective]
        require_close(value, objective, "the stated objective is the value at x", bits)
        excess = libmp.mpi_sub(value, exactly(bound), bits)
        allowed = libmp.mpi_mul(exactly(gap), _scale(value), bits)
        require_at_most(
            excess if model.sign > 0 else libmp.mpi_neg(excess), allowed, "x is within the gap of the bound"
        )

    confirm(model, x, facts)


def require_feasible(model: Model, values: list[Enclosure], tolerance: float, bits: int) -> None:
    allowed = exactly(tolerance)
    for i, (node, lower, upper) in enumerate(model.constraints):
        fact = f"x meets constraint {i} within the tolerance"
        if lower > -inf:
            require_at_most(libmp.mpi_sub(exactly(lower), values[node], bits), allowed, fact)
        if upper < inf:
            require_at_most(libmp.mpi_sub(values[node], exactly(upper), bits), allowed, fact)


def require_close(value: Enclosure, stated: float, fact: str, bits: int) -> None:
    """Require |value - stated| ≤ 10⁻⁹ max(1, |value|)."""
    error = libmp.mpi_abs(libmp.mpi_sub(value, exactly(stated), bits))
    require_at_most(libmp.mpi_mul(error, exactly(1e9), bits), _scale(value), fact)


def require_at_most(a: Enclosure, b: Enclosure, fact: str) -> None:
    if mpf_gt(a[0], b[1]):
        raise Rejected(f"it is false that {fact}")
    if not mpf_le(a[1], b[0]):
        raise Undecided(fact)


def exactly(value: float) -> Enclosure:
    number = libmp.from_float(value)
    return number, number


def _scale(value: Enclosure) -> Enclosure:
    return _extreme("max", _ONE, libmp.mpi_abs(value))


def _evaluate(model: Model, x: list[float], bits: int) -> list[Enclosure]:
    """Finite enclosures of all the nodes."""
    values = [exactly(value) for value in x]
    for operation, *operands in model.nodes[len(x) :]:
        if operation == "constant":
            values.append(exactly(operands[0]))
            continue
        value = _apply(operation, [values[operand] for operand in operands], bits)
        if value is None or max(value[0][2].bit_length(), value[1][2].bit_length()) > _LARGEST_BITS:
            raise Undecided(f"node {len(values)} ({operation}) is defined at x and of a workable size")
        values.append(value)
    return values


def _apply(operation: str, operands: list[Enclosure], bits: int) -> Enclosure | None:
    a, b = operands[0], operands[-1]
    if operation in _ARITHMETIC:
        return _ARITHMETIC[operation](a, b, bits)
    match operation:
        case "sum":
            return reduce(lambda total, part: libmp.mpi_add(total, part, bits), operands)
        case "neg":
            return libmp.mpi_neg(a)
        case "abs":
            return libmp.mpi_abs(a)
        case "min" | "max":
            return _extreme(operation, a, b)
        case "div":
            return _divide(a, b, bits)
        case "sqrt":
            return _power(a, exactly(0.5), bits)
        case "pow":
            return _power(a, b, bits)
    return _function(operation, a, bits)


def _extreme(operation: str, a: Enclosure, b: Enclosure) -> Enclosure:
    beats = mpf_lt if operation == "min" else mpf_gt
    return a[0] if beats(a[0], b[0]) else b[0], a[1] if beats(a[1], b[1]) else b[1]


def _divide(a: Enclosure | None, b: Enclosure | None, bits: int) -> Enclosure | None:
    if a is None or b is None or mpf_sign(b[0]) * mpf_sign(b[1]) <= 0:
        return None
    return libmp.mpi_div(a, b, bits)


def _power(a: Enclosure, b: Enclosure, bits: int) -> Enclosure | None:
    if b[0] == b[1] and b[0][2] >= 0 and not _is_huge(b):  # an odd mantissa times 2^k, k ≥ 0: an integer
        exponent = libmp.to_int(b[0])
        result = _ONE
        for digit in f"{abs(exponent):b}":
            size = libmp.mpi_abs(result)
            result = libmp.mpi_mul(size, size, bits)
            if digit == "1":
                result = libmp.mpi_mul(result, a, bits)
        return result if exponent >= 0 else _divide(_ONE, result, bits)
    if mpf_sign(a[0]) < 0:
        return None
    if b == exactly(0.5):
        return libmp.mpi_sqrt(a, bits)
    if a[0] == fzero:
        if mpf_sign(b[0]) <= 0:
            return None
        top = a if a[1] == fzero else _power((a[1], a[1]), b, bits)
        return top and (fzero, top[1])
    logarithm = _function("log", a, bits)
    return logarithm and _function("exp", libmp.mpi_mul(b, logarithm, bits), bits)


def _function(name: str, a: Enclosure, bits: int) -> Enclosure | None:
    if name in DOMAIN:
        least, greatest = map(libmp.from_float, DOMAIN[name])
        touches = any(libmp.from_float(end) in a for end in OPEN_ENDS.get(name, ()))
        if mpf_lt(a[0], least) or mpf_gt(a[1], greatest) or touches:
            return None
    elif _is_huge(a):
        return None
    if name == "tan":
        return _divide(_function("sin", a, bits), _function("cos", a, bits), bits)
    if name == "cosh":
        a = libmp.mpi_abs(a)
    first = _around(name, a[0], bits)
    if name in ("sin", "cos"):  # their slope is at most 1
        width = libmp.mpf_sub(a[1], a[0], bits, libmp.round_ceiling)
        value = libmp.mpi_add(first, (libmp.mpf_neg(width), width), bits)
    else:
        last = first if a[0] == a[1] else _around(name, a[1], bits)
        value = (last[0], first[1]) if name == "acos" else (first[0], last[1])
    if name in RANGE:
        value = _extreme("min", _extreme("max", value, exactly(RANGE[name][0])), exactly(RANGE[name][1]))
    return value


def _around(name: str, x: Number, bits: int) -> Enclosure:
    if x == libmp.from_float(EXACT[name][0]):
        return exactly(EXACT[name][1])
    value = precise.value(name, x, bits)
    error = libmp.mpf_shift(libmp.mpf_abs(value), 1 - bits)
    return libmp.mpi_add((value, value), (libmp.mpf_neg(error), error), bits)


def _is_huge(a: Enclosure) -> bool:
    return any(exponent + length > _LARGEST_BITS for _, _, exponent, length in a)
