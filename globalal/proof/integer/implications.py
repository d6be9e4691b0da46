"""Planes from probing: a term's bound, interpolated between the two values of the term that was probed.

On a variable that is an implied bound. On a row, it shrinks a coefficient that was larger than it need be.
"""

import numpy as np

from globalal.budget import Budget
from globalal.proof.integer.plane import Case, Form, Plane
from globalal.proof.integer.pool import Pool
from globalal.proof.lifting import layout
from globalal.proof.relaxation.linear_program import NO_CUTS
from globalal.proof.rules.lemmas import Consequences

_LEAST_VIOLATION = 1e-3  # of the difference between the two bounds
_MARGIN = 1e-11
_MOST_PLANES = 200
_WORK_PER_PROBE, _WORK_PER_IMPLICATION, _WORK_PER_PLANE = 40.0, 0.05, 60.0


class Implications:
    def __init__(
        self, pool: Pool, box: np.ndarray, found: dict[int, tuple[Consequences, Consequences]], budget: Budget
    ) -> None:
        self._pool, self._found, self._box = pool, found, box
        # The constraint that is each term's value, or else its constant less its value.
        self._constraints = pool.position.copy()
        rows = np.arange(len(pool.terms), pool.lasting)
        rows = rows[pool.position[pool.numbers[rows]] < 0]
        rows = rows[pool.lifted.network.table[pool.numbers[rows], layout.KIND] == layout.LINEAR]
        self._constraints[pool.numbers[rows]] = rows

        parts = [np.zeros((5, 0))]
        for probed, halves in found.items():
            if box[probed, 0] == box[probed, 1]:
                continue
            terms = np.union1d(*(half.changes.terms for half in halves))
            terms = terms[(terms != probed) & (self._constraints[terms] >= 0)]
            floors = np.stack([box[terms] * (1.0, -1.0)] * 2)  # by half, term, and sign of the term
            for floor, half in zip(floors, halves, strict=True):
                is_kept = np.isin(half.changes.terms, terms, kind="table")
                places = terms.searchsorted(half.changes.terms[is_kept])
                floor[places] = np.maximum(floor[places], half.changes.ranges[is_kept] * (1.0, -1.0))
            places, ends = np.nonzero(np.isfinite(floors).all(axis=0) & (floors[0] != floors[1]))
            parts.append(
                np.array([np.full(len(ends), probed), terms[places], 1 - 2 * ends, *floors[:, places, ends]])
            )
            budget.spend(3 * _WORK_PER_PROBE)
        probed_terms, terms, self._signs, self._at_low, self._at_high = np.concatenate(parts, axis=1)
        self._probed, self._terms = probed_terms.astype(np.int64), terms.astype(np.int64)

    def planes(self, budget: Budget) -> list[Plane]:
        pool, terms = self._pool, self._terms
        activities = pool.activities()[self._constraints[terms]]
        totals = pool.lifted.network.numbers[terms, layout.TOTAL_LOW]
        values = np.where(pool.position[terms] >= 0, activities, totals - activities)
        shares = pool.x[pool.position[self._probed]] - self._box[self._probed, 0]
        rises = self._at_high - self._at_low
        violations = (self._at_low + shares * rises - self._signs * values) / (
            np.abs(rises) + 1e-3 * pool.lifted.units[terms]
        )
        chosen = np.flatnonzero(violations > _LEAST_VIOLATION)
        chosen = chosen[np.argsort(-violations[chosen], kind="stable")]
        # One for each term, since the others are much like it.
        chosen = chosen[np.sort(np.unique(terms[chosen], return_index=True)[1])][:_MOST_PLANES]
        budget.spend(3 * _WORK_PER_PROBE + _WORK_PER_IMPLICATION * len(terms) + _WORK_PER_PLANE * len(chosen))
        return [plane for index in chosen.tolist() if len((plane := self._plane(index)).form.terms)]

    def _plane(self, index: int) -> Plane:
        pool, term, probed, sign = (
            self._pool,
            self._terms.item(index),
            self._probed.item(index),
            self._signs[index],
        )
        rise = self._at_high[index] - self._at_low[index]
        low = self._at_low[index] - rise * self._box[probed, 0]
        coefficients = sign * pool.matrix(self._constraints[term : term + 1])[0]
        rows = np.array([term] if pool.position[term] < 0 else [], np.int64)
        if len(rows):
            coefficients, low = (
                -coefficients,
                low - sign * pool.lifted.network.numbers[term, layout.TOTAL_LOW],
            )
        coefficients[pool.position[probed]] -= rise
        columns = coefficients.nonzero()[0]
        form = Form(pool.terms[columns], coefficients[columns])
        ranges = self._box[form.terms]
        reach = np.where(np.isinf(ranges), 0.0, np.abs(ranges)).max(axis=1, initial=0.0)
        margin = _MARGIN * (
            pool.lifted.units[term] + abs(low) + abs(rise) + np.abs(form.coefficients) @ reach
        )
        cases = tuple(
            Case(rows, NO_CUTS, np.full(len(rows), -sign), 0.0, half) for half in self._found[probed]
        )
        if pool.is_integral[columns].all() and not (form.coefficients % 1.0).any():
            return Plane(form, float(np.ceil(low - margin - 1e-7)), cases, probed, self._box[probed, 0] + 0.5)
        return Plane(form, low - margin, cases, probed, self._box.item(probed, 0) + 0.5)
