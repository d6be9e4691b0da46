"""The proof of `holds`: bounds on some nodes, and one pass of interval arithmetic over all."""

from math import inf

from globalal.certificate import fields
from globalal.certificate.model import Model, Node, number_trees, used_by
from globalal.certificate.ordinary import confirm_proof, read_header
from globalal.certificate.ranges import is_defined, squaring_range
from globalal.certificate.reader import Reader
from globalal.certificate.requirement.conditions import Requirement
from globalal.certificate.requirement.witness import require_variant
from globalal.certificate.rounding import EMPTY, WHOLE, Interval, meet
from globalal.certificate.verdict import require


class Parts:
    def __init__(self, model: Model, requirement: Requirement) -> None:
        self._model, self._requirement = model, requirement
        self._known: dict[Node, int] = {}
        self._trees = number_trees(requirement.nodes, self._known)
        # What is shown of each node, at the feasible points where it is defined.
        self._shown = [WHOLE] * len(requirement.nodes)
        self._nonzero: set[int] = set()

    def read(self, reader: Reader, n_jobs: int) -> list[str]:
        """Confirm the parts, up to ["end"], and return the rules that they used."""
        rules = []
        while (line := next(reader, None)) != ["end"]:
            require(fields.tagged(line) == "part", 'expected a part or ["end"]')
            _, node, opening = fields.array(line, 3)
            fields.index(node, len(self._trees))
            header, variant, claim = read_header(opening, 2)
            require(claim.status == "bound", "a part claims something else than a bound")
            require_variant(variant, self._model)
            bound, tree = (
                fields.double(claim.bound),
                number_trees(variant.nodes, self._known)[variant.objective],
            )
            if tree == self._trees[node]:
                self._shown[node] = meet(
                    self._shown[node], (bound, inf) if variant.sign > 0 else (-inf, bound)
                )
            else:
                is_size = tree == self._known.get(("abs", self._trees[node]))
                require(
                    is_size and variant.sign > 0 and bound > 0.0, f"the part shows nothing of node {node}"
                )
                self._nonzero.add(node)
            rules += confirm_proof(header, variant, claim, reader, n_jobs)[1]
        return rules

    def confirm_conditions(self) -> list[Interval]:
        """Confirm that the requirement is met at every feasible point, and return its nodes' ranges."""
        model = self._model
        trees = number_trees(model.nodes, self._known)
        constrained = {trees[k] for k in used_by(model.nodes, [node for node, _, _ in model.constraints])}
        limited: dict[int, Interval] = {}  # by tree
        for row, lower, upper in model.constraints:
            limited[trees[row]] = meet(limited.get(trees[row], WHOLE), (lower, upper))
        ranges: list[Interval] = []
        for k, node in enumerate(self._requirement.nodes):
            require(
                is_defined(node, ranges) or self._trees[k] in constrained or self._avoids_zero(node),
                f"node {k} of the requirement may be undefined",
            )
            values = model.bounds[k] if node[0] == "variable" else squaring_range(node, ranges)
            ranges.append(meet(meet(values, self._shown[k]), limited.get(self._trees[k], WHOLE)))
            require(ranges[k] != EMPTY, f"node {k} of the requirement has an empty range")
        for i, condition in enumerate(self._requirement.conditions):
            require(condition.truths(ranges[condition.node]) == {True}, f"condition {i} may be false")
        return ranges

    def _avoids_zero(self, node: Node) -> bool:
        """Whether the node is undefined only for an operand of 0, which a part rules out."""
        if node[0] == "pow":
            exponent = self._requirement.nodes[node[2]]
            return node[1] in self._nonzero and exponent[0] == "constant" and exponent[1].is_integer()
        return node[0] == "div" and node[2] in self._nonzero
