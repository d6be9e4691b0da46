"""The keys that version 2 knows. Any other is refused: to skip one could change what a file means."""

import reprlib
from typing import Any

from globalal.certificate.verdict import Unreadable

_POINT = "status x objective feasibility_tolerance proportional gap absolute_gap"
_KEYS = {
    "header": "model claim scaling lifting subproblem fit exists search requirement witness",
    "model": "name variables nodes constraints objective sense integers catalogues",
    "scaling": "variables constraints objective",
    "lifting": "terms constraints objective wraps symmetry",
    "symmetry": "forms maps",
    "subproblem": "nodes with_objective bound",
    "fit": "rows multipliers linear",
    "exists": "point equations variables lower upper inverse zeros identities weights factor",
    "search": "x objective_weight penalty sides epsilon gamma c iteration starts oracle assumption",
    "requirement": "nodes conditions",
    "witness": "x model scaling exists node",
    # Claims
    "optimal": _POINT + " bound empty",
    "likely_optimal": _POINT,
    "infeasible": "status feasibility_tolerance",
    "likely_infeasible": "status feasibility_tolerance",
    "bound": "status bound",
    "holds": "status",
    "fails": "status",
    # Steps
    "expand": "weight rows multipliers point order floors scale factor",
    "quadratic": "weight rows multipliers centre radii products squares",
    "polynomial": "terms multipliers axes lower upper squares",
    "spherical": "points centre squared_radius cosine norms pairs two_point three_point",
    "three_point": "kernels squares",
    "squares": "weight monomials rows",
}


def refuse_unknown_keys(value: Any, name: str) -> None:
    """Look through the named object, or a list of such, and the objects within."""
    known = _KEYS[name].split()
    for item in value if type(value) is list else [value]:
        for key in item if type(item) is dict else ():
            if key not in known:
                raise Unreadable(f"the key {reprlib.repr(key)} in '{name}' is unknown to this checker")
            if key in _KEYS:
                refuse_unknown_keys(item[key], key)
