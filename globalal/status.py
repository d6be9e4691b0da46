"""What a result shows, and why its run ended."""

from enum import StrEnum


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    LIKELY_OPTIMAL = "likely_optimal"
    LIKELY_INFEASIBLE = "likely_infeasible"
    LOCALLY_OPTIMAL = "locally_optimal"
    LOCALLY_INFEASIBLE = "locally_infeasible"
    FEASIBLE = "feasible"
    UNKNOWN = "unknown"

    @property
    def proved(self) -> bool:
        return self in (Status.OPTIMAL, Status.INFEASIBLE)


class Stop(StrEnum):
    CONVERGED = "converged"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    NODE_LIMIT = "node_limit"
    EVALUATION_LIMIT = "evaluation_limit"
    ITERATION_LIMIT = "iteration_limit"
    PENALTY_LIMIT = "penalty_limit"
    DIVERGING = "objective_diverging"
    STALLED = "stalled"
