"""A requirement's nodes and conditions, and how they are written as formulas."""

import re
from dataclasses import dataclass
from operator import ge, gt, le, lt
from typing import Any

from globalal.certificate import fields, work
from globalal.certificate.model import Node, extended, number_trees, require_all_used
from globalal.certificate.rounding import Interval
from globalal.certificate.verdict import require

_COMPARISONS = {"<": lt, "<=": le, ">": gt, ">=": ge}
_INFIX = {
    "sum": (" + ", 1),
    "add": (" + ", 1),
    "sub": (" - ", 1),
    "mul": ("*", 2),
    "div": ("/", 2),
    "pow": ("**", 3),
}
_PLAIN_NAME = re.compile(r"[^\W\d]\w*(\[[\d, ]+\])?")
_LONGEST_FORMULA = 100


@dataclass(frozen=True)
class Condition:
    node: int
    comparison: str
    limit: float

    def truths(self, values: Interval) -> set[bool]:
        """Whether the condition is true, for the numbers of a range that is not empty."""
        return {_COMPARISONS[self.comparison](end, self.limit) for end in values}


@dataclass(frozen=True)
class Requirement:
    nodes: list[Node]  # the variables come first
    conditions: list[Condition]


def read_requirement(document: Any, variables: int) -> Requirement:
    entries, rows = fields.record(document, "nodes", "conditions")
    nodes = extended([("variable", j) for j in range(variables)], entries)
    conditions = []
    for row in fields.array(rows):
        _, node, comparison, limit = fields.array(row, 4)
        if comparison not in [*_COMPARISONS]:
            fields.refuse(comparison, "a comparison")
        conditions.append(Condition(fields.index(node, len(nodes)), comparison, fields.double(limit)))
    require(conditions, "the requirement has no condition")
    require_all_used(nodes, [condition.node for condition in conditions], variables)
    return Requirement(nodes, conditions)


def is_same(one: Requirement, other: Requirement) -> bool:
    known: dict[Node, int] = {}

    def form(requirement: Requirement) -> list[tuple[int, str, float]]:
        trees = number_trees(requirement.nodes, known)
        return [(trees[row.node], row.comparison, row.limit) for row in requirement.conditions]

    return form(one) == form(other)


def formulas(requirement: Requirement, names: list[Any]) -> list[str]:
    """Each node as Python would have it, cut short if it is long."""
    texts: list[str] = []
    levels: list[int] = []  # how tightly each binds
    for operation, *operands in requirement.nodes:
        work.require_time()
        level = 4
        if operation == "variable":
            # A name is the file's own text, so an odd one is quoted, lest it pass for a formula.
            name = names[operands[0]] if type(names[operands[0]]) is str else "?"
            text = name[:40] if _PLAIN_NAME.fullmatch(name[:40]) else repr(name[:40])
        elif operation == "constant":
            text = repr(operands[0]).removesuffix(".0")
            level = 1 if text.startswith("-") else 4
        elif operation == "neg":
            text, level = "-" + _enclosed(texts[operands[0]], levels[operands[0]] < 2), 1
        elif operation in _INFIX:
            sign, level = _INFIX[operation]
            text = sign.join(
                _enclosed(
                    texts[k],
                    levels[k] < level + (operation == "pow" or (place > 0 and operation in ("sub", "div"))),
                )
                for place, k in enumerate(operands[:_LONGEST_FORMULA])
            )
        else:
            text = f"{operation}({', '.join(texts[k] for k in operands)})"
        texts.append(text if len(text) <= _LONGEST_FORMULA else text[: _LONGEST_FORMULA - 3] + "...")
        levels.append(level)
    return texts


def _enclosed(text: str, is_needed: bool) -> str:
    return f"({text})" if is_needed else text
