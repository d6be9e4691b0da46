"""Matrix products, norms, determinants and linear systems of expressions."""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.model import ops
from globalal.model.complex_arithmetic import operate, parts
from globalal.model.expression import Axes, Symbolic, is_complex, wrap
from globalal.model.expression_graph import ExpressionGraph
from globalal.model.formulas import as_expression, expressions, reduce
from globalal.model.operands import add_nodes, broadcast, entries_of, graph_of, refuse

# A determinant of order n takes n 2^n products, and its bounds loosen as fast.
MAX_ORDER = 6

Indices = tuple[int, ...]


def matmul(left: Any, right: Any) -> Any:
    graph = graph_of(left, right)
    assert graph is not None
    if hasattr(right, "tocsr"):
        return matmul(right.T, as_expression(left).T).T
    if hasattr(left, "tocsr") and left.ndim == 2:
        return _sparse_matmul(graph, left.tocsr(), np.asarray(entries_of(graph, right)))
    a, b = np.asarray(entries_of(graph, left)), np.asarray(entries_of(graph, right))
    _check_product(a.shape, b.shape)
    rows = np.atleast_2d(a)[..., :, None, :]
    columns = np.swapaxes(b if b.ndim > 1 else b[:, None], -1, -2)[..., None, :, :]
    pairs = np.stack(broadcast(rows, columns), axis=-1)
    is_zero = pairs == graph.constant(0.0)
    # A zero coefficient on a plain variable adds nothing. On any other factor it still limits the domain.
    is_variable = (np.frombuffer(graph.op, np.int8)[np.maximum(pairs, 0)] == ops.VARIABLE) & (pairs >= 0)
    needed = ~(is_zero & is_variable[..., ::-1]).any(axis=-1)
    sums = _sums(graph, add_nodes(graph, ops.MUL, pairs[needed]), np.cumsum(needed.sum(axis=-1)))
    return wrap(graph, sums.reshape(pairs.shape[:-4] + a.shape[-2:-1] + (b.shape[-1:] if b.ndim > 1 else ())))


def _sparse_matmul(graph: ExpressionGraph, matrix: Any, nodes: np.ndarray) -> Any:
    """In time proportional to the stored entries of a SciPy matrix."""
    _check_product(matrix.shape, nodes.shape if nodes.ndim <= 2 else ())
    coefficients = entries_of(graph, matrix.data)
    products = (
        add_nodes(graph, ops.MUL, np.stack([coefficients, column[matrix.indices]], axis=-1))
        for column in np.atleast_2d(nodes.T)
    )
    sums = np.array([_sums(graph, column, matrix.indptr[1:]) for column in products], np.int64)
    return wrap(graph, sums.T.reshape(matrix.shape[:1] + nodes.shape[1:]))


def _check_product(left: tuple[int, ...], right: tuple[int, ...]) -> None:
    if not left or not right or left[-1] != right[-min(len(right), 2)]:
        raise InputError(f"the shapes {left} and {right} do not fit a matrix product")


def _sums(graph: ExpressionGraph, terms: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The sum of each run of `terms`."""
    nodes, zero = terms.tolist(), graph.constant(0.0)
    runs = itertools.pairwise([0, *ends.tolist()])
    sums = np.array([operate(graph, ops.SUM, *nodes[a:b]) if b > a else zero for a, b in runs], np.int64)
    return graph.as_complex(sums) if graph.holds_complex(sums) else sums


def norm(x: Any, ord: Any = None, axis: Axes = None, keepdims: bool = False) -> Any:
    x = as_expression(x)
    of_vectors = x.ndim == 1 or isinstance(axis, int)
    if ord in (None, "fro") or (ord == 2 and of_vectors):
        squares = x.real**2 + x.imag**2 if is_complex(x) else x**2
        return np.sqrt(reduce(ops.SUM, squares, axis, keepdims))
    if not of_vectors or isinstance(ord, str) or ord < 1:
        refuse(x, f"a norm of order {ord!r} is not available here; vector p-norms and Frobenius's norm are")
    if 1 < ord < math.inf:
        return reduce(ops.SUM, abs(x) ** ord, axis, keepdims) ** (1 / expressions(x, ord)[1])
    return reduce(ops.SUM if ord == 1 else ops.MAX, abs(x), axis, keepdims)


def det(a: Any) -> Any:
    a = _square(as_expression(a))
    determinants = _for_each_matrix(lambda matrix: _Minors(matrix).determinant(), a)
    if a.ndim > 2 and a.shape[-1] == 1:  # SciPy gives a view of these
        a._graph.detach(a._nodes)
        determinants._nodes.flags.writeable = False
    return determinants


def inv(a: Any) -> Any:
    a = _square(as_expression(a))
    return solve(a, np.eye(a.shape[-1]))


def solve(a: Any, b: Any) -> Any:
    """By Cramer's rule, which needs no pivot and so is defined wherever the matrix is regular."""
    a, b = expressions(a, b)
    order = _square(a).shape[-1]
    if not b.ndim or b.shape[-min(b.ndim, 2)] != order:
        raise InputError(f"the shapes {a.shape} and {b.shape} do not fit a linear system")
    if b.ndim == 1:
        return solve(a, b[:, None])[..., 0]
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    both = np.concatenate([np.broadcast_to(each, stack + each.shape[-2:]) for each in (a, b)], axis=-1)
    return _for_each_matrix(lambda matrix: _Minors(matrix).solution(), both)


def _square(a: Symbolic) -> Any:
    if a.ndim < 2 or a.shape[-1] != a.shape[-2] or not a.size:
        raise InputError(f"det, inv and solve need a square matrix, not the shape {a.shape}")
    if a.shape[-1] > MAX_ORDER:
        refuse(
            a,
            f"det, inv and solve take expressions up to order {MAX_ORDER}, not {a.shape[-1]}; make the "
            "unknowns u variables and constrain A @ u == b, or for a matrix of numbers write inv(A) @ b",
        )
    return a


def _for_each_matrix(function: Callable[[Any], Any], stack: Any) -> Any:
    if stack.ndim == 2:
        return function(stack)
    return np.stack([_for_each_matrix(function, each) for each in stack])


class _Minors:
    """Determinants of the columns of a matrix, expanded by rows. Equal minors are shared."""

    def __init__(self, matrix: Any) -> None:
        self._graph = matrix._graph
        self._rows = matrix.tolist()
        self._order, self._width = matrix.shape
        self._known: dict[Indices, Any] = {}

    def determinant(self) -> Any:
        value = self._minor(tuple(range(self._order)))
        # An entry that only meets zeros drops out of the expansion, yet still limits the domain.
        entries = list(itertools.chain(*self._rows))
        if not any(map(self._is_zero, entries)):
            return value
        return sum(
            (0 * each for each in entries if self._op(each) not in (ops.CONSTANT, ops.VARIABLE)), value
        )

    def solution(self) -> Any:
        """That of the system whose right-hand sides follow the square part."""
        below, square = self.determinant(), range(self._order)
        rows = []
        for unknown in square:
            others = tuple(column for column in square if column != unknown)
            above = [self._minor((*others, side)) for side in range(self._order, self._width)]
            rows.append([(-each if (self._order - unknown) % 2 == 0 else each) / below for each in above])
        return as_expression(rows)

    def _minor(self, columns: Indices) -> Any:
        """Of these columns, and as many of the last rows."""
        row = self._rows[-len(columns)]
        if len(columns) == 1:
            return row[columns[0]]
        if columns not in self._known:
            terms = []
            for place, column in enumerate(columns):
                entry, rest = row[column], columns[:place] + columns[place + 1 :]
                if not (self._is_zero(entry) or self._is_zero(self._minor(rest))):
                    terms.append((-entry if place % 2 else entry) * self._minor(rest))
            zero = wrap(self._graph, self._graph.constant(0.0))
            self._known[columns] = functools.reduce(operator.add, terms) if terms else zero
        return self._known[columns]

    def _op(self, entry: Any) -> int | None:
        return None if is_complex(entry) else self._graph.op[entry._nodes]

    def _is_zero(self, entry: Any) -> bool:
        return set(parts(self._graph, entry._nodes)) == {self._graph.constant(0.0)}
