"""New models made of parts of another."""

from typing import Any

from globalal.model import ops
from globalal.model.evaluation import nodes_under
from globalal.model.expression import Expression
from globalal.model.model import Model


def variables_under(source: Model, roots: list[int]) -> list[int]:
    """The indices of the variables that the nodes `roots` depend on."""
    graph = source._graph
    return [int(graph.value[node]) for node, _ in nodes_under(graph, roots) if graph.op[node] == ops.VARIABLE]


def kind_of(source: Model, index: int) -> dict[str, Any]:
    """The keywords of `Model.variable` that make a copy of a variable as discrete as it is."""
    return {"integer": index in source._integers, "values": source._catalogues.get(index)}


def copy_expressions(
    source: Model, roots: list[int], target: Model, variables: dict[int, Any]
) -> list[Expression]:
    """The nodes `roots` of `source` as expressions of `target`, whose `variables` go by the old indices."""
    graph, copies = source._graph, {}
    for node, operands in nodes_under(graph, roots):
        op, value = graph.op[node], graph.value[node]
        if op == ops.VARIABLE:
            copies[node] = variables[int(value)]._nodes
        elif op == ops.CONSTANT:
            copies[node] = target._graph.constant(value)
        else:
            copies[node] = target._graph.add(op, [copies[operand] for operand in operands])
    return [Expression(target._graph, copies[root]) for root in roots]
