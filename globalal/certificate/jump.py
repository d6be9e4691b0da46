"""The `jump` step: a jump's range from the exact range of its operand (docs/certificate/jumps.md)."""

from collections import defaultdict
from fractions import Fraction
from math import inf
from typing import Any

from globalal.certificate import fields, work
from globalal.certificate.box import Box
from globalal.certificate.functions import jump_at
from globalal.certificate.model import JUMPS
from globalal.certificate.relations import Function, Relation, Row
from globalal.certificate.rounding import enclose
from globalal.certificate.verdict import Rejected


def jump(step: list[Any], relations: list[Relation | None], box: Box) -> None:
    _, number, rows, weights = fields.array(step, 4)
    relation = relations[fields.index(number, len(relations))]
    if not (isinstance(relation, Function) and relation.name in JUMPS):
        raise Rejected(f"entry {number} is not a jump")
    form: dict[int, Fraction] = defaultdict(Fraction, {relation.a: Fraction(1)})
    constant = Fraction()
    for k, weight in zip(
        fields.indices(rows, len(relations)), fields.rationals(weights, len(rows)), strict=True
    ):
        row = relations[k]
        if not isinstance(row, Row):
            raise Rejected(f"entry {k} is not a row")
        constant = _plus_product(constant, weight, row.exact_offset)
        for term, coefficient in zip(row.terms, row.coefficients, strict=True):
            form[term] = _plus_product(form[term], weight, coefficient)
    low = jump_at(relation.name, _end(form, constant, box.lower, box.upper, -inf))
    high = jump_at(relation.name, _end(form, constant, box.upper, box.lower, inf))
    box.narrow(relation.z, enclose(low)[0], enclose(high)[1])


def _end(
    form: dict[int, Fraction], total: Fraction, near: list[float], far: list[float], unbounded: float
) -> fields.Rational:
    """The form's value with each term at its `near` end, or its `far` one for a negative coefficient."""
    for term, coefficient in form.items():
        if coefficient:
            end = near[term] if coefficient > 0 else far[term]
            if abs(end) == inf:
                return unbounded
            total = _plus_product(total, coefficient, end)
    return total


def _plus_product(total: Fraction, a: fields.Rational, b: fields.Rational) -> Fraction:
    work.charge(8)
    return work.sized(total + work.sized(Fraction(a) * Fraction(b)))
