"""The scaled model: the user's, with its variables, constraints and objective divided by powers of two."""

from math import ldexp
from typing import Any

from globalal.certificate import fields
from globalal.certificate.model import Model, Node
from globalal.certificate.verdict import require

_LARGEST = 1000


def scaled_model(header: dict[str, Any], model: Model) -> tuple[Model, float]:
    """The model under the header's `scaling`, if it has one, and the unit of its objective."""
    if "scaling" not in header:
        return model, 1.0
    columns, rows, last = fields.record(header["scaling"], "variables", "constraints", "objective")
    variable_units, row_units = _units(columns, len(model.bounds)), _units(rows, len(model.constraints))
    (objective_unit,) = _units([last], 1)
    require(all(variable_units[j] == 1.0 for j in model.integers), "an integer variable is scaled")
    catalogues = {
        j: [divided(value, variable_units[j]) for value in values] for j, values in model.catalogues.items()
    }
    nodes: list[Node] = model.nodes[: len(model.bounds)]

    def times(factor: float, node: int) -> int:
        if factor == 1.0:
            return node
        nodes.extend([("constant", factor), ("mul", len(nodes), node)])
        return len(nodes) - 1

    places = [times(unit, j) for j, unit in enumerate(variable_units)]  # of the user's nodes
    for node in model.nodes[len(places) :]:
        nodes.append(node if node[0] == "constant" else (node[0], *[places[k] for k in node[1:]]))
        places.append(len(nodes) - 1)
    bounds = [
        (divided(lower, unit), divided(upper, unit))
        for (lower, upper), unit in zip(model.bounds, variable_units, strict=True)
    ]
    constraints = [
        (times(1.0 / unit, places[node]), divided(lower, unit), divided(upper, unit))
        for (node, lower, upper), unit in zip(model.constraints, row_units, strict=True)
    ]
    objective = times(1.0 / objective_unit, places[model.objective])
    roots = [objective, *(node for node, _, _ in constraints)]
    scaled = Model(
        model.name, bounds, nodes, constraints, objective, model.sign, roots, model.integers, catalogues
    )
    return scaled, objective_unit


def divided(value: float, unit: float) -> float:
    quotient = value / unit
    # An overflow stays infinite on the way back, and bits lost to underflow stay lost.
    require(quotient * unit == value, f"{value!r} is no double once it is scaled")
    return quotient


def _units(exponents: Any, count: int) -> list[float]:
    return [ldexp(1.0, k) for k in fields.indices(fields.array(exponents, count), _LARGEST + 1, -_LARGEST)]
