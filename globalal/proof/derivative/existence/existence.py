"""The `exists` rule of docs/certificate/derivatives.md: an exactly feasible point lies near a given one."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from globalal.budget import MILLISECOND, Budget
from globalal.clock import Clock
from globalal.interval.derivatives import sweep_work
from globalal.model.problem import Problem
from globalal.proof.derivative.existence.candidate import Candidate
from globalal.proof.derivative.existence.degenerate import Restatement
from globalal.proof.derivative.existence.freedom import hold_factors
from globalal.proof.derivative.existence.newton import converge
from globalal.proof.derivative.existence.record import Existence, Recorder

# The whole effort: this much, and this many sweeps over the model.
_BASE_WORK, _SWEEPS = 300 * MILLISECOND, 300
# By how much inequalities are cleared, relative to the sizes of the variables.
_LEAST_MARGIN, _GREATEST_MARGIN = 4e-15, 1e-6
_LARGEST_DENOMINATOR = 1000


class _Plan(NamedTuple):
    """What to take as exact. Each number is a distance, relative to the size of a variable."""

    bounds: float | None = None  # variables this near a bound are held on it
    edges: float = 0.0  # operands this near the edge of a domain are held on it
    factors: float | None = None  # conditions this near a limit give way to a vanishing factor
    fractions: float | None = None  # variables this near a short fraction are held on it
    zeros: float | None = None  # and likewise for zero alone
    is_relative: bool = False  # whether a variable's size is its value, as suits trace amounts


# From the least disturbance of the point to the most.
_PLANS = (
    _Plan(bounds=1e-13),
    _Plan(),
    _Plan(bounds=1e-13, is_relative=True),
    _Plan(bounds=1e-7, edges=1e-9, factors=1e-7, zeros=1e-7),
    _Plan(edges=1e-7, factors=1e-7),
    _Plan(bounds=1e-7, edges=1e-7, fractions=1e-8),
    _Plan(bounds=1e-5, edges=1e-5, factors=1e-3, fractions=1e-4),
)


@np.errstate(all="ignore")
def prove_feasible(problem: Problem, x: np.ndarray, clock: Clock) -> Existence | None:
    """Prove that a point next to x is exactly feasible. Effort is counted; the clock only cuts it short."""
    x = np.array(x, float).clip(problem.lower, problem.upper)
    if not np.isfinite(x).all():
        return None
    budget, start = Budget(clock, _BASE_WORK + _SWEEPS * sweep_work(problem)), Candidate(problem, x)
    if found := Recorder(start, budget).confirm(np.zeros(0, np.int64), {}):
        return found
    for plan in _PLANS:
        if budget.exhausted():
            break
        if found := _attempt(_prepared(start, plan), budget.part(budget.limit / 2)):
            return found
    return None


def _prepared(start: Candidate, plan: _Plan) -> Candidate:
    candidate, problem = start.copy(), start.problem
    if plan.is_relative:
        candidate.sizes = np.where(start.x == 0, start.sizes, np.abs(start.x))
    if plan.zeros is not None:
        near = np.flatnonzero(np.abs(start.x) <= plan.zeros * start.sizes)
        candidate.hold(near, np.clip(0.0, problem.lower[near], problem.upper[near]))
    if plan.bounds is not None:
        ends = np.where(start.x - problem.lower <= problem.upper - start.x, problem.lower, problem.upper)
        near = np.flatnonzero(np.abs(ends - start.x) <= plan.bounds * candidate.sizes)
        candidate.hold(near, ends[near])
    if plan.fractions is not None:
        for variable in np.flatnonzero(candidate.moving).tolist():
            value = _short_fraction(start.x.item(variable), plan.fractions * start.sizes.item(variable))
            if value is not None:
                candidate.fix(variable, value)
    restatement = Restatement(candidate)
    restatement.hold_edges(plan.edges)
    if plan.factors is not None:
        restatement.factor_conditions(plan.factors)
    return candidate


def _short_fraction(x: float, reach: float) -> Fraction | None:
    """A fraction within reach that is too short to be there by chance. Powers of two do not count."""
    if abs(x) <= reach:
        return Fraction(0)
    mantissa, exponent = math.frexp(x)
    longest = min(_LARGEST_DENOMINATOR, math.sqrt(0.02 * abs(x) / reach))
    short = Fraction(mantissa).limit_denominator(max(int(longest), 1)) * Fraction(2) ** exponent
    return short if abs(short - Fraction(x)) <= reach else None


def _attempt(candidate: Candidate, budget: Budget) -> Existence | None:
    """Converge and record, with wider margins while the box around the solution crosses an inequality."""
    margin = _LEAST_MARGIN
    for _ in range(3):
        if (linear := converge(candidate, margin, budget)) is None:
            return None
        found = (recorder := Recorder(candidate, budget)).record(linear)
        if not found and len(recorder.unexplained) and hold_factors(held := candidate.copy(), linear, budget):
            found = (recorder := Recorder(held, budget)).record(held.linearize(budget))
        if found or recorder.radius is None:
            return found
        margin = max(8 * margin, 3 * recorder.radius)
        if margin > _GREATEST_MARGIN:
            break
    return None
