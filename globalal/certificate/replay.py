"""Replays the steps, to show that no feasible point of a model has f below a bound, or that there is none."""

from collections.abc import Iterator
from math import inf
from typing import Any

from globalal.certificate import fields, limits
from globalal.certificate.combine import combine
from globalal.certificate.expand import expand
from globalal.certificate.keys import refuse_unknown_keys
from globalal.certificate.lifting import Lifting
from globalal.certificate.model import Model
from globalal.certificate.relations import Ends, Relation, narrow
from globalal.certificate.spherical.step import spherical
from globalal.certificate.verdict import Closed, Rejected, require


class Replay:
    """`bound` is B, or +inf to show that no point is feasible. `rules` names the rules that may narrow."""

    def __init__(
        self, model: Model, lifting: Lifting | None, bound: float, rules: tuple[str, ...], version: int
    ) -> None:
        self._version = version
        self._model, self._lifting, self._bound = model, lifting, bound
        self._rules = {name: getattr(self, "_" + name) for name in rules}
        self._relations: list[Relation | None] = [None] * len(model.bounds)
        if lifting:
            self._relations = lifting.terms.relations
        # Laid out so that a propagate entry, negative or not, is an index.
        self._moves = [relation.forward if relation else _no_relation for relation in self._relations]
        self._moves += [relation.backward if relation else _no_relation for relation in self._relations[::-1]]
        self._lower, self._upper = [-inf] * len(self._relations), [inf] * len(self._relations)

    def run(self, steps: Iterator[Any]) -> None:
        """Read the steps up to the last leaf."""
        stack: list[tuple[Ends, Ends, int, float] | None] = []  # None for a part of a closed box
        is_closed = self._closes(self._start)
        for step in steps:
            rule = fields.tagged(step)
            if rule in self._rules:
                if self._version > 1 and rule in ("expand", "spherical"):
                    refuse_unknown_keys(step, rule)
                is_closed = is_closed or self._closes(self._rules[rule], step)
            elif rule == "split":
                term, value = self._term(fields.array(step, 3)[1]), fields.double(step[2])
                limits.within(len(stack) + 1, limits.STACK_BOXES, "boxes on the stack")
                if is_closed:
                    stack.append(None)
                    continue
                limits.within((len(stack) + 1) * len(self._lower), limits.STACK_RANGES, "ranges on the stack")
                stack.append((self._lower.copy(), self._upper.copy(), term, value))
                is_closed = self._closes(narrow, self._lower, self._upper, term, -inf, value)
            elif step == ["leaf"]:
                require(is_closed, "the box of this leaf is not closed")
                if not stack:
                    return
                if waiting := stack.pop():
                    self._lower, self._upper, term, value = waiting
                    is_closed = self._closes(narrow, self._lower, self._upper, term, value, inf)
            elif rule == "end":
                break
            else:
                fields.refuse(step, "a step that this proof may use")
        raise Rejected("the steps end before every box is closed")

    def _closes(self, action: Any, *arguments: Any) -> bool:
        try:
            action(*arguments)
        except Closed:
            return True
        return self._lifting is not None and self._lower[self._lifting.objective] >= self._bound

    def _start(self) -> None:
        for j, (low, high) in enumerate(self._model.bounds):
            narrow(self._lower, self._upper, j, low, high)
        if self._lifting:
            for term, (_, low, high) in zip(self._lifting.constraints, self._model.constraints, strict=True):
                narrow(self._lower, self._upper, term, low, high)
            narrow(self._lower, self._upper, self._lifting.objective, -inf, self._bound)

    def _term(self, term: Any) -> int:
        if self._lifting:
            self._lifting.terms.monomial(term)
        return fields.index(term, len(self._relations))

    def _propagate(self, step: list[Any]) -> None:
        moves, lower, upper, count = self._moves, self._lower, self._upper, len(self._relations)
        for entry in fields.indices(fields.array(step, 2)[1], count, -count):
            moves[entry](lower, upper)

    def _combine(self, step: list[Any]) -> None:
        combine(step, self._relations, self._lower, self._upper)

    def _expand(self, step: list[Any]) -> None:
        box = list(zip(self._lower[: len(self._model.bounds)], self._upper, strict=False))
        expand(fields.array(step, 2)[1], self._model, self._bound, box)

    def _spherical(self, step: list[Any]) -> None:
        spherical(fields.array(step, 2)[1], self._model)


def _no_relation(lower: Ends, upper: Ends) -> None:
    raise Rejected("a propagate entry names a variable, which is no relation")
