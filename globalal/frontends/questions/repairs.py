"""Changes of limits that make a whole infeasible model feasible."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

import numpy as np

from globalal.frontends.questions.conflict import CONSTRAINT, OBJECTIVE, Part, Parts
from globalal.model import ops
from globalal.model.discrete import discrete_of
from globalal.model.evaluation import evaluate, nodes_under
from globalal.model.expression import wrap
from globalal.model.model import Model
from globalal.model.variant import variant
from globalal.requirement.witness import feasible_witness
from globalal.result import Result
from globalal.status import Status

# Of a limit: nearer than this to a round number, the solver's value is taken to mean that number.
_SOLVER_ERROR = 1e-7
_DIGITS_OF_A_LIMIT, _DIGITS_OF_A_MOVE = 4, 3


@dataclass(frozen=True)
class Repair:
    """With `limit` changed to `new_limit`, the model is feasible, and `x` is a point of it."""

    name: str  # of the constraint, or of the bounded variable
    kind: str  # "constraint", "lower bound" or "upper bound"
    limit: float
    new_limit: float
    least: bool  # whether it is proved that no smaller change will do, rounding and the gap aside
    x: np.ndarray = field(repr=False, compare=False)
    # Of the limit, or beyond a bound of a divisor. That is seldom of use: it gives a negative length or area.
    changes_sign: bool = False


class RepairSearch:
    """`inside` is a point within the model's bounds, whose signs are taken to be the meaningful ones."""

    def __init__(
        self, parts: Parts, solve: Callable[[Model, float], Result], inside: np.ndarray | None
    ) -> None:
        self._parts, self._solve, self._inside = parts, solve, inside

    def alone(self, part: Part, seconds: float) -> Repair | None:
        """The least change found in this part's limits. One that keeps the sign comes first."""
        lower, upper = self._parts.row(part)[2:]
        sides = [(limit, way) for limit, way in ((lower, -1), (upper, 1)) if math.isfinite(limit)]
        found = [repair for side in sides if (repair := self._moved(part, *side, seconds / len(sides)))]
        return min(
            found, key=lambda each: (each.changes_sign, abs(each.new_limit - each.limit)), default=None
        )

    def together(self, x: np.ndarray, violated: list[Part]) -> list[Repair]:
        """The changes that let `x` meet the constraints that it violates."""
        repairs = []
        for part in violated:
            _, node, lower, upper = self._parts.row(part)
            value = evaluate(self._parts.model._graph, [node], x).item()
            limit = min(max(value, lower), upper)
            new_limit = value if lower == upper else _new_limits(limit, value)[1]
            repairs.append(self._repair(part, limit, new_limit, False, x))
        return repairs

    def _moved(self, part: Part, limit: float, way: int, seconds: float) -> Repair | None:
        """`way` is 1 for an upper limit, which has to rise, and -1 for a lower one."""
        _, node, lower, upper = self._parts.row(part)
        beyond = (limit, math.inf) if way > 0 else (-math.inf, limit)
        catalogue = None if part.kind == CONSTRAINT else self._parts.model._catalogues.get(part.position)
        if catalogue is not None and not (way * catalogue > way * limit).any():
            return None
        result = self._solve(self._with_limits(part, *beyond, node, maximize=way < 0), seconds)
        if not result.feasible or result.x is None or result.objective is None:
            return None
        nearest, outward = _new_limits(limit, result.objective, way)
        if part.kind != CONSTRAINT and discrete_of(result._problem).mask[part.position]:
            nearest = outward = float(result.x[part.position])
        is_equality, is_least = lower == upper, result.status == Status.OPTIMAL
        if part.kind != CONSTRAINT:
            table = self._parts.model._variables
            lower, upper = table.lower[part.position], table.upper[part.position]

        for new_limit in (nearest, outward, result.objective):
            ends = (new_limit,) * 2 if is_equality else (min(lower, new_limit), max(upper, new_limit))
            problem = self._with_limits(part, *ends)._problem()
            if witness := feasible_witness(problem, np.clip(result.x, problem.lower, problem.upper)):
                return self._repair(part, limit, new_limit, is_least, witness.x)
        # The point is then feasible as any solution is, within tolerance.
        return self._repair(part, limit, result.objective if is_equality else outward, is_least, result.x)

    def _repair(self, part: Part, limit: float, new_limit: float, is_least: bool, x: np.ndarray) -> Repair:
        name, offset = self._parts.as_written(part)
        limit, new_limit = limit + offset, new_limit + offset
        is_least &= self._parts.any_of(part) is None  # whose rows pick an alternative by the old limit
        changes_sign = bool(np.sign(new_limit) != np.sign(limit)) and (limit != 0 or part.kind != CONSTRAINT)
        if part.kind != CONSTRAINT and self._inside is not None:
            graph, rows = self._parts.model._graph, self._parts.model._rows.nodes
            divisors = [
                operands[1] for node, operands in nodes_under(graph, rows) if graph.op[node] == ops.DIV
            ]
            before, after = (np.sign(evaluate(graph, divisors, point)) for point in (self._inside, x))
            changes_sign |= bool((before * after < 0).any())
        return Repair(name, part.kind, limit, new_limit, is_least, x, changes_sign)

    def _with_limits(
        self, part: Part, lower: float, upper: float, objective: int | None = None, maximize: bool = False
    ) -> Model:
        parts = self._parts
        model = variant(parts.model, objective, maximize)
        table = model._rows if part.kind == CONSTRAINT else model._variables
        table.lower[part.position], table.upper[part.position] = lower, upper
        if Part(OBJECTIVE, 0) in parts.all:
            model.constrain(wrap(model._graph, parts.model._objective), lower=-math.inf)
        return model


def _new_limits(limit: float, value: float, way: int = 0) -> tuple[float, float]:
    """Round numbers for a limit that must reach `value`: the one that it may mean, and one safely past it."""
    way, move = way or (1 if value > limit else -1), abs(value - limit)
    size = abs(value) if abs(value) > _SOLVER_ERROR * move else move
    error = _SOLVER_ERROR * min(size, move or size)
    places = [
        Decimal(amount).adjusted() + 1 - digits
        for amount, digits in ((size, _DIGITS_OF_A_LIMIT), (max(move, 1e-12 * size), _DIGITS_OF_A_MOVE))
    ]
    step = Decimal(1).scaleb(min(places))
    nearest = float(Decimal(value).quantize(step, ROUND_HALF_EVEN)) + 0.0
    past = math.nextafter(value + way * error, way * math.inf)
    outward = float(Decimal(past).quantize(step, ROUND_CEILING if way > 0 else ROUND_FLOOR))
    return nearest if abs(nearest - value) <= error else outward, outward
