"""Points so far from a narrow peak that neither the objective's value nor its slope shows anything."""

from typing import Any

import numpy as np

from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.problem import Problem

_VANISHED, _AROUND = 1e-100, 1e-6  # in scaled units


def is_in_a_vanished_tail(problem: Any, x: np.ndarray, value: float) -> bool:
    """Whether the objective has died away around `x`, far from a peak that may be better."""
    if not (abs(value) < _VANISHED and isinstance(problem, Problem)):
        return False
    reach = _AROUND * np.maximum(1.0, np.abs(x))
    around = enclose_nodes(
        problem, np.maximum(x - reach, problem.lower), np.minimum(x + reach, problem.upper)
    )[0]
    if not np.abs(around[problem.objective]).max() < _VANISHED:
        return False
    tails = around[np.isin(problem.op, (ops.EXP, ops.ERFC)), 1]
    ends = enclose_nodes(problem, problem.lower, problem.upper, squares=True)[0][problem.objective]
    return bool((tails < _VANISHED).any() and (problem.sign * ends).min() < -_VANISHED)
