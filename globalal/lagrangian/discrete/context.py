"""What the methods of one discrete search share."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.lagrangian.discrete.designs import Design, Designs
from globalal.lagrangian.starts import first_point, random_points

# A method yields after each step that cannot be cut short, so that others can take turns with it.
Steps = Iterator[None]


@dataclass(eq=False)
class Context:
    designs: Designs
    best: Incumbent
    budget: Budget  # of the current turn, so a method must not keep it across a yield
    random: np.random.Generator
    attempts: list[float] = field(default_factory=list)  # the value at which each independent one ended
    refutations: int = 0  # attempts whose tree ruled out every design

    def __post_init__(self) -> None:
        problem = self.designs.problem
        self.anchor = first_point(problem.lower, problem.upper, problem.start)

    @property
    def best_design(self) -> Design | None:
        return None if self.best.x is None else Design(self.best.x, self.best.value, 0.0)

    def complete(self, x: np.ndarray, insist: bool = False) -> Design:
        return self.designs.complete(x, self.best, self.budget, insist)

    def margin(self, value: float) -> float:
        """The least gain on `value` that counts."""
        return 0.1 * self.best.gap.resolution(value) if value < np.inf else 0.0

    def random_point(self) -> np.ndarray:
        problem, seed = self.designs.problem, np.random.SeedSequence(self.random.integers(1 << 62))
        return random_points(problem.lower, problem.upper, self.anchor, seed, range(1))[0]
