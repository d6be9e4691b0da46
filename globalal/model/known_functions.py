"""The functions of NumPy and SciPy that expressions can pass through, and how each is followed.

A trace follows no other, since NumPy treats an array of objects differently from one of numbers in ways
that raise no error. To add a function, add an entry to `FUNCTIONS`.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from globalal.model import conditions, formulas, linear_algebra, ops, stepwise
from globalal.model.expression import apply, compare
from globalal.model.formulas import as_expression, expressions
from globalal.model.operands import graph_of


@dataclass(frozen=True)
class Moves:
    """It only moves entries, so NumPy runs it on the nodes and makes the same views as for numbers.

    `data` names its parameters from the first on, with None for one that holds no entries.
    """

    data: tuple[str | None, ...] = ("a",)
    joins: bool = False  # the first argument is a list of arrays
    writes: bool = False  # it changes its first argument


@dataclass(frozen=True)
class MovesEach:
    """It reshapes each of its arguments, and returns them in order."""


@dataclass(frozen=True)
class OnObjects:
    """It only adds and multiplies entries, so NumPy can run it on arrays of scalar expressions."""


def _named(names: str, rule: Any, home: str = "numpy") -> dict[str, Any]:
    return {f"{home}.{name}": rule for name in names.split()}


def _dot(a: Any, b: Any) -> Any:
    dimensions = np.ndim(as_expression(a)), np.ndim(as_expression(b))
    if 0 in dimensions:
        return apply(ops.MUL, a, b)
    return linear_algebra.matmul(a, b) if dimensions[1] <= 2 else np.tensordot(a, b, (-1, -2))


def _vecdot(x: Any, y: Any, axis: int = -1) -> Any:
    x, y = (np.moveaxis(each, axis, -1) for each in expressions(x, y))
    return (x.conj() * y).sum(-1)


def _extreme(op: int) -> Callable[..., Any]:
    return lambda a, axis=None, *, keepdims=False: formulas.total(op, a, axis, keepdims=keepdims)


def _filled(number: float) -> Callable[..., Any]:
    return lambda a, *arguments, **keywords: formulas.full_like(a, number, *arguments, **keywords)


def _of_one(formula: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: formula(as_expression(x))


def _strict(comparison: Any, reflected: Any) -> Callable[[Any, Any], Any]:
    return lambda x, y: comparison(as_expression(x), y) if graph_of(x) else reflected(as_expression(y), x)


# These take conditions as what they are. To any other function a condition is the number 0 or 1.
LOGIC: dict[str, Any] = {
    **_named("logical_and bitwise_and", conditions.logical_and),
    **_named("logical_or bitwise_or", conditions.logical_or),
    **_named("logical_xor bitwise_xor", conditions.logical_xor),
    **_named("logical_not invert", conditions.logical_not),
    "numpy.all": partial(conditions.reduce, conditions.logical_and),
    "numpy.any": partial(conditions.reduce, conditions.logical_or),
    "numpy.count_nonzero": conditions.count,
    **{f"numpy.{name}": getattr(conditions, name) for name in ("where", "select", "piecewise")},
}

_OPERATIONS = {
    **{"add": ops.ADD, "subtract": ops.SUB, "multiply": ops.MUL, "divide": ops.DIV, "negative": ops.NEG},
    **{"power": ops.POW, "float_power": ops.POW, "absolute": ops.ABS, "fabs": ops.ABS},
    **{"minimum": ops.MIN, "maximum": ops.MAX, "cbrt": ops.CBRT, "floor": ops.FLOOR},
    **{getattr(np, name).__name__: ops.CODES[name] for name in ops.NAMES[ops.SQRT : ops.ATANH + 1]},
}

# By public name. An entry is one of the three classes above, or a function that builds the expressions.
FUNCTIONS: dict[str, Any] = {
    **{f"numpy.{name}": partial(apply, op) for name, op in _OPERATIONS.items()},
    "numpy.positive": _of_one(lambda x: +x),
    "numpy.square": _of_one(lambda x: x**2),
    "numpy.reciprocal": _of_one(lambda x: 1 / x),
    "numpy.exp2": _of_one(lambda x: 2**x),
    "numpy.expm1": _of_one(lambda x: np.exp(x) - 1),
    "numpy.log1p": _of_one(lambda x: np.log(1 + x)),
    "numpy.log2": _of_one(lambda x: np.log(x) / np.log(expressions(x, 2.0)[1])),
    **_named("deg2rad radians", _of_one(lambda x: x * (math.pi / 180))),
    **_named("rad2deg degrees", _of_one(lambda x: x * (180 / math.pi))),
    "numpy.hypot": formulas.hypot,
    "numpy.clip": formulas.clip,
    "numpy.logaddexp": formulas.logaddexp,
    "scipy.special.expit": formulas.expit,
    "scipy.special.logsumexp": formulas.logsumexp,
    "scipy.stats.norm.pdf": formulas.normal_pdf,
    "scipy.stats.norm.logpdf": formulas.normal_logpdf,
    "scipy.special.erfc": partial(apply, ops.ERFC),
    "scipy.special.erf": lambda x: 1 - apply(ops.ERFC, x),
    "scipy.special.ndtr": lambda x: formulas.normal_tail(-1.0, x),
    "scipy.stats.norm.cdf": partial(formulas.normal_tail, -1.0),
    "scipy.stats.norm.sf": partial(formulas.normal_tail, 1.0),
    "scipy.special.entr": lambda x: -apply(ops.NEGENTROPY, x),
    "scipy.special.xlogy": formulas.xlogy,
    "scipy.special.xlog1py": lambda x, y: formulas.xlogy(x, 1 + expressions(x, y)[1]),
    "numpy.real": partial(formulas.complex_part, 0),
    "numpy.imag": partial(formulas.complex_part, 1),
    "numpy.conjugate": formulas.conjugate,
    # Functions with jumps or corners
    **{f"numpy.{name}": getattr(stepwise, name) for name in ("sign", "heaviside", "ceil", "trunc", "rint")},
    **{f"numpy.{name}": getattr(stepwise, name) for name in ("floor_divide", "remainder", "fmod")},
    **{f"numpy.{name}": getattr(stepwise, name) for name in ("interp", "arctan2", "angle")},
    **_named("round around", stepwise.rounded),
    "numpy.fix": stepwise.trunc,
    # Comparisons
    **LOGIC,
    "numpy.less_equal": partial(compare, at_least=False, at_most=True),
    "numpy.greater_equal": partial(compare, at_least=True, at_most=False),
    "numpy.equal": partial(compare, at_least=True, at_most=True),
    "numpy.less": _strict(operator.lt, operator.gt),
    "numpy.greater": _strict(operator.gt, operator.lt),
    "numpy.not_equal": _strict(operator.ne, operator.ne),
    # Reductions
    "numpy.sum": partial(formulas.total, ops.SUM),
    "numpy.prod": partial(formulas.total, ops.MUL),
    **_named("min amin", _extreme(ops.MIN)),
    **_named("max amax", _extreme(ops.MAX)),
    "numpy.mean": formulas.mean,
    "numpy.var": formulas.variance,
    "numpy.std": lambda *arguments, **keywords: np.sqrt(formulas.variance(*arguments, **keywords)),
    # Linear algebra
    "numpy.matmul": linear_algebra.matmul,
    "numpy.dot": _dot,
    "numpy.vecdot": _vecdot,
    "numpy.vdot": lambda a, b: _vecdot(*(each.ravel() for each in expressions(a, b))),
    **{
        f"{home}.linalg.{name}": getattr(linear_algebra, name)
        for home in ("numpy", "scipy")
        for name in ("norm", "det", "inv", "solve")
    },
    "numpy.linalg.matmul": linear_algebra.matmul,
    "numpy.linalg.vecdot": _vecdot,
    **_named("matrix_power multi_dot outer cross trace vector_norm matrix_norm", OnObjects(), "numpy.linalg"),
    **_named("outer inner einsum tensordot kron cross trace diag diagflat triu tril", OnObjects()),
    **_named("diff ediff1d cumsum cumprod average trapezoid convolve polyval vander pad", OnObjects()),
    **_named("cumulative_sum cumulative_prod correlate polyadd polysub polyder polyint", OnObjects()),
    **_named("polyval2d polygrid2d", OnObjects(), "numpy.polynomial.polynomial"),
    "numpy.apply_along_axis": OnObjects(),
    # Shapes and new arrays
    "numpy.shape": _of_one(lambda x: x.shape),
    "numpy.ndim": _of_one(lambda x: x.ndim),
    "numpy.size": lambda a, axis=None: np.size(as_expression(a)._nodes, axis),
    **_named("zeros_like empty_like", _filled(0.0)),
    "numpy.ones_like": _filled(1.0),
    "numpy.full_like": formulas.full_like,
    **_named("reshape ravel transpose matrix_transpose swapaxes moveaxis rollaxis squeeze", Moves()),
    **_named("expand_dims broadcast_to flip fliplr flipud rot90 roll tile repeat resize copy", Moves()),
    **_named("take take_along_axis delete diagonal split array_split hsplit vsplit dsplit", Moves()),
    **_named("concatenate stack hstack vstack dstack column_stack block", Moves(("arrays",), joins=True)),
    **_named("atleast_1d atleast_2d atleast_3d broadcast_arrays meshgrid", MovesEach()),
    **_named("diagonal matrix_transpose", Moves(), "numpy.linalg"),
    **_named("compress extract", Moves((None, "a"))),
    "numpy.unstack": Moves(),
    "numpy.append": Moves(("arr", "values")),
    "numpy.insert": Moves(("arr", None, "values")),
    "numpy.where": Moves((None, "x", "y")),  # where the condition is made of numbers
    "numpy.copyto": Moves(("dst", "src"), writes=True),
    "numpy.fill_diagonal": Moves(("a", "val"), writes=True),
    "numpy.put": Moves(("a", None, "v"), writes=True),
    "numpy.putmask": Moves(("a", None, "values"), writes=True),
}

FUNCTIONS |= {
    f"scipy.special.{name}": FUNCTIONS[f"numpy.{name}"] for name in ("exp2", "expm1", "log1p", "cbrt")
}

# The `reduce` of these ufuncs.
REDUCTIONS = {
    **{"numpy.add": "numpy.sum", "numpy.multiply": "numpy.prod"},
    **{"numpy.minimum": "numpy.min", "numpy.maximum": "numpy.max"},
    "numpy.logaddexp": "scipy.special.logsumexp",
    **{"numpy.logical_and": "numpy.all", "numpy.logical_or": "numpy.any"},
}

# Python code of NumPy and SciPy that a trace may enter with expressions, as its module and name begin.
PLAIN_CODE = (
    "numpy._core._methods.",
    "numpy.lib._function_base_impl.vectorize.",
    "numpy.lib._index_tricks_impl.AxisConcatenator.",
    "numpy.lib._polynomial_impl.poly1d.__call__",
    "numpy.polynomial._polybase.ABCPolyBase.__call__",
    *(
        f"numpy.polynomial.{module}.{prefix}{name}"
        for module, prefix in (("polynomial", "poly"), ("chebyshev", "cheb"), ("legendre", "leg"))
        for name in ("val", "grid", "vander", "der", "int")
    ),
    *(f"scipy.integrate._quadrature.{name}" for name in ("trapezoid", "simpson", "romb", "cumulative_")),
    *(f"scipy.linalg._special_matrices.{name}" for name in ("block_diag", "toeplitz", "hankel")),
    *(f"scipy.spatial.distance.{name}" for name in ("euclidean", "sqeuclidean", "cityblock", "minkowski")),
    "scipy.optimize._optimize.rosen",
    "scipy.sparse.",
)

# These answer for an array of objects without an error, and not as they would for numbers.
MISLEADING = {
    **_named("nan_to_num", "keep each argument within its domain, as in sqrt(maximum(a, 0))"),
    **_named("nansum nanprod nanmean nanmin nanmax nanvar nanstd nancumsum", "drop the `nan` from its name"),
    **_named("isreal iscomplex isrealobj iscomplexobj real_if_close", "use .real and .imag"),
}

# What to write in place of a function that is refused.
ADVICE = {
    **MISLEADING,
    **_named("isnan isinf isfinite", "leave the test out, since an undefined point is infeasible anyway"),
    **_named("fmin fmax", "use numpy.minimum or numpy.maximum"),
    **_named("sort argsort argmin argmax median", "use min and max, or order the variables by constraints"),
    **_named("digitize searchsorted choose", "use numpy.select, or numpy.interp for a table"),
    **_named("nonzero flatnonzero argwhere", "choose with numpy.where(condition, a, b)"),
    **_named("isclose allclose", "write abs(a - b) <= tolerance"),
    **_named("copysign signbit", "use numpy.sign or numpy.where"),
    **_named("unwrap", "add up the angles of the factors"),
    **_named(
        "erfinv erfcinv ndtri", "add a variable z, and constrain its erf, erfc or ndtr", "scipy.special"
    ),
    **_named("ppf isf", "add a variable z, and constrain its cdf or sf", "scipy.stats.norm"),
    **_named("log_ndtr", "write log(ndtr(x))", "scipy.special"),
    **_named("logcdf logsf", "take the log of cdf or sf", "scipy.stats.norm"),
    **_named("erfcx", "write exp(x**2) * erfc(x)", "scipy.special"),
    **_named("rel_entr kl_div", "write it with xlogy(x, x / y)", "scipy.special"),
    **_named("eig eigh eigvals eigvalsh", "constrain A @ v == w * v, with variables v and w", "numpy.linalg"),
    **_named("lstsq pinv", "use solve(A.T @ A, A.T @ b)", "numpy.linalg"),
    **_named("slogdet", "use log(abs(det(A)))", "numpy.linalg"),
    **_named("softmax", "write exp(a - logsumexp(a))", "scipy.special"),
    **_named("logit", "write log(p / (1 - p))", "scipy.special"),
    **_named("log_expit", "write -logaddexp(0, -x)", "scipy.special"),
}


def refusal(name: str) -> str:
    advice = ADVICE.get(name, "write it with the functions that are, or run it as a black box")
    return f"{name} is not available for expressions; {advice}"
