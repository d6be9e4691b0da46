"""What a method of this part found, before `solve` turns it into a result."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from globalal.box.subproblem import Subproblem
from globalal.certificate.writer import Certificate
from globalal.lagrangian.oracle import OracleAnswer
from globalal.result import Iteration, Result
from globalal.status import Status, Stop

_MESSAGES = {
    Status.LIKELY_OPTIMAL: "The point is globally optimal if the oracle solved the last subproblem globally.",
    Status.LIKELY_INFEASIBLE: "No point is feasible if the oracle solved the last subproblem globally.",
    Status.LOCALLY_OPTIMAL: "The point meets the first-order conditions. A better one may lie elsewhere.",
    Status.LOCALLY_INFEASIBLE: "The violation is stationary here. A feasible point may lie elsewhere.",
    Status.FEASIBLE: "The point is feasible, but nothing shows that it is optimal.",
    Status.UNKNOWN: "No feasible point was found, and nothing shows that there is none.",
}
_ADVICE = {
    Stop.TIME_LIMIT: " A longer time_limit may settle it.",
    Stop.ITERATION_LIMIT: " A larger max_iterations may settle it.",
    Stop.DIVERGING: " The objective seems to have no bound: check for a missing bound or constraint.",
    Stop.PENALTY_LIMIT: " Tighter bounds on the variables, or better scaling, may help.",
    Stop.STALLED: " Tighter bounds on the variables, or better scaling, may help.",
}


@dataclass(eq=False)
class Outcome:
    """`x` is the best point: feasible within tolerance if any was, and else the least violated."""

    status: Status
    stop: Stop
    x: np.ndarray | None = None
    objective: float | None = None  # in the model's own sense
    violation: float | None = None
    feasible: bool = False
    multipliers: np.ndarray | None = None
    history: list[Iteration] = field(default_factory=list)
    certificate: Certificate | None = None
    # The last subproblem and the oracle's answer. An objective_weight of 0 marks a zeroed objective.
    subproblem: Subproblem | None = None
    answer: OracleAnswer | None = None
    message: str = ""  # in place of the status's own

    def without_verdict(self) -> "Outcome":
        """Only the point and the history, for a search that was too brief to be believed."""
        status = Status.FEASIBLE if self.feasible else Status.UNKNOWN
        return replace(self, status=status, certificate=None)

    def result(self, model: Any) -> Result:
        return Result(
            self.status,
            self.stop,
            objective=self.objective,
            bound=-model._problem().sign * np.inf,
            violation=self.violation,
            x=self.x,
            feasible=self.feasible or None,
            multipliers=self.multipliers,
            history=self.history,
            certificate=self.certificate,
            message=self.message or _MESSAGES[self.status] + _ADVICE.get(self.stop, ""),
            _model=model,
        )
