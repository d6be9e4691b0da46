"""The `quadratic` step of docs/certificate/quadratic.md, in doubles with a bound on their rounding."""

import math
from typing import Any, NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.lifting.normal_form import normal_form
from globalal.proof.lifting.polynomial import ZERO, Polynomial

# Half is left for the checker. No result here passes through 2**16 roundings, so the other half covers them.
_ROUNDING = 2.0**-35
_SMALLEST, _LARGEST = 1e-60, 1e60  # of a coefficient
_UNDERFLOW = 1e-100


class Quadratics(NamedTuple):
    """Symmetric matrices over (1, x), rounded to nearest. The objective is the minimized one."""

    objective: np.ndarray
    rows: np.ndarray
    lower: np.ndarray  # of the rows
    upper: np.ndarray

    @classmethod
    def of(cls, problem: Problem, budget: Budget) -> "Quadratics | None":
        form = normal_form(problem, [ZERO] * problem.n, budget)
        if form is None or form.symbols:
            return None
        matrices = np.zeros((1 + problem.m, 1 + problem.n, 1 + problem.n))
        if not all(map(_fill, matrices, [form.objective, *form.rows])):
            return None
        return cls(problem.sign * matrices[0], matrices[1:], problem.row_lower, problem.row_upper)

    @property
    def is_linear(self) -> np.ndarray:
        return np.logical_not(self.rows[:, 1:, 1:].any(axis=(1, 2)))


def _fill(matrix: np.ndarray, polynomial: Polynomial) -> bool:
    for monomial, value in polynomial.items():
        places = [atom + 1 for atom, power in monomial for _ in range(power)]
        if len(places) > 2 or not _SMALLEST < abs(value) < _LARGEST:
            return False
        i, j = [0, 0, *places][-2:]
        matrix[i, j] = matrix[j, i] = float(value) / (1 + (i != j))
    return True


class Frame(NamedTuple):
    """Coordinates z in [-1, 1] that cover a box."""

    centre: np.ndarray
    radii: np.ndarray

    @classmethod
    def around(cls, box: np.ndarray) -> "Frame | None":
        if not np.abs(box).max() < _LARGEST:
            return None
        centre = box.mean(axis=1)
        return cls(centre, np.nextafter(np.abs(box - centre[:, None]).max(axis=1), np.inf))

    def matrix(self) -> np.ndarray:
        """Takes (1, z) to (1, x)."""
        matrix = np.diag(np.append(1.0, self.radii))
        matrix[1:, 0] = self.centre
        return matrix


class Dual(NamedTuple):
    """Any numbers are sound, if the bounds that they use exist and `products` uses linear rows only."""

    weight: int
    multipliers: np.ndarray  # for each row
    products: tuple[np.ndarray, np.ndarray, np.ndarray]
    squares: np.ndarray


def lagrangian(model: Quadratics, weight: int, multipliers: np.ndarray) -> np.ndarray:
    matrix = weight * model.objective + np.tensordot(multipliers, model.rows, 1)
    matrix[0, 0] -= multipliers @ _ends(model, multipliers)
    return matrix


def factors(model: Quadratics, frame: Frame) -> np.ndarray:
    """Each factor's coefficients over (1, z), by its index. Those of a missing bound are not finite."""
    count, slopes = len(frame.centre), _slopes(model.rows) @ frame.matrix()
    bounds = np.column_stack([np.ones(2 * count), np.kron(np.eye(count), [[1.0], [-1.0]])])
    sides = np.stack([slopes, -slopes], axis=1)
    sides[:, :, 0] += np.column_stack([-model.lower, model.upper])
    return np.concatenate([bounds, sides.reshape(-1, count + 1)])


def quadratic_bound(model: Quadratics, frame: Frame, dual: Dual) -> tuple[float, list[Any]]:
    """A rigorous ℓ, and the step that shows it."""
    weight, multipliers, (first, second, amounts), squares = dual
    change, table = frame.matrix(), factors(model, frame)
    rest = change.T @ lagrangian(model, weight, multipliers) @ change
    rest -= table[first].T @ (amounts[:, None] * table[second]) + squares.T @ squares
    constant, rest[0, 0] = rest[0, 0], 0.0

    reach = np.abs(change).sum(axis=1)
    row_sizes = np.abs(model.rows) @ reach @ reach
    side_sizes = row_sizes[:, None] + np.abs(np.column_stack([model.lower, model.upper]))
    sizes = np.append(np.full(2 * len(frame.centre), 2.0), side_sizes)
    size = weight * (reach @ np.abs(model.objective) @ reach) + (np.abs(squares).sum(axis=1) ** 2).sum()
    size += np.abs(multipliers) @ (row_sizes + np.abs(_ends(model, multipliers)))
    size += amounts @ (sizes[first] * sizes[second])
    bound = constant - np.abs(rest + rest.T).sum() / 2 - _ROUNDING * size - _UNDERFLOW

    rows = np.flatnonzero(multipliers)
    step = {"weight": weight, "rows": rows, "multipliers": multipliers[rows], **frame._asdict()}
    step |= {"products": [first, second, amounts], "squares": squares}
    is_sound = math.isfinite(bound) and size < _LARGEST and (amounts >= 0).all()
    return float(bound) if is_sound else -math.inf, ["quadratic", step]


def _slopes(matrices: np.ndarray) -> np.ndarray:
    return np.column_stack([matrices[:, 0, 0], 2.0 * matrices[:, 0, 1:]])


def _ends(model: Quadratics, multipliers: np.ndarray) -> np.ndarray:
    return np.where(multipliers > 0, model.upper, np.where(multipliers < 0, model.lower, 0.0))
