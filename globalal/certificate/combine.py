"""The `combine` step: a weighted sum of rows and estimators, bounded over the box."""

from collections import defaultdict
from fractions import Fraction
from math import fsum, inf
from typing import Any

from globalal.certificate import fields, limits, work
from globalal.certificate.box import Box
from globalal.certificate.estimators import function_floor, product_floor
from globalal.certificate.fields import Rational
from globalal.certificate.relations import (
    Function,
    Product,
    Relation,
    Row,
    approximate,
)
from globalal.certificate.rounding import Interval, enclose, least_product, sum_down, sums_without
from globalal.certificate.verdict import Closed, Rejected

# Five roundings, each within 2⁻⁵³ of the summed magnitudes: of the weight, the coefficient, their product,
# the sum, and the enclosure's end. The rest covers second-order terms, and underflow above _SMALLEST.
_ERROR = 5.01 * 2.0**-53
_MODEST = 1e5  # a range past this magnifies the error of a coefficient that should cancel
_SMALLEST = 1e-280

# A weight, the terms that it multiplies with their approximate coefficients, and the exact coefficients.
Summand = tuple[Rational, list[tuple[int, float]], list[Rational]]


def combine(step: list[Any], relations: list[Relation | None], box: Box) -> None:
    _, rows, row_weights, estimated, weights, alphas, betas, targets = fields.array(step, 8)
    for numbers in (rows, estimated, targets):
        fields.indices(numbers, len(relations))
    summands: list[Summand] = []
    floors = []  # lower bounds on the parts of b

    for number, weight in zip(rows, fields.rationals(row_weights, len(rows)), strict=True):
        row = relations[number]
        if not isinstance(row, Row):
            raise Rejected(f"entry {number} is not a row")
        work.require_time()
        summands.append((weight, row.approximate, row.coefficients))
        if row.offset != (0.0, 0.0):
            floors.append(least_product(*enclose(-weight), *row.offset))

    count = len(estimated)
    columns = fields.rationals(weights, count), fields.doubles(alphas, count), fields.doubles(betas, count)
    for number, weight, alpha, beta in zip(estimated, *columns, strict=True):
        relation = relations[number]
        if not isinstance(relation, Product | Function):
            raise Rejected(f"entry {number} has no estimator")
        work.require_time()
        if not weight:
            continue
        sign = 1 if weight > 0 else -1
        if isinstance(relation, Product):
            floor = product_floor(relation, box, sign, alpha, beta)
            entries = [(relation.z, 1.0), (relation.a, -alpha), (relation.b, -beta)]
        else:
            floor = function_floor(relation, box, sign, alpha, beta)
            entries = [(relation.z, 1.0), (relation.a, -alpha)]
        summands.append((weight, entries, [1.0, -alpha, -beta]))
        floors.append(least_product(*enclose(sign * weight), floor, floor))

    if -inf not in floors:
        _apply(_coefficients(summands, box), floors, set(targets), box)


def _apply(sums: dict[int, Interval], floors: list[float], targets: set[int], box: Box) -> None:
    """Use Σ r·t ≥ b, written as 0 ≥ b + Σ -r·t."""
    values = [least_product(-most, -least, box.lower[t], box.upper[t]) for t, (least, most) in sums.items()]
    values += floors
    if sum_down(values) > 0.0:
        raise Closed
    if targets:
        terms = list(sums)
        signed = [i for i, t in enumerate(terms) if t in targets and (sums[t][0] > 0.0 or sums[t][1] < 0.0)]
        for i, floor in sums_without(values, signed):
            box.narrow_multiple(terms[i], *sums[terms[i]], floor)


def _coefficients(summands: list[Summand], box: Box) -> dict[int, Interval]:
    """An enclosure of each term's coefficient r in the sum."""
    count = sum([len(entries) for _, entries, _ in summands])
    limits.within(count, limits.COMBINED_COEFFICIENTS, "coefficients in a combine step")
    contributions = defaultdict(list)
    for weight, entries, _ in summands:
        work.require_time()
        factor = approximate(weight)
        for term, coefficient in entries:
            contributions[term].append(factor * coefficient)

    sums: dict[int, Interval] = {}
    exact: dict[int, Fraction] = {}
    for term, parts in contributions.items():
        size = sum(map(abs, parts))
        if _SMALLEST < size < 1e300:  # false for NaN
            middle, error = fsum(parts), _ERROR * size
            if abs(middle) > error or (box.lower[term] >= -_MODEST and box.upper[term] <= _MODEST):
                sums[term] = middle - error, middle + error
                continue
        exact[term] = Fraction()

    if exact:
        for weight, entries, coefficients in summands:
            for (term, _), value in zip(entries, coefficients, strict=False):
                if term in exact and value:
                    work.charge(8)
                    exact[term] = work.sized(exact[term] + work.sized(Fraction(weight) * Fraction(value)))
        sums.update((term, enclose(total)) for term, total in exact.items() if total)
    return sums
