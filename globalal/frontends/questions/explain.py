"""`explain`: which constraints and bounds of an infeasible model conflict, and what would repair it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

import globalal
from globalal.clock import Clock
from globalal.errors import InputError
from globalal.formats.start import started_at
from globalal.frontends.questions.conflict import OBJECTIVE, ConflictSearch, Part, Parts, is_bound
from globalal.frontends.questions.explanation import Explanation, Member
from globalal.frontends.questions.repairs import Repair, RepairSearch
from globalal.frontends.questions.settings import checked_options
from globalal.frontends.report.formulas import any_of_text, condition_text
from globalal.keywords import FILES_OF_ONE_PROOF, Keywords, takes_keywords
from globalal.lagrangian.loop import report
from globalal.model import functions
from globalal.model.discrete import discrete_of
from globalal.model.evaluation import evaluate
from globalal.model.model import Model
from globalal.options import Options
from globalal.result import Result
from globalal.scaling.sizes import sizes_of
from globalal.status import Status, Stop

_MEASURING_SHARE = 0.35  # of the time limit, kept for the repairs and the moves
# A repair needs only a point, so a proof that it is the least gets a few times what the first verdict took.
_LEAST_REPAIR_SECONDS, _REPAIR_FACTOR = 2.0, 5.0
_MOVE_STARTS = 16
_ROUNDING = 1e-12  # of a row's size
_CONFLICTS = (Status.INFEASIBLE, Status.LIKELY_INFEASIBLE)

Move = tuple[float, float]  # the change in a limit, and the new limit


@dataclass(frozen=True)
class _Progress:
    seconds: float
    constraints: int
    stage: str = "explain"


@takes_keywords(without=FILES_OF_ONE_PROOF)
def explain(model: Model, **keywords: Unpack[Keywords]) -> Explanation:
    """Find constraints and bounds that conflict, none of which can be spared, and limits that repair it.

    The keywords are those of `solve`. `time_limit` covers the whole search, and `certificate` and `verify`
    apply to the proof that the conflict alone is infeasible.
    """
    options = checked_options("explain", model, keywords)
    if options.method != "global":
        raise InputError("explain needs method='global'")
    run = _Run(started_at(model, options.start), options, dict(keywords))
    explanation = run.explanation()
    if explanation.certificate is not None and options.certificate is not None:
        explanation.certificate.save(options.certificate)
    if explanation.certificate is not None and options.verify:
        explanation.verdict = globalal.verify(
            explanation.certificate, explanation.model, n_jobs=options.n_jobs
        )
        if not explanation.verdict.valid:
            explanation.status = Status.UNKNOWN
            explanation.message = "The conflict is withdrawn, since the checker did not confirm it."
    explanation.seconds, explanation._variable_names = run.clock.elapsed(), model.variable_names
    return explanation


class _Run:
    def __init__(self, model: Model, options: Options, keywords: dict[str, Any]) -> None:
        self.model, self.options, self.clock = model, options, Clock(options.time_limit)
        self.keywords = keywords | {"certificate": None, "verify": False, "progress": None, "start": None}
        self.parts, self.sizes = Parts(model), sizes_of(model._problem())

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
        repairs: list[Repair] = []
        joint_repair: list[Repair] = []
        try:
            x = self.least_violation(x)
            search.shrink(self.tight_parts(x))
            if not search.result.status.proved and self.options.prove and self.search_seconds():
                search.attempt(search.members, math.inf, proving=True)
            is_cut = not self.search_seconds()
            seconds = max(_LEAST_REPAIR_SECONDS, _REPAIR_FACTOR * first.seconds)
            repairs += self.repairs(search.members, x, seconds)
            if all(repair.changes_sign for repair in repairs):
                joint_repair = self.joint_repair(x)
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
        repairs.sort(
            key=lambda repair: abs(repair.new_limit / repair.limit - 1) if repair.limit else math.inf
        )
        useful = [repair for repair in repairs if not repair.changes_sign]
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
            repairs=useful or repairs,
            sign_changes=[repair for repair in repairs if repair.changes_sign] if useful else [],
            joint_repair=joint_repair,
        )

    def repairs(self, members: list[Part], x: np.ndarray | None, most_seconds: float) -> Iterator[Repair]:
        """A limit outside the conflict leaves it standing, so only its members are tried."""
        movable = [part for part in members if part.kind != OBJECTIVE]
        search = RepairSearch(self.parts, self.solve, x)
        for done, part in enumerate(movable):
            # Two more shares are kept, for a joint repair and the moves.
            seconds = min(most_seconds, self.clock.remaining() / (len(movable) - done + 2))
            if seconds and (repair := search.alone(part, seconds)):
                yield repair

    def joint_repair(self, start: np.ndarray | None) -> list[Repair]:
        """From the point with the least sum of violations, which tends to violate few constraints."""
        if start is None or self.clock.expired():
            return []
        model, excesses = self.relative_excesses(start)
        slacks = model.variable(lower=0, shape=len(excesses))
        model.constrain([excess <= slack for excess, slack in zip(excesses, slacks, strict=True)])
        model.minimize(slacks.sum())
        result = self.solve(model, self.clock.remaining() / 2, prove=False)
        x = self.parts.full_point(model, result)
        passed = self.excesses(self.parts.all, x)
        if x is None or None in passed:
            return []
        violated = [
            part
            for part, excess in zip(self.parts.all, passed, strict=True)
            if excess is not None and excess > _ROUNDING * self.size(part)
        ]
        return RepairSearch(self.parts, self.solve, x).together(x, violated)

    def size(self, part: Part) -> float:
        sizes = self.sizes.variables if is_bound(part) else self.sizes.rows
        return self.sizes.objective if part.kind == OBJECTIVE else sizes.item(part.position)

    def tight_parts(self, x: np.ndarray | None) -> set[Part]:
        """The parts that `x` violates or only just meets. A conflict is often among these alone."""
        if x is None:
            return set()
        margin = 10 * self.options.feasibility_tolerance
        excesses = zip(self.parts.all, self.excesses(self.parts.all, x), strict=True)
        return {part for part, excess in excesses if excess is None or excess > -margin * self.size(part)}

    def least_violation(self, start: np.ndarray | None) -> np.ndarray | None:
        """The point within the bounds with the least sum of squared violations, over the whole model."""
        if start is None or self.clock.expired():
            return start
        model, excesses = self.relative_excesses(start)
        model.minimize(functions.sum([functions.max(excess, 0) ** 2 for excess in excesses]))
        point = self.parts.full_point(model, self.solve(model, self.clock.remaining() / 8, prove=False))
        return start if point is None else point

    def relative_excesses(self, start: np.ndarray) -> tuple[Model, list[Any]]:
        """A model of the bounds alone, and in it how far each limit is passed, in shares of its row."""
        rows = [part for part in self.parts.all if not is_bound(part)]
        model, bodies = self.parts.build([part for part in self.parts.all if is_bound(part)], rows, start)
        excesses = []
        for part, body in zip(rows, bodies, strict=True):
            lower, upper = self.parts.row(part)[2:]
            excesses += [(lower - body) / self.size(part)] if math.isfinite(lower) else []
            excesses += [(body - upper) / self.size(part)] if math.isfinite(upper) else []
        return model, excesses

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
            method = {"prove": False} if discrete_of(model._problem()) else {"method": "local"}
            result = self.run(model, starts=_MOVE_STARTS, time_limit=seconds, **method, **shared)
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
        text = condition_text(self.model._graph, node, lower, upper)
        if any_of := self.parts.any_of(part):
            text = any_of_text(self.model._graph, any_of.alternatives)
            move = move and (move[0], move[1] + self.parts.as_written(part)[1])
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
    problem = search.model._problem()
    if names := [problem.variable_names[index] for index in discrete_of(problem).indices]:
        subject += f", for discrete {', '.join(names[:4])}{' and others' * (len(names) > 4)}"
    return f"{subject} ({evidence}). {ending}".strip()
