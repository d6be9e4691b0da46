"""Algencan's scaling and its first penalty parameter (Birgin and Martínez, section 5.1)."""

import numpy as np

from globalal.box.subproblem import Sides
from globalal.tape.tape import Tape

_LARGEST_NORM = 1e8
_LARGEST_FIRST_RHO = 1e8


def scales(tape: Tape, x: np.ndarray, least_norm: float = 1.0) -> tuple[float, np.ndarray]:
    """Factors for the objective and each row that bring steep gradients at `x` down to a sup norm of 1.

    The objective's counts as steep from `least_norm` on.
    """
    objective_norm, row_norms = tape.gradient_norms(x)
    norms = np.append(np.fmax(row_norms, 1.0), np.fmax(objective_norm, least_norm))
    factors = 1.0 / np.minimum(norms, _LARGEST_NORM)
    return float(factors[-1]), factors[:-1]


def first_rho(tape: Tape, sides: Sides, x: np.ndarray, objective_weight: float) -> float:
    """A penalty parameter at which the violation at `x` outweighs the objective."""
    objective, rows = tape.values(x)
    with np.errstate(all="ignore"):
        excess = sides.excess(sides.residuals(rows))
        ratio = abs(objective_weight * objective) / max(1.0, excess @ excess)
    return min(10.0 * float(ratio), _LARGEST_FIRST_RHO) if ratio > 1.0 else 10.0
