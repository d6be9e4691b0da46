"""`explain`: which constraints and bounds of an infeasible model conflict, and by how much."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import globalal
from globalal.clock import Clock
from globalal.errors import InputError
from globalal.formats.outputs import check_outputs
from globalal.frontends.conflict import OBJECTIVE, ConflictSearch, Part, Parts, is_bound
from globalal.frontends.explanation import Explanation, Member
from globalal.frontends.report import number
from globalal.lagrangian.loop import report
from globalal.model import functions
from globalal.model.evaluation import evaluate
from globalal.model.model import Model
from globalal.model.printing import formula
from globalal.options import Options
from globalal.result import Result
from globalal.status import Status, Stop

_MEASURING_SHARE = 0.1  # of the time limit, kept for the moves
_MOVE_STARTS = 16
_FORMULA_WIDTH = 44
_CONFLICTS = (Status.INFEASIBLE, Status.LIKELY_INFEASIBLE)

Move = tuple[float, float]  # the change in a limit, and the new limit


@dataclass(frozen=True)
class _Progress:
    seconds: float
    constraints: int
    stage: str = "explain"


def explain(model: Model, **keywords: Any) -> Explanation:
    """Find constraints and bounds that conflict, none of which can be spared.

    The keywords are those of `solve`. `time_limit` covers the whole search, and `certificate` and `verify`
    apply to the proof that the conflict alone is infeasible.
    """
    options = Options(**keywords)
    if not isinstance(model, Model):
        raise InputError(f"explain needs a globalal.Model, not {model!r:.60}")
    if options.method != "global" or options.checkpoint or options.resume:
        raise InputError("explain needs method='global', and takes no checkpoint or resume")
    check_outputs({"certificate": options.certificate})
    run = _Run(model, options, keywords)
    explanation = run.explanation()
    if explanation.certificate is not None and options.certificate is not None:
        explanation.certificate.save(options.certificate)
    if explanation.certificate is not None and options.verify:
        explanation.verdict = globalal.verify(explanation.certificate, explanation.model)
    explanation.seconds, explanation._variable_names = run.clock.elapsed(), model.variable_names
    return explanation


class _Run:
    def __init__(self, model: Model, options: Options, keywords: dict[str, Any]) -> None:
        self.model, self.options, self.clock = model, options, Clock(options.time_limit)
        self.keywords = keywords | {"certificate": None, "verify": False, "progress": None}
        self.parts = Parts(model)

    def solve(self, model: Model, seconds: float, prove: bool = True) -> Result:
        return self.run(
            model, **self.keywords | {"time_limit": seconds, "prove": prove and self.options.prove}
        )

    def run(self, model: Model, **keywords: Any) -> Result:
        result = globalal.solve(model, **keywords)
        if result.stop == Stop.INTERRUPTED:
            self.clock.interrupt()
        report(_Progress(self.clock.elapsed(), len(model.constraint_names)), self.options, self.clock)
        return result

    def search_seconds(self) -> float:
        limit = self.options.time_limit
        return max(0.0, self.clock.remaining() - (_MEASURING_SHARE * limit if math.isfinite(limit) else 0.0))

    def explanation(self) -> Explanation:
        search = ConflictSearch(self.parts, self.solve, self.search_seconds)
        first, x = search.result, self.parts.full_point(search.model, search.result)
        if first.feasible:
            message = "The model is feasible, so there is no conflict to explain."
            return Explanation(Status.FEASIBLE, Stop.CONVERGED, message, x=x, violation=first.violation)
        if first.status not in _CONFLICTS:
            message = "Neither a feasible point nor a conflict was found. A longer time limit may help."
            return Explanation(Status.UNKNOWN, first.stop, message, x=x, violation=first.violation)

        moves, is_cut = {}, True
        try:
            x = self.least_violation(x)
            search.shrink(self.tight_parts(x))
            if not search.result.status.proved and self.options.prove and self.search_seconds():
                search.attempt(search.members, math.inf, proving=True)
            is_cut = not self.search_seconds()
            for done, (part, witness) in enumerate(search.witnesses.items()):
                seconds = self.clock.remaining() / (len(search.witnesses) - done)
                moves[part] = self.move(search.members, part, witness, seconds)
        except KeyboardInterrupt:  # between two solves, each of which handles Ctrl-C itself
            self.clock.interrupt()

        excesses = self.excesses(search.members, x)
        conflict = [
            self.member(*each, moves.get(each[0])) for each in zip(search.members, excesses, strict=True)
        ]
        stop = Stop.CONVERGED if search.minimal else self.clock.reason() if is_cut else Stop.STALLED
        everywhere = [excess for excess in self.excesses(self.parts.all, x) if excess is not None]
        return Explanation(
            search.result.status,
            stop,
            _message(search, stop),
            conflict,
            search.minimal,
            x,
            max(everywhere, default=None),
            search.model,
            search.result.certificate,
        )

    def tight_parts(self, x: np.ndarray | None) -> set[Part]:
        """The parts that `x` violates or only just meets. A conflict is often among these alone."""
        if x is None:
            return set()
        margin = 10 * self.options.feasibility_tolerance
        excesses = zip(self.parts.all, self.excesses(self.parts.all, x), strict=True)
        return {part for part, excess in excesses if excess is None or excess > -margin}

    def least_violation(self, start: np.ndarray | None) -> np.ndarray | None:
        """The point within the bounds with the least sum of squared violations, over the whole model."""
        if start is None or self.clock.expired():
            return start
        rows = [part for part in self.parts.all if not is_bound(part)]
        model, bodies = self.parts.build([part for part in self.parts.all if is_bound(part)], rows, start)
        squares = []
        for part, body in zip(rows, bodies, strict=True):
            lower, upper = self.parts.row(part)[2:]
            if lower == upper:
                squares.append((body - lower) ** 2)
                continue
            squares += [functions.max(lower - body, 0) ** 2] if math.isfinite(lower) else []
            squares += [functions.max(body - upper, 0) ** 2] if math.isfinite(upper) else []
        model.minimize(functions.sum(squares))
        point = self.parts.full_point(model, self.solve(model, self.clock.remaining() / 8, prove=False))
        return start if point is None else point

    def move(self, members: list[Part], part: Part, witness: np.ndarray, seconds: float) -> Move | None:
        """The least change found in one member's limit that lets all hold. `witness` meets the others."""
        if part.kind == OBJECTIVE:
            return None
        _, node, lower, upper = self.parts.row(part)
        values = evaluate(self.model._graph, [node], witness).tolist()
        if seconds:
            model, (body,) = self.parts.build([other for other in members if other != part], [part], witness)
            if math.isfinite(lower) and math.isfinite(upper):
                model.minimize(distance := model.variable(lower=0))
                model.constrain([body + distance >= lower, body - distance <= upper])
            else:
                model.minimize(body if math.isfinite(upper) else -body)
            shared = {
                name: getattr(self.options, name) for name in ("seed", "feasibility_tolerance", "n_jobs")
            }
            result = self.run(model, method="local", starts=_MOVE_STARTS, time_limit=seconds, **shared)
            values += [result[body]] if result.feasible else []
        moves = [(value - min(max(value, lower), upper), value) for value in values if math.isfinite(value)]
        return min(moves, key=lambda move: abs(move[0]), default=None)

    def excesses(self, parts: list[Part], x: np.ndarray | None) -> list[float | None]:
        """By how much `x` passes each part's limits: negative within them, None where undefined."""
        if x is None:
            return [None] * len(parts)
        rows = [self.parts.row(part) for part in parts]
        values = evaluate(self.model._graph, [row[1] for row in rows], x).tolist()
        return [
            max(lower - value, value - upper) if math.isfinite(value) else None
            for (_, _, lower, upper), value in zip(rows, values, strict=True)
        ]

    def member(self, part: Part, excess: float | None, move: Move | None) -> Member:
        name, node, lower, upper = self.parts.row(part)
        text = formula(self.model._graph, node, _FORMULA_WIDTH)
        if lower == upper:
            text += f" == {number(lower)}"
        elif math.isfinite(upper):
            text = f"{number(lower)} <= " * math.isfinite(lower) + f"{text} <= {number(upper)}"
        else:
            text += f" >= {number(lower)}" if math.isfinite(lower) else " is defined"
        return Member(name, part.kind, text, excess and max(0.0, excess), *move or ())


def _message(search: ConflictSearch, stop: Stop) -> str:
    count = len(search.members)
    subject = f"These {count} conditions cannot hold together" if count > 1 else "This condition cannot hold"
    evidence = "proved" if search.result.status.proved else "likely, but not proved"
    if search.minimal:
        ending = "Without any one of them, the others can." if count > 1 else ""
    else:
        cause = {Stop.TIME_LIMIT: "The time limit", Stop.INTERRUPTED: "An interruption"}.get(
            stop, "An undecided subset"
        )
        shown = len(search.witnesses)
        ending = (
            f"{cause} kept this set from being shown minimal: {shown} of the {count} are known to be needed."
        )
    return f"{subject} ({evidence}). {ending}".strip()
