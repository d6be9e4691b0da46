"""A point on its way to being proved feasible, with the choice of what is to hold exactly at it."""

import copy
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.interval.derivatives import sweep_work
from globalal.interval.jumps import jumps_of
from globalal.interval.partials import AFFINE
from globalal.model.problem import Problem
from globalal.proof.derivative.existence.algebra import Number
from globalal.proof.derivative.existence.system import Pinned
from globalal.proof.derivative.least_squares import Matrix

NO_ROW = -1
# A condition whose slope is no more than this many times its rounding error cannot be steered.
_LEAST_SLOPE = 1e4


class Linearization(NamedTuple):
    """The conditions that can be steered, scaled so that each variable and each gradient has size 1."""

    conditions: np.ndarray
    matrix: Matrix
    below: np.ndarray  # the least and greatest change that each condition allows
    above: np.ndarray
    noise: np.ndarray
    is_linear: np.ndarray
    ranges: np.ndarray  # of all conditions, unscaled


class Candidate:
    """A *condition* keeps a node between `least` and `most`. It is *tight* if it has a goal to equal.

    The conditions are the model's rows and the cells of its jumps, merged by node, and then any
    that `tighten` adds.
    """

    def __init__(self, problem: Problem, x: np.ndarray) -> None:
        self.problem, self.x, self.moving = problem, x.copy(), problem.lower < problem.upper
        self.sizes = np.minimum(1 + np.abs(x), np.maximum(-problem.lower, problem.upper))
        nodes, lower, upper = problem.rows, problem.row_lower, problem.row_upper
        self.jumps: dict[int, Number] = {}  # the value that each is to keep
        if (jumps := jumps_of(problem)) and (values := jumps.values(x)) is not None:
            self.jumps = dict(zip(jumps.nodes.tolist(), map(int, values), strict=True))
            starts, ends = jumps.cells(values)
            nodes, lower = np.append(nodes, jumps.operands), np.append(lower, starts)
            upper = np.append(upper, np.where(ends < np.inf, np.nextafter(ends, -np.inf), np.inf))
        self.nodes, first, group = np.unique(nodes, return_index=True, return_inverse=True)
        self.rows, self.least, self.most = (
            np.where(first < problem.m, first, NO_ROW),
            lower[first],
            upper[first],
        )
        np.maximum.at(self.least, group, lower)
        np.minimum.at(self.most, group, upper)
        self.goals = np.where(self.least == self.most, self.least, np.nan)
        self.rationals: dict[int, Number] = {}  # the fixed variables that are no doubles
        self.edges: dict[int, Number] = {}  # tight nodes whose users have no derivative there
        self.restated: set[int] = set()  # the nodes of conditions that hold once others do

    def copy(self) -> "Candidate":
        twin = copy.copy(self)
        for name in ("x", "moving", "goals", "rationals", "edges", "restated"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    @property
    def is_tight(self) -> np.ndarray:
        return ~np.isnan(self.goals)

    def hold(self, variables: np.ndarray, values: np.ndarray) -> None:
        self.x[variables], self.moving[variables] = values, False

    def fix(self, variable: int, value: Number) -> bool:
        """Give a variable an exact value. False, with no change, if that is outside its bounds."""
        lower, upper = self.problem.lower.item(variable), self.problem.upper.item(variable)
        if not max(lower, -1e300) <= value <= min(upper, 1e300):
            return False
        self.x[variable], self.moving[variable] = float(value), False
        self.rationals.pop(variable, None)
        if value != float(value):
            self.rationals[variable] = Fraction(value)
        return True

    def tighten(self, node: int, goal: float) -> None:
        """Have any node equal the goal, unless its condition forbids that."""
        place = np.flatnonzero(self.nodes == node)
        if not len(place):
            self.nodes, self.rows = np.append(self.nodes, node), np.append(self.rows, NO_ROW)
            self.least, self.most = np.append(self.least, goal), np.append(self.most, goal)
            self.goals = np.append(self.goals, goal)
        elif self.least[place[0]] <= goal <= self.most[place[0]]:
            self.goals[place[0]] = goal

    def linearize(self, budget: Budget) -> Linearization | None:
        budget.spend(150 + 3 * sweep_work(self.problem))
        pinned = Pinned(self.problem, self.x, self.rationals | self.edges | self.jumps)
        roots = pinned.original[self.nodes]
        degree = pinned.degrees(roots, np.flatnonzero(self.moving))
        derivatives = pinned.derivatives(degree)
        jacobian = derivatives.jacobian(roots) if derivatives.has_first else None
        if jacobian is None:
            return None
        rows, columns, ranges = jacobian.rows, jacobian.columns, derivatives.ranges[roots]
        slopes, norms = jacobian.middles() * self.sizes[columns], np.zeros(len(roots))
        # A slope whose range holds zero is rounding error, or a kink.
        slopes[(jacobian.ranges[:, 0] < 0) & (jacobian.ranges[:, 1] > 0)] = 0.0
        np.maximum.at(norms, rows, np.abs(slopes))
        noise = ranges[:, 1] - ranges[:, 0]
        is_live = (norms > _LEAST_SLOPE * noise) & (norms < np.inf)
        if self.restated:
            is_live &= ~np.isin(self.nodes, list(self.restated))
        live, kept = np.flatnonzero(is_live), is_live[rows] & (slopes != 0)
        middle, is_tight = ranges.mean(axis=1), self.is_tight
        below, above = (
            ((np.where(is_tight, self.goals, end) - middle) / norms)[live] for end in (self.least, self.most)
        )
        slopes, rows = (slopes / norms[rows])[kept], (np.cumsum(is_live) - 1)[rows[kept]]
        matrix = Matrix((len(live), self.problem.n), rows, columns[kept], slopes)
        noise, is_linear = (noise / norms)[live], degree[roots[live]] == AFFINE
        return Linearization(live, matrix, below, above, noise, is_linear, ranges)
