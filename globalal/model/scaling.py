"""The powers of two between a user's model and the scaled one that the solver works on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Scaling:
    """Each quantity of `original` is that of the scaled problem times 2 to its exponent here."""

    original: Any  # a Problem or a BlackBox
    variables: np.ndarray
    constraints: np.ndarray
    objective: int = 0
    objective_size: float = 1.0  # how large the scaled objective typically is
    objective_variation: float = 1.0  # how much it typically varies, as a share of that

    @classmethod
    def none(cls, problem: Any) -> "Scaling":
        return cls(problem, np.zeros(problem.n, np.int64), np.zeros(problem.m, np.int64))

    def user_point(self, x: np.ndarray) -> np.ndarray:
        return np.ldexp(x, self.variables)

    def scaled_point(self, x: np.ndarray) -> np.ndarray:
        return np.ldexp(x, -self.variables)

    def user_objective(self, value: float) -> float:
        return float(value) * math.ldexp(1.0, self.objective) + 0.0

    def scaled_objective(self, value: float) -> float:
        return float(value) * math.ldexp(1.0, -self.objective)

    def user_multipliers(self, multipliers: np.ndarray) -> np.ndarray:
        return np.ldexp(multipliers, self.objective - self.constraints)

    def document(self) -> dict[str, Any]:
        """The exponents, as certificates and checkpoints hold them."""
        exponents = {"variables": self.variables.tolist(), "constraints": self.constraints.tolist()}
        return exponents | {"objective": self.objective}

    @property
    def changes_nothing(self) -> bool:
        return not (self.objective or self.variables.any() or self.constraints.any())


def scaling_of(problem: Any) -> Scaling:
    return problem.scaling or Scaling.none(problem)
