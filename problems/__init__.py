"""The built-in problems: `load("kissing:3,12")` builds one, and `listing()` tells what is known of them."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from globalal.errors import InputError
from globalal.model.model import Model
from globalal.options import suggestion
from globalal.problems.entry import Entry

__all__ = ["FAMILIES", "Entry", "describe", "listing", "load"]


@dataclass(frozen=True)
class _Family:
    """A module with `build(*numbers)`, `describe(*numbers)` and the `LISTED` numbers."""

    module: str
    numbers: str  # what follows the colon


_FAMILIES = {
    "classic": _Family("classic", "I"),
    "kissing": _Family("kissing", "N,K"),
    "spread": _Family("spread", "N,K"),
    "map": _Family("area_map", ""),
    "coincident": _Family("coincident", "N"),
    "cluster": _Family("cluster", "N,K"),
    "multiplier": _Family("multiplier", "I"),
    "equilibrium": _Family("equilibrium", ""),
}
FAMILIES = tuple(f"{name}:{family.numbers}".rstrip(":") for name, family in _FAMILIES.items())


def load(name: str) -> Model:
    """The model of a built-in name, such as "classic:3" or "kissing:3,12"."""
    module, numbers = _parse(name)
    return module.build(*numbers)


def describe(name: str) -> Entry:
    """The known answer of a built-in problem and its source, without building the model."""
    module, numbers = _parse(name)
    return module.describe(*numbers)


def listing() -> list[Entry]:
    """The instances that the papers report on. Families with sizes in their names take other sizes too."""
    modules = map(_module, _FAMILIES.values())
    return [module.describe(*numbers) for module in modules for numbers in module.LISTED]


def _module(family: _Family) -> ModuleType:
    return import_module(f"globalal.problems.{family.module}")


def _parse(name: str) -> tuple[ModuleType, list[int]]:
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
    return _module(family), [int(word) for word in words]
