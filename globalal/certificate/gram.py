"""The products RᵀR of sparse matrices of doubles, summed exactly."""

from collections import defaultdict
from fractions import Fraction
from typing import Any

from globalal.certificate import fields, limits, work
from globalal.certificate.rounding import ZERO, Interval, enclose, subtract

Matrix = dict[tuple[int, int], Interval]  # symmetric, by its entries (j, k) with j ≤ k
SparseRow = list[tuple[int, float]]


def read_rows(factor: Any, columns: int) -> list[SparseRow]:
    rows = []
    for row in fields.array(factor):
        places = fields.distinct(fields.array(row, 2)[0], columns)
        rows.append(list(zip(places, fields.doubles(row[1], len(places)), strict=True)))
    return rows


def gram(rows: list[SparseRow]) -> Matrix:
    work.charge(sum(len(row) ** 2 for row in rows) // 16)
    units: dict[int, int] = {}  # times its unit, a column holds integers
    for row in rows:
        for j, value in row:
            units[j] = max(units.get(j, 1), value.as_integer_ratio()[1])
    columns = defaultdict(list)  # each entry, as its row and its place in that
    for row in rows:
        work.require_time()
        ratios = [(j, *value.as_integer_ratio()) for j, value in sorted(row)]
        integers = [(j, numerator * (units[j] // denominator)) for j, numerator, denominator in ratios]
        for place, (j, _) in enumerate(integers):
            columns[j].append((integers, place))
    matrix: Matrix = {}
    for j, column in columns.items():
        totals: dict[int, int] = defaultdict(int)
        for integers, place in column:
            left = integers[place][1]
            work.charge(1 + ((len(integers) - place) * left.bit_length() >> 10))
            for k, right in integers[place:]:
                totals[k] += left * right
        work.charge(4 * len(totals))
        for k, total in totals.items():
            if total:
                matrix[j, k] = enclose(Fraction(total, units[j] * units[k]))
        limits.within(len(matrix), limits.MATRIX_ENTRIES, "entries of a matrix")
    return matrix


def take_away(matrix: Matrix, other: Matrix) -> None:
    for place, entry in other.items():
        work.require_time()
        matrix[place] = subtract(matrix.get(place, ZERO), entry)
