"""A model frozen into flat arrays: what every stage of the solver reads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from globalal.model import ops
from globalal.model.graph import Graph
from globalal.model.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Problem:
    """Optimize node `objective` subject to `row_lower <= rows <= row_upper` and `lower <= x <= upper`.

    The nodes are the user's, laid out as in `Graph`. Node `j < n` is variable `j`; every later node is used
    by the objective or a row. A model without an objective has the constant 0. The bounds of a discrete
    variable are values that it may take, or infinite.
    """

    op: np.ndarray
    value: np.ndarray
    first: np.ndarray
    operands: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray  # NaN where the user gave none
    rows: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    objective: int
    maximize: bool
    name: str
    variable_names: tuple[str, ...]
    row_names: tuple[str, ...]
    scaling: Scaling | None = None  # the way back to the user's model, if this one is scaled from it
    integers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))  # indices, ascending
    catalogues: dict[int, np.ndarray] = field(default_factory=dict)  # ascending values for a variable's index

    @property
    def n(self) -> int:
        return len(self.lower)

    @property
    def m(self) -> int:
        return len(self.rows)

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimize."""
        return -1.0 if self.maximize else 1.0

    def nodes(self) -> list[tuple[int, list[int], float]]:
        """Each node's operation, operands and value, for passes written in Python."""
        first, operands = self.first.tolist(), self.operands.tolist()
        return [
            (op, operands[first[node] : first[node + 1]], value)
            for node, (op, value) in enumerate(zip(self.op.tolist(), self.value.tolist(), strict=True))
        ]

    def document(self) -> dict[str, Any]:
        """The model as a certificate holds it."""
        discrete = {
            "integers": self.integers.tolist(),
            "catalogues": [[index, values.tolist()] for index, values in sorted(self.catalogues.items())],
        }
        return {
            "name": self.name,
            "variables": _with_bounds(self.lower, self.upper, self.variable_names),
            "nodes": [
                ["constant", value] if op == ops.CONSTANT else [ops.NAMES[op], *operands]
                for op, operands, value in self.nodes()[self.n :]
            ],
            "constraints": _with_bounds(self.row_lower, self.row_upper, self.row_names, self.rows.tolist()),
            "objective": self.objective,
            "sense": "max" if self.maximize else "min",
            **{key: entries for key, entries in discrete.items() if entries},
        }


def _with_bounds(lower: np.ndarray, upper: np.ndarray, *columns: Sequence[Any]) -> list[list[Any]]:
    bounds = [[bound if math.isfinite(bound) else None for bound in side.tolist()] for side in (lower, upper)]
    return [list(entry) for entry in zip(*columns, *bounds, strict=True)]


def used_nodes(graph: Graph, roots: Sequence[int]) -> tuple[dict[str, Any], np.ndarray]:
    """The arrays of a `Problem` for the nodes that `roots` use, and the new number of each old node."""
    used = bytearray(len(graph))
    for root in roots:
        used[root] = 1
    starts, all_operands = graph.first, graph.operands
    for node in range(len(graph) - 1, -1, -1):
        if used[node]:
            for operand in all_operands[starts[node] : starts[node + 1]]:
                used[operand] = 1

    op, arity = np.array(graph.op, np.int8), np.diff(starts)
    is_variable = op == ops.VARIABLE
    is_kept = np.frombuffer(used, bool) & ~is_variable
    order = np.concatenate([np.flatnonzero(is_variable), np.flatnonzero(is_kept)])
    renumbered = np.full(len(graph), -1, np.int64)
    renumbered[order] = np.arange(len(order))
    arrays = {
        "op": op[order],
        "value": np.array(graph.value)[order],
        "first": np.concatenate([[0], np.cumsum(arity[order])]).astype(np.int64),
        "operands": renumbered[np.array(all_operands, np.int64)[np.repeat(is_kept, arity)]],
    }
    return arrays, renumbered
