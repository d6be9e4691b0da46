"""HiGHS's simplex method, run on a budget of work."""

from enum import Enum, auto
from typing import Any

import highspy

from globalal.budget import SECOND, Budget

_STATUS = highspy.HighsModelStatus
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest-edge weights cost too much to set up per box
    "allow_unbounded_or_infeasible": True,
}
_SLICE = 0.3 * SECOND  # HiGHS does not see Ctrl-C, so it gets no more work than this at a time
_MOST_ITERATIONS_PER_LINE = 100  # for each row and column; beyond, it is cycling
_ITERATIONS_OF_A_FAILURE = 200  # a guess, since HiGHS then reports none
_WORK_PER_RUN, _WORK_PER_LINE, _WORK_PER_ENTRY = 70.0, 0.35, 0.03
_WORK_PER_ITERATION, _ITERATION_WORK_PER_LINE, _ITERATION_WORK_PER_ENTRY = 6.0, 0.005, 0.002


class Solved(Enum):
    """How a linear program came out."""

    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


_MEANINGS = {
    _STATUS.kOptimal: Solved.OPTIMAL,
    _STATUS.kInfeasible: Solved.INFEASIBLE,
    _STATUS.kUnbounded: Solved.UNBOUNDED,
    _STATUS.kUnboundedOrInfeasible: Solved.UNBOUNDED,
}


def new_highs() -> Any:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


def simplex_work(lines: int, entries: int, iterations: int) -> float:
    """Of one run, on a program with so many rows and columns together, and entries."""
    each = _WORK_PER_ITERATION + _ITERATION_WORK_PER_LINE * lines + _ITERATION_WORK_PER_ENTRY * entries
    return _WORK_PER_RUN + _WORK_PER_LINE * lines + _WORK_PER_ENTRY * entries + each * iterations


def run_simplex(highs: Any, budget: Budget, primal: bool) -> Solved:
    """Go on from the basis that `highs` has. Iterations are counted; only the user's limit is timed."""
    lines, entries = highs.getNumRow() + highs.getNumCol(), highs.getNumNz()
    each = simplex_work(lines, entries, 1) - simplex_work(lines, entries, 0)
    highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX if primal else _DUAL_SIMPLEX)
    allowed = _MOST_ITERATIONS_PER_LINE * lines
    while True:
        highs.setOptionValue("simplex_iteration_limit", 50 + int(min(_SLICE, budget.remaining()) / each))
        highs.setOptionValue("time_limit", highs.getRunTime() + budget.clock.remaining())
        highs.run()
        is_known, iterations = highs.getInfoValue("simplex_iteration_count")
        iterations = iterations if is_known == highspy.HighsStatus.kOk else _ITERATIONS_OF_A_FAILURE
        budget.spend(simplex_work(lines, entries, iterations))
        status, allowed = highs.getModelStatus(), allowed - max(iterations, 1)
        if status != _STATUS.kIterationLimit or allowed <= 0 or budget.exhausted():
            return _MEANINGS.get(status, Solved.FAILED)
