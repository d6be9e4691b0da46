"""NumPy's logic and choices, for conditions on expressions."""

import functools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from globalal.errors import InputError
from globalal.model import branches, complex_arithmetic
from globalal.model.comparison import Condition, Constraint, Disjunction, Logical, StrictComparison
from globalal.model.expression import Axes, Symbolic, compare, wrap
from globalal.model.expression_graph import ExpressionGraph
from globalal.model.formulas import as_expression
from globalal.model.operands import broadcast, entries_of, graph_of, map_nodes, nodes_of, numbers_of, refuse


def truths_of(graph: ExpressionGraph, condition: Any) -> Any:
    """The truth of each entry. As in NumPy, a number holds unless it is 0."""
    if graph_of(condition) is None:
        return graph.constants(1.0 * (numbers_of(condition, "a condition") != 0))
    if isinstance(condition, Condition):
        return nodes_of(graph, condition.body)
    if isinstance(condition, StrictComparison):
        body, lower, upper = condition.body, condition.lower, condition.upper
        opposite = compare(body, upper if lower is None else lower, upper is not None, lower is not None)
        return map_nodes(partial(branches.negation, graph), truths_of(graph, opposite))
    if isinstance(condition, Constraint):
        truths = map_nodes(partial(branches.is_between, graph), *rows_of(graph, condition))
        return (
            branches.all_of(graph, truths.ravel().tolist()) if isinstance(condition, Disjunction) else truths
        )
    if isinstance(condition, Symbolic):
        return truths_of(graph, condition != 0)
    return np.stack(broadcast(*(truths_of(graph, item) for item in condition)))


def rows_of(graph: ExpressionGraph, constraint: Constraint) -> tuple[np.ndarray, ...]:
    """The nodes of a comparison that is not strict, with their lower and upper limits."""
    rows = broadcast(nodes_of(graph, constraint.body), constraint.lower, constraint.upper)
    if np.isnan(rows[1:]).any():
        raise InputError("a condition cannot compare an expression with NaN")
    return rows


def _graph(*values: Any) -> ExpressionGraph:
    graph = graph_of(*values)
    assert graph is not None
    return graph


def indicator(condition: Any) -> Any:
    graph = _graph(condition)
    return wrap(graph, np.array(truths_of(graph, condition)))


def _connective(rule: Callable[..., int]) -> Callable[..., Condition]:
    def connect(*conditions: Any) -> Condition:
        graph = _graph(conditions)
        truths = (truths_of(graph, condition) for condition in conditions)
        return Condition(wrap(graph, map_nodes(partial(rule, graph), *truths)))

    return connect


logical_and, logical_or = _connective(branches.both), _connective(branches.either)
logical_not, logical_xor = _connective(branches.negation), _connective(branches.differ)


def reduce(connective: Any, a: Any, axis: Axes = None, *, keepdims: bool = False) -> Condition:
    """numpy.all for `logical_and`, and numpy.any for `logical_or`."""
    graph = _graph(a)
    truths = np.asarray(truths_of(graph, a))
    axes = tuple(range(truths.ndim)) if axis is None else normalize_axis_tuple(axis, truths.ndim)
    truths = np.moveaxis(truths, axes, range(len(axes)))
    neutral = np.full(truths.shape[len(axes) :], graph.constant(float(connective is logical_and)))
    layers = [neutral, *(truths[index] for index in np.ndindex(truths.shape[: len(axes)]))]
    nodes = functools.reduce(connective, (Condition(wrap(graph, layer)) for layer in layers)).body._nodes
    return Condition(wrap(graph, np.expand_dims(nodes, axes) if keepdims else nodes))


def count(a: Any, axis: Axes = None, *, keepdims: bool = False) -> Any:
    return indicator(a).sum(axis, keepdims=keepdims)


def where(condition: Any, *values: Any) -> Any:
    graph = _graph(condition, values)
    if len(values) != 2:
        refuse(condition, "numpy.where needs both branches when its condition depends on a variable")

    def choose(truth: int, *nodes: int) -> int:
        if min(nodes) >= 0:
            return branches.choice(graph, truth, *nodes)
        parts = zip(*(complex_arithmetic.parts(graph, node) for node in nodes), strict=True)
        real, imag = (branches.choice(graph, truth, *pair) for pair in parts)
        return graph.pair(real, imag)

    options = (_branch(graph, value) for value in values)
    return wrap(graph, map_nodes(choose, truths_of(graph, condition), *options))


def _branch(graph: ExpressionGraph, value: Any) -> Any:
    if isinstance(value, float) and not np.isfinite(value):
        raise InputError(f"a branch cannot be {value}; rule such points out with a constraint instead")
    return entries_of(graph, indicator(value) if isinstance(value, Logical) else value)


def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    if len(condlist) != len(choicelist) or not len(condlist):
        raise InputError("numpy.select needs as many choices as conditions, and at least one")
    graph = _graph(condlist, choicelist, default)
    outcome = wrap(graph, _branch(graph, default))
    for condition, value in zip(condlist[::-1], choicelist[::-1], strict=True):
        outcome = where(condition, value, outcome)
    return outcome


def piecewise(x: Any, condlist: Any, funclist: Any, *arguments: Any, **keywords: Any) -> Any:
    """The last condition that holds counts. Each function gets all of `x`, and must work entry by entry."""
    x = as_expression(x) if graph_of(x) else np.asarray(x)
    is_single = isinstance(condlist, Logical) or (
        isinstance(condlist, np.ndarray) and condlist.ndim == x.ndim
    )
    conditions = [condlist] if is_single else list(condlist)
    if len(funclist) - len(conditions) not in (0, 1):
        raise InputError("numpy.piecewise needs a function for each condition, and may have one more")
    values = [each(x, *arguments, **keywords) if callable(each) else each for each in funclist]
    default = values.pop() if len(values) > len(conditions) else 0.0
    graph = _graph(x, conditions)
    default = wrap(graph, broadcast(_branch(graph, default), np.empty(x.shape))[0].copy())
    return select(conditions[::-1], values[::-1], default)
