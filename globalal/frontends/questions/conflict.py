"""The search for a set of constraints and bounds that conflict, none of which can be spared."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from globalal.interval.library_evaluation import DOMAINS
from globalal.model import ops
from globalal.model.discrete import discrete_of
from globalal.model.disjunction import AnyOf
from globalal.model.evaluation import nodes_under
from globalal.model.model import Model
from globalal.model.submodel import copy_expressions, kind_of, variables_under
from globalal.result import Result
from globalal.status import Status, Stop

CONSTRAINT, OBJECTIVE, LOWER, UPPER = "constraint", "objective", "lower bound", "upper bound"

# The operations that are not defined everywhere.
_PARTIAL = {ops.DIV, ops.POW, ops.TAN, *DOMAINS}
_FIRST_TRY_SECONDS = 0.5


class Part(NamedTuple):
    """A constraint, one bound of a variable, or the demand that the objective be defined."""

    kind: str
    position: int


class Parts:
    """A model taken apart, so that models can be built from any of its parts."""

    def __init__(self, model: Model) -> None:
        self.model = model
        variables, rows = model._variables, model._rows
        self.all = [Part(CONSTRAINT, row) for row in range(len(rows.names))]
        if model._objective is not None and self._may_be_undefined(model._objective):
            self.all.append(Part(OBJECTIVE, 0))
        for kind, ends in ((LOWER, variables.lower), (UPPER, variables.upper)):
            self.all += [Part(kind, index) for index, end in enumerate(ends) if math.isfinite(end)]

    def _may_be_undefined(self, root: int) -> bool:
        graph = self.model._graph
        for node, operands in nodes_under(graph, [root]):
            is_constant_power = graph.op[node] == ops.POW and graph.op[operands[1]] == ops.CONSTANT
            exponent = graph.value[operands[1]] if is_constant_power else -1.0
            if graph.op[node] in _PARTIAL and not (exponent >= 0 and exponent.is_integer()):
                return True
        return False

    def row(self, part: Part) -> tuple[str, int, float, float]:
        """The part's name, and the node, lower limit and upper limit of what it demands."""
        if part.kind == OBJECTIVE:
            assert self.model._objective is not None
            return OBJECTIVE, self.model._objective, -math.inf, math.inf
        table, at = self.model._rows if part.kind == CONSTRAINT else self.model._variables, part.position
        lower = -math.inf if part.kind == UPPER else table.lower[at]
        return table.names[at], table.nodes[at], lower, math.inf if part.kind == LOWER else table.upper[at]

    def any_of(self, part: Part) -> AnyOf | None:
        """The `any_of` that the part is a row of."""
        found = (each for each in self.model._any_ofs if part.position in each.rows)
        return next(found, None) if part.kind == CONSTRAINT else None

    def as_written(self, part: Part) -> tuple[str, float]:
        """The name of the part's limit, and what to add to that limit for the one that the user wrote."""
        any_of = self.any_of(part)
        return (self.row(part)[0], 0.0) if any_of is None else any_of.origin(part.position)

    def relevant(self, parts: list[Part]) -> list[Part]:
        """Without the bounds of variables that nothing else among `parts` uses."""
        used = set(variables_under(self.model, [self.row(part)[1] for part in parts if not is_bound(part)]))
        return [part for part in parts if not is_bound(part) or part.position in used]

    def build(self, parts: list[Part], loose: list[Part], start: Any = None) -> tuple[Model, list[Any]]:
        """The model of `parts` under their own names, and in it the expression of each part in `loose`."""
        table, model, kept = self.model._variables, Model(self.model.name), set(parts)
        rows = [part for part in parts if not is_bound(part)]
        roots = [self.row(part)[1] for part in (*rows, *loose)]
        start = self.model._start if start is None else start
        variables = {
            index: model.variable(
                None if table.names[index] in model._variables.blocks else table.names[index],
                table.lower[index] if (LOWER, index) in kept else None,
                table.upper[index] if (UPPER, index) in kept else None,
                start=start[index] if math.isfinite(start[index]) else None,
                **kind_of(self.model, index),
            )
            for index in variables_under(self.model, roots)
        }
        expressions = copy_expressions(self.model, roots, model, variables)
        for part, body in zip(rows, expressions, strict=False):
            name, _, lower, upper = self.row(part)
            model.constrain(body, None if name in model._rows.blocks else name, lower=lower, upper=upper)
        return model, expressions[len(rows) :]

    def full_point(self, part_model: Model, result: Result) -> np.ndarray | None:
        """The result's point, with a value within bounds for each variable that `part_model` leaves out."""
        if result.x is None:
            return None
        problem, found = self.model._problem(), dict(zip(part_model.variable_names, result.x, strict=True))
        defaults = discrete_of(problem).nearest(
            np.clip(np.nan_to_num(problem.start), problem.lower, problem.upper)
        )
        return np.array([found.get(*each) for each in zip(problem.variable_names, defaults, strict=True)])


def is_bound(part: Part) -> bool:
    return part.kind in (LOWER, UPPER)


class ConflictSearch:
    """Drops parts in halving groups while the rest still conflicts: about k log n solves for k parts among n.

    `members` always holds a conflict, and `result` shows it. A member is known to be needed only once it has
    a witness, a point that meets all the others. That point serves for every smaller set too.
    """

    def __init__(self, parts: Parts, solve: Callable[..., Result], seconds_left: Callable[[], float]) -> None:
        self.parts, self._solve, self._seconds_left = parts, solve, seconds_left
        self.members = parts.relevant(parts.all)
        self.witnesses: dict[Part, np.ndarray] = {}
        self.model = parts.build(self.members, [])[0]
        self.result = solve(self.model, seconds_left() / 2)

    @property
    def minimal(self) -> bool:
        return self.witnesses.keys() >= set(self.members)

    def shrink(self, suspects: set[Part]) -> None:
        """`suspects` are the likeliest members, so all others are first dropped at once."""
        proving = self.result.status.proved
        seconds = max(_FIRST_TRY_SECONDS, 2 * self.result.seconds if proving else self._seconds_left() / 10)
        while not self.minimal and self._seconds_left() and self._sweep(suspects, seconds, proving):
            seconds *= 4

    def _sweep(self, suspects: set[Part], seconds: float, proving: bool) -> bool:
        """Try to drop each member that is not known to be needed. Returns whether more time could help."""
        # Bounds go last, since proofs are easier with them.
        waiting = [part for part in self.members if part not in self.witnesses]
        groups = [
            [part for part in waiting if (is_bound(part), part in suspects) == kind]
            for kind in ((True, True), (True, False), (False, True), (False, False))
        ]
        was_short = False
        while groups and self._seconds_left():
            group = set(groups.pop())
            dropped = [part for part in self.members if part in group]
            if not dropped:
                continue
            result, point = self.attempt(
                [part for part in self.members if part not in group], seconds, proving
            )
            if result is self.result:
                continue
            if len(dropped) > 1:
                groups += _halves(dropped)
            elif result.feasible and point is not None:
                self.witnesses[dropped[0]] = point
            else:
                was_short |= result.stop == Stop.TIME_LIMIT
        return was_short

    def attempt(
        self, candidates: list[Part], seconds: float, proving: bool
    ) -> tuple[Result, np.ndarray | None]:
        """Solve the model of `candidates`, which become the members if they conflict."""
        candidates = self.parts.relevant(candidates)
        model = self.parts.build(candidates, [])[0]
        result = Result(Status.FEASIBLE, Stop.CONVERGED, x=np.empty(0), feasible=True)
        if candidates:
            result = self._solve(model, min(seconds, self._seconds_left()), prove=proving)
        if result.status in (Status.INFEASIBLE, self.result.status):
            self.members, self.model, self.result = candidates, model, result
            # A bound leaves with the last constraint on its variable, even if it has a witness.
            self.witnesses = {part: self.witnesses[part] for part in candidates if part in self.witnesses}
        return result, self.parts.full_point(model, result)


def _halves(parts: list[Part]) -> list[list[Part]]:
    return [parts[: len(parts) // 2], parts[len(parts) // 2 :]]
