"""Replays the steps, to show that no feasible point of a model has f below a bound, or that there is none."""

from collections.abc import Iterator
from math import inf
from typing import Any

from globalal.certificate import fields, limits, work
from globalal.certificate.addends import Addends
from globalal.certificate.box import Box, Trail
from globalal.certificate.centred import Centred
from globalal.certificate.combine import combine
from globalal.certificate.corners import Corners
from globalal.certificate.expand import expand
from globalal.certificate.fit import fit
from globalal.certificate.integral import grids_of
from globalal.certificate.jump import jump
from globalal.certificate.keys import refuse_unknown_keys
from globalal.certificate.lifting import Lifting
from globalal.certificate.model import Model
from globalal.certificate.quadratic import Quadratics
from globalal.certificate.relations import Relation
from globalal.certificate.rounding import Interval
from globalal.certificate.spherical.step import spherical
from globalal.certificate.verdict import Closed, Rejected, require

# Stands for the steps of a box, up to its last leaf, that another replay checks. No file can hold it.
ELSEWHERE = object()


class Replay:
    """`bound` is B, or +inf to show that no point is feasible. `rules` names the rules that may narrow."""

    def __init__(
        self,
        model: Model,
        lifting: Lifting | None,
        bound: float,
        rules: tuple[str, ...],
        version: int,
        addends: Addends | None = None,
    ) -> None:
        self.arguments = model, lifting, bound, rules, version, addends
        self._addends: Any = addends  # there whenever `fit` is among the rules
        self._model, self._lifting, self._bound, self._version = model, lifting, bound, version
        self._quadratics = Quadratics(model)
        self._rules = {name: getattr(self, "_" + name) for name in rules}
        self._relations: list[Relation | None] = lifting.relations if lifting else [None] * len(model.bounds)
        # Laid out so that a propagate entry, negative or not, is an index.
        self._moves = [relation.forward if relation else _no_relation for relation in self._relations]
        self._moves += [relation.backward if relation else _no_relation for relation in self._relations[::-1]]
        self._parts = model.parts + (lifting.parts if lifting else 0)
        self._corners = Corners(lifting, self._parts) if lifting else None
        self._centred: Any = addends and Centred(addends.nodes, len(model.bounds), self._parts)
        grids = grids_of(model, self._relations) if version > 1 else {}
        self.box = Box([-inf] * len(self._relations), [inf] * len(self._relations), grids)
        self.is_closed = self._closes(self._start)
        self.used: set[str] = set()  # the rules that were applied

    def restart(self, lower: list[float], upper: list[float]) -> None:
        """Go on with a box that is not closed."""
        self.box, self.is_closed = Box(lower, upper, self.box.grids), False

    def run(self, steps: Iterator[Any]) -> None:
        """Read the steps up to the last leaf of the current box."""
        stack: list[tuple[Trail, int, Interval] | None] = []  # None for a part of a closed box
        box, saved = self.box, 0
        with work.budget(self._parts, "one step") as budget:
            for step in steps:
                budget.renew()
                rule = "leaf" if step is ELSEWHERE else fields.tagged(step)
                if rule in self._rules:
                    self._apply(rule, step)
                elif rule == "split":
                    term, first, second = self._halves(step)
                    limits.within(len(stack) + 1, limits.STACK_BOXES, "boxes on the stack")
                    if self.is_closed:
                        stack.append(None)
                        continue
                    saved += len(box.trail)
                    limits.within(saved, limits.STACK_RANGES, "ranges on the stack")
                    stack.append((box.mark(), term, second))
                    self.used.add(rule)
                    self.is_closed = self._closes(box.narrow, term, *first)
                elif step is ELSEWHERE or step == ["leaf"]:
                    require(self.is_closed or step is ELSEWHERE, "the box of this leaf is not closed")
                    if not stack:
                        return
                    if waiting := stack.pop():
                        trail, term, second = waiting
                        box.undo(trail)
                        saved -= len(trail)
                        self.is_closed = self._closes(box.narrow, term, *second)
                elif rule == "end":
                    break
                else:
                    fields.refuse(step, "a step that this proof may use")
        raise Rejected("the steps end before every box is closed")

    def _apply(self, rule: str, step: list[Any]) -> None:
        if self._version > 1 and rule in ("expand", "spherical", "quadratic", "polynomial"):
            refuse_unknown_keys(step, rule)
        if not self.is_closed:
            self.used.add(rule)
            self.is_closed = self._closes(self._rules[rule], step)

    def _closes(self, action: Any, *arguments: Any) -> bool:
        try:
            action(*arguments)
        except Closed:
            return True
        return self._lifting is not None and self.box.lower[self._lifting.objective] >= self._bound

    def _start(self) -> None:
        for j, (low, high) in enumerate(self._model.bounds):
            self.box.narrow(j, low, high)
        for j, values in self._model.catalogues.items():  # which need not have bounds
            self.box.narrow(j, values[0], values[-1])
        if self._lifting:
            for term, (_, low, high) in zip(self._lifting.constraints, self._model.constraints, strict=True):
                self.box.narrow(term, low, high)
            self.box.narrow(self._lifting.objective, -inf, self._bound)
            for term in self._lifting.ordering:
                self.box.narrow(term, -inf, 0.0)

    def _halves(self, step: list[Any]) -> tuple[int, Interval, Interval]:
        """A split's term, and its two ranges in their order."""
        is_reversed = self._version > 1 and step[-1] == "upper"
        term = fields.index(fields.array(step, 3 + is_reversed)[1], len(self._relations))
        if self._lifting and not self._lifting.is_term[term]:
            raise Rejected(f"entry {term} is not a term")
        value = fields.double(step[2])
        below, above = (-inf, value), (value, inf)
        return (term, above, below) if is_reversed else (term, below, above)

    def _propagate(self, step: list[Any]) -> None:
        moves, box, count = self._moves, self.box, len(self._relations)
        for place, entry in enumerate(fields.indices(fields.array(step, 2)[1], count, -count)):
            if not place & 255:
                work.require_time()
            moves[entry](box)

    def _combine(self, step: list[Any]) -> None:
        combine(step, self._relations, self.box)

    def _jump(self, step: list[Any]) -> None:
        jump(step, self._relations, self.box)

    def _expand(self, step: list[Any]) -> None:
        with work.budget(self._parts + limits.DENSE_PARTS, "an expand step"):
            expand(fields.array(step, 2)[1], self._model, self._bound, self._variables())

    def _quadratic(self, step: list[Any]) -> None:
        with work.budget(self._parts + limits.DENSE_PARTS, "a quadratic step"):
            self._quadratics.apply(fields.array(step, 2)[1], self._bound, self._variables())

    def _polynomial(self, step: list[Any]) -> None:
        if self._corners is None:
            raise Rejected("a polynomial step needs a lifting")
        with work.budget(self._parts + limits.DENSE_PARTS, "a polynomial step"):
            self._corners.apply(fields.array(step, 2)[1], self.box)

    def _fit(self, step: list[Any]) -> None:
        fit(step, self._addends, self._centred, self._bound, self._variables())

    def _variables(self) -> list[Interval]:
        return list(zip(self.box.lower[: len(self._model.bounds)], self.box.upper, strict=False))

    def _spherical(self, step: list[Any]) -> None:
        spherical(fields.array(step, 2)[1], self._model, self._variables() if self._version > 1 else None)


def _no_relation(box: Box) -> None:
    raise Rejected("a propagate entry names a variable, which is no relation")
