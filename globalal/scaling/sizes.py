"""How large a model's quantities are, in the user's units. Unlike the scaling, this follows any unit."""

from typing import NamedTuple

import numpy as np

from globalal.model.problem import Problem
from globalal.scaling.balance import LARGEST_EXPONENT, balanced_sizes


class Sizes(NamedTuple):
    variables: np.ndarray
    rows: np.ndarray
    objective: float


def sizes_of(problem: Problem) -> Sizes:
    """Each is positive and finite. A row is at least as large as its nearer limit."""
    variables, roots = (
        np.exp2(np.clip(np.nan_to_num(logarithms, posinf=0.0), -LARGEST_EXPONENT, LARGEST_EXPONENT))
        for logarithms in balanced_sizes([problem])
    )
    nearest, farthest = (
        np.abs(np.clip(0.0, problem.lower, problem.upper)),
        np.maximum(-problem.lower, problem.upper),
    )
    variables = np.where(farthest > 0, np.clip(variables, nearest, farthest), variables)
    limits = np.nan_to_num(np.minimum(np.abs(problem.row_lower), np.abs(problem.row_upper)), posinf=0.0)
    return Sizes(variables, np.maximum(roots[:-1], limits), float(roots[-1]))
