"""The `exists` rule of docs/certificate/derivatives.md: an exactly feasible point lies near a given one."""

from typing import Any

import numpy as np

from globalal.clock import Clock
from globalal.interval.derivatives import MAX_MATRIX_ORDER, Derivatives, degrees, is_small_enough
from globalal.interval.ranges import enclose_nodes
from globalal.model.problem import Problem
from globalal.proof.derivative.existence_krawczyk import maps_inside

Existence = tuple[dict[str, Any], float]

_MAX_JACOBIAN_ENTRIES = 100_000
_NEWTON_STEPS, _ACTIVE_SET_STEPS = 6, 8
# All of these are relative to the size of a variable, or of a row's terms.
_NEAR_BOUND, _INSIDE, _FARTHEST = 1e-7, 1e-10, 1e-3
_SOLVED = 1e-14


@np.errstate(all="ignore")
def prove_feasible(problem: Problem, x: np.ndarray, clock: Clock) -> Existence | None:
    """The header's `exists`, and an upper bound on sign * f in its box. None if no proof is found."""
    x = np.array(x, float).clip(problem.lower, problem.upper)
    if not is_small_enough(problem) or not np.isfinite(x).all():
        return None
    search = _Search(problem, x, clock)
    found = search.confirm(x)
    if found or not 0 < problem.n * problem.m <= _MAX_JACOBIAN_ENTRIES:
        return found

    # Variables at a bound first stay on it, where many rows hold exactly, and then move off it.
    lower, upper, size = problem.lower, problem.upper, 1 + np.abs(x)
    at_lower, at_upper = x - lower <= _NEAR_BOUND * size, upper - x <= _NEAR_BOUND * size
    found = search.start(np.where(at_lower, lower, np.where(at_upper, upper, x)), ~(at_lower | at_upper))
    moving = upper - lower > 4 * _INSIDE * size
    if found or not (moving & (at_lower | at_upper)).any():
        return found
    inside = x.clip(lower + _INSIDE * size, upper - _INSIDE * size)
    return search.start(np.where(moving, inside, x), moving)


class _Search:
    """Solves the equalities and pushes the inequalities inside, by Newton steps of least length."""

    def __init__(self, problem: Problem, x: np.ndarray, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        self._origin, self._size = x, 1 + np.abs(x)
        # Rows on one node count as one row. `_rows` has the first of each.
        self._nodes, self._rows, group = np.unique(problem.rows, return_index=True, return_inverse=True)
        self._low, self._high = problem.row_lower[self._rows], problem.row_upper[self._rows]
        np.maximum.at(self._low, group, problem.row_lower)
        np.minimum.at(self._high, group, problem.row_upper)

    def start(self, x: np.ndarray, moving: np.ndarray) -> Existence | None:
        problem, size = self._problem, self._size[moving]
        degree = degrees(problem, self._nodes, moving)
        errors = [np.inf, np.inf]
        for remaining in range(_NEWTON_STEPS, -1, -1):
            derivatives = Derivatives(problem, degree, x, x)
            jacobian = derivatives.jacobian(self._nodes) if derivatives.has_first else None
            if jacobian is None or self._clock.expired():
                return None
            # Scaled so that each variable and each row has size 1. Rows that cannot move are left out.
            slopes = jacobian[:, moving, 0] * size
            norms = np.abs(slopes).max(axis=1, initial=0)
            live = np.flatnonzero(norms)
            slopes, norms = slopes[live] / norms[live, None], norms[live]
            least, most = derivatives.ranges[self._nodes[live]].T
            noise = (most - least) / norms
            if not np.isfinite(slopes).all() or not np.isfinite(noise).all():
                return None
            middle = 0.5 * least + 0.5 * most
            below, above = (self._low[live] - middle) / norms, (self._high[live] - middle) / norms
            margin = _INSIDE + 100 * noise
            is_equation = self._low[live] == self._high[live]
            margin = np.where(is_equation, 0, np.minimum(margin, 0.25 * (above - below)))

            room = (problem.lower - x)[moving] / size, (problem.upper - x)[moving] / size
            allowance = np.where(is_equation, _SOLVED + noise, 0.5 * margin)
            shortfall = np.maximum(below + margin, margin - above)
            errors.append(shortfall.max(initial=0))
            is_solved = (shortfall <= allowance).all() and (np.minimum(-room[0], room[1]) > _INSIDE / 2).all()
            if is_solved or not remaining or errors[-1] > 0.25 * errors[-3]:
                return self._enclose(x, np.flatnonzero(moving), live[is_equation], slopes[is_equation])
            step = _shortest_step(
                np.vstack([slopes, np.eye(len(size))]),
                np.concatenate([below + margin, room[0] + _INSIDE]),
                np.concatenate([above - margin, room[1] - _INSIDE]),
            )
            x = x.copy()
            x[moving] += step * size
            x = x.clip(problem.lower, problem.upper)
            if not (np.abs(x - self._origin) <= _FARTHEST * self._size).all():
                break
        return None

    def _enclose(
        self, x: np.ndarray, candidates: np.ndarray, equations: np.ndarray, slopes: np.ndarray
    ) -> Existence | None:
        """Try Krawczyk's test on the equations, solved for as many of the candidate variables."""
        problem, nodes, goals = self._problem, self._nodes[equations], self._low[equations]
        chosen = _pivots(slopes) if len(equations) <= MAX_MATRIX_ORDER else None
        if chosen is None or not len(equations):
            return self.confirm(x)
        variables, moving = candidates[chosen], np.zeros(problem.n, bool)
        moving[variables] = True
        degree, centre = degrees(problem, nodes, moving), x[variables]
        at_centre = Derivatives(problem, degree, x, x)
        jacobian = at_centre.jacobian(nodes) if at_centre.has_first else None
        if jacobian is None:
            return None
        try:
            inverse = np.ascontiguousarray(np.linalg.inv(jacobian[:, variables].mean(axis=2)))
        except np.linalg.LinAlgError:
            return None
        values = at_centre.ranges[nodes]
        radius = 2 * np.abs(inverse) @ np.abs(values - goals[:, None]).max(axis=1)
        radius += (
            1e-15 * np.abs(centre) + 1e-3 * self._size[variables] * (radius / self._size[variables]).max()
        )
        lower, upper = x.copy(), x.copy()
        lower[variables], upper[variables] = centre - radius - 1e-100, centre + radius + 1e-100
        if not np.isfinite(radius).all():
            return None

        over_box = Derivatives(problem, degree, lower, upper)
        jacobian = over_box.jacobian(nodes) if over_box.has_first else None
        box = lower[variables], upper[variables]
        if jacobian is None or not maps_inside(
            inverse, np.ascontiguousarray(jacobian[:, variables]), values, goals, centre, *box
        ):
            return None
        found = self.confirm(x, (lower, upper), equations)
        if found:
            found[0].update(
                equations=[
                    list(pair) for pair in zip(self._rows[equations].tolist(), goals.tolist(), strict=True)
                ],
                variables=variables.tolist(),
                lower=box[0].tolist(),
                upper=box[1].tolist(),
                inverse=inverse.tolist(),
            )
        return found

    def confirm(
        self,
        x: np.ndarray,
        box: tuple[np.ndarray, np.ndarray] | None = None,
        solved: np.ndarray | None = None,
    ) -> Existence | None:
        """The record for x, if everything is defined and all rows but the solved ones hold on the box."""
        problem, (lower, upper) = self._problem, box or (x, x)
        ranges, defined = enclose_nodes(problem, lower, upper, True)
        holds = (self._low <= ranges[self._nodes, 0]) & (ranges[self._nodes, 1] <= self._high)
        if solved is not None:
            holds[solved] = True
        if not (
            holds.all() and defined.all() and ((problem.lower <= lower) & (upper <= problem.upper)).all()
        ):
            return None
        low, high = ranges[problem.objective].tolist()
        record: dict[str, Any] = {key: [] for key in ("equations", "variables", "lower", "upper", "inverse")}
        return record | {"point": x.tolist()}, -low if problem.maximize else high


def _shortest_step(matrix: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A short step with low <= matrix @ step <= high, by least squares on the rows that are violated.

    Han, "Least-squares solution of linear inequalities".
    """
    step, is_equation = np.zeros(matrix.shape[1]), low == high
    for attempt in range(_ACTIVE_SET_STEPS):
        image = matrix @ step
        shortfall = image.clip(low, high) - image
        if attempt and np.abs(shortfall).max() < 0.1 * _INSIDE:
            break
        # Rows that the last attempt met exactly are held there.
        rows = is_equation | (image < low + 0.1 * _INSIDE) | (image > high - 0.1 * _INSIDE)
        step += np.linalg.lstsq(matrix[rows], shortfall[rows], rcond=1e-10)[0]
    return step


def _pivots(matrix: np.ndarray) -> list[int] | None:
    """A column for each row, by Gaussian elimination. None if the rows are dependent."""
    matrix, columns = matrix.copy(), []
    if len(matrix) > matrix.shape[1]:
        return None
    for index, row in enumerate(matrix):
        column = int(np.argmax(np.abs(row)))
        if abs(row[column]) < 1e-12:
            return None
        matrix[index + 1 :] -= matrix[index + 1 :, column, None] * (row / row[column])
        columns.append(column)
    return columns
