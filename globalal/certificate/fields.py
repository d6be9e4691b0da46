"""The types of the format. Every value from a file passes through one of these before it is used."""

import re
import reprlib
from fractions import Fraction
from itertools import pairwise
from typing import Any, NoReturn

from globalal.certificate import limits, work
from globalal.certificate.verdict import Rejected

Rational = float | Fraction  # a float is exact here, and is never mixed with a Fraction in arithmetic

_RATIONAL = re.compile(r"(-?[0-9a-fA-F]+)/(0*+[0-9a-fA-F]+)")


def refuse(value: Any, expected: str) -> NoReturn:
    raise Rejected(f"expected {expected}, found {reprlib.repr(value)[:80]}")


def array(value: Any, length: int | None = None) -> list[Any]:
    work.charge(1)
    if type(value) is not list or (length is not None and len(value) != length):
        refuse(value, "a list" if length is None else f"a list of {length}")
    return value


def tagged(value: Any) -> str:
    """The name with which a node, an entry or a step starts."""
    if type(value) is not list or not value or type(value[0]) is not str:
        refuse(value, "a list that starts with a name")
    return value[0]


def record(value: Any, *keys: str) -> list[Any]:
    """The values of an object under the given keys."""
    for key in keys:
        if type(value) is not dict or key not in value:
            refuse(value, f"an object with the key {key!r}")
    return [value[key] for key in keys]


def boolean(value: Any) -> bool:
    if type(value) is not bool:
        refuse(value, "true or false")
    return value


def index(value: Any, stop: int) -> int:
    if type(value) is not int or not 0 <= value < stop:
        refuse(value, f"an index below {stop}")
    return value


def indices(value: Any, stop: int, start: int = 0) -> list[int]:
    for item in array(value):
        if type(item) is not int or not start <= item < stop:
            refuse(item, f"an index from {start} to {stop - 1}")
    return value


def distinct(value: Any, stop: int) -> list[int]:
    if len(set(indices(value, stop))) < len(value):
        refuse(value, "distinct indices")
    return value


def ascending(values: list[Any]) -> list[Any]:
    if not values or any(first >= second for first, second in pairwise(values)):
        refuse(values, "one or more numbers in strictly ascending order")
    return values


def double(value: Any) -> float:
    # The reader has refused NaN, the infinities and numbers that overflow.
    if type(value) is not float and type(value) is not int:
        refuse(value, "a number")
    return float(value)


def doubles(value: Any, length: int | None = None) -> list[float]:
    return [item if type(item) is float else double(item) for item in array(value, length)]


def nonnegative(value: Any) -> float:
    if double(value) < 0:
        refuse(value, "a number that is not negative")
    return float(value)


def rational(value: Any) -> Rational:
    if type(value) is not str:
        return double(value)
    match = _RATIONAL.fullmatch(value)
    if match is None:
        refuse(value, "a rational p/q in hexadecimal, with q > 0")
    numerator, denominator = int(match[1], 16), int(match[2], 16)
    bits = max(numerator.bit_length(), denominator.bit_length())
    limits.within(bits, limits.RATIONAL_BITS, "bits in a rational")
    work.charge(4 + 2 * (bits >> 10) ** 2)
    return Fraction(numerator, denominator)


def rationals(value: Any, length: int | None = None) -> list[Rational]:
    return [item if type(item) is float else rational(item) for item in array(value, length)]
