"""The two global tests of Algorithm 2, and their certificates as docs/certificate/conditional.md lays out."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from globalal.certificate.writer import Certificate
from globalal.interval.ranges import node_ranges
from globalal.lagrangian.incumbent import Incumbent, measure
from globalal.lagrangian.loop import Iterate
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.status import Status

# Relative room for the rounding of the penalty functions, which are evaluated in plain doubles.
_ROUNDING = 1e-12
# Past this, the kernels guard against overflow in a way that the certificate's formulas leave out.
_LARGEST_ARGUMENT = 1e25
_ASSUMPTION = (
    "No point within the variables' bounds has an augmented Lagrangian below that of x minus epsilon."
)


@dataclass(frozen=True)
class Quantities:
    """What the tests read, in the units of the subproblem: its objective is `weight` times f."""

    weight: float
    objective: float  # f at the subproblem's solution, minimized and unscaled
    gamma: float
    epsilon: float
    objective_range: tuple[float, float]  # of the minimized f

    @property
    def c(self) -> float:
        low, high = self.objective_range
        return self.weight and self.weight * max(self.objective - low, high - self.objective)

    @property
    def shows_infeasibility(self) -> bool:
        return self.gamma + self.epsilon < -self.c

    def verdict(self, best: Incumbent, options: Options) -> Status | None:
        """Step 2 while no feasible point is known, and else Step 3 for the best one.

        Where that is the subproblem's own solution, Step 3 is the paper's gamma + epsilon <= gap.
        """
        if not best.feasible:
            return Status.LIKELY_INFEASIBLE if self.shows_infeasibility else None
        gap = options.gap * (max(1.0, abs(best.objective)) if options.relative_gap else 1.0)
        excess = self.weight * (best.objective - self.objective) + self.gamma + self.epsilon
        return Status.LIKELY_OPTIMAL if self.weight and excess <= self.weight * gap else None

    def on_original(self, problem: Problem, iterate: Iterate) -> "Quantities":
        """The same from the user's own expressions, with gamma rounded up: what a checker will find."""
        subproblem, sides = iterate.subproblem, iterate.subproblem.sides
        low, high = node_ranges(problem, iterate.x, iterate.x)
        objective, _ = measure(problem, iterate.x)
        with np.errstate(all="ignore"):
            ends = [subproblem.rho * sides.residuals(end[problem.rows]) for end in (low, high)]
            least, width = np.minimum(*ends), np.abs(ends[1] - ends[0])
            terms, slopes = subproblem.penalty.evaluate(least, subproblem.multipliers, sides.equality)
            # An inequality's term rises with its argument; an equality's is convex, so above its tangent.
            room = np.maximum(-slopes, 0.0) * width + _ROUNDING * (np.abs(terms) + np.abs(least * slopes))
            gamma = float(((room - terms) / subproblem.rho).sum())
        in_range = (np.where(sides.equality, np.abs(least), least) <= _LARGEST_ARGUMENT).all()
        usable = in_range and math.isfinite(gamma + objective)
        return replace(self, objective=objective, gamma=gamma if usable else math.inf)


def certificate(
    problem: Problem,
    options: Options,
    status: Status,
    best: Incumbent,
    iterate: Iterate,
    quantities: Quantities,
    oracle: str,
    starts: int,
) -> Certificate:
    subproblem, sides = iterate.subproblem, iterate.subproblem.sides
    claim: dict[str, Any] = {"status": status.value, "feasibility_tolerance": options.feasibility_tolerance}
    if status == Status.LIKELY_OPTIMAL and best.x is not None:
        claim |= {"x": best.x.tolist(), "objective": problem.sign * best.objective + 0.0, "gap": options.gap}
    rho = np.broadcast_to(subproblem.rho, len(sides))
    columns = (sides.row, sides.weight, sides.bound, sides.equality, rho, subproblem.multipliers)
    search = {
        "x": iterate.x.tolist(),
        "penalty": options.penalty,
        "objective_weight": quantities.weight,
        "gamma": quantities.gamma,
        "epsilon": quantities.epsilon,
        "c": quantities.c if math.isfinite(quantities.c) else None,
        "iteration": iterate.number,
        "oracle": oracle,
        "starts": starts,
        "assumption": _ASSUMPTION,
    }

    def header() -> dict[str, Any]:
        listed = [list(side) for side in zip(*(column.tolist() for column in columns), strict=True)]
        return {"model": problem.document(), "claim": claim, "search": {**search, "sides": listed}}

    return Certificate(header)
