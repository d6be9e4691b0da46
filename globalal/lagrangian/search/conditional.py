"""The global tests of Algorithm 2, and their certificates (docs/certificate/conditional.md)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from globalal.answer.claim import certificate_of, claim_of
from globalal.answer.incumbent import HUGE, Incumbent, measure
from globalal.box.subproblem import Subproblem
from globalal.certificate.writer import Certificate
from globalal.interval.ranges import node_ranges, objective_range
from globalal.lagrangian.loop import Iterate
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.options import LEAST_GAP, Options
from globalal.status import Status

# Relative room for the rounding of the penalty functions, which are evaluated in plain doubles.
_ROUNDING = 1e-12
# Past this, the kernels guard against overflow in a way that the certificate's formulas leave out.
_LARGEST_ARGUMENT = 1e25
_ASSUMPTION = "No point within the bounds has an augmented Lagrangian below that of x minus epsilon."


@dataclass(frozen=True)
class Quantities:
    """What the tests read, in the units of the subproblem, whose objective is `weight` times f."""

    weight: float
    objective: float  # f at the subproblem's solution, minimized and unscaled
    gamma: float
    epsilon: float
    objective_range: tuple[float, float]

    @property
    def c(self) -> float:
        low, high = self.objective_range
        return self.weight and self.weight * max(self.objective - low, high - self.objective)

    @property
    def shows_infeasibility(self) -> bool:
        return self.gamma + self.epsilon < -self.c

    def shows_optimality(self, objective: float, gap: float) -> bool:
        """For the subproblem's own solution, this is the paper's gamma + epsilon <= gap."""
        excess = self.weight * (objective - self.objective) + self.gamma + self.epsilon
        return self.weight > 0 and excess <= self.weight * gap


class GlobalTests:
    """The tests on iterates whose report is an oracle's answer."""

    def __init__(self, problem: Any, options: Options) -> None:
        self._problem, self._options = problem, options
        if isinstance(problem, Problem):
            low, high = objective_range(problem, options.interval_backend)
        else:
            low, high = map(
                scaling_of(problem).scaled_objective, options.objective_range or (-math.inf, math.inf)
            )
        self.objective_range = (-high, -low) if problem.maximize else (low, high)  # as minimized
        self.has_range = math.isfinite(high - low)
        self.may_diverge = self.objective_range[0] == -math.inf

    def epsilon(self, subproblem: Subproblem, tolerance: float, best: Incumbent) -> float:
        """The tolerance in the subproblem's units. A careful search leaves room for gamma from the first."""
        if not subproblem.objective_weight:
            return tolerance
        if not self._options.careful:
            return (
                subproblem.objective_weight
                * tolerance
                * min(1.0, best.gap.absolute / max(self._options.gap, LEAST_GAP))
            )
        size = self._gap(best) / max(self._options.gap, LEAST_GAP)
        return min(subproblem.objective_weight * size, 1.0) * tolerance / 10

    def quantities(self, iterate: Iterate, epsilon: float) -> Quantities:
        subproblem, lower_bound = iterate.subproblem, iterate.report.lower_bound
        if lower_bound is not None:
            epsilon = max(0.0, subproblem.value(iterate.x) - lower_bound)
        weight = float(subproblem.objective_weight)
        return Quantities(weight, iterate.objective, iterate.gamma, epsilon, self.objective_range)

    def verdict(self, iterate: Iterate, quantities: Quantities, best: Incumbent) -> Status | None:
        """Step 2 while no feasible point is known, and else Step 3 for the best one."""
        is_trusted = iterate.report.finished or iterate.report.lower_bound is not None
        if not (self._options.global_tests and is_trusted) or is_useless(iterate) or best.diverging:
            return None
        if not best.feasible:
            return Status.LIKELY_INFEASIBLE if quantities.shows_infeasibility else None
        return Status.LIKELY_OPTIMAL if quantities.shows_optimality(best.value, self._gap(best)) else None

    def is_closed_by_range(self, best: Incumbent) -> bool:
        """Whether the objective's range alone leaves no room for a better point."""
        return best.feasible and best.value - self.objective_range[0] <= best.gap.resolution(best.value)

    def _gap(self, best: Incumbent) -> float:
        if not best.feasible:
            return max(best.gap.absolute, best.gap.relative)
        return best.gap.at(best.value if self._options.relative_gap else 0.0)


def is_useless(iterate: Iterate) -> bool:
    """Whether the subproblem seems to be unbounded below, or defined nowhere."""
    value = iterate.subproblem.objective_weight * iterate.objective - iterate.gamma
    return value < -HUGE or iterate.violation == math.inf


def on_original(best: Incumbent, iterate: Iterate, quantities: Quantities) -> Quantities:
    """The same from the user's own expressions, with gamma rounded up: what a checker will find."""
    problem, subproblem, sides = best.problem, iterate.subproblem, iterate.subproblem.sides
    low, high = node_ranges(problem, iterate.x, iterate.x)
    objective, _ = measure(problem, iterate.x, best.gap)
    with np.errstate(all="ignore"):
        ends = [subproblem.rho * sides.residuals(end[problem.rows]) for end in (low, high)]
        least, width = np.minimum(*ends), np.abs(ends[1] - ends[0])
        terms, slopes = subproblem.penalty.evaluate(least, subproblem.multipliers, sides.equality)
        # An inequality's term rises with its argument; an equality's is convex, so above its tangent.
        room = np.maximum(-slopes, 0.0) * width + _ROUNDING * (np.abs(terms) + np.abs(least * slopes))
        gamma = float(((room - terms) / subproblem.rho).sum())
    usable = math.isfinite(gamma + objective) and (np.abs(sides.excess(least)) <= _LARGEST_ARGUMENT).all()
    return replace(quantities, objective=objective, gamma=gamma if usable else math.inf)


def certificate(
    iterate: Iterate,
    quantities: Quantities,
    best: Incumbent,
    **notes: Any,
) -> Certificate:
    """For a test that has passed: Step 3 if `best` is feasible, else Step 2."""
    subproblem, sides = iterate.subproblem, iterate.subproblem.sides
    claim = claim_of(Status.LIKELY_OPTIMAL if best.feasible else Status.LIKELY_INFEASIBLE, best)
    rho = np.broadcast_to(subproblem.rho, len(sides))
    columns = (sides.row, sides.weight, sides.bound, sides.equality, rho, subproblem.multipliers)
    search = {
        "x": iterate.x.tolist(),
        "penalty": best.options.penalty,
        "objective_weight": quantities.weight,
        "gamma": quantities.gamma,
        "epsilon": quantities.epsilon,
        "c": quantities.c if math.isfinite(quantities.c) else None,
        "assumption": _ASSUMPTION,
        **notes,
    }

    def header() -> dict[str, Any]:
        listed = [list(side) for side in zip(*(column.tolist() for column in columns), strict=True)]
        return {"search": {**search, "sides": listed}}

    return certificate_of(best.problem, claim, header)
