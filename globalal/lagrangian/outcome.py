"""What a method found in the scaled problem, and how that becomes a result in the user's units."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from globalal.answer.incumbent import Incumbent, Point
from globalal.answer.pieces import jump_note
from globalal.answer.tails import is_in_a_vanished_tail
from globalal.box.subproblem import Subproblem
from globalal.certificate.writer import Certificate
from globalal.lagrangian.oracle import OracleAnswer
from globalal.model.scaling import scaling_of
from globalal.result import Iteration, Minimum, Result
from globalal.status import Status, Stop

_MESSAGES = {
    Status.LIKELY_OPTIMAL: "The search found no better point, which is evidence but not a proof.",
    Status.LIKELY_INFEASIBLE: "The search found no feasible point, which is evidence but not a proof.",
    Status.LOCALLY_OPTIMAL: "The point meets the first-order conditions. A better one may lie elsewhere.",
    Status.LOCALLY_INFEASIBLE: "The violation is stationary here. A feasible point may lie elsewhere.",
    Status.FEASIBLE: "The point is feasible, but nothing shows that it is optimal.",
    Status.UNKNOWN: "No feasible point was found, and nothing shows that there is none.",
}
_ADVICE = {
    Stop.TIME_LIMIT: "The time ran out; a longer time_limit lets the run go on.",
    Stop.NODE_LIMIT: "The proof used up its boxes; a larger node_limit lets it go on.",
    Stop.EVALUATION_LIMIT: "The calls ran out; a larger max_evaluations, or maxfev, lets the run go on.",
    Stop.ITERATION_LIMIT: "A larger max_iterations may settle it.",
    Stop.DIVERGING: "The objective seems unbounded: look for a missing bound or constraint, or a pole.",
    Stop.PENALTY_LIMIT: "Tighter bounds on the variables may help.",
    Stop.STALLED: "Tighter bounds on the variables may help.",
}
_VANISHED = "The objective has died away to zero here; give a start or bounds nearer to its peak."
_WITHIN_TOLERANCE = (
    "It meets the constraints within tolerance; an exactly feasible point is not proved to exist."
)


@dataclass(eq=False)
class Outcome:
    """`point` is the best one: feasible if any was, and else the least violated."""

    status: Status
    stop: Stop
    point: Point | None = None
    history: list[Iteration] = field(default_factory=list)
    certificate: Certificate | None = None
    # The last subproblem and the oracle's answer. An objective_weight of 0 marks a zeroed objective.
    subproblem: Subproblem | None = None
    answer: OracleAnswer | None = None
    message: str = ""  # in place of the status's own
    evidence: str = ""  # what the search saw
    advice: str = ""  # in place of the stop's own
    minima: list[tuple[Point, int]] = field(default_factory=list)  # of a method that lists them as it goes

    @classmethod
    def of(cls, best: Incumbent, status: Status | None, stop: Stop, **details: Any) -> "Outcome":
        """The outcome of a run that ends here. Without a status, it claims only what the point shows."""
        return cls(status or status_shown_by(best.point), stop, best.point, **details)

    def without_verdict(self) -> "Outcome":
        """Only the point and the history, for a search that was too brief to be believed."""
        return replace(self, status=status_shown_by(self.point), certificate=None, message="", evidence="")

    def result(self, model: Any, problem: Any, feasibility_proved: bool = False) -> Result:
        """`problem` is the scaled one that this outcome is about."""
        point, scaling = self.point, scaling_of(problem)
        rests_on_slopes = self.status in (Status.LIKELY_OPTIMAL, Status.LOCALLY_OPTIMAL)
        if rests_on_slopes and point and is_in_a_vanished_tail(problem, point.x, point.value):
            doubted = replace(self.without_verdict(), stop=Stop.STALLED, advice=_VANISHED)
            return doubted.result(model, problem, feasibility_proved)
        is_inexact = point and point.feasible and point.violation > 0 and not feasibility_proved
        sentences = [
            self.message or _MESSAGES[self.status],
            "" if self.status.proved else self.evidence,
            _WITHIN_TOLERANCE if is_inexact and not self.status.proved else "",
            jump_note(problem, point.x) if point and point.feasible else "",
            self.advice or _ADVICE.get(self.stop, ""),
        ]
        result = Result(
            self.status,
            self.stop,
            bound=-problem.sign * np.inf,
            feasibility_proved=feasibility_proved,
            history=self.history,
            certificate=self.certificate,
            message=" ".join(filter(None, sentences)),
            minima=minima_of(self.minima, problem, model),
            _model=model,
        )
        if point is not None:
            result.x = scaling.user_point(point.x)
            result.objective = scaling.user_objective(problem.sign * point.value)
            result.violation, result.feasible = point.violation, point.feasible or None
            if point.multipliers is not None:
                result.multipliers = scaling.user_multipliers(point.multipliers)
        return result


def minima_of(listed: list[tuple[Point, int]], problem: Any, model: Any) -> list[Minimum]:
    """Points with their hits, in the user's units."""
    scaling = scaling_of(problem)
    return [
        Minimum(scaling.user_point(point.x), scaling.user_objective(problem.sign * point.value), hits, model)
        for point, hits in listed
    ]


def status_shown_by(point: Point | None) -> Status:
    return Status.FEASIBLE if point and point.feasible else Status.UNKNOWN
