"""Maps that leave a model as it is, and the rows that order its variables (docs/certificate/symmetry.md)."""

from collections.abc import Iterator
from fractions import Fraction
from math import inf
from typing import Any

from globalal.certificate import algebra, fields, work
from globalal.certificate.model import LEAVES, Model
from globalal.certificate.normal_forms import NormalForms, Symbols
from globalal.certificate.polynomial import Polynomial, atom, exact
from globalal.certificate.terms import Terms
from globalal.certificate.verdict import Rejected, require

Map = dict[int, tuple[int, int]]  # for each listed j, its k and s
Row = tuple[int, float, float]  # a node and its bounds


def ordering_terms(document: Any, model: Model, terms: Terms) -> list[int]:
    """Terms that are all at most 0 at some image of each feasible point, which is feasible and as good."""
    entries, maps = fields.record(document, "forms", "maps")
    forms = []
    for entry in fields.array(entries):
        listed = fields.distinct(fields.array(entry, 2)[0], len(model.bounds))
        forms.append(dict(zip(listed, map(exact, fields.rationals(entry[1], len(listed))), strict=True)))
    original, ordering = _Original(model), []
    for i, entry in enumerate(fields.array(maps)):
        term, listed, sources, signs = fields.array(entry, 4)
        for variables in (listed, sources):
            fields.distinct(variables, len(model.bounds))
        fields.indices(fields.array(signs, len(listed)), 2, -1)
        require(set(listed) == set(sources) and all(signs), f"map {i} is no signed permutation")
        moves = dict(zip(listed, zip(sources, signs, strict=True), strict=True))
        if fault := original.changed_by(moves):
            raise Rejected(f"map {i} changes {fault}")
        row = next(filter(None, (original.fall(form, moves) for form in forms)), None)
        require(row and terms.matches(term, row), f"term {term} does not match the row of map {i}")
        ordering.append(term)
    return ordering


class _Original:
    """The model in normal form. A map has finite order, so it is enough that it brings in nothing new."""

    def __init__(self, model: Model) -> None:
        self._model = model
        work.charge(20 * len(model.bounds))
        self._centres = [
            (Fraction(low) + Fraction(high)) / 2 if -inf < low and high < inf else Fraction()
            for low, high in model.bounds
        ]
        self._rows = model.constraints + [(j, *sides) for j, sides in enumerate(model.bounds)]
        self._places = {j: self._shifted(j, j, 1) for j in range(len(model.bounds))}
        self._symbols: Symbols = {}
        forms = NormalForms(
            model, [model.objective, *(row[0] for row in self._rows)], self._places, self._symbols
        )
        self._objective, self._inequalities = forms.of(model.objective), set(_inequalities(forms, self._rows))

    def changed_by(self, moves: Map) -> str | None:
        model, moved, count = self._model, set(moves), len(self._symbols)
        if not all(self._keeps_values(j, k, s) for j, (k, s) in moves.items()):
            return "a variable's allowed values"
        work.charge((sum(map(len, model.nodes)) + len(self._rows)) // 4)
        for number, node in enumerate(model.nodes):
            if node[0] not in LEAVES and not moved.isdisjoint(node[1:]):
                moved.add(number)
        rows = [row for row in self._rows if row[0] in moved]
        roots = [node for node in (model.objective, *(row[0] for row in rows)) if node in moved]
        places = self._places | {j: self._shifted(j, k, s) for j, (k, s) in moves.items()}
        forms = NormalForms(model, roots, places, self._symbols)
        if model.objective in moved and forms.of(model.objective) != self._objective:
            return "the objective"
        if not self._inequalities.issuperset(_inequalities(forms, rows)):
            return "a bound or a constraint"
        return "where the model is defined" if len(self._symbols) > count else None

    def fall(self, form: dict[int, Any], moves: Map) -> Polynomial:
        """F(x) - F(σx)."""
        total: Polynomial = {}
        work.charge(1 + min(len(form), len(moves)))
        for j in form.keys() & moves.keys():
            (k, s), c = moves[j], form[j]
            work.charge(12)
            algebra.add_term(total, atom(j), c)
            algebra.add_term(total, atom(k), -s * c)
            algebra.add_term(total, (), work.sized(-c * self._offset(j, k, s)))
        return total

    def _offset(self, j: int, k: int, s: int) -> Fraction:
        """What σ puts in the place of variable j, less s times variable k."""
        return self._centres[j] - s * self._centres[k]

    def _shifted(self, j: int, k: int, s: int) -> Polynomial:
        return {atom(k): s, (): exact(self._centres[j])} if self._centres[j] else {atom(k): s}

    def _keeps_values(self, j: int, k: int, s: int) -> bool:
        model, offset = self._model, self._offset(j, k, s)
        if j in model.integers and k in model.integers:
            return offset.denominator == 1
        if j in model.catalogues and k in model.catalogues:
            work.charge(10 * len(model.catalogues[k]))
            return [offset + s * Fraction(value) for value in model.catalogues[k][::s]] == model.catalogues[j]
        return not (model.is_discrete(j) or model.is_discrete(k))


def _inequalities(forms: NormalForms, rows: list[Row]) -> Iterator[Any]:
    for node, lower, upper in rows:
        for sign, side in ((1, upper), (-1, lower)):
            if abs(side) < inf:
                excess = algebra.add_into({}, forms.of(node), 1)
                algebra.add_term(excess, (), exact(-side))
                size = max((max(c, -c) for c in excess.values()), default=1)
                yield algebra.key(algebra.multiply({(): exact(sign / Fraction(size))}, excess))
