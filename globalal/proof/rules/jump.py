"""The `jump` rule: the range of a step or floor, from its operand's in exact arithmetic."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from globalal.interval.rounding import enclose
from globalal.proof.lifting.terms import Entry

Form = dict[int, Fraction]  # a multiple of each term
Exact = Any  # a Fraction, or an infinite float


class Estimator(NamedTuple):
    """On a product, `abs` or `positive`."""

    relation: int
    alpha: float
    beta: float = 0.0

    def form(self, entries: list[Entry]) -> Form:
        name, *terms = entries[self.relation]
        result, *operands = terms if name == "product" else (self.relation, *terms)
        form = {result: Fraction(1)}
        for operand, slope in zip(operands, (self.alpha, self.beta), strict=False):
            form[operand] = form.get(operand, 0) - Fraction(slope)
        return form

    def range(self, entries: list[Entry], box: np.ndarray) -> tuple[Exact, Exact]:
        name, *terms = entries[self.relation]
        alpha, beta = Fraction(self.alpha), Fraction(self.beta)
        if name in ("mul", "product"):
            lefts, rights = (
                [_sum([end, -shift]) for end in _ends(box, term)]
                for term, shift in zip(terms[-2:], (beta, alpha), strict=True)
            )
            values = [_sum([_times(left, right), -alpha * beta]) for left in lefts for right in rights]
        else:
            low, high = _ends(box, terms[0])
            points = [low, high, *[Fraction(0)] * (low < 0 < high)]
            values = [_times((1 if point > 0 else -(name == "abs")) - alpha, point) for point in points]
        return min(values), max(values)


def _ends(box: np.ndarray, term: int) -> list[Exact]:
    return [Fraction(end) if math.isfinite(end) else end for end in box[term].tolist()]


def _times(a: Exact, b: Exact) -> Exact:
    if a and b and (isinstance(a, float) or isinstance(b, float)):
        return math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b if a and b else Fraction(0)


def _sum(parts: Iterable[Exact]) -> Exact:
    """Of parts whose infinities have one sign."""
    parts = list(parts)
    return next((part for part in parts if isinstance(part, float)), None) or sum(parts, Fraction(0))


def add_into(form: Form, other: Form, factor: Fraction) -> None:
    for term, coefficient in other.items():
        form[term] = form.get(term, 0) + factor * coefficient


def jump_range(
    entries: list[Entry], box: np.ndarray, relation: int, rows: Form, estimators: dict[Estimator, Fraction]
) -> tuple[float, float]:
    """`rows` and `estimators` hold the multiplier of each. The box must not be empty."""
    name, operand = entries[relation]
    form, constant = {operand: Fraction(1)}, Fraction(0)
    for row, weight in rows.items():
        _, members, coefficients, offset = entries[row]
        constant -= weight * offset
        add_into(form, {row: Fraction(-1), **dict(zip(members, coefficients, strict=True))}, -weight)
    for estimator, weight in estimators.items():
        add_into(form, estimator.form(entries), -weight)
    parts: list[tuple[Fraction, Any]] = [(factor, _ends(box, term)) for term, factor in form.items()]
    parts += [(weight, estimator.range(entries, box)) for estimator, weight in estimators.items()]

    def end(is_upper: bool) -> float:
        total = _sum([constant, *(_times(factor, ends[(factor > 0) == is_upper]) for factor, ends in parts)])
        if name == "step" or isinstance(total, float):
            return float(total >= 0) if name == "step" else total
        return enclose(Fraction(math.floor(total)))[is_upper]

    return end(False), end(True)
