"""Gomory's mixed-integer cuts, from the rows of the pool's tableau.

A fractional column is its value plus multiples of the held constraints' slacks. Without the whole multiples
of the integral slacks it is still an integral form, and the cut holds on both sides of that form's value.
"""

import numpy as np

from globalal.budget import Budget
from globalal.proof.integer.plane import Form, Plane
from globalal.proof.integer.pool import COLUMN, Pool

_LEAST_FRACTION = 0.02
_MOST_SOURCES = 100
_NOISE, _NEGLIGIBLE, _WHOLE = 1e-11, 1e-6, 1e-7
_MARGIN = 1e-11  # of the magnitudes in a sum, for its rigorous version to come out as this one did
_MULTIPLES = (1, 2, 3, 4, 6)  # of the least coefficient's inverse, which may make them all whole
_WORK_PER_CALL, _WORK_PER_ENTRY, _WORK_PER_PRODUCT, _WORK_PER_PLANE = 500.0, 0.15, 4e-4, 50.0


def gomory_planes(pool: Pool, most_terms: int, budget: Budget) -> list[Plane]:
    vertex, count = pool.simplex.vertex, len(pool.x)
    distances = np.abs(pool.x - np.rint(pool.x)) * pool.is_integral
    sources = np.argsort(-distances.round(2), kind="stable")[:_MOST_SOURCES]
    sources = sources[distances[sources] > _LEAST_FRACTION]
    tableau = vertex.inverse[sources] * vertex.sides
    tableau[np.abs(tableau) * vertex.spans < _NOISE] = 0.0
    ends = pool.constraints.ends[:, vertex.held]
    limits = np.where(vertex.sides > 0, *ends)
    is_usable = ~tableau[:, np.isinf(limits)].any(axis=1)
    slots = np.flatnonzero(tableau[is_usable].any(axis=0))
    if not len(slots):
        return []
    sources, tableau = sources[is_usable], tableau[is_usable][:, slots]
    held, sides, limits = vertex.held[slots], vertex.sides[slots], limits[slots]
    is_equality = ends[1, slots] - ends[0, slots] <= _NOISE * vertex.spans[slots]
    normals, grids = pool.matrix(held), pool.grids[held]
    budget.spend(_WORK_PER_CALL + len(sources) * count * (_WORK_PER_ENTRY + _WORK_PER_PRODUCT * len(slots)))

    down = (pool.x[sources] % 1.0)[:, None]
    up = 1.0 - down
    is_on_grid = (grids > 0) & (np.abs(limits / grids - np.rint(limits / grids)) < _WHOLE) & ~is_equality
    whole = np.where(is_on_grid, np.ceil(tableau * grids - up - _WHOLE) / grids, 0.0)
    rest = tableau - whole
    rest[np.abs(rest) * vertex.spans[slots] < _NOISE] = 0.0
    weights = np.where(is_equality, 0.0, np.maximum(-rest / down, rest / up))
    splits = np.rint(-(whole * sides) @ normals)
    splits[np.arange(len(sources)), sources] += 1.0
    forms = (weights * sides) @ normals
    forms[(np.abs(forms) * pool.spans < _NEGLIGIBLE * (np.abs(forms) * pool.spans).max(axis=1)[:, None])] = (
        0.0
    )
    forms[:, pool.low == pool.high] = 0.0
    factors = _factors(forms, pool)
    forms *= factors

    # Each case is the form, plus a multiple of the split, less the rows. The box bounds what is left of that.
    is_row, below = pool.kinds[held] != COLUMN, np.floor(splits @ pool.x)[:, None]
    split_duals = np.stack([factors / down, -factors / up])
    duals = (factors * weights + split_duals * rest) * sides * is_row
    duals[np.abs(duals) <= _NOISE * factors * weights] = 0.0
    needed = duals @ normals - split_duals * splits
    sizes = (np.abs(duals) @ np.abs(normals) + np.abs(split_duals * splits)).max(axis=0)
    is_whole = (np.abs(forms - np.rint(forms)) < _WHOLE).all(axis=1) & ~forms[:, ~pool.is_integral].any(
        axis=1
    )
    forms[is_whole] = np.rint(forms[is_whole])
    forms = np.where(np.isinf(pool.high), np.maximum(forms, needed.max(axis=0) + _MARGIN * sizes), forms)
    forms = np.where(np.isinf(pool.low), np.minimum(forms, needed.min(axis=0) - _MARGIN * sizes), forms)
    left = forms - needed
    least = np.where(left == 0, 0.0, left * np.where(left > 0, pool.low, pool.high)).sum(axis=2)
    lows = (least + duals @ limits - (split_duals * np.stack([below, below + 1.0]))[..., 0]).min(axis=0)
    reach = np.maximum(*(np.where(np.isinf(end), 0.0, np.abs(end)) for end in (pool.low, pool.high)))
    lows -= _MARGIN * (1.0 + (sizes + np.abs(forms)) @ reach + np.abs(lows))
    is_whole &= (forms == np.rint(forms)).all(axis=1)
    lows[is_whole] = np.ceil(lows[is_whole] - _WHOLE)

    lengths = np.count_nonzero(forms, axis=1)
    is_good = (lows - forms @ pool.x > 0.1 * factors[:, 0]) & (lengths > 0) & (lengths <= most_terms)
    is_good &= np.isfinite(lows) & (np.abs(splits).max(axis=1) < 1e6)
    budget.spend(_WORK_PER_PLANE * is_good.sum())
    return [
        Plane(
            _form(forms[k], pool),
            lows.item(k),
            tuple(pool.case(held, duals[side, k], split_duals.item(side, k, 0)) for side in range(2)),
            _form(splits[k], pool),
            below.item(k) + 0.5,
        )
        for k in np.flatnonzero(is_good).tolist()
    ]


def _factors(forms: np.ndarray, pool: Pool) -> np.ndarray:
    """For each form, one that makes it whole if there is a small one, and otherwise about 1 in size."""
    factors = 1.0 / (np.abs(forms) * pool.sizes).max(axis=1, initial=1e-100)
    least = np.where(forms == 0, np.inf, np.abs(forms)).min(axis=1)
    is_open = ~forms[:, ~pool.is_integral].any(axis=1) & (least < np.inf)
    for multiple in _MULTIPLES:
        chosen = np.flatnonzero(is_open)
        scaled = forms[chosen] * (multiple / least[chosen, None])
        chosen = chosen[(np.abs(scaled - np.rint(scaled)) < _WHOLE).all(axis=1)]
        factors[chosen], is_open[chosen] = multiple / least[chosen], False
    return factors[:, None]


def _form(coefficients: np.ndarray, pool: Pool) -> Form:
    columns = coefficients.nonzero()[0]
    return Form(pool.terms[columns], coefficients[columns])
