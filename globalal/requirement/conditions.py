"""A requirement as users write it, taken apart into conditions with one limit each."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from globalal.errors import InputError
from globalal.model.comparison import Constraint, Disjunction, Logical, StrictComparison
from globalal.model.disjunction import is_collection, truth_of
from globalal.model.evaluation import nodes_under
from globalal.model.expression import compare
from globalal.model.graph import Graph
from globalal.model.model import Model
from globalal.model.operands import broadcast, nodes_of
from globalal.model.problem import Problem, used_nodes
from globalal.model.variant import variant


class Condition(NamedTuple):
    """`node` of the model's graph stays below `limit` if `is_upper`, and else above it."""

    node: int
    is_upper: bool
    limit: float
    is_strict: bool = False
    name: str = ""
    is_truth: bool = False  # the node is 1 where joined comparisons hold, so its margin means nothing

    @property
    def comparison(self) -> str:
        return ("<" if self.is_upper else ">") + "=" * (not self.is_strict)

    def is_met_by(self, value: Any) -> bool:
        if value == self.limit:
            return not self.is_strict
        return bool(value < self.limit if self.is_upper else value > self.limit)

    def margin(self, value: float) -> float:
        """How far inside the limit a value is, rounded down."""
        terms = (self.limit, -value) if self.is_upper else (value, -self.limit)
        rounded = terms[0] + terms[1]
        is_high = math.isfinite(rounded) and math.fsum([*terms, -rounded]) < 0
        return math.nextafter(rounded, -math.inf) if is_high else rounded + 0.0


def conditions_of(model: Model, requirement: Any) -> list[Condition]:
    """A comparison, an array of them, a list, or a dict that names them."""
    conditions = list(_conditions(model, requirement, ""))
    if not conditions:
        raise InputError("the requirement demands nothing: it is empty, or all its limits are infinite")
    return conditions


def _conditions(model: Model, requirement: Any, name: str) -> Iterator[Condition]:
    if isinstance(requirement, Constraint) and not isinstance(requirement, Disjunction):
        yield from _compared(model, requirement, name)
    elif isinstance(requirement, Logical):
        # The rows of `any_of` are at their limit wherever another alternative holds, which leaves no margin.
        truth = truth_of(requirement) if isinstance(requirement, Disjunction) else requirement.body
        yield from (each._replace(is_truth=True) for each in _compared(model, truth > 0, name))
    elif isinstance(requirement, Mapping):
        for key, part in requirement.items():
            yield from _conditions(model, part, f"{name} {key}".strip())
    elif is_collection(requirement):
        for index, part in enumerate(requirement):
            yield from _conditions(model, part, name and f"{name}[{index}]")
    else:
        hint = "; it does not depend on any variable" * isinstance(requirement, bool | np.bool_)
        raise InputError(
            f"a requirement must compare expressions, as gain < 1.05 does, but got {requirement!r:.60}{hint}"
        )


def _compared(model: Model, comparison: Constraint, name: str) -> Iterator[Condition]:
    if is_strict := isinstance(comparison, StrictComparison):
        left, lower, upper = comparison.body, comparison.lower, comparison.upper
        if lower is not None and upper is not None:
            comparison = compare(abs(left - lower), 0.0, at_least=True, at_most=False)
        else:
            comparison = compare(left, upper if lower is None else lower, upper is None, lower is None)
    lower, upper = (
        np.asarray(missing if end is None else end, float)
        for end, missing in ((comparison.lower, -math.inf), (comparison.upper, math.inf))
    )
    nodes, lower, upper = broadcast(nodes_of(model._graph, comparison.body), lower, upper)
    if not ((lower < math.inf) & (upper > -math.inf)).all():
        raise InputError(
            f"the requirement {name!r} has a limit that is NaN, or that no number meets".replace(" ''", "")
        )
    for index in np.ndindex(nodes.shape):
        label = f"{name}[{','.join(map(str, index))}]" if index and name else name
        for limit, is_upper in ((lower.item(index), False), (upper.item(index), True)):
            if math.isfinite(limit):
                yield Condition(int(nodes[index]), is_upper, limit, is_strict, label)


def requirement_problem(model: Model, conditions: list[Condition]) -> tuple[Problem, np.ndarray]:
    """The requirement's nodes, numbered as in a certificate, and the number there of each of the graph's."""
    roots = [condition.node for condition in conditions]
    arrays, numbers = used_nodes(model._graph, roots)
    none, problem = np.empty(0), variant(model)._problem()
    rows: dict[str, Any] = {
        "rows": np.empty(0, np.int64),
        "row_lower": none,
        "row_upper": none,
        "row_names": (),
    }
    return replace(problem, **arrays, **rows, objective=int(numbers[roots[0]])), numbers


def requirement_document(model: Model, conditions: list[Condition]) -> dict[str, Any]:
    problem, numbers = requirement_problem(model, conditions)
    entries = [[each.name, int(numbers[each.node]), each.comparison, each.limit] for each in conditions]
    return {"nodes": problem.document()["nodes"], "conditions": entries}


def tree_numbers(graph: Graph, roots: list[int]) -> dict[int, int]:
    """A number for each node that the roots use, which is the same for equal expressions."""
    numbers: dict[int, int] = {}
    known: dict[tuple[Any, ...], int] = {}
    for node, operands in nodes_under(graph, roots):
        key = graph.op[node], graph.value[node], *(numbers[operand] for operand in operands)
        numbers[node] = known.setdefault(key, len(known))
    return numbers
