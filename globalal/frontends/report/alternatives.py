"""A solved problem with each `any_of` replaced by the alternative that its point takes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from globalal.model import ops
from globalal.model.disjunction import AnyOf, Row
from globalal.model.evaluation import evaluate, nodes_under
from globalal.model.graph import Graph
from globalal.model.problem import Problem
from globalal.result import Result


def as_taken(result: Result) -> tuple[Problem, np.ndarray]:
    """The problem, and for each of its rows the solver's row, or -1 if it is a part of an alternative."""
    problem, model, x = result._problem, result._model, result.x
    assert model is not None and x is not None
    taken: list[tuple[str, Row]] = []
    order: list[int] = []  # among the solver's rows, followed by those of `taken`
    done = 0
    for any_of in model._any_ofs:
        if any_of.rows.stop <= problem.m:  # the others were added after the solve
            comparisons = _roomiest(model._graph, any_of, x)
            first = problem.m + len(taken)
            order += [*range(done, any_of.rows.start), *range(first, first + len(comparisons))]
            taken, done = taken + comparisons, any_of.rows.stop
    if not done:
        return problem, np.arange(problem.m)
    rows = np.array([*order, *range(done, problem.m)], np.int64)
    longer, nodes = _with_nodes(problem, model._graph, [row.node for _, row in taken])
    names = problem.row_names + tuple(name for name, _ in taken)
    return replace(
        longer,
        rows=np.append(problem.rows, nodes)[rows],
        row_lower=np.append(problem.row_lower, [row.lower for _, row in taken])[rows],
        row_upper=np.append(problem.row_upper, [row.upper for _, row in taken])[rows],
        row_names=tuple(names[row] for row in rows),
    ), np.where(rows < problem.m, rows, -1)


def _roomiest(graph: Graph, any_of: AnyOf, x: np.ndarray) -> list[tuple[str, Row]]:
    """The named comparisons of the alternative that holds with the most room, or comes nearest to holding."""

    def room(row: Row) -> float:
        if not math.isfinite(value := evaluate(graph, [row.node], x).item()):
            return -math.inf
        distance, limit = min((value - row.lower, row.lower), (row.upper - value, row.upper))
        return distance / abs(limit) if 0 < abs(limit) < math.inf else distance

    best = int(np.argmax([min(map(room, rows), default=math.inf) for rows in any_of.alternatives]))
    return [(any_of.label(best, position), row) for position, row in enumerate(any_of.alternatives[best])]


def _with_nodes(problem: Problem, graph: Graph, roots: list[int]) -> tuple[Problem, np.ndarray]:
    """The problem with copies of these nodes of its model, and their numbers in it."""
    used = nodes_under(graph, roots)
    numbers = {node: int(graph.value[node]) for node, _ in used if graph.op[node] == ops.VARIABLE}
    added = {node: operands for node, operands in used if node not in numbers}
    numbers |= {node: number for number, node in enumerate(added, len(problem.op))}
    more = {
        "op": [graph.op[node] for node in added],
        "value": [graph.value[node] for node in added],
        "first": problem.first[-1] + np.cumsum([len(operands) for operands in added.values()]),
        "operands": [numbers[operand] for operands in added.values() for operand in operands],
    }
    arrays: dict[str, Any] = {name: getattr(problem, name) for name in more}
    arrays = {name: np.append(array, np.array(more[name], array.dtype)) for name, array in arrays.items()}
    return replace(problem, **arrays), np.array([numbers[root] for root in roots], np.int64)
