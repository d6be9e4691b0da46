"""The many forms of scipy.optimize.minimize's arguments, each brought to one."""

import dataclasses
import inspect
import itertools
import math
import numbers
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from globalal.errors import InputError
from globalal.model.operands import numbers_of
from globalal.options import LEAST_GAP, METHODS, suggestion
from globalal.tape.ledger import GRADIENT, OBJECTIVE, Ledger

_SCIPY_METHODS = (
    "nelder-mead powell cg bfgs newton-cg l-bfgs-b tnc cobyla cobyqa slsqp trust-constr dogleg trust-ncg "
    "trust-exact trust-krylov"
)
# These tune the steps and stopping tests of SciPy's local methods, and have no meaning here.
_TUNING = (
    "ftol gtol xtol xatol fatol xrtol catol barrier_tol eps finite_diff_rel_step iprint maxcor maxls "
    "maxCGit norm return_all adaptive initial_simplex direc c1 c2 hess_inv0 rhobeg eta stepmx "
    "minfev rescale offset f_target sparse_jacobian factorization_method initial_tr_radius final_tr_radius "
    "initial_constr_penalty initial_barrier_parameter initial_barrier_tolerance initial_trust_radius "
    "max_trust_radius inexact feasibility_tol workers accuracy"
)
_LIMITS = {"maxiter": "max_iterations", "maxfev": "max_evaluations", "maxfun": "max_evaluations"}


@dataclasses.dataclass(frozen=True)
class Block:
    """The objective, or a constraint `lower <= function(x) <= upper`."""

    name: str
    function: Callable[[Any], Any]
    derivative: Callable[[Any], Any] | None
    lower: Any = -math.inf
    upper: Any = math.inf
    is_paired: bool = False  # `function` returns the gradient too
    afresh: Any = None  # once metered: the function, counted but not remembered, as tracing needs it

    def metered(self, ledger: Ledger) -> "Block":
        """This block with its calls going through `ledger`."""
        name, given = self.name, self.function

        def afresh(x: Any) -> Any:
            ledger.count(name)
            return given(x)

        function = ledger.meter(name, given)
        if self.is_paired:
            return Block(
                name, lambda x: function(x)[0], lambda x: function(x)[1], afresh=lambda x: afresh(x)[0]
            )
        label = GRADIENT if name == OBJECTIVE else f"the derivative of {name}"
        derivative = ledger.meter(label, self.derivative, is_derivative=True)
        return dataclasses.replace(self, function=function, derivative=derivative, afresh=afresh)

    def values(self, x: np.ndarray) -> np.ndarray:
        return numbers_of(self.function(x.copy()), f"the value of {self.name}").ravel()

    def sized(self, x: np.ndarray) -> "Block":
        """This block with one pair of bounds for each value that it has at `x`."""
        size = self.values(x).size
        lower, upper = (_spread(end, size, f"the bounds of {self.name}") for end in (self.lower, self.upper))
        return dataclasses.replace(self, lower=lower, upper=upper)


def start_point(x0: Any) -> np.ndarray:
    start = np.atleast_1d(numbers_of(x0, "x0"))
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise InputError(f"x0 must be a list of finite numbers with one dimension, not {x0!r:.60}")
    return start


def variable_bounds(bounds: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    try:
        if isinstance(bounds, optimize.Bounds):
            bounds = zip(*map(np.ravel, np.broadcast_arrays(bounds.lb, bounds.ub)), strict=True)
        pairs = ([] if bounds is None else list(bounds)) or [(None, None)]
        lower = [-math.inf if low is None else np.asarray(low).item() for low, _ in pairs]
        upper = [math.inf if high is None else np.asarray(high).item() for _, high in pairs]
    except (TypeError, ValueError):
        raise InputError(f"bounds must be a Bounds or (low, high) pairs, not {bounds!r:.60}") from None
    return _spread(lower, size, "bounds"), _spread(upper, size, "bounds")


def integer_flags(integrality: Any, size: int) -> np.ndarray:
    codes = numbers_of(0 if integrality is None else integrality, "integrality").ravel()
    if codes.size not in (1, size):
        raise InputError(f"integrality has {codes.size} entries, where {size} are needed")
    if not np.isin(codes, (0, 1)).all():
        raise InputError(
            f"integrality must be 1 for an integer variable and 0 for any other, not {integrality!r:.60}"
        )
    return np.broadcast_to(codes == 1, size)


def _spread(values: Any, size: int, role: str) -> np.ndarray:
    array = numbers_of(values, role).ravel()
    if array.size not in (1, size):
        raise InputError(f"{role} have {array.size} entries, where {size} are needed")
    return np.broadcast_to(array, size).copy()


def objective_block(fun: Any, jac: Any, args: Any) -> Block:
    if not callable(fun):
        raise InputError(f"fun must be a function, not {fun!r:.60}")
    if (
        type(fun).__name__ == "MemoizeJac"
    ):  # SciPy's wrapper for jac=True compares points, so it cannot be traced
        fun, jac = fun.fun, True
    if jac is True:
        return Block(OBJECTIVE, _bound(fun, args), None, is_paired=True)
    return Block(OBJECTIVE, _bound(fun, args), _bound(jac, args))


def constraint_blocks(constraints: Any, size: int) -> list[Block]:
    if constraints is None:
        return []
    is_one = isinstance(constraints, dict) or not np.iterable(constraints)
    listed = [constraints] if is_one else constraints
    return [_constraint_block(each, f"constraints[{index}]", size) for index, each in enumerate(listed)]


def _constraint_block(constraint: Any, name: str, size: int) -> Block:
    if isinstance(constraint, optimize.LinearConstraint):
        matrix = constraint.A if hasattr(constraint.A, "tocsr") else np.asarray(constraint.A)
        if matrix.shape[1] != size:
            raise InputError(f"the matrix of {name} has {matrix.shape[1]} columns, but x0 has {size} entries")
        return Block(name, lambda x: matrix @ x, lambda x: matrix, constraint.lb, constraint.ub)
    if isinstance(constraint, optimize.NonlinearConstraint):
        return Block(name, constraint.fun, _bound(constraint.jac, ()), constraint.lb, constraint.ub)
    if not isinstance(constraint, dict):
        raise InputError(
            f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint, not {constraint!r:.60}"
        )
    kind, args = str(constraint.get("type")).lower(), constraint.get("args", ())
    if kind not in ("eq", "ineq") or not callable(constraint.get("fun")):
        raise InputError(f"{name} needs a 'type' of 'eq' or 'ineq', and a function as 'fun'")
    args = _constraint_arguments(constraint["fun"], args)
    functions = _bound(constraint["fun"], args), _bound(constraint.get("jac"), args)
    return Block(name, *functions, 0.0, 0.0 if kind == "eq" else math.inf)


def _constraint_arguments(function: Any, args: Any) -> Any:
    """SciPy unpacks any sequence. One that only fits the function as a whole is passed whole."""
    if isinstance(args, list | tuple) or not np.iterable(args):
        return tuple(args) if isinstance(args, list) else args
    items = tuple(args)
    try:
        inspect.signature(function).bind(None, *items)
    except TypeError:
        return (args,)
    except ValueError:  # a built-in
        pass
    return items


def _bound(function: Any, args: Any) -> Any:
    """`function` of x alone, or None for a name such as "2-point"."""
    extra = args if isinstance(args, tuple) else (args,)
    return (lambda x: function(x, *extra)) if callable(function) else None


def solve_keywords(method: Any, tol: Any, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """The keywords of `solve`, and a warning if one is due. `options` may mix ours with SciPy's."""
    keywords = {name: value for name, value in options.items() if name not in _TUNING.split()}
    for theirs, ours in _LIMITS.items():
        if (limit := keywords.pop(theirs, None)) is not None:
            limit = sys.maxsize if limit == math.inf else limit
            is_whole = isinstance(limit, float) and limit.is_integer()  # people write 1e4
            keywords.setdefault(ours, int(limit) if is_whole else limit)
    if keywords.get("max_evaluations") == sys.maxsize:
        del keywords["max_evaluations"]
    if isinstance(method, str) and method in METHODS:
        keywords.setdefault("method", method)
    elif not (method is None or callable(method) or str(method).lower() in _SCIPY_METHODS.split()):
        raise InputError(f"unknown method {method!r:.60}{suggestion(str(method), METHODS)}")
    if tol is None:
        return keywords, ""
    if not isinstance(tol, numbers.Real) or not 0 <= float(tol) < math.inf:
        raise InputError(f"tol must be a finite number of at least 0, not {tol!r:.60}")
    tolerances = dict.fromkeys(("gap", "optimality_tolerance"), max(float(tol), LEAST_GAP))
    is_raised = float(tol) < LEAST_GAP and not tolerances.keys() <= keywords.keys()
    notice = f"tol={float(tol):g} is too near to the rounding of doubles, so {LEAST_GAP:g} is used"
    return tolerances | keywords, notice if is_raised else ""


def progress_function(callback: Any, progress: Any, calls: Counter[str]) -> Any:
    """A `progress` function that calls `callback` in whichever of SciPy's three forms it takes."""
    if callback is None:
        return progress
    if not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r:.60}")
    try:
        parameters = list(inspect.signature(callback).parameters.values())
    except ValueError:  # a built-in
        parameters = []
    required = [each for each in parameters if each.default is each.empty and each.kind < each.VAR_POSITIONAL]
    iterations = itertools.count(1)

    def report(record: Any) -> None:
        if progress is not None:
            progress(record)
        if getattr(record, "x", None) is None:
            return
        state = optimize.OptimizeResult(x=record.x.copy(), fun=record.objective, progress=record)
        state.nit = state.niter = next(iterations)
        state.maxcv = state.constr_violation = record.violation
        state.update(nfev=calls[OBJECTIVE], njev=calls[GRADIENT], nhev=0, execution_time=record.seconds)
        if [each.name for each in parameters] == ["intermediate_result"]:
            callback(intermediate_result=state)
        elif len(required) < 2:
            callback(state.x)
        elif callback(state.x, state):
            raise StopIteration

    return report
