"""The outer loop that every augmented Lagrangian method here shares.

It has no stopping test of its own: a method reads the iterates, applies its tests and breaks.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.lagrangian import rules
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.result import Iteration
from globalal.status import Stop

_FAR_ROUNDING = 1e-10

# Called with a subproblem, a start point and a tolerance. Returns a point and a report of its own kind.
InnerSolver = Callable[[Subproblem, np.ndarray, float], tuple[np.ndarray, Any]]


@dataclass(slots=True)
class Iterate:
    """A solved subproblem. The loop goes on from `x` and `multipliers`, which its reader may replace."""

    number: int
    subproblem: Subproblem
    tolerance: float
    report: Any  # from the inner solver
    x: np.ndarray
    objective: float  # minimized and unscaled
    residuals: np.ndarray  # scaled, one for each side
    violation: float  # unscaled; infinite where the model is undefined
    gamma: float  # minus the penalty term
    multipliers: np.ndarray  # the new estimates, before their safeguard
    abandoned: bool = False  # set it to try again from the last point and multipliers, with a larger rho

    @property
    def rho(self) -> float:
        return float(np.asarray(self.subproblem.rho).max(initial=0.0))

    def row_multipliers(self) -> np.ndarray:
        """The estimates for the unscaled rows and objective."""
        return self.subproblem.sides.row_multipliers(self.multipliers) / (
            self.subproblem.objective_weight or 1.0
        )


def iterates(
    subproblem: Subproblem, x: np.ndarray, options: Options, solve: InnerSolver, last_measure: float = np.inf
) -> Iterator[Iterate]:
    """Algorithm 1 of Gonçalves, Melo and Prudente, without end, from a first subproblem."""
    tolerance = np.inf
    for number in count(1):
        # Step 1: solve the subproblem.
        tolerance = rules.inner_tolerance(options, number, tolerance)
        iterate = evaluate(number, subproblem, tolerance, *solve(subproblem, x, tolerance))
        while (tighter := rules.tightened(options, tolerance, iterate.violation)) < tolerance:
            tolerance = tighter
            iterate = evaluate(number, subproblem, tolerance, *solve(subproblem, iterate.x, tolerance))
        yield iterate
        if iterate.abandoned:
            subproblem = replace(subproblem, rho=rules.raised(options, subproblem.rho))
            continue

        # Step 2: raise the penalty parameters where feasibility and complementarity lag.
        measures = rules.progress_measures(options, subproblem, iterate.residuals, iterate.multipliers)
        rho = rules.next_rho(options, number, subproblem.rho, measures, last_measure, iterate.multipliers)
        last_measure = measures.max(initial=0.0)

        # Step 3: update the multipliers.
        multipliers = rules.safeguarded(options, subproblem, iterate.multipliers)
        x, subproblem = iterate.x, replace(subproblem, rho=rho, multipliers=multipliers)


def evaluate(number: int, subproblem: Subproblem, tolerance: float, x: np.ndarray, report: Any) -> Iterate:
    sides, rho = subproblem.sides, subproblem.rho
    objective, rows = subproblem.tape.values(x)
    with np.errstate(all="ignore"):
        residuals = sides.residuals(rows)
        terms, estimates = subproblem.penalty.evaluate(
            rho * residuals, subproblem.multipliers, sides.equality
        )
        gamma = -float((terms / rho).sum())
        excess = np.where(sides.equality, np.abs(residuals), residuals) / np.abs(sides.weight)
        violation = float(excess.max(initial=0.0))
    if not np.isfinite(violation + objective):
        violation, estimates = np.inf, subproblem.multipliers
    return Iterate(
        number, subproblem, tolerance, report, x, objective, residuals, violation, gamma, estimates
    )


def record(iterate: Iterate, problem: Any, clock: Clock) -> Iteration:
    """The history entry of a local method's iterate, in the user's units."""
    scaling, sides = scaling_of(problem), iterate.subproblem.sides
    objective = scaling.user_objective(problem.sign * iterate.objective)
    gamma = scaling.user_objective(iterate.gamma / (iterate.subproblem.objective_weight or 1.0))
    violation = iterate.violation
    if violation < np.inf:
        excess = np.abs(sides.excess(iterate.residuals) / sides.weight)
        violation = float(np.ldexp(excess, scaling.constraints[sides.row]).max(initial=0.0))
    measures = objective, violation, iterate.rho, gamma, iterate.tolerance
    return Iteration(
        iterate.number, clock.elapsed(), *measures, stage="local", x=scaling.user_point(iterate.x)
    )


def report(entry: object, options: Options, clock: Clock) -> None:
    """Hand a record to the user's function, which may raise StopIteration to end the run."""
    if options.progress is not None:
        try:
            options.progress(entry)
        except StopIteration:
            clock.interrupt()


def is_feasible_far_out(iterate: Iterate, options: Options) -> bool:
    """Whether a point that has run off is as feasible as rounding allows at its size."""
    sides, x = iterate.subproblem.sides, iterate.x
    if iterate.violation == np.inf:
        return False
    _, steepness = iterate.subproblem.tape.gradient_norms(x)
    with np.errstate(over="ignore"):
        noise = _FAR_ROUNDING * steepness[sides.row] * np.abs(x).max(initial=0.0)
    violations = np.abs(sides.excess(iterate.residuals) / sides.weight)
    return bool((violations <= np.maximum(noise, options.feasibility_tolerance)).all())


def limit_reached(iterate: Iterate, options: Options, budget: Budget) -> Stop | None:
    """Why no method may go on after this iterate, if that is so."""
    if budget.exhausted():
        return budget.clock.reason()
    if iterate.number >= options.max_iterations:
        return Stop.ITERATION_LIMIT
    return Stop.PENALTY_LIMIT if iterate.rho >= rules.LARGEST_RHO else None
