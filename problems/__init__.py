"""The built-in problems: `load("kissing:3,12")` builds one, and `listing()` tells what is known of them."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from globalal.errors import InputError
from globalal.model.model import Model
from globalal.options import suggestion
from globalal.problems import designs, functions
from globalal.problems.entry import Entry

__all__ = ["FAMILIES", "SUITES", "Entry", "describe", "listing", "load"]


@dataclass(frozen=True)
class _Family:
    """A module, or one of its `MEMBERS`, with `build(*numbers)`, `describe(*numbers)` and `LISTED`."""

    module: str
    numbers: str  # what follows the colon
    member: str | None = None

    @property
    def suite(self) -> str:
        return self.module if self.member else "papers"

    def maker(self) -> Any:
        module = import_module(f"globalal.problems.{self.module}")
        return module.MEMBERS[self.member] if self.member else module


_FAMILIES = {
    "classic": _Family("classic", "I"),
    "kissing": _Family("kissing", "N,K"),
    "spread": _Family("spread", "N,K"),
    "map": _Family("area_map", ""),
    "coincident": _Family("coincident", "N"),
    "cluster": _Family("cluster", "N,K"),
    "multiplier": _Family("multiplier", "I"),
    "equilibrium": _Family("equilibrium", ""),
    **{name: _Family("designs", "", name) for name in designs.MEMBERS},
    **{name: _Family("functions", "N", name) for name in functions.MEMBERS},
}
SUITES = ("papers", "designs", "functions")
FAMILIES = tuple(f"{name}:{family.numbers}".rstrip(":") for name, family in _FAMILIES.items())


def load(name: str) -> Model:
    """The model of a built-in name, such as "classic:3" or "kissing:3,12"."""
    maker, numbers = _parse(name)
    return maker.build(*numbers)


def describe(name: str) -> Entry:
    """The known answer of a built-in problem and its source, without building the model."""
    maker, numbers = _parse(name)
    return maker.describe(*numbers)


def listing(suite: str | None = None) -> list[Entry]:
    """The instances of one of `SUITES`, or of all. Families with sizes in their names take others too."""
    if suite is not None and suite not in SUITES:
        raise InputError(f"there is no suite {suite!r:.60}{suggestion(str(suite), SUITES)}")
    makers = [family.maker() for family in _FAMILIES.values() if suite in (None, family.suite)]
    return [maker.describe(*numbers) for maker in makers for numbers in maker.LISTED]


def _parse(name: str) -> tuple[Any, list[int]]:
    if not isinstance(name, str):
        raise InputError(f"the name of a built-in problem must be a string, not {name!r:.60}")
    prefix, _, rest = name.strip().partition(":")
    if prefix not in _FAMILIES:
        raise InputError(f"there is no built-in problem {name!r:.60}{suggestion(name, FAMILIES)}")
    family = _FAMILIES[prefix]
    words = [word.strip() for word in rest.split(",")] if rest else []
    if not family.numbers and words:
        raise InputError(f"the built-in problem {prefix!r} takes no numbers, but got {name!r:.60}")
    if family.numbers and not (
        len(words) == family.numbers.count(",") + 1
        and all(word.isdecimal() and len(word) < 19 and int(word) > 0 for word in words)
    ):
        raise InputError(
            f"{name!r:.60} must be written {prefix}:{family.numbers}, with whole numbers from 1 to 10^18"
        )
    return family.maker(), [int(word) for word in words]
