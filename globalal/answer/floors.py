"""Models that are empty only because of floors such as x >= 1e-20, which keep a logarithm defined.

A balance with nothing to feed it makes its variables 0, which such a floor forbids. The terms of that row
are all tiny, so no point meets it in proportion to them. Calling the model infeasible would mislead.
"""

import math
from dataclasses import dataclass, field, fields

import numpy as np

from globalal.answer.incumbent import Incumbent, Point
from globalal.model.discrete import discrete_of
from globalal.model.scaling import scaling_of
from globalal.scaling.sizes import sizes_of
from globalal.tape.tape import tape_of


@dataclass(eq=False)
class IncumbentOnFloors(Incumbent):
    """In a row with the limit 0, a variable on a floor counts with its usual size, not with its value."""

    usual_sizes: np.ndarray = field(default_factory=lambda: np.zeros(0))  # scaled; 0 where there is no floor
    is_proportional = False

    def judged(
        self, x: np.ndarray, multipliers: np.ndarray | None, stationary: bool, is_near: bool = True
    ) -> Point:
        point, problem = super().judged(x, multipliers, stationary, is_near), self.problem
        tolerance, tape = 0.999 * self.options.feasibility_tolerance, tape_of(problem)
        if point.feasible or not (is_near and point.violation <= tolerance and math.isfinite(point.value)):
            return point
        rows, (row, column, slopes) = tape.values(point.x)[1], tape.jacobian_entries(point.x)
        limits, own = np.clip(rows, problem.row_lower, problem.row_upper), np.abs(point.x)
        usual = np.where(own <= tolerance * self.usual_sizes, self.usual_sizes, own)
        sizes = np.where(limits[row] == 0, usual[column], own[column])
        allowed = tolerance * np.bincount(row, np.abs(np.nan_to_num(slopes)) * sizes, problem.m)
        return point._replace(feasible=bool((np.abs(rows - limits) <= allowed).all()))


def on_floors(best: Incumbent) -> Incumbent:
    """The keeper for a model that is proved empty: `best` itself, unless some of its bounds are floors."""
    problem, scaling, tolerance = best.problem, scaling_of(best.problem), best.options.feasibility_tolerance
    nearest = np.abs(np.clip(0.0, problem.lower, problem.upper))
    if best.point is None or best.point.violation > tolerance or not nearest.any():
        return best
    sizes = scaling.scaled_point(sizes_of(scaling.original).variables)
    is_floor = (nearest > 0) & (nearest <= tolerance * sizes) & ~discrete_of(problem).mask
    if not (is_floor.any() and tape_of(problem).has_jacobian):
        return best
    kept = {part.name: getattr(best, part.name) for part in fields(best)}
    lenient = IncumbentOnFloors(**kept, usual_sizes=sizes * is_floor)
    lenient.offer(best.point.x, best.point.multipliers, best.point.stationary)
    return lenient if lenient.feasible else best
