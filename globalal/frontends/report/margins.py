"""How near a result's point is to each limit, and what relaxing a limit would gain."""

import math
from dataclasses import dataclass

import numpy as np

from globalal.frontends.report.alternatives import as_taken
from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.result import Result
from globalal.scaling.sizes import sizes_of
from globalal.tape.tape import tape_of

# A limit binds if a relative change of this much in the variables could reach it.
_BINDING = 1e-6
# Of its usual size: a variable that is smaller counts as this large, so that a limit of 0 can bind too.
_LEAST_SIZE = 1e-2
# Multipliers are believed if they balance the gradient this well.
_BALANCE = 1e-3
# Of the objective: a limit that is worth less in all has only rounding for a multiplier.
_NOISE = 1e-12
_LARGEST_FIT = 1_000_000  # entries of the dense system for the multipliers of alternatives


@dataclass(frozen=True)
class Margin:
    """A constraint or a variable, against the nearer of its limits."""

    name: str
    kind: str  # "constraint", "lower bound" or "upper bound"
    value: float
    comparison: str  # "<=", ">=" or "=="
    limit: float  # where two expressions are compared, the value of the right one
    margin: float  # negative past the limit
    binds: bool
    worth: float | None = None  # what the objective gains for each unit by which the limit is relaxed

    @property
    def share(self) -> float | None:
        """The margin as a share of the limit."""
        return self.margin / abs(self.limit) if self.limit and math.isfinite(self.limit) else None

    def gain_per_percent(self, objective: float | None) -> float | None:
        """The share of the objective that is gained by relaxing the limit by 1%."""
        return (
            self.worth * abs(self.limit / objective) / 100
            if self.worth and self.limit and objective
            else None
        )


def margins(result: Result) -> list[Margin]:
    """One for each constraint and then each variable, even if it has no limit. A black box has none."""
    if not isinstance(result._problem, Problem) or (x := result.x) is None:
        return []
    problem, solved_rows = as_taken(result)
    with np.errstate(all="ignore"):
        values = enclose_nodes(problem, x, x)[0].mean(axis=1)
        sizes = np.maximum(np.abs(x), _LEAST_SIZE * sizes_of(problem).variables)
        reaches, tape = np.abs(values[problem.rows]), tape_of(problem)
        if tape.has_jacobian:
            row, column, slopes = tape.jacobian_entries(x)
            slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
            reaches = np.bincount(row, np.abs(slopes) * sizes[column], problem.m)
        reaches = np.concatenate([reaches, sizes])

        nodes = np.concatenate([problem.rows, np.arange(problem.n)])
        lower, upper = (
            np.append(problem.row_lower, problem.lower),
            np.append(problem.row_upper, problem.upper),
        )
        above, below = values[nodes] - lower, upper - values[nodes]
        is_upper, room = below < above, np.minimum(above, below)
        reaches[problem.m :][discrete_of(problem).mask] = 0.0
        binds = np.abs(room) <= _BINDING * reaches
        if not result.feasible:  # far out, a tiny change in the variables could undo a vast violation
            binds &= room >= -_BINDING * np.maximum(1.0, np.abs(np.where(is_upper, upper, lower)))
        multipliers = _multipliers(result, problem, solved_rows, binds, sizes)
        ways = np.where(is_upper, 1, -1) * (lower < upper)
        worths = (
            None
            if multipliers is None
            else _worths(result, problem, multipliers, binds, ways, sizes, reaches)
        )

    found, names = [], problem.row_names + problem.variable_names
    for k, node in enumerate(nodes.tolist()):
        value, limit = values.item(node), (upper if is_upper[k] else lower).item(k)
        if problem.op[node] == ops.SUB and limit == 0:
            value, limit = values[problem.operands[problem.first[node] :][:2]].tolist()
        kind = "constraint" if k < problem.m else "upper bound" if is_upper[k] else "lower bound"
        comparison = "==" if lower[k] == upper[k] else "<=" if is_upper[k] else ">="
        worth = None if worths is None else worths.item(k)
        found.append(Margin(names[k], kind, value, comparison, limit, room.item(k), bool(binds[k]), worth))
    return found


def _multipliers(
    result: Result, problem: Problem, solved_rows: np.ndarray, binds: np.ndarray, sizes: np.ndarray
) -> np.ndarray | None:
    """Those of the rows that bind. An alternative's are fitted to what the others leave of the gradient."""
    known, tape = result.multipliers if problem.m else np.zeros(0), tape_of(problem)
    if not result.feasible or result.x is None or known is None or not tape.has_jacobian:
        return None
    multipliers = np.append(known, 0.0)[solved_rows] * binds[: problem.m]
    fitted = np.flatnonzero(binds[: problem.m] & (solved_rows < 0))
    if 0 < len(fitted) * problem.n <= _LARGEST_FIT:
        from scipy.sparse import csr_array  # slow to import, and seldom needed

        row, column, slopes = tape.jacobian_entries(result.x)
        jacobian = csr_array((slopes, (row, column)), (problem.m, problem.n))
        weights = sizes * ~(binds[problem.m :] | discrete_of(problem).mask)
        left = (tape.gradient(result.x) + multipliers @ jacobian) * weights
        normals = jacobian[fitted].toarray() * weights
        lengths = np.linalg.norm(normals, axis=1) + np.finfo(float).tiny
        if np.isfinite(left).all() and np.isfinite(lengths).all():
            multipliers[fitted] = np.linalg.lstsq(normals.T / lengths, -left)[0] / lengths
    return multipliers


def _worths(
    result: Result,
    problem: Problem,
    multipliers: np.ndarray,
    binds: np.ndarray,
    ways: np.ndarray,
    sizes: np.ndarray,
    reaches: np.ndarray,
) -> np.ndarray | None:
    """The multipliers of rows and bounds, if they show a stationary point. An equality's is for a rise."""
    assert result.x is not None
    tape = tape_of(problem)
    slope = tape.gradient(result.x)
    row, column, slopes = tape.jacobian_entries(result.x)
    pulls = np.where(multipliers[row] == 0, 0.0, multipliers[row] * slopes)
    left = slope + np.bincount(column, pulls, problem.n)
    scale = ((np.abs(slope) + np.bincount(column, np.abs(pulls), problem.n)) * sizes).max(initial=0.0)
    worths = np.append(multipliers, -left) * np.where(ways == 0, 1, ways)
    is_usable = binds & ((ways == 0) | (worths >= 0))
    is_discrete = discrete_of(problem).mask
    is_balanced = (np.abs(left) * sizes <= _BALANCE * scale) | is_usable[problem.m :] | is_discrete
    is_usable[problem.m :] &= ~is_discrete
    if not (scale < math.inf and is_balanced.all() and (is_usable[: problem.m] | (multipliers == 0)).all()):
        return None
    is_usable &= np.abs(worths) * reaches > _NOISE * abs(result.objective or 0.0)
    return np.where(is_usable, worths, 0.0)
