"""Tries Taylor bounds on boxes, for as long as they close enough of them to pay."""

import numpy as np

from globalal.model.problem import Problem
from globalal.proof.derivative.expansion import Expansion
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.linear_program import LinearProgram
from globalal.proof.rules.combination import COEFFICIENT
from globalal.proof.rules.narrowing import Narrowing, encode

_MAX_VARIABLES = 30
_FIRST_TRIES = 10
_TRIES_PER_SUCCESS = 20
_RETRY_EVERY = 30  # boxes; deep in the tree they are smaller, and the bound is better


class Expansions:
    def __init__(self, problem: Problem, lifted: Lifted) -> None:
        self._problem = problem
        self._expansion = Expansion(problem)
        self._constraints = np.array(lifted.lifting.constraints, np.int64)
        self._is_row = self._constraints >= problem.n
        self._credit = float(_FIRST_TRIES)

    def attempt(self, work: Narrowing, program: LinearProgram, cutoff: float) -> None:
        """Expand the Lagrangian at the relaxation's point, with the relaxation's multipliers."""
        problem = self._problem
        self._credit += 1.0 / _RETRY_EVERY
        if self._credit < 1.0 or problem.n > _MAX_VARIABLES or cutoff == np.inf:
            return
        self._credit -= 1.0
        multipliers = work.sums[self._constraints, COEFFICIENT] * self._is_row
        multipliers[np.isinf(np.where(multipliers > 0, problem.row_upper, problem.row_lower))] = 0.0
        lower, upper = work.box[: problem.n].T
        bound, step = self._expansion.bound(
            lower, upper, program.values[: problem.n], multipliers, target=cutoff
        )
        if bound >= cutoff:
            work.close(encode(step()))
            self._credit = min(self._credit + _TRIES_PER_SUCCESS, 10.0 * _TRIES_PER_SUCCESS)
