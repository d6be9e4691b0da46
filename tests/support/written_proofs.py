"""Small proofs written out from the specification, one or more for each rule. Each gives (header, steps)."""

import math

from support.certificates import INFEASIBLE, LEAF, document, lifting, optimal


def propagation():
    """Minimize -x - y with xy ≤ 4. The optimum is -20/3, at (6, 2/3)."""
    model = document([(0, 6), (0, 4)], [["mul", 0, 1], ["neg", 0], ["sub", 3, 1]], [(2, None, 4)], 4)
    terms = [["mul", 0, 1], ["linear", [0, 1], [-1, -1], 0]]
    header = {
        "model": model,
        "claim": optimal([6, 2 / 3], -20 / 3, -6.667),
        "lifting": lifting(terms, [2], 3),
    }
    return header, [["propagate", [-4, -3] * 12], LEAF]


def branching():
    """x(1 - x) ≥ 0.3 has no solution."""
    nodes = [["constant", 1], ["sub", 1, 0], ["mul", 0, 2]]
    model = document([(0, 1)], nodes, [(3, 0.3, None)], 1)
    terms = [["linear", [0], [-1], 1], ["mul", 0, 1], ["linear", [], [], 1]]
    header = {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [2], 3, [[2, 1]])}
    sweep = [["propagate", [1, 2, -3, -2] * 6], LEAF]
    return header, [["split", 0, 0.5], *sweep, *sweep]


def mccormick():
    """Maximize xy with x + y ≤ 1 in the unit square, by z ≤ x and z ≤ y, to the loose bound 1/2."""
    model = document([(0, 1), (0, 1)], [["mul", 0, 1], ["add", 0, 1]], [(3, None, 1)], 2, "max")
    terms = [["mul", 0, 1], ["linear", [0, 1], [1, 1], 0], ["linear", [2], [-1], 0]]
    claim = optimal([0.5, 0.5], 0.25, 0.501, gap=0.3)
    step = ["combine", [3, 4], [0.5, "1/1"], [2, 2], [-0.5, "-1/2"], [1, 0], [0, 1], []]
    return {"model": model, "claim": claim, "lifting": lifting(terms, [3], 4)}, [step, LEAF]


def tangent():
    """Minimize eˣ - x over the whole line, by the tangent at 0, whose slope must cancel exactly."""
    model = document([(None, None)], [["exp", 0], ["sub", 1, 0]], [], 2)
    terms = [["exp", 0], ["linear", [1, 0], [1, -1], 0]]
    step = ["combine", [2], [1], [1], [1], [1], [0], [2]]
    return {"model": model, "claim": optimal([0], 1, 0.99999), "lifting": lifting(terms, [], 2)}, [step, LEAF]


def identity():
    """x + y = 1 and x² + xy ≥ 2 with x ≤ 1: the row times x gives x ≥ 2."""
    nodes = [["add", 0, 1], ["mul", 0, 0], ["mul", 0, 1], ["add", 3, 4], ["constant", 0]]
    model = document([(None, 1), (None, None)], nodes, [(2, 1, 1), (5, 2, None)], 6)
    terms = [
        ["linear", [0, 1], [1, 1], 0],
        ["pow", 0, 2],
        ["mul", 0, 1],
        ["linear", [3, 4], [1, 1], 0],
        ["linear", [], [], 0],
        ["mul", 2, 0],
        ["identity", [7, 5], [1, -1], 0, [5, 2]],
        ["product", 3, 0, 0],
    ]
    header = {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [2, 5], 6)}
    return header, [["propagate", [7, 9, -9]], LEAF]


def entropy():
    """x log x + max(y, 0) + y^y / (1 + y) ≤ -1 for y in [1, 2]: the rarer kinds of term."""
    nodes = [["log", 0], ["mul", 0, 2], ["constant", 0], ["max", 4, 1], ["pow", 1, 1], ["constant", 1]]
    nodes += [["add", 7, 1], ["div", 6, 8], ["sum", 3, 5, 9]]
    model = document([(None, None), (1, 2)], nodes, [(10, None, -1)], 4)
    terms = [["log", 0], ["xlogx", 2], ["positive", 1], ["log", 1], ["mul", 1, 5], ["exp", 6]]
    terms += [["linear", [1], [1], 1], ["pow", 8, -1], ["mul", 7, 9], ["linear", [3, 4, 10], [1, 1, 1], 0]]
    terms += [["linear", [], [], 0]]
    header = {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [11], 12, [[8, 8]])}
    return header, [["propagate", list(range(2, 12))], LEAF]


def logarithms():
    """log(2x²/(x + 1)) + 3eˣ·e^(1 - x) ≤ 7 for x in [1, 2]: the logarithm splits and the product merges."""
    nodes = [["constant", 1], ["add", 0, 1], ["add", 0, 0], ["mul", 0, 3], ["div", 4, 2], ["log", 5]]
    nodes += [["exp", 0], ["sum", 7, 7, 7], ["sub", 1, 0], ["exp", 9], ["mul", 8, 10], ["add", 6, 11]]
    terms = [["linear", [0], [1], 1], ["linear", [], [], 2], ["log", 0], ["log", 1], ["log", 2], ["exp", 0]]
    terms += [["linear", [0], [-1], 1], ["exp", 7], ["linear", [], [], 1], ["exp", 9]]
    terms += [["linear", [3, 4, 5, 10], [2, -1, 1, 3], 0]]
    model = document([(1, 2)], nodes, [(12, None, 7)], 0)
    header = {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [11], 0, [[2, 1]])}
    return header, [["propagate", list(range(1, 12))], LEAF]


def convexity():
    """Minimize x + y on the circle x² + y² = 2, with free variables, and show that a point is feasible."""
    nodes = [["mul", 0, 0], ["mul", 1, 1], ["add", 2, 3], ["add", 0, 1]]
    model = document([(None, None)] * 2, nodes, [(4, 2, 2)], 5)
    data = {"weight": 1, "rows": [0], "multipliers": [0.5], "point": [-1, -1], "order": 2}
    data |= {"floors": [[2, 0.9]], "scale": [1, 2], "factor": [[[0], [0.5]], [[1], [0.5]]]}
    exists = {"point": [-1, -1], "equations": [[0, 2]], "variables": [1], "inverse": [[-0.5]]}
    exists |= {"lower": [-1.000001], "upper": [-0.999999]}
    header = {"model": model, "claim": optimal([-1, -1], -2, -2.0001), "exists": exists}
    return header, [["expand", data], LEAF]


def mean_value():
    """x - sin x ≥ 0.1 has no solution with |x| ≤ 1/2."""
    model = document([(-0.5, 0.5)], [["sin", 0], ["sub", 0, 1]], [(2, 0.1, None)], 0)
    data = {"weight": 0, "rows": [0], "multipliers": [-1], "point": [0], "order": 1}
    return {"model": model, "claim": INFEASIBLE}, [["expand", data], LEAF]


def subproblem_optimal():
    """Minimize x with x ≥ 1, through the exact penalty max(1 - x, 0)."""
    model = document([(0, 3)], [], [(0, 1, None)], 0)
    nodes = [["constant", 1], ["sub", 1, 0], ["constant", 0], ["max", 2, 3]]
    terms = [["linear", [0], [-1], 1], ["positive", 1], ["linear", [0, 2], [1, 1], 0]]
    header = {"model": model, "claim": optimal([1], 1, 0.99995), "lifting": lifting(terms, [], 3)}
    header["subproblem"] = {"nodes": nodes, "with_objective": True, "bound": 0.99999}
    return header, [["combine", [1, 3], [1, 1], [2], [1], [1], [0], []], LEAF]


def subproblem_infeasible():
    """x = 0 with x in [1, 2], through the penalty x²."""
    model = document([(1, 2)], [], [(0, 0, 0)], 0)
    header = {"model": model, "claim": INFEASIBLE, "lifting": lifting([["pow", 0, 2]], [], 1)}
    header["subproblem"] = {"nodes": [["mul", 0, 0]], "with_objective": False, "bound": 0.5}
    return header, [["propagate", [1]], LEAF]


def three_on_a_circle():
    """Three unit vectors in the plane cannot have all inner products below -1/2."""
    nodes, rows = [], []
    for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)):
        first = 6 + len(nodes)
        nodes += [["mul", 2 * i, 2 * j], ["mul", 2 * i + 1, 2 * j + 1], ["add", first, first + 1]]
        rows.append((first + 2, 1, 1) if i == j else (first + 2, None, -0.6))
    data = {"points": [[0, 1], [2, 3], [4, 5]], "centre": [0, 0], "squared_radius": [1, 1], "cosine": -0.6}
    data |= {"norms": [[0, 0], [1, 1], [2, 2]], "pairs": [3, 4, 5], "two_point": [0, 1]}
    header = {"model": document([(None, None)] * 6, nodes, rows, 0), "claim": INFEASIBLE}
    return header, [["spherical", data], LEAF]


def _search(y, gamma, c, multiplier):
    """PHR on the side 1 - x ≤ 0, with ρ = 10."""
    search = {"x": [y], "objective_weight": 1, "penalty": "phr", "epsilon": 1e-5, "gamma": gamma, "c": c}
    search["sides"] = [[0, -1, 1, False, 10, multiplier]]
    return search | {"iteration": 1, "starts": 1, "oracle": "none", "assumption": "a global minimum"}


def likely_optimal():
    claim = {"status": "likely_optimal", "x": [1], "objective": 1, "feasibility_tolerance": 1e-6, "gap": 1e-4}
    return {
        "model": document([(0, 3)], [], [(0, 1, None)], 0),
        "claim": claim,
        "search": _search(1, 0, 2, 1),
    }, []


def likely_infeasible():
    model, claim = document([(0, 0.5)], [], [(0, 1, None)], 0), INFEASIBLE | {"status": "likely_infeasible"}
    return {"model": model, "claim": claim, "search": _search(0.5, -1.25, 0.5, 0)}, []


PROOFS = (
    *(propagation, branching, mccormick, tangent, identity, entropy, logarithms, convexity, mean_value),
    *(subproblem_optimal, subproblem_infeasible, three_on_a_circle),
)
CONDITIONAL = (likely_optimal, likely_infeasible)


def scaled():
    """The least x with x >= 3 / 2^20, where each part has a unit of its own."""
    least = 3 * 2.0**-20
    header = {
        "model": document([(0, 2.0**-17)], [], [(0, least, None)], 0),
        "claim": optimal([least], least, least) | {"absolute_gap": 0},
        "scaling": {"variables": [-20], "constraints": [-20], "objective": -20},
        "lifting": lifting([], [0], 0),
        "exists": {"point": [3], "equations": [], "variables": [], "lower": [], "upper": [], "inverse": []},
    }
    return header, [LEAF]


def bound():
    header, steps = scaled()
    return header | {"claim": {"status": "bound", "bound": 2.0**-19}}, steps


def empty():
    """0.1 + 0.2 stays below 0.3 but for rounding."""
    header = {
        "model": document([(0.1, 0.1), (0.2, 0.2)], [["add", 0, 1]], [(2, None, math.nextafter(0.3, 0))], 0),
        "claim": optimal([0.1, 0.2], 0.1, 0.1) | {"absolute_gap": 0, "empty": True},
        "lifting": lifting([["linear", [0, 1], [1, 1], 0]], [2], 0),
    }
    return header, [["propagate", [2]], LEAF]


VERSION_2 = [scaled, bound, empty]


def slices(depth):
    """x - x·1 ≥ 1.5 / 2^depth has no solution in [0, 1], as each of 2^depth slices shows."""
    model = document([(0, 1), (1, 1)], [["mul", 0, 1], ["sub", 0, 2]], [(3, 1.5 / 2**depth, None)], 0)
    terms = lifting([["mul", 0, 1], ["linear", [0, 2], [1, -1], 0]], [3], 0)

    def steps(low, high, levels):
        if not levels:
            return [["propagate", [2, 3]], LEAF]
        middle = (low + high) / 2
        return [["split", 0, middle], *steps(low, middle, levels - 1), *steps(middle, high, levels - 1)]

    return {"model": model, "claim": INFEASIBLE, "lifting": terms}, steps(0, 1, depth)
