"""Functions that are written exactly, and with the same domain, from the graph's operations."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from globalal.errors import InputError
from globalal.model import branches, complex_arithmetic, ops
from globalal.model.expression import Axes, Symbolic, apply, is_complex, wrap, wrap_view
from globalal.model.operands import add_nodes, entries_of, graph_of, map_nodes, nodes_of, numbers_of, refuse

# Exponents within this limit are taken as they are, which is the form that the prover bounds best. Larger
# ones are shifted back to it, so that neither a value nor its derivatives overflow.
_EXPONENT_LIMIT = 128.0


def as_expression(value: Any) -> Any:
    """One expression or array of them for a nest that holds any; other values unchanged."""
    graph = None if isinstance(value, Symbolic) else graph_of(value)
    return value if graph is None else wrap(graph, entries_of(graph, value))


def expressions(*values: Any) -> list[Any]:
    """All of `values` as expressions, of which one is already, so that arithmetic on none is rounded."""
    graph = graph_of(*values)
    assert graph is not None
    return [wrap(graph, entries_of(graph, value)) for value in values]


def reduce(op: int, value: Symbolic, axis: Axes = None, keepdims: bool = False) -> Any:
    """The sum, product, minimum or maximum along axes."""
    graph, nodes = value._graph, np.asarray(value._nodes)
    axes = tuple(range(nodes.ndim)) if axis is None else normalize_axis_tuple(axis, nodes.ndim)
    kept = [size for index, size in enumerate(nodes.shape) if index not in axes]
    count = math.prod(nodes.shape[index] for index in axes)
    runs = np.moveaxis(nodes, axes, range(len(kept), nodes.ndim)).reshape(*kept, count)
    if count == 0:
        if op in (ops.MIN, ops.MAX):
            raise InputError(f"the {ops.NAMES[op]} of no expressions is undefined")
        runs = np.full((*kept, 1), graph.constant(float(op == ops.MUL)))
    if op == ops.SUM and count > 1:
        runs = add_nodes(graph, op, runs)[..., None]
    while runs.shape[-1] > 1:
        half = runs.shape[-1] // 2
        paired = add_nodes(graph, op, runs[..., : 2 * half].reshape(*kept, half, 2))
        runs = np.concatenate([paired, runs[..., 2 * half :]], axis=-1)
    return wrap(graph, np.array(np.expand_dims(runs[..., 0], axes) if keepdims else runs[..., 0]))


def total(op: int, a: Any, axis: Axes = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    """`reduce` with the arguments of numpy.sum."""
    a = as_expression(a)
    return reduce(op, a if dtype is None else a.astype(dtype), axis, keepdims)


def mean(a: Any, axis: Axes = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    sums = total(ops.SUM, a, axis, dtype, keepdims=keepdims)
    return sums / _count(as_expression(a), sums)


def _count(entries: Symbolic, sums: Symbolic) -> int:
    if sums.size and not entries.size:
        raise InputError("the mean of no expressions is undefined")
    return entries.size // max(sums.size, 1)


def variance(
    a: Any,
    axis: Axes = None,
    dtype: Any = None,
    out: Any = None,
    ddof: float = 0,
    keepdims: bool = False,
    *,
    mean: Any = None,
    correction: float | None = None,
) -> Any:
    a, lost = as_expression(a), ddof if correction is None else correction
    if out is not None:
        refuse(a, "give `out` by keyword")
    deviations = a - (np.mean(a, axis, dtype, keepdims=True) if mean is None else mean)
    squares = deviations.real**2 + deviations.imag**2 if is_complex(deviations) else deviations**2
    sums = reduce(ops.SUM, squares, axis, keepdims)
    if _count(a, sums) <= lost and sums.size:
        raise InputError(f"the variance of {_count(a, sums)} entries with ddof={lost} is undefined")
    return sums / (_count(a, sums) - lost)


def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    lower, upper = min if a_min is None else a_min, max if a_max is None else a_max
    # An infinite limit is no limit, and cannot be a constant of the graph.
    if not (lower is None or (isinstance(lower, float) and lower == -math.inf)):
        a = np.maximum(a, lower)
    return +a if upper is None or (isinstance(upper, float) and upper == math.inf) else np.minimum(a, upper)


def hypot(x: Any, y: Any) -> Any:
    x, y = expressions(x, y)
    return np.sqrt(x**2 + y**2)


def expit(x: Any) -> Any:
    """1 / (1 + exp(-x)), with both sides of the fraction scaled down far to the left."""
    x = as_expression(x)
    scale = np.exp(np.minimum(x + _EXPONENT_LIMIT, 0))
    return scale / (scale + np.exp(np.minimum(-x, _EXPONENT_LIMIT)))


def logsumexp(a: Any, axis: Axes = None, b: Any = None, keepdims: bool = False) -> Any:
    a, weights = np.broadcast_arrays(*expressions(a, 1.0 if b is None else b))
    if b is not None and graph_of(b) is None and not np.all(b):
        # An entry without weight must not set the shift.
        a = np.where(np.not_equal(b, 0), a, reduce(ops.MIN, a, axis, keepdims=True))
    largest = reduce(ops.MAX, a, axis, keepdims=True)
    shift = np.maximum(largest - _EXPONENT_LIMIT, 0) + np.minimum(largest + _EXPONENT_LIMIT, 0)
    terms = np.exp(a - shift)
    value = shift + np.log(reduce(ops.SUM, terms if b is None else weights * terms, axis, keepdims=True))
    # These floors change no value. They bound it over a wide box, where the exponentials bound nothing.
    if b is None:
        value = np.maximum(value, largest)
    elif graph_of(b) is None and np.min(b) >= 0 and np.any(b):
        value = np.maximum(value, largest + (math.log(np.min(np.extract(b, b))) - 1))
    return value if keepdims else reduce(ops.SUM, value, axis)


def logaddexp(x: Any, y: Any) -> Any:
    return logsumexp(np.stack(np.broadcast_arrays(*expressions(x, y))), axis=0)


def normal_pdf(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    x, loc, scale = expressions(x, loc, scale)
    return np.exp(-0.5 * ((x - loc) / scale) ** 2) / (_kept_positive(scale) * math.sqrt(2 * math.pi))


def _kept_positive(scale: Any) -> Any:
    return scale + 0 * np.log(scale)


def normal_tail(side: float, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    """The probability of a value above `x` for side 1, and below it for -1. Small ones keep their digits."""
    is_fixed = graph_of(scale) is None and np.all(numbers_of(scale, "the scale") > 0)
    x, loc, scale = expressions(x, loc, scale)
    deviation = (x - loc) / (scale if is_fixed else _kept_positive(scale))
    return 0.5 * apply(ops.ERFC, deviation * (side * math.sqrt(0.5)))


def xlogy(x: Any, y: Any) -> Any:
    """x log y, which is 0 where x is, whatever y may be."""
    x, y = expressions(x, y)
    graph = x._graph

    def entry(a: int, b: int) -> int:
        if a == b:
            return graph.add(ops.NEGENTROPY, [a])
        if graph.op[b] == ops.DIV and graph.operands[graph.first[b]] == a:
            # As a function of the ratio, it has a bound next to zero.
            return graph.add(ops.MUL, [graph.operands[graph.first[b] + 1], graph.add(ops.NEGENTROPY, [b])])
        if not (branches.constant_of(graph, a) or (branches.constant_of(graph, b) or 0) > 0):
            b = graph.add(ops.MAX, [b, branches.is_between(graph, a, 0.0, 0.0)])
        return graph.add(ops.MUL, [a, graph.add(ops.LOG, [b])])

    return wrap(graph, map_nodes(entry, nodes_of(graph, x), nodes_of(graph, y)))


def normal_logpdf(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    x, loc, scale = expressions(x, loc, scale)
    return -0.5 * ((x - loc) / scale) ** 2 - np.log(scale) - math.log(2 * math.pi) / 2


def complex_part(index: int, val: Any) -> Any:
    """The real part for index 0, and the imaginary part for 1."""
    val = as_expression(val)
    if not index and not is_complex(val):
        return val
    graph = val._graph
    nodes = map_nodes(lambda node: complex_arithmetic.parts(graph, node)[index], val._nodes)
    if is_complex(val) and isinstance(val._nodes, np.ndarray):
        graph.detach(val._nodes, nodes)
        nodes.flags.writeable = False  # NumPy's is a view, and a write to this one would be lost
    return wrap(graph, nodes)


def conjugate(x: Any) -> Any:
    x = as_expression(x)
    if not is_complex(x):
        return +x
    return wrap(x._graph, map_nodes(partial(complex_arithmetic.conjugate, x._graph), x._nodes))


def full_like(
    a: Any, fill_value: Any, dtype: Any = None, order: Any = "K", subok: bool = True, shape: Any = None
) -> Any:
    a = as_expression(a)
    if not isinstance(a, Symbolic):
        a, dtype = expressions(a, fill_value)[0], np.asarray(a).dtype if dtype is None else dtype
    kind = np.dtype((complex if is_complex(a) else float) if dtype is None else dtype)
    if kind not in (float, complex, object):
        return np.full_like(a._nodes, fill_value, kind, order, shape=shape)
    graph = a._graph
    nodes = np.full_like(a._nodes, entries_of(graph, fill_value), order=order, shape=shape)
    return wrap_view(graph, nodes).astype(kind, copy=False)
