"""The update rules among which the options choose."""

from typing import Any

import numpy as np

from globalal.box.subproblem import Subproblem
from globalal.options import LEAST_GAP, Options

LARGEST_RHO = 1e20
# The modified exponential penalty is proportional to its multiplier. If that fell faster than this, the next
# subproblem would all but forget a constraint that is merely inactive for now.
_FASTEST_DECAY = 0.05


def inner_tolerance(options: Options, number: int, previous: float) -> float:
    """The tolerance of subproblem `number`: on its value for the rule "gap", else on its gradient."""
    rule, least = options.inner_tolerance, options.optimality_tolerance
    if rule == "gap":
        # 1e-4, 1e-4, 1e-5, ... 1e-8 for the paper's gap of 1e-4, and less in proportion for a smaller one.
        return 10.0 ** -min(max(number + 2, 4), 8) * min(1.0, max(options.gap, LEAST_GAP) / 1e-4)
    if rule == "fixed":
        return least
    if rule == "square-root":
        return max(least, min(least**0.5, 0.1 * previous))
    return max(least, min(0.1**number, previous))


def tightened(options: Options, tolerance: float, violation: float) -> float:
    """The adaptive rule asks for a gradient no larger than the violation at the subproblem's own solution."""
    if options.inner_tolerance != "adaptive" or violation >= tolerance:
        return tolerance
    # At least halving keeps the repeats few.
    return max(options.optimality_tolerance, min(violation, tolerance / 2))


def progress_measures(
    options: Options, subproblem: Subproblem, residuals: np.ndarray, estimates: np.ndarray
) -> np.ndarray:
    """How far each side is from feasibility and complementarity."""
    multipliers = subproblem.multipliers
    if options.progress_measure == "multiplier-change":
        return np.abs(estimates - multipliers)
    room = multipliers / subproblem.rho if options.progress_measure == "shifted" else multipliers
    return np.abs(np.where(subproblem.sides.equality, residuals, np.maximum(residuals, -room)))


def next_rho(
    options: Options, number: int, rho: Any, measures: np.ndarray, last_measure: float, estimates: np.ndarray
) -> Any:
    """The next penalty parameter, or one for each side."""
    lagging = ~(measures <= options.required_progress * last_measure)
    if options.rho_update == "multiplier-norm":
        # Inequality (6) of Zhou, Xu and Tang: rho outgrows the multipliers, which then need no bound. Its
        # least value alone is slow where a nonlinear phi holds the multipliers at a false fixed point.
        bounded = np.clip(estimates, -LARGEST_RHO, LARGEST_RHO)
        least = min(LARGEST_RHO, (number + 1) * max(1.0, float(bounded @ bounded)))
        return max(least, raised(options, rho) if lagging.any() else rho)
    if not lagging.any():
        return rho
    larger = raised(options, rho)
    return np.where(lagging, larger, rho) if options.rho_update == "per-constraint" else larger


def raised(options: Options, rho: Any) -> Any:
    return np.minimum(LARGEST_RHO, options.rho_growth * rho)


def first_multipliers(options: Options, equality: np.ndarray) -> np.ndarray:
    return np.where(equality, 0.0, float(options.penalty == "modified_exponential"))


def safeguarded(options: Options, subproblem: Subproblem, estimates: np.ndarray) -> np.ndarray:
    # Even a method without a safeguard must keep the squares of its multipliers finite.
    limit = min(options.multiplier_limit, 1e100)
    least = _FASTEST_DECAY * subproblem.multipliers if options.penalty == "modified_exponential" else 0.0
    return np.maximum(np.minimum(estimates, limit), np.where(subproblem.sides.equality, -limit, least))
