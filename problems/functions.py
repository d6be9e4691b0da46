"""Standard test functions of global optimization, on their usual boxes, in any dimension."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.model.model import Model
from globalal.problems.entry import Entry

_LIBRARY = "Surjanovic, Bingham (2013)"
_LARGEST_DIMENSION = 100_000
# The least values of one term, where its derivative vanishes.
_SCHWEFEL_TERM, _STYBLINSKI_TANG_TERM = -418.9828872724337, -39.16616570377142


def _positions(x: Any) -> np.ndarray:
    return np.arange(1.0, len(x) + 1)


def _ackley(x: Any) -> Any:
    ripples = np.exp(np.cos(2 * math.pi * x).mean())
    return 20 - 20 * np.exp(-0.2 * np.sqrt((x**2).mean())) + math.e - ripples


def _dixon_price(x: Any) -> Any:
    return (x[0] - 1) ** 2 + (_positions(x)[1:] * (2 * x[1:] ** 2 - x[:-1]) ** 2).sum()


def _griewank(x: Any) -> Any:
    return (x**2).sum() / 4000 - np.cos(x / np.sqrt(_positions(x))).prod() + 1


def _levy(x: Any) -> Any:
    w = 1 + (x - 1) / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(math.pi * w[:-1] + 1) ** 2)).sum()
    return np.sin(math.pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + np.sin(2 * math.pi * w[-1]) ** 2)


def _michalewicz_terms(x: Any) -> Any:
    return -np.sin(x) * np.sin(_positions(x) / math.pi * x**2) ** 20


def _michalewicz_optimum(n: int) -> float:
    """Each term is least in one of the two valleys next to pi/2, where a ternary search finds it."""
    positions, least = np.arange(1.0, n + 1), np.zeros(n)
    for valley in np.maximum(np.floor(positions / 4 - 0.5) + [[0], [1]], 0):
        low, high = (math.pi * np.sqrt((valley + phase) / positions) for phase in (0.3, 0.7))
        for _ in range(60):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            is_left = _michalewicz_terms(left) < _michalewicz_terms(right)
            low, high = np.where(is_left, low, left), np.where(is_left, right, high)
        least = np.minimum(least, _michalewicz_terms(low))
    return float(least.sum())


def _powell(x: Any) -> Any:
    a, b, c, d = x.reshape(-1, 4).T
    return ((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4).sum()


def _rastrigin(x: Any) -> Any:
    return (x**2 - 10 * np.cos(2 * math.pi * x) + 10).sum()


def _shifted_rastrigin(x: Any) -> Any:
    """Multiples of the golden ratio spread the minimizer over [-4, 4], away from the centre and any grid."""
    return _rastrigin(x - (8 * (_positions(x) * (math.sqrt(5) - 1) / 2 % 1) - 4))


def _rosenbrock(x: Any) -> Any:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum()


def _zakharov(x: Any) -> Any:
    weighted = (0.5 * _positions(x) * x).sum()
    return (x**2).sum() + weighted**2 + weighted**4


@dataclass(frozen=True)
class Function:
    name: str
    description: str
    formula: Callable[[Any], Any]
    bounds: Callable[[int], tuple[float, float]]
    optimum: Callable[[int], float] = lambda _: 0.0
    listed: int = 10  # the dimension in the suite
    least_dimension: int = 1
    dimension_step: int = 1
    source: str = _LIBRARY

    @property
    def LISTED(self) -> list[tuple[int]]:
        return [(self.listed,)]

    def describe(self, n: int) -> Entry:
        if not self.least_dimension <= n <= _LARGEST_DIMENSION or n % self.dimension_step:
            steps = f", in steps of {self.dimension_step}" * (self.dimension_step > 1)
            raise InputError(
                f"{self.name}:N takes N from {self.least_dimension} to {_LARGEST_DIMENSION:,}{steps}, not {n}"
            )
        return Entry(f"{self.name}:{n}", self.description, True, self.optimum(n), self.source)

    def build(self, n: int) -> Model:
        model = Model(self.describe(n).name)
        model.minimize(self.formula(model.variable("x", *self.bounds(n), shape=n)))
        return model


_FUNCTIONS = (
    Function("ackley", "a narrow well in a rippled plain", _ackley, lambda _: (-32.768, 32.768)),
    Function("dixon_price", "a chain of curved valleys", _dixon_price, lambda _: (-10, 10), listed=5),
    Function("griewank", "a wide bowl with coupled ripples", _griewank, lambda _: (-600, 600)),
    Function("levy", "ripples that grow away from the minimum", _levy, lambda _: (-10, 10)),
    Function(
        "michalewicz",
        "N! narrow valleys",
        lambda x: _michalewicz_terms(x).sum(),
        lambda _: (0, math.pi),
        _michalewicz_optimum,
        listed=5,
    ),
    Function(
        "powell",
        "convex, and singular at its minimum",
        _powell,
        lambda _: (-4, 5),
        listed=8,
        least_dimension=4,
        dimension_step=4,
    ),
    Function("rastrigin", "a bowl with a lattice of minima", _rastrigin, lambda _: (-5.12, 5.12)),
    Function(
        "shifted_rastrigin",
        "Rastrigin's, with its minimum off the centre",
        _shifted_rastrigin,
        lambda _: (-5.12, 5.12),
        source=f"{_LIBRARY}, with a shift of our own",
    ),
    Function("rosenbrock", "a long curved valley", _rosenbrock, lambda _: (-5, 10), least_dimension=2),
    Function(
        "schwefel",
        "the best minimum lies far from the next best",
        lambda x: -(x * np.sin(np.sqrt(np.abs(x)))).sum(),
        lambda _: (-500, 500),
        lambda n: n * _SCHWEFEL_TERM,
        listed=5,
    ),
    Function(
        "styblinski_tang",
        "a quartic with 2^N minima",
        lambda x: (x**4 - 16 * x**2 + 5 * x).sum() / 2,
        lambda _: (-5, 5),
        lambda n: n * _STYBLINSKI_TANG_TERM,
        listed=3,
    ),
    Function(
        "trid",
        "a convex quadratic in a large box",
        lambda x: ((x - 1) ** 2).sum() - (x[1:] * x[:-1]).sum(),
        lambda n: (-(n**2), n**2),
        lambda n: -n * (n + 4) * (n - 1) / 6,
        least_dimension=2,
    ),
    Function("zakharov", "a steep convex trough", _zakharov, lambda _: (-5, 10)),
)
MEMBERS = {function.name: function for function in _FUNCTIONS}
