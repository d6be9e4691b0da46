"""Enclosures of the first and second derivatives of a model's nodes over a box."""

import numpy as np

from globalal.interval.chain_rule import assemble_hessian, sweep_adjoints, sweep_gradients
from globalal.interval.partials import KINKED, SMOOTH, classify, differentiate
from globalal.interval.ranges import enclose_nodes
from globalal.model.problem import Problem

# Within the limits that docs/certificate/derivatives.md promises to checkers.
_MAX_NODES, _MAX_OPERANDS, _MAX_GRADIENT_ENTRIES, _MAX_HESSIAN_WORK = 50_000, 200_000, 100_000, 1_000_000
MAX_MATRIX_ORDER = 200


def is_small_enough(problem: Problem) -> bool:
    return len(problem.op) <= _MAX_NODES and len(problem.operands) <= _MAX_OPERANDS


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

    def hessian(self, adjoints: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The lower triangle of that sum's Hessian, and each node's floor. None past a size limit."""
        problem, size = self._problem, len(self._degree)
        gradients = self._gradients(np.zeros(size, np.bool_)) if problem.n <= MAX_MATRIX_ORDER else None
        if gradients is None:
            return None
        hessian, floors = np.zeros((problem.n, problem.n, 2)), np.empty(size)
        is_done = assemble_hessian(
            problem.op, *self._graph, self._bends, adjoints, *gradients, _MAX_HESSIAN_WORK, floors, hessian
        )
        return (hessian, floors) if is_done else None

    def jacobian(self, roots: np.ndarray) -> np.ndarray | None:
        """The roots' gradients, as a dense array of shape (roots, variables, 2). None past a size limit."""
        wanted = np.zeros(len(self._degree), np.bool_)
        wanted[roots] = True
        gradients = self._gradients(wanted)
        if gradients is None:
            return None
        starts, columns, entries = gradients
        counts = starts[roots + 1] - starts[roots]
        rows = np.repeat(np.arange(len(roots)), counts)
        places = np.arange(len(rows)) + (starts[roots + 1] - np.cumsum(counts))[rows]
        jacobian = np.zeros((len(roots), self._problem.n, 2))
        jacobian[rows, columns[places]] = entries[places]
        return jacobian

    def _gradients(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        n, size = self._problem.n, len(wanted)
        capacity = min(size * n, _MAX_GRADIENT_ENTRIES)
        gradients = np.empty(size + 1, np.int64), np.empty(capacity, np.int64), np.empty((capacity, 2))
        position = np.zeros(n, np.int64)
        fits = sweep_gradients(*self._graph, self._slopes, self._bends, wanted, position, *gradients)
        return gradients if fits else None
