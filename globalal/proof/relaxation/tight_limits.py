"""Chooses the multipliers of a `jump` step, from the limits that the relaxation's point touches."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from globalal.budget import Budget
from globalal.interval.functions import POSITIVE
from globalal.model import ops
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.lifting.terms import Entry
from globalal.proof.rules.jump import Estimator, Form, add_into

TOUCHING = 1e-7  # in units
_MOST_LIMITS, _MOST_COMBINED = 400, 30
_WORK_PER_LIMIT = 40.0

Limit = tuple[int | Estimator, int]  # what is at its least (1) or at its greatest (-1)


def opened(entries: list[Entry], form: Form) -> tuple[Form, Form]:
    """The form without its linear terms and its constant, and the weights of the rows that take them out."""
    form, weights = dict(form), {}
    while sums := [term for term in form if entries[term][0] == "linear"]:
        if factor := form.pop(term := max(sums)):
            weights[term] = -factor
            add_into(form, dict(zip(*entries[term][1:3], strict=True)), factor)
    return form, weights


def least_value(
    lifted: Lifted, box: np.ndarray, operand: int, values: np.ndarray, budget: Budget
) -> tuple[Form, dict[Estimator, Fraction]] | None:
    """The rows and estimators which show that `operand` cannot fall below where `values` has it."""
    entries = lifted.lifting.entries
    limits = [limit for limit in _touched(lifted, box, values) if limit[0] != operand][:_MOST_LIMITS]
    budget.spend(_WORK_PER_LIMIT * len(limits))
    forms = [{each: Fraction(1)} if isinstance(each, int) else each.form(entries) for each, _ in limits]
    rest, estimators = {operand: Fraction(1)}, {}
    columns = [opened(entries, form)[0] for form in (*forms, rest)]
    if (factors := _signed_sum(columns, [side for _, side in limits])) is None:
        return None
    for index, factor in factors.items():
        add_into(rest, forms[index], -factor)
        if isinstance(estimator := limits[index][0], Estimator):
            estimators[estimator] = factor
    return opened(entries, rest)[1], estimators


def _touched(lifted: Lifted, box: np.ndarray, values: np.ndarray) -> Iterator[Limit]:
    table, reach = lifted.network.table, TOUCHING * lifted.units
    # An end that comes from a rounded product falls short. It has all its digits, or is only the error.
    is_exact = (box == box.astype(np.float32)) & ((box == 0) | (np.abs(box) > reach[:, None]))
    ends = np.where(is_exact, box, lifted.box)
    is_at = np.abs(ends - values[:, None]) <= reach[:, None]
    is_at[table[:, layout.RESULT] != np.arange(len(box))] = False
    yield from ((term, 1 - 2 * end) for term, end in np.argwhere(is_at).tolist())
    for relation in np.flatnonzero(table[:, layout.KIND] >= layout.PRODUCT).tolist():
        kind, code, _, a, b = table[relation].tolist()
        if kind == layout.PRODUCT:
            if ends[a, 0] == ends[a, 1] or ends[b, 0] == ends[b, 1]:
                slopes = (0.0, ends.item(a, 0)) if ends[a, 0] == ends[a, 1] else (ends.item(b, 0), 0.0)
                yield from ((Estimator(relation, *slopes), side) for side in (1, -1))
                continue
            for left, right in itertools.product((0, 1), repeat=2):
                if (is_at[a, left] or is_at[b, right]) and math.isfinite(ends[a, left] + ends[b, right]):
                    yield (
                        Estimator(relation, ends.item(b, right), ends.item(a, left)),
                        1 if left == right else -1,
                    )
        elif code in (ops.ABS, POSITIVE):
            for sign, slope in ((1, 1.0), (-1, -1.0 if code == ops.ABS else 0.0)):
                if sign * values[a] >= -reach[a]:
                    is_linear = (sign * box[a] >= 0).all()
                    yield from ((Estimator(relation, slope), side) for side in (1, -1)[: 1 + is_linear])


def _signed_sum(columns: list[Form], sides: list[int]) -> dict[int, Fraction] | None:
    """Multiples of the other columns, with these signs, that add up to the last."""
    from scipy.optimize import nnls

    rows = [[column.get(term, Fraction(0)) for column in columns] for term in sorted(set().union(*columns))]
    if not (rows and sides):
        return None
    try:
        matrix = np.array(rows, float)
        matrix /= np.maximum(np.abs(matrix).max(axis=0), math.ulp(0.0))
        shares, residual = nnls(matrix[:, :-1] * sides, matrix[:, -1])
    except (OverflowError, RuntimeError):
        return None
    used = np.flatnonzero(shares > 1e-9).tolist()
    if not residual < 1e-9 or len(used) > _MOST_COMBINED:
        return None
    factors = _solved([[row[index] for index in (*used, -1)] for row in rows])
    return {index: factor for index, factor in zip(used, factors, strict=True) if factor}


def _solved(rows: list[list[Fraction]]) -> list[Fraction]:
    """A solution of the linear system whose right side is the last column, if it has one."""
    pivots: dict[int, list[Fraction]] = {}
    for column in range(len(rows[0]) - 1):
        if (row := next((row for row in rows if row[column]), None)) is not None:
            pivot = [entry / row[column] for entry in row]
            for other in (*rows, *pivots.values()):
                if factor := other[column]:
                    other[:] = [entry - factor * each for entry, each in zip(other, pivot, strict=True)]
            pivots[column] = pivot
    return [pivots[column][-1] if column in pivots else Fraction(0) for column in range(len(rows[0]) - 1)]
