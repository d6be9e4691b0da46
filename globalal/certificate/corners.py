"""The `polynomial` step: a sum of terms, bounded at the corners of a box (docs/certificate/polynomial.md).

It works in integers, on positive multiples of the page's L and φ.
"""

from collections import defaultdict
from contextlib import suppress
from fractions import Fraction
from itertools import combinations_with_replacement
from math import inf
from operator import mul
from typing import Any

from globalal.certificate import fields, limits, work
from globalal.certificate.axes import MOST_DEGREE, Axes, Expansion, over_one_denominator
from globalal.certificate.box import Box
from globalal.certificate.lifting import Lifting
from globalal.certificate.rounding import enclose
from globalal.certificate.unrounded import plus, times
from globalal.certificate.verdict import Closed, Unreadable, require

_MOST_AXES = 16
_MOST_SQUARES = 32
_VALUE_BYTES = 10  # of φ at a corner
_VALUE_BITS = 8 * _VALUE_BYTES

Multilinear = dict[int, int]  # by the axes of each monomial, as bits


class Corners:
    """The steps of one proof, which share their terms' polynomials while the axes stay the same."""

    def __init__(self, lifting: Lifting, parts: int) -> None:
        self._lifting, self._parts = lifting, parts
        self._axes = Axes([], lifting.relations, parts)

    def apply(self, data: Any, box: Box) -> None:
        terms, multipliers, axes, lower, upper, rows = fields.record(
            data, "terms", "multipliers", "axes", "lower", "upper", "squares"
        )
        is_term = self._lifting.is_term
        for t in fields.distinct(terms, len(is_term)) + fields.distinct(axes, len(is_term)):
            require(is_term[t], f"entry {t} is not a term")
        require(1 <= len(axes) <= _MOST_AXES, f"the step does not have from 1 to {_MOST_AXES} axes")
        multipliers = fields.doubles(multipliers, len(terms))
        require(all(multipliers), "a multiplier is 0")
        lower, upper = fields.doubles(lower, len(axes)), fields.doubles(upper, len(axes))
        require(len(fields.array(rows)) <= _MOST_SQUARES, f"the step has more than {_MOST_SQUARES} squares")
        squares = [fields.doubles(row, 1 + len(axes)) for row in rows]
        sides = list(zip(axes, lower, upper, strict=True))
        require(all(low <= high for _, low, high in sides), "an axis has its ends in the wrong order")
        expansions = self._expansions(axes, terms)
        weights = [Fraction(y) / p.denominator for y, p in zip(multipliers, expansions, strict=True)]

        constant = _least_rest(dict(zip(terms, multipliers, strict=True)), weights, expansions, box)
        if constant == -inf or any(box.lower[t] < low or box.upper[t] > high for t, low, high in sides):
            return
        coefficients, denominator = _in_z(self._axes, constant, weights, expansions, lower + upper)
        floor = _floor(self._axes, coefficients, denominator, squares)
        for (t, low, high), (a, b) in zip(sides, _face_minima(floor, len(axes)), strict=True):
            if a > 0 and b > 0:
                raise Closed
            if a > 0 or b > 0:
                below, above = enclose((b * Fraction(low) - a * Fraction(high)) / (b - a))  # the line's zero
                box.narrow(t, *((below, inf) if a > 0 else (-inf, above)))

    def _expansions(self, axes: list[int], terms: list[int]) -> list[Expansion]:
        if axes == self._axes.terms:
            with suppress(Unreadable):  # what earlier steps left must not count against this one
                return [self._axes.expansion(t) for t in terms]
        self._axes = Axes(axes, self._lifting.relations, self._parts)
        return [self._axes.expansion(t) for t in terms]


def _least_rest(
    multipliers: dict[int, float], weights: list[Fraction], expansions: list[Expansion], box: Box
) -> fields.Rational:
    """Σ min(a·w) - Σ max(y·t)."""
    others: dict[int, fields.Rational] = defaultdict(float)
    for weight, expansion in zip(weights, expansions, strict=True):
        for w, c in expansion.others.items():
            others[w] = plus(others[w], times(weight, c))
    least: fields.Rational = 0.0
    for t, a in (*others.items(), *((t, -y) for t, y in multipliers.items())):
        least = plus(least, times(a, box.lower[t] if a > 0 else box.upper[t]))
    return least


def _in_z(
    axes: Axes,
    constant: fields.Rational,
    weights: list[Fraction],
    expansions: list[Expansion],
    ends: list[float],
) -> tuple[list[int], int]:
    """L's coefficient at each place, and their denominator. `ends` has the lower ends, then the upper."""
    (first, *factors), denominator = over_one_denominator([constant, *weights])
    integers, half_unit = over_one_denominator(ends)
    unit, degree = 2 * half_unit, max((p.degree for p in expansions), default=0)
    width = max(map(int.bit_length, (unit, *integers)))
    bits = max(map(int.bit_length, (first, *factors))) + degree * width
    longest = max((p.bits for p in expansions), default=0)
    work.charge(sum(len(p.entries) for p in expansions) * (1 + (bits * longest >> 20)))
    work.charge(limits.MONOMIALS * (2 + ((bits + longest) * (512 + degree * width) >> 19)))

    # First in unit·x, which is an integer plus an integer times z.
    coefficients = [0] * len(axes.odd)
    coefficients[0] = first * unit**degree
    for factor, expansion in zip(factors, expansions, strict=True):
        work.require_time()
        scales = [factor * unit ** (degree - d) for d in range(degree + 1)]
        for place, d, c in expansion.entries:
            coefficients[place] += scales[d] * c
    for links, low, high in zip(axes.links, integers, integers[len(axes.links) :], strict=False):
        work.require_time()
        middle, radius = low + high, high - low
        for least in range(1, MOST_DEGREE + 1):  # each pass divides by z, and leaves the remainder behind
            for pairs in reversed(links[least:]):
                for place, below in pairs:
                    if c := coefficients[place]:
                        coefficients[below] += middle * c
                        coefficients[place] = radius * c
    return coefficients, denominator * unit**degree


def _floor(axes: Axes, coefficients: list[int], denominator: int, squares: list[list[float]]) -> Multilinear:
    """φ.

    The squares' monomials need no places. Only zⱼ² among them counts in κⱼ, and its weight is linear in c.
    """
    integers, unit = over_one_denominator(q for row in squares for q in row)
    shift = 2 * (unit.bit_length() - 1)  # the denominator of doubles is a power of 2
    multilinear: Multilinear = defaultdict(int)
    for odd, c in zip(axes.odd, coefficients, strict=True):
        multilinear[odd] += c
    floor = defaultdict(int, {odd: c << shift for odd, c in multilinear.items() if c})
    weights = [c if c > 0 else c * sign for c, sign in zip(coefficients, axes.signs, strict=True)]
    kappas = {1 << j: sum(map(weights.__getitem__, places)) << shift for j, places in enumerate(axes.halves)}

    columns = {odd: integers[j :: 1 + len(kappas)] for j, odd in enumerate((0, *kappas))}
    width = max(map(int.bit_length, integers), default=0)
    cost = 1 + len(squares) // 4 + (width * (len(squares) * width + 2 * denominator.bit_length()) >> 19)
    work.charge(len(columns) ** 2 * cost + (len(floor) * shift >> 11))
    for left, right in combinations_with_replacement(columns, 2):
        c = denominator * sum(map(mul, columns[left], columns[right]))
        floor[left ^ right] -= c if left == right else 2 * c
        if left == right != 0:
            kappas[left] -= c
    floor[0] -= sum(max(kappa, 0) for kappa in kappas.values())
    return floor


def _face_minima(floor: Multilinear, count: int) -> list[tuple[int, int]]:
    """Lower bounds on each axis's A and B, all times one positive number.

    For speed, the values at the corners are the digits of one long integer, each raised by `offset` so that
    it is positive. Bit j of a digit's position is 1 where zⱼ is.
    """
    size, offset = sum(map(abs, floor.values())).bit_length(), 1 << _VALUE_BITS - 1
    packed = {odd: c << _VALUE_BITS - 2 >> size for odd, c in floor.items()}  # each is off by less than 1
    packed[0] += offset - len(floor)
    for j in range(count):
        merged: Multilinear = defaultdict(int)
        for odd, values in packed.items():
            merged[odd >> 1] += (values << (_VALUE_BITS << j)) + (-values if odd & 1 else values)
        packed = merged
    text = packed[0].to_bytes(_VALUE_BYTES << count)  # most significant first, so digits compare as bytes
    digits = [text[start : start + _VALUE_BYTES] for start in range(0, len(text), _VALUE_BYTES)]
    minima = []
    while half := len(digits) // 2:
        plus_face, minus_face = digits[:half], digits[half:]
        minima.append((int.from_bytes(min(minus_face)) - offset, int.from_bytes(min(plus_face)) - offset))
        digits = [a if a < b else b for a, b in zip(plus_face, minus_face, strict=True)]
    return minima[::-1]
