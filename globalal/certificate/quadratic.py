"""The `quadratic` step: a Lagrangian less products and squares (docs/certificate/quadratic.md)."""

from collections import defaultdict
from functools import cached_property
from math import inf
from typing import Any

from globalal.certificate import fields, limits, work
from globalal.certificate.expand import close_if_above, read_lagrangian
from globalal.certificate.gram import gram
from globalal.certificate.model import Model
from globalal.certificate.normal_forms import NormalForms
from globalal.certificate.polynomial import Polynomial
from globalal.certificate.rounding import (
    ONE,
    ZERO,
    Interval,
    add,
    add_down,
    add_up,
    enclose,
    multiply,
    negate,
    sum_down,
)
from globalal.certificate.verdict import Rejected, require

# Place 0 stands for the number 1, and place j + 1 for variable j.
Affine = dict[int, Interval]
Quadratic = dict[tuple[int, int], Interval]  # by the two places, in order


class Quadratics:
    """The steps of one proof, which share the model's normal forms."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def apply(self, data: Any, bound: float, box: list[Interval]) -> None:
        weight, parts = read_lagrangian(data, self._model, bound)
        centre, radii, products, squares = fields.record(data, "centre", "radii", "products", "squares")
        spans = list(zip(fields.doubles(centre, len(box)), fields.doubles(radii, len(box)), strict=True))
        require(all(r >= 0.0 for _, r in spans), "a radius is negative")
        for (low, high), (c, r) in zip(box, spans, strict=True):
            if low < add_up(c, -r) or high > add_down(c, r):
                return
        in_z = [{0: ONE}, *({0: (c, c), j: (r, r)} for j, (c, r) in enumerate(spans, 1))]

        rest: Quadratic = {}  # R
        cofactors: dict[int, Affine] = defaultdict(dict)
        for node, y, side in parts:
            for (first, second), size in self._form(node, side).items():
                _add_multiple(cofactors[first], multiply((y, y), size), in_z[second])
        for first, cofactor in cofactors.items():
            _add_product(rest, in_z[first], cofactor)
        self._take_products(rest, products, in_z)
        rows = [list(enumerate(fields.doubles(row, len(in_z)))) for row in fields.array(squares)]
        for (j, k), entry in gram([[pair for pair in row if pair[1]] for row in rows]).items():
            rest[j, k] = add(rest.get((j, k), ZERO), negate(entry if j == k else add(entry, entry)))
        constant = rest.pop((0, 0), ZERO)[0]
        close_if_above(sum_down([constant, *(min(low, -high) for low, high in rest.values())]), weight, bound)

    def _take_products(self, rest: Quadratic, products: Any, in_z: list[Affine]) -> None:
        firsts, seconds, sizes = fields.array(products, 3)
        sizes = fields.doubles(sizes)
        for listed in (firsts, seconds):
            fields.indices(
                fields.array(listed, len(sizes)), 2 * (len(in_z) - 1 + len(self._model.constraints))
            )
        factors = {number: self._factor(number, in_z) for number in {*firsts, *seconds}}
        cofactors: dict[int, Affine] = defaultdict(dict)
        for a, b, size in zip(firsts, seconds, sizes, strict=True):
            require(size >= 0.0, "a product has a negative multiplier")
            _add_multiple(cofactors[a], (-size, -size), factors[b])
        for a, cofactor in cofactors.items():
            _add_product(rest, factors[a], cofactor)

    def _factor(self, number: int, in_z: list[Affine]) -> Affine:
        place, is_upper = divmod(number, 2)
        sign, row = negate(ONE) if is_upper else ONE, place - len(self._model.bounds)
        if row < 0:
            return {0: ONE, place + 1: sign}
        node, *sides = self._model.constraints[row]
        require(abs(sides[is_upper]) < inf, f"constraint {row} has no bound on the side of its factor")
        factor: Affine = {}
        for (first, second), c in self._form(node, sides[is_upper]).items():
            require(first == 0, f"constraint {row} is a factor, but is not linear")
            _add_multiple(factor, multiply(sign, c), in_z[second])
        return factor

    def _form(self, node: int, side: float) -> Quadratic:
        """The node minus a number, in x."""
        form = self._forms[node]
        if form is None:
            raise Rejected(f"node {node} is not quadratic")
        return form | {(0, 0): add(form.get((0, 0), ZERO), (-side, -side))}

    @cached_property
    def _forms(self) -> dict[int, Quadratic | None]:
        model = self._model
        with work.budget(model.parts + limits.DENSE_PARTS, "the normal forms of the model"):
            forms = NormalForms(model, model.roots, {}, {})
            return {node: _enclosed(forms.of(node), len(model.bounds)) for node in set(model.roots)}


def _enclosed(polynomial: Polynomial, variables: int) -> Quadratic | None:
    """None if it has a symbol, or a degree above 2."""
    form = {}
    for monomial, c in polynomial.items():
        work.charge(4 + len(monomial))
        if sum(power for _, power in monomial) > 2 or any(term >= variables for term, _ in monomial):
            return None
        *_, first, second = 0, 0, *(term + 1 for term, power in monomial for _ in range(power))
        form[first, second] = enclose(c)
    return form


def _add_multiple(total: Affine, size: Interval, part: Affine) -> None:
    work.charge(2 * len(part))
    for place, c in part.items():
        total[place] = add(total.get(place, ZERO), multiply(size, c))


def _add_product(total: Quadratic, a: Affine, b: Affine) -> None:
    for j, left in a.items():
        work.charge(2 * len(b))
        for k, right in b.items():
            place = (j, k) if j <= k else (k, j)
            total[place] = add(total.get(place, ZERO), multiply(left, right))
        limits.within(len(total), limits.MATRIX_ENTRIES, "entries of a matrix")
