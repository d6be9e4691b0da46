"""Which terms take only some values, as docs/certificate/integers.md derives it."""

from collections.abc import Sequence

import numpy as np

from globalal.model import ops
from globalal.model.problem import Problem
from globalal.proof.lifting.terms import Entry

JUMPS = tuple(ops.NAMES[op] for op in ops.JUMPS)


def has_decisions(problem: Problem) -> bool:
    return bool(len(problem.integers) or problem.catalogues or np.isin(problem.op, ops.JUMPS).any())


def integral_terms(problem: Problem, entries: Sequence[Entry]) -> np.ndarray:
    is_integral = [False] * len(entries)
    for variable in problem.integers.tolist():
        is_integral[variable] = True
    for term, (name, *rest) in enumerate(entries):
        if name == "linear":
            is_integral[term] = all(is_integral[member] for member in rest[0]) and all(
                number.denominator == 1 for number in (*rest[1], rest[2])
            )
        elif name in ("mul", "abs", "positive"):
            is_integral[term] = is_integral[rest[0]] and is_integral[rest[-1]]
        elif name == "pow":
            is_integral[term] = is_integral[rest[0]] and rest[1] > 0 and rest[1] % 1 == 0
        elif name in JUMPS:
            is_integral[term] = True
    return np.array(is_integral, bool)


class Decisions:
    """The terms whose values settle all that is discrete: discrete variables, and jumps."""

    def __init__(self, problem: Problem, entries: Sequence[Entry]) -> None:
        jumps = [term for term, entry in enumerate(entries) if entry[0] in JUMPS]
        self.terms = np.array(sorted([*problem.integers.tolist(), *problem.catalogues, *jumps]), np.int64)
        sharing: dict[bytes, list[int]] = {}
        for variable, values in problem.catalogues.items():
            sharing.setdefault(values.tobytes(), []).append(variable)
        # Each catalogue between two infinities, with its variables.
        self.catalogues = [
            (np.array(variables), np.concatenate([[-np.inf], np.frombuffer(key), [np.inf]]))
            for key, variables in sharing.items()
        ]

    def __bool__(self) -> bool:
        return bool(len(self.terms))

    def around(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Given a value for each of `terms`, the nearest allowed ones at or below it and at or above it."""
        below, above = np.floor(values), np.ceil(values)
        for variables, allowed in self.catalogues:
            places = self.terms.searchsorted(variables)
            below[places] = allowed[allowed.searchsorted(values[places], "right") - 1]
            above[places] = allowed[allowed[:-1].searchsorted(values[places])]
        return below, above
