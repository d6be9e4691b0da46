"""Other questions about one model: copies that share its expressions, and differ in objective or limits."""

import copy
from typing import Any

from globalal.model.model import Model


def same_model(model: Model) -> Model:
    """A copy whose limits, constraints and start can be changed. No variable may be added to it."""
    twin = _with_own_containers(model)
    twin._variables, twin._rows = map(_with_own_containers, (model._variables, model._rows))
    twin._frozen = None
    return twin


def variant(model: Model, objective: int | None = None, maximize: bool = False) -> Model:
    """The model's variables and constraints, with this node for an objective."""
    twin = same_model(model)
    twin._objective, twin._maximize, twin._field = objective, maximize, {}
    return twin


def _with_own_containers(original: Any) -> Any:
    twin = copy.copy(original)
    vars(twin).update(
        {name: part.copy() for name, part in vars(twin).items() if type(part) in (list, dict, set)}
    )
    return twin
