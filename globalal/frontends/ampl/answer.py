"""A .nl file solved for a modelling system: the result, with its code, message and duals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import globalal
from globalal.formats.nl import read_with_header
from globalal.formats.nl_header import Header
from globalal.formats.outputs import check_outputs
from globalal.formats.sol import write_sol
from globalal.frontends.cluster import on_cluster
from globalal.frontends.flags import parse_options
from globalal.frontends.report.outcome import summary_rows
from globalal.model.model import Model
from globalal.options import Options
from globalal.result import Result
from globalal.status import Status, Stop

# Pyomo reads 0 to 199 as optimal and 200 to 299 as infeasible, so a global answer without a proof has a code
# from 400. Whoever asks for a local method gets a local solver's codes.
_CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 200,
    Status.FEASIBLE: 400,
    Status.LIKELY_OPTIMAL: 401,
    Status.LOCALLY_OPTIMAL: 402,
    Status.UNKNOWN: 470,
    Status.LIKELY_INFEASIBLE: 471,
    Status.LOCALLY_INFEASIBLE: 472,
}
_LOCAL_CODES = {Status.LOCALLY_OPTIMAL: 1, Status.LOCALLY_INFEASIBLE: 201}
_NODE_LIMIT_CODES = {Status.FEASIBLE: 404, Status.UNKNOWN: 474}
_DIVERGING, REJECTED = 403, 500

# How far rounding can cross two bounds: by a share of their size, or around zero, where they have none.
_ROUNDING_SHARE, _ROUNDING_AT_ZERO = 1e-12, 1e-14


@dataclass
class Answer:
    model: Model
    header: Header
    result: Result
    code: int
    message: str

    @property
    def x(self) -> list[float]:
        return [] if self.result.x is None else self.result.x.tolist()

    @property
    def duals(self) -> list[float]:
        """The rate at which the optimum grows with each constraint's bound, if it is known."""
        multipliers = self.result.multipliers
        if multipliers is None or not np.isfinite(multipliers).all():
            return []
        return (-self.model._problem().sign * multipliers[: self.header.constraints]).tolist()

    @property
    def standing(self) -> dict[str, Any]:
        """What a result code cannot say."""
        result = self.result
        return {
            "outcome": str(result.status),
            "stop": str(result.stop),
            "proved": result.status.proved,
            "feasibility_proved": bool(result.feasibility_proved),
            "bound": float(result.bound),
        }

    def write(self, file: Path) -> None:
        write_sol(file, self.header, self.message, self.code, self.x, self.duals)


def solve_file(
    file: str,
    settings: dict[str, Any],
    solution_file: str | None = None,
    once_read: Callable[[], None] = lambda: None,
) -> Answer:
    """`settings` are keywords of `solve`, or their text, and `scheduler`."""
    scheduler = settings.get("scheduler")
    options = parse_options({name: value for name, value in settings.items() if name != "scheduler"})
    check_outputs({"solution": solution_file} | Options(**options).outputs, file)
    crossings: list[_Crossing] = []
    model, header = read_with_header(file, lambda *bounds: crossings.extend(_uncross(*bounds)))
    once_read()
    if real := [crossing for crossing in crossings if not crossing.is_rounding]:
        bound = model._problem().sign * math.inf
        result = Result(Status.INFEASIBLE, Stop.CONVERGED, bound=bound, feasible=False, _model=model)
        result.message = f"{_describe(real)}."
    else:
        with on_cluster(scheduler):
            result = globalal.solve(model, **options)
        if crossings:
            result.feasibility_proved = False
            result.message = (
                f"{_describe(crossings)}. As written the model has no feasible point, but only by rounding, "
                f"so this answer is about the model with such bounds swapped. {result.message}"
            ).strip()
    code = solve_code(result, local=options.get("method", "global") != "global")
    return Answer(model, header, result, code, _message(result, code, options))


def solve_code(result: Result, local: bool) -> int:
    if result.verdict is not None and not result.verdict.valid:
        return REJECTED
    if result.stop == Stop.DIVERGING and result.status == Status.FEASIBLE:
        return _DIVERGING
    if result.stop == Stop.NODE_LIMIT and result.status in _NODE_LIMIT_CODES:
        return _NODE_LIMIT_CODES[result.status]
    return (_CODES | _LOCAL_CODES if local else _CODES)[result.status]


def _message(result: Result, code: int, options: dict[str, Any]) -> str:
    lines, saved = [], (options.get("certificate"), options.get("bound_certificate"))
    for label, text in summary_rows(result, *saved):
        # AMPL's own drivers word it so, and JuMP looks for "time limit, feasible solution".
        has_point = label == "stopped" and result.feasible and code != REJECTED
        lines.append(f"{label} {text}" + (", feasible solution" if has_point else ""))
    return f"globalal {globalal.__version__}: " + "\n".join(lines)


@dataclass
class _Crossing:
    owner: str
    lower: float
    upper: float

    @property
    def is_rounding(self) -> bool:
        if self.upper <= 0 <= self.lower:
            return self.lower - self.upper <= _ROUNDING_AT_ZERO
        return self.lower - self.upper <= _ROUNDING_SHARE * abs(self.lower)


def _uncross(kind: str, names: list[str], bounds: np.ndarray) -> list[_Crossing]:
    """Swap crossed bounds. A modelling system's own tightening makes them, and it expects an answer."""
    crossed = np.flatnonzero((bounds[:, 0] > bounds[:, 1]) & np.isfinite(bounds).all(axis=1))
    crossings = [_Crossing(f"{kind} {names[index]!r}", *bounds[index].tolist()) for index in crossed]
    bounds[crossed] = bounds[crossed, ::-1]
    return crossings


def _describe(crossings: list[_Crossing]) -> str:
    first, more = crossings[0], len(crossings) - 1
    others = f", and so it is with {more:,} more" if more else ""
    return f"The lower bound of {first.owner}, {first.lower}, is above its upper bound, {first.upper}{others}"
