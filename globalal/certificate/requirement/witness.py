"""The witness: an exactly feasible point, which for `fails` does not meet the requirement."""

from dataclasses import replace
from typing import Any

from globalal.certificate import fields
from globalal.certificate.claim import ClaimedPoint
from globalal.certificate.model import Model, Node, difference, number_trees, read_model, used_by
from globalal.certificate.ordinary import feasible_range
from globalal.certificate.point import Point, decide
from globalal.certificate.ranges import node_range
from globalal.certificate.reals import Real, Undecided
from globalal.certificate.requirement.conditions import Condition, Requirement
from globalal.certificate.rounding import EMPTY, WHOLE
from globalal.certificate.scaling import scaled_model
from globalal.certificate.verdict import Rejected, require


def require_variant(variant: Model, model: Model) -> None:
    differing = difference(variant, model, with_objective=False)
    require(differing is None, f"a variant of the model differs from it in {differing}")


def confirm_point(document: Any, model: Model) -> list[float]:
    """Confirm that x is exactly feasible, whether or not the objective is defined at it."""
    require(document.keys() == {"x"}, "the witness is both a point and a box")
    x = fields.doubles(document["x"], len(model.bounds))
    needed = {*range(len(x)), *used_by(model.nodes, [node for node, _, _ in model.constraints])}
    nodes = [node if k in needed else ("constant", 0.0) for k, node in enumerate(model.nodes)]
    Point(replace(model, nodes=nodes), ClaimedPoint(x, 0.0, 0.0, False, 0.0, 0.0)).confirm_feasible(
        0.0, False
    )
    return x


def failure_at(x: list[float], requirement: Requirement, model: Model) -> Condition | None:
    """A condition that is false at x, or None if a node is undefined there."""

    def facts(bits: int) -> Condition | None:
        values = [Real(value, bits) for value in x]
        for operation, *operands in requirement.nodes[len(x) :]:
            if operation == "constant":
                values.append(Real(operands[0], bits))
                continue
            try:
                values.append(values[operands[0]].apply(operation, *[values[k] for k in operands[1:]]))
            except Undecided:
                ranges = [values[k].in_doubles() for k in operands]
                if node_range((operation, *range(len(ranges))), ranges) == EMPTY:
                    return None
                raise
        for condition in requirement.conditions:
            excess = (values[condition.node] - condition.limit).in_doubles()
            if replace(condition, limit=0.0).truths(excess) == {False}:
                return condition
        raise Undecided("a condition is false at the witness")

    return decide(replace(model, nodes=requirement.nodes), facts)


def confirm_box(document: Any, model: Model, requirement: Requirement, fails: bool) -> Condition | None:
    """Confirm that a point is feasible. If it `fails`, return as `failure_at` does."""
    variant = read_model(*fields.record(document, "model"))
    count = len(model.constraints)
    require(len(variant.constraints) <= count + 1, "the witness has more than one further constraint")
    require_variant(replace(variant, constraints=variant.constraints[:count]), model)
    values = feasible_range(fields.record(document, "exists")[0], *scaled_model(document, variant), 2)
    require(("node" in document) == fails, "the witness has a node if, and only if, the requirement fails")
    if not fails:
        return None

    node = fields.index(document["node"], len(requirement.nodes))
    known: dict[Node, int] = {}
    tree, trees = number_trees(requirement.nodes, known)[node], number_trees(variant.nodes, known)
    require(trees[variant.objective] == tree, "the witness's objective is not its node")
    for further, lower, upper in variant.constraints[count:]:
        require(trees[further] == tree, "the witness's further constraint is not on its node")
        values = lower, upper
    for condition in requirement.conditions:
        if condition.node == node and condition.truths(values) == {False}:
            return condition
    ranges = [(other[1], other[1]) if other[0] == "constant" else WHOLE for other in requirement.nodes]
    ranges[node] = values
    if any(node_range(other, ranges) == EMPTY for other in requirement.nodes[len(model.bounds) :]):
        return None
    raise Rejected("the requirement may be met at the witness")
