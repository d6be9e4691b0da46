"""The model that a certificate is about, and whether two models are the same."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Any

from globalal.certificate import fields, limits, work
from globalal.certificate.verdict import Rejected, require
from globalal.certificate.writer import VERSION

# ("variable", index), ("constant", value), or an operation followed by its operands.
# `exists` puts ("range", low, high) for a node that it knows to be a constant.
Node = tuple[Any, ...]

LEAVES = ("variable", "constant", "range")
FUNCTIONS = frozenset(
    ("abs", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
    + ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erfc", "cbrt", "negentropy")
)
JUMPS = ("step", "floor")
_SINCE_VERSION_2 = (*JUMPS, "erfc", "cbrt", "negentropy")
_ARITY = {
    **dict.fromkeys((*FUNCTIONS, *JUMPS, "neg", "sqrt"), 1),
    **dict.fromkeys(("add", "sub", "mul", "div", "pow", "min", "max"), 2),
}


@dataclass(frozen=True)
class Model:
    name: str
    bounds: list[tuple[float, float]]  # of the variables
    nodes: list[Node]  # the variables come first
    constraints: list[tuple[int, float, float]]  # node, lower, upper
    objective: int
    sign: int  # f is the objective times this
    roots: list[int]  # nodes that between them use all that must be defined at a feasible point
    integers: frozenset[int]
    catalogues: dict[int, list[float]]

    def is_discrete(self, j: int) -> bool:
        return j in self.integers or j in self.catalogues

    def allows(self, j: int, value: fields.Rational) -> bool:
        """Whether the value is one that the variable may take, its bounds aside."""
        if j in self.catalogues:
            return value in self.catalogues[j]
        return j not in self.integers or value == int(value)

    @property
    def parts(self) -> int:
        """The nodes and operands, as far as they earn a budget of work.

        Variables and operands can be repeated by the million in a few bytes, but other nodes cannot.
        """
        most = limits.FREE_PARTS + limits.PARTS_PER_NODE * (len(self.nodes) - len(self.bounds))
        return min(sum(map(len, self.nodes)), most)


def read_model(document: Any, version: int = VERSION) -> Model:
    name, variables, entries, rows, objective, sense = fields.record(
        document, "name", "variables", "nodes", "constraints", "objective", "sense"
    )
    require(type(name) is str, "the model's name is not a string")
    require(sense in ("min", "max"), "the sense is neither 'min' nor 'max'")
    bounds = [_bounds(*fields.array(variable, 3)[1:]) for variable in fields.array(variables)]
    nodes = extended([("variable", j) for j in range(len(bounds))], entries, version)
    constraints = []
    for row in fields.array(rows):
        _, node, lower, upper = fields.array(row, 4)
        constraints.append((fields.index(node, len(nodes)), *_bounds(lower, upper)))
    fields.index(objective, len(nodes))
    # An unused node could shrink the feasible set by being undefined, unseen by the same-model test.
    roots = [objective, *(node for node, _, _ in constraints)]
    require_all_used(nodes, roots, len(bounds))
    discrete = _read_discrete(document, len(bounds))
    require(version > 1 or not any(discrete), "version 1 has no discrete variables")
    return Model(name, bounds, nodes, constraints, objective, 1 if sense == "min" else -1, roots, *discrete)


def _read_discrete(document: dict[str, Any], variables: int) -> tuple[frozenset[int], dict[int, list[float]]]:
    integers: frozenset[int] = frozenset()
    catalogues = {}
    if "integers" in document:
        integers = frozenset(fields.ascending(fields.indices(document["integers"], variables)))
    if "catalogues" in document:
        pairs = [fields.array(pair, 2) for pair in fields.array(document["catalogues"])]
        fields.ascending(fields.indices([j for j, _ in pairs], variables))
        catalogues = {j: fields.ascending(fields.doubles(values)) for j, values in pairs}
    require(integers.isdisjoint(catalogues), "a variable is both an integer and from a catalogue")
    return integers, catalogues


def require_all_used(nodes: list[Node], roots: list[int], variables: int) -> None:
    uses = count_uses(nodes, roots, range(len(nodes)))
    if 0 in uses[variables:]:
        raise Rejected(f"node {uses.index(0, variables)} is not used")


def extended(nodes: list[Node], entries: Any, version: int = VERSION) -> list[Node]:
    """The nodes followed by those that the entries describe."""
    nodes = nodes.copy()
    for entry in fields.array(entries):
        work.charge(1)
        operation = fields.tagged(entry)
        if version == 1 and operation in _SINCE_VERSION_2:
            raise Rejected(f"version 1 has no operation {operation}")
        if operation == "constant":
            nodes.append(("constant", fields.double(fields.array(entry, 2)[1])))
        elif len(entry) - 1 == _ARITY.get(operation) or (operation == "sum" and len(entry) > 1):
            nodes.append((operation, *fields.indices(entry[1:], len(nodes))))
        else:
            fields.refuse(entry, f"an operation and its operands as node {len(nodes)}")
    return nodes


def count_uses(nodes: list[Node], roots: list[int], users: Iterable[int]) -> list[int]:
    """How often each node is a root, or an operand of one of the users."""
    uses = [0] * len(nodes)
    for root in roots:
        uses[root] += 1
    for user in users:
        if nodes[user][0] not in LEAVES:
            for operand in nodes[user][1:]:
                uses[operand] += 1
    return uses


def used_by(nodes: list[Node], roots: Iterable[int]) -> list[int]:
    """The roots and all that they use, in order."""
    used = set(roots)
    waiting = list(used)
    for number in waiting:
        if (node := nodes[number])[0] not in LEAVES:
            for operand in node[1:]:
                if operand not in used:
                    used.add(operand)
                    waiting.append(operand)
    return sorted(used)


def difference(one: Model, other: Model, with_objective: bool = True) -> str | None:
    """The first thing in which two models differ, or None if they are the same."""
    if len(one.bounds) != len(other.bounds):
        return "the number of variables"
    if len(one.constraints) != len(other.constraints):
        return "the number of constraints"
    for j, (bounds, other_bounds) in enumerate(zip(one.bounds, other.bounds, strict=True)):
        if bounds != other_bounds:
            return f"the bounds of variable {j}"
        if (j in one.integers, one.catalogues.get(j)) != (j in other.integers, other.catalogues.get(j)):
            return f"the allowed values of variable {j}"
    known: dict[Node, int] = {}
    trees, other_trees = number_trees(one.nodes, known), number_trees(other.nodes, known)
    if with_objective and (one.sign, trees[one.objective]) != (other.sign, other_trees[other.objective]):
        return "the objective"
    for i, (row, other_row) in enumerate(zip(one.constraints, other.constraints, strict=True)):
        if row[1:] != other_row[1:] or trees[row[0]] != other_trees[other_row[0]]:
            return f"constraint {i}"
    return None


def number_trees(nodes: list[Node], known: dict[Node, int]) -> list[int]:
    """A number for each node, equal for equal expression trees."""
    trees: list[int] = []
    for node in nodes:
        key = node if node[0] in LEAVES else (node[0], *[trees[operand] for operand in node[1:]])
        trees.append(known.setdefault(key, len(known)))
    return trees


def _bounds(lower: Any, upper: Any) -> tuple[float, float]:
    return -inf if lower is None else fields.double(lower), inf if upper is None else fields.double(upper)
