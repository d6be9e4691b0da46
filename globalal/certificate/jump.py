"""The `jump` step: a jump's range from the exact range of its operand (docs/certificate/jumps.md)."""

from collections import defaultdict
from functools import reduce
from typing import Any

from globalal.certificate import fields
from globalal.certificate.box import Box
from globalal.certificate.fields import Rational
from globalal.certificate.functions import jump_at
from globalal.certificate.model import JUMPS
from globalal.certificate.relations import Function, Product, Relation, Row
from globalal.certificate.rounding import enclose
from globalal.certificate.unrounded import plus, times
from globalal.certificate.verdict import Rejected


def jump(step: list[Any], relations: list[Relation | None], box: Box) -> None:
    padded = [*step, [], [], [], []] if len(step) == 4 else step
    _, number, rows, row_weights, estimated, weights, alphas, betas = fields.array(padded, 8)
    relation = relations[fields.index(number, len(relations))]
    if not (isinstance(relation, Function) and relation.name in JUMPS):
        raise Rejected(f"entry {number} is not a jump")
    for numbers in (rows, estimated):
        fields.indices(numbers, len(relations))
    form: dict[int, Rational] = defaultdict(float, {relation.a: 1.0})
    summands = []  # of the operand, each as values among which are its least and its greatest

    for k, weight in zip(rows, fields.rationals(row_weights, len(rows)), strict=True):
        row = relations[k]
        if not isinstance(row, Row):
            raise Rejected(f"entry {k} is not a row")
        summands.append([times(weight, row.exact_offset)])
        for term, coefficient in zip(row.terms, row.coefficients, strict=True):
            form[term] = plus(form[term], times(weight, coefficient))

    count = len(estimated)
    columns = fields.rationals(weights, count), fields.doubles(alphas, count), fields.doubles(betas, count)
    for k, weight, alpha, beta in zip(estimated, *columns, strict=True):
        entries, extremes = _quantity(relations[k], box, alpha, beta)
        summands.append([times(weight, value) for value in extremes])
        for term, coefficient in entries:
            form[term] = plus(form[term], times(-weight, coefficient))

    summands += [[times(c, box.lower[term]), times(c, box.upper[term])] for term, c in form.items()]
    low, high = reduce(plus, map(min, summands)), reduce(plus, map(max, summands))
    box.narrow(relation.z, enclose(jump_at(relation.name, low))[0], enclose(jump_at(relation.name, high))[1])


def _quantity(
    relation: Relation | None, box: Box, alpha: float, beta: float
) -> tuple[list[tuple[int, float]], list[Rational]]:
    """An estimator's terms with their coefficients, and its values where it may be least or greatest."""
    if isinstance(relation, Product):
        left, right = (
            [plus(end, -shift) for end in (box.lower[term], box.upper[term])]
            for term, shift in ((relation.a, beta), (relation.b, alpha))
        )
        corners = [plus(times(a, b), times(-alpha, beta)) for a in left for b in right]
        return [(relation.z, 1.0), (relation.a, -alpha), (relation.b, -beta)], corners
    if not (isinstance(relation, Function) and relation.name in ("abs", "positive")):
        raise Rejected("an estimator of a jump step is on no product, abs or positive")
    low, high = box.lower[relation.a], box.upper[relation.a]
    left_rate = -1.0 if relation.name == "abs" else 0.0
    places = low, min(max(low, 0.0), high), high
    values = [times(plus(1.0 if a > 0.0 else left_rate, -alpha), a) for a in places]
    return [(relation.z, 1.0), (relation.a, -alpha)], values
