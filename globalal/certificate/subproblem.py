"""Proofs through a subproblem: from a bound on a penalized objective to a claim about the model."""

from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import Any

from globalal.certificate import fields
from globalal.certificate.model import Model, count_uses, extended
from globalal.certificate.ranges import is_defined, node_range, objective_ceiling
from globalal.certificate.rounding import EMPTY, WHOLE, meet
from globalal.certificate.verdict import require


def derive(document: Any, model: Model, bound: float, version: int) -> tuple[Model, float]:
    """The derived model and ℓ, having confirmed that ℓ implies the bound B (+inf for `infeasible`)."""
    entries, with_objective, level = fields.record(document, "nodes", "with_objective", "bound")
    require(type(with_objective) is bool, "with_objective is neither true nor false")
    level = fields.double(level)
    nodes = extended(model.nodes, entries, version)
    first, penalty = len(model.nodes), len(nodes) - 1
    require(penalty >= first, "the subproblem has no penalty")
    uses = count_uses(nodes, [penalty], range(first, len(nodes)))
    require(0 not in uses[first:], "the penalty does not use every further node")

    ranges = [(node[1], node[1]) if node[0] == "constant" else WHOLE for node in model.nodes]
    allowed = {number for number, node in enumerate(model.nodes) if node[0] == "constant"}
    for node, lower, upper in model.constraints:
        ranges[node] = meet(ranges[node], (lower, upper))
        allowed.add(node)
    if EMPTY not in ranges:  # else no point is feasible, and every bound holds
        for number, further in enumerate(nodes[first:], first):
            require(
                further[0] == "constant" or all(k >= first or k in allowed for k in further[1:]),
                f"node {number} of the penalty uses a node that is no constant and no constraint",
            )
            require(is_defined(further, ranges), f"node {number} of the penalty may be undefined")
            ranges.append(node_range(further, ranges))
        require(ranges[penalty][1] < inf, "the penalty of a feasible point is unbounded")
        _require_implied(model, bound, with_objective, Fraction(level) - Fraction(ranges[penalty][1]))

    if with_objective:
        nodes.append(("add" if model.sign > 0 else "sub", penalty, model.objective))
    objective = len(nodes) - 1
    roots = [*model.roots, objective]
    return replace(model, nodes=nodes, constraints=[], objective=objective, sign=1, roots=roots), level


def _require_implied(model: Model, bound: float, with_objective: bool, floor: Fraction) -> None:
    """Each feasible point would have f ≥ floor or, without the objective, 0 ≥ floor."""
    if bound < inf:
        require(with_objective and bound <= floor, "the subproblem's bound does not imply the claim's")
        return
    ceiling = objective_ceiling(model) if with_objective else 0.0
    require(floor > ceiling, "the subproblem's bound does not imply infeasibility")
