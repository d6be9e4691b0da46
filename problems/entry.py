"""What is known about a built-in problem, and the checks that the families share."""

from dataclasses import dataclass

from globalal.errors import InputError

MAX_TERMS = 5_000_000

POSSIBLE_INFEASIBILITY = "Gonçalves, Melo, Prudente (2015)"
BOX_QUACAN = "Martínez (1998)"


@dataclass(frozen=True)
class Entry:
    """A built-in problem's known answer.

    `feasible` is None where that is not known here. `objective` is the optimum, or with `best_known` only
    a value that some point attains, or None.
    """

    name: str
    description: str
    feasible: bool | None
    objective: float | None
    source: str
    best_known: bool = False

    @property
    def answer(self) -> str:
        if not self.feasible:
            return "unknown" if self.feasible is None else "infeasible"
        if self.objective is None:
            return "feasible"
        return f"{'at most ' * self.best_known}{self.objective:.9g}"


def check_size(name: str, terms: int) -> None:
    if terms > MAX_TERMS:
        raise InputError(f"{name} is too large: it has {terms:,} terms, and the limit is {MAX_TERMS:,}")


def check_number(family: str, number: int, count: int) -> None:
    if number > count:
        raise InputError(f"there is no {family}:{number}; the numbers run from 1 to {count}")
