"""What the search knows of a model's rows: their pattern, which are linear, and which way the others bend."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from globalal.lagrangian.starts import first_point, random_points
from globalal.model import ops
from globalal.model.problem import Problem
from globalal.tape.layout import BLOCK
from globalal.tape.tape import tape_of

_SAMPLES = 16
_NOISE = 1e-9
_WORK_PER_TANGENTS, _TANGENT_WORK_PER_NODE = 50.0, 0.02


class Shapes(NamedTuple):
    """How the rows behaved at sample points. That is a guess, which no proof rests on."""

    is_convex: np.ndarray
    is_concave: np.ndarray
    constant_slopes: np.ndarray  # of each entry, or 0 if it varies


class Structure:
    """The objective counts as a last row. Entries are those of the Jacobian, in the order of the rows."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.tape = problem, tape_of(problem)
        row, column, _ = self.tape.jacobian_places
        self.row = np.concatenate([row, np.full(problem.n, problem.m)])
        self.column = np.concatenate([column, np.arange(problem.n)])
        self.lower, self.upper = np.append(problem.row_lower, -np.inf), np.append(problem.row_upper, np.inf)
        self.first_of_row = np.searchsorted(self.row, np.arange(problem.m + 2))
        by_column = np.argsort(column, kind="stable")
        self.rows_by_column = row[by_column]
        self.first_of_column = np.searchsorted(column[by_column], np.arange(problem.n + 1))
        self.tangent_work = _WORK_PER_TANGENTS + _TANGENT_WORK_PER_NODE * (len(problem.op) + len(self.row))

        sweep = self.tape.sweep()
        first, operands = sweep.first.tolist(), sweep.operand.tolist()
        is_linear = [True] * problem.n + ((sweep.op == BLOCK) & (sweep.first_product == sweep.first[1:]))[
            problem.n :
        ].tolist()
        jumps = [False] * problem.n + np.isin(sweep.op[problem.n :], ops.JUMPS).tolist()
        self.depths = [0] * sweep.size  # of the tape's nodes
        for node in range(problem.n, sweep.size):
            below = operands[first[node] : first[node + 1]]
            is_linear[node] = is_linear[node] and all(is_linear[operand] for operand in below)
            jumps[node] = jumps[node] or any(jumps[operand] for operand in below)
            self.depths[node] = 1 + max((self.depths[operand] for operand in below), default=0)
        self.is_linear, self._jumps = np.array([is_linear, jumps])[:, sweep.root]

    def entries_of(self, row: int) -> slice:
        return slice(self.first_of_row[row], self.first_of_row[row + 1])

    def rows_of(self, variable: int) -> np.ndarray:
        """The constraints that use it."""
        return self.rows_by_column[self.first_of_column[variable] : self.first_of_column[variable + 1]]

    def values(self, x: np.ndarray) -> np.ndarray:
        objective, rows = self.tape.values(x)
        return np.append(rows, objective)

    def tangents(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value of each row, and the slope of each entry."""
        return self.values(x), np.concatenate([self.tape.jacobian_entries(x)[2], self.tape.gradient(x)])

    def row_sums(self, entries: np.ndarray) -> np.ndarray:
        return np.bincount(self.row, entries, self.problem.m + 1)

    @cached_property
    def shapes(self) -> Shapes:
        """Compares tangents with the rows: far off, nearby, and along a few variables."""
        lower, upper, random = self.problem.lower, self.problem.upper, np.random.default_rng(0)
        anchor = first_point(lower, upper, self.problem.start)
        points = random_points(lower, upper, anchor, np.random.SeedSequence(0), range(_SAMPLES))
        is_below, is_above, is_seen = np.zeros((3, len(self.lower)), bool)
        least, most = np.full(len(self.row), np.inf), np.full(len(self.row), -np.inf)
        for x, far in zip(points, np.roll(points, 1, axis=0), strict=True):
            values, slopes = self.tangents(x)
            slopes[~np.isfinite(values)[self.row]] = np.nan
            least, most = np.fmin(least, slopes), np.fmax(most, slopes)
            few = random.random(len(x)) < 3 / len(x)
            for share in 1.0, 10 ** random.uniform(-3, -1), few:
                other = np.clip(x + share * (far - x), lower, upper)
                rises, reached = slopes * (other - x)[self.column], self.values(other)
                miss = reached - values - self.row_sums(rises)
                noise = _NOISE * (np.abs(reached) + np.abs(values) + self.row_sums(np.abs(rises)))
                is_below |= miss < -noise
                is_above |= miss > noise
                is_seen |= np.isfinite(miss)
        # A row that never left its tangents, and yet is not linear, has kinks that were missed.
        is_bent = is_seen & (is_below != is_above) & ~self._jumps
        constant = np.where(least == most, least, 0.0)
        return Shapes(self.is_linear | (is_bent & is_above), self.is_linear | (is_bent & is_below), constant)
