"""The equations of an `exists` as its two tests see them, with the nodes of exact value cut loose."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from globalal.interval.derivatives import Derivatives, Entries, degrees
from globalal.interval.rounding import enclose
from globalal.model import ops
from globalal.model.problem import Problem
from globalal.proof.derivative.existence.algebra import Number


class Pinned:
    """A model over a box, in which some nodes are inputs of known value, like fixed variables.

    What each of them was stands after the model's last node, so that it is still computed and checked.
    """

    def __init__(
        self, problem: Problem, x: np.ndarray, values: Mapping[int, Number], others: np.ndarray | None = None
    ) -> None:
        """The caller sets the ranges of the `others` that are to be inputs."""
        inner = np.array(list(values), np.int64)
        inner = np.sort(inner if others is None else np.append(inner, others))
        inner = inner[inner >= problem.n]
        self.problem, self.original = problem, np.arange(len(problem.op))
        self.lower = np.zeros(len(problem.op) + len(inner))
        self.lower[: problem.n] = x
        self.upper = self.lower.copy()
        for node, value in values.items():
            self.lower[node], self.upper[node] = enclose(Fraction(value))
        if len(inner):
            self.original[inner] = len(problem.op) + np.arange(len(inner))
            op, arity = np.append(problem.op, problem.op[inner]), np.diff(problem.first)
            is_moved = np.repeat(self.original >= len(problem.op), arity)
            arity = np.append(arity, arity[inner])
            op[inner], arity[inner] = ops.VARIABLE, 0
            self.problem = replace(
                problem,
                op=op,
                value=np.append(problem.value, problem.value[inner]),
                first=np.append(0, np.cumsum(arity)),
                operands=np.append(problem.operands[~is_moved], problem.operands[is_moved]),
            )

    def degrees(self, roots: np.ndarray, variables: np.ndarray) -> np.ndarray:
        moving = np.zeros(len(self.lower), bool)
        moving[variables] = True
        return degrees(self.problem, roots, moving)

    def derivatives(self, degree: np.ndarray) -> Derivatives:
        return Derivatives(self.problem, degree, self.lower, self.upper)


class System:
    """Nodes that are to equal their goals, by moving `variables` within a box that starts as a point."""

    def __init__(
        self, pinned: Pinned, nodes: np.ndarray, goals: np.ndarray, variables: np.ndarray, sizes: np.ndarray
    ) -> None:
        self._pinned, self._nodes, self._variables = pinned, nodes, variables
        self._degree = pinned.degrees(nodes, variables)
        self._derivatives = pinned.derivatives(self._degree)
        self.goals, self.sizes, self.centre = goals, sizes[variables], pinned.lower[variables]
        self.values = self._derivatives.ranges[nodes]  # at the centre

    def box(self) -> tuple[np.ndarray, np.ndarray]:
        return self._pinned.lower[self._variables], self._pinned.upper[self._variables]

    def jacobian(self) -> Entries | None:
        """Over the box, with a column for each of `variables`. The entries always come in the same order."""
        found = self._derivatives.jacobian(self._nodes) if self._derivatives.has_first else None
        if found is None or not np.isfinite(found.ranges).all():
            return None
        return found._replace(columns=self._variables.searchsorted(found.columns))

    def widen(self, radius: np.ndarray) -> Entries | None:
        """Set the box, and return the Jacobian over it."""
        lower, upper = self.centre - radius, self.centre + radius
        if not ((lower < self.centre) & (self.centre < upper) & (upper - lower < np.inf)).all():
            return None
        self._pinned.lower[self._variables], self._pinned.upper[self._variables] = lower, upper
        self._derivatives = self._pinned.derivatives(self._degree)
        return self.jacobian()
