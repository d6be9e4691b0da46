"""Enclosures of the first and second derivatives of a model's nodes over a box."""

from typing import NamedTuple

import numpy as np

from globalal.interval.chain_rule import (
    MOST_ADDITIONS,
    add_products,
    assemble_hessian,
    sweep_adjoints,
    sweep_gradients,
)
from globalal.interval.partials import KINKED, SMOOTH, classify, differentiate
from globalal.interval.ranges import enclose_nodes
from globalal.model.problem import Problem

# Of a Hessian, as docs/certificate/derivatives.md promises to checkers.
_MOST_SHARES = 2_000_000


class Entries(NamedTuple):
    """A sparse matrix of ranges. Entries at one place add up."""

    rows: np.ndarray
    columns: np.ndarray
    ranges: np.ndarray

    def middles(self) -> np.ndarray:
        return 0.5 * self.ranges[:, 0] + 0.5 * self.ranges[:, 1]


def sums(places: np.ndarray, size: int, ranges: np.ndarray, factors: np.ndarray | None = None) -> np.ndarray:
    """For each of `size` places, the sum of its ranges, each times its factor if those are given."""
    totals = np.zeros((size, 2))
    add_products(ranges, np.ones(ranges.shape) if factors is None else factors, places, totals)
    return totals


def sweep_work(problem: Problem) -> float:
    """The work of one `Derivatives` with its adjoints, in the units of a budget."""
    return 20.0 + 0.05 * (len(problem.op) + len(problem.operands))


def degrees(problem: Problem, roots: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """For each node, whether the roots use it and how it depends on the moving variables."""
    degree = np.empty(len(problem.op), np.int64)
    classify(problem.op, problem.first, problem.operands, roots, moving, degree)
    return degree


class Derivatives:
    """The ranges and partial derivatives, over one box, of the nodes that `degree` marks as used.

    The methods may be called only if `has_first`, and `hessian` only if `has_second`.
    """

    def __init__(
        self, problem: Problem, degree: np.ndarray, lower: np.ndarray, upper: np.ndarray, edges: bool = False
    ) -> None:
        self._problem, self._degree = problem, degree
        self._graph = problem.first, problem.operands, degree
        self.ranges, self.defined = enclose_nodes(problem, lower, upper, True)
        self._slopes, self._bends = np.empty((len(problem.operands), 2)), np.empty((len(degree), 6))
        allowed = differentiate(
            problem.op, *self._graph, self.ranges, self.defined, edges, self._slopes, self._bends
        )
        self.has_first, self.has_second = allowed >= KINKED, allowed == SMOOTH

    def adjoints(
        self, roots: np.ndarray, weights: np.ndarray, offsets: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The lower end of the sum of weight * (root - offset), and its derivative by each node."""
        adjoints = np.zeros((len(self._degree), 2))
        least = sweep_adjoints(*self._graph, self.ranges, self._slopes, roots, weights, offsets, adjoints)
        return least, adjoints

    def hessian(
        self, adjoints: np.ndarray, widest: int, most_shares: float = _MOST_SHARES
    ) -> tuple[Entries, np.ndarray] | None:
        """The lower triangle of that sum's Hessian, and each node's floor. None if that is too much work.

        Convex terms of more than `widest` variables get the floor 0, which leaves them out.
        """
        problem, size = self._problem, len(self._degree)
        gradients = self._gradients(np.zeros(size, np.bool_))
        if gradients is None:
            return None
        terms, floors = (problem.op, *self._graph, self._bends, adjoints, *gradients, widest), np.empty(size)
        room = 4 * size + 200
        while True:
            pairs, shares = np.empty((2, room), np.int64), np.empty((room, 2))
            count = assemble_hessian(*terms, floors, pairs, shares)
            if count > min(most_shares, _MOST_SHARES):
                return None
            if count <= room:
                return Entries(pairs[0, :count], pairs[1, :count], shares[:count]), floors
            room = count

    def jacobian(self, roots: np.ndarray) -> Entries | None:
        """The roots' gradients, row by row. None if that is too much work."""
        wanted = np.zeros(len(self._degree), np.bool_)
        wanted[roots] = True
        gradients = self._gradients(wanted)
        if gradients is None:
            return None
        starts, columns, entries = gradients
        counts = starts[roots + 1] - starts[roots]
        rows = np.repeat(np.arange(len(roots)), counts)
        places = np.arange(len(rows)) + (starts[roots + 1] - np.cumsum(counts))[rows]
        return Entries(rows, columns[places], entries[places])

    def _gradients(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        n, size = self._problem.n, len(wanted)
        most = min(size * n, MOST_ADDITIONS + 2 * n)
        # Few models need more room than the first.
        for room in sorted({min(most, 4 * len(self._problem.operands) + 2 * n + 2000), most}):
            gradients = np.empty(size + 1, np.int64), np.empty(room, np.int64), np.empty((room, 2))
            if sweep_gradients(
                *self._graph, self._slopes, self._bends, wanted, np.zeros(n, np.int64), *gradients
            ):
                return gradients
        return None
