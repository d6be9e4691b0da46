"""`minimize`: the solver behind the interface of scipy.optimize.minimize."""

import functools
import math
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

import globalal
from globalal.errors import InputError
from globalal.frontends.scipy import arguments
from globalal.frontends.scipy.arguments import Block
from globalal.frontends.scipy.trace_check import TraceCheck, check_repeatable
from globalal.lagrangian.black_box.derivative_free import is_derivative_free
from globalal.model.model import Model
from globalal.model.tracing.trace import UntraceableError, trace
from globalal.options import Options
from globalal.result import Result
from globalal.status import Stop
from globalal.tape.blackbox import BlackBox
from globalal.tape.ledger import GRADIENT, OBJECTIVE, EvaluationsSpentError, Ledger
from globalal.tape.tape import tape_of

_LEAST_CALLS_TO_TRACE = 20


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: dict[str, Any] | None = None,
    integrality: Any = None,
    **more_options: Any,
) -> OptimizeResult:
    """Minimize globally, with the arguments of `scipy.optimize.minimize`, whose `method` this can also be.

    Functions written in NumPy are traced into a model, and so get proofs. Others run as a black box.
    `integrality` flags the variables that are whole numbers. `options` takes it too, and every keyword of
    `solve`. Besides SciPy's fields, the answer has `proved`, `bound`, our own `result`, and the traced
    `model`.
    """
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dict, not {options!r:.60}")
    given = {**(options or {}), **more_options}
    is_verbose, may_trace = any([given.pop("disp", False), given.pop("verbose", 0)]), given.pop("trace", True)
    integrality = given.pop("integrality", integrality)
    through_scipy = sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.")
    warn = functools.partial(warnings.warn, stacklevel=2 + through_scipy)
    keywords, notice = arguments.solve_keywords(method, given.pop("tol", tol), given)
    ledger = Ledger()
    keywords["progress"] = arguments.progress_function(callback, keywords.get("progress"), ledger.calls)
    settings = Options(**keywords)
    ledger.limit = settings.max_evaluations or math.inf
    if notice:
        warn(notice)

    task = _Task(arguments.objective_block(fun, jac, args), x0, bounds, constraints, integrality, ledger)
    result, obstacle = _solve_traced(task, keywords) if may_trace else (None, "")
    solved: Model | BlackBox = task.model
    if result is None:
        if obstacle and settings.prove and settings.method == "global":
            warn(f"there will be no proof, since {obstacle}")
        solved = task.black_box()
        result = globalal.solve(solved, **keywords)  # type: ignore[arg-type]
        if obstacle:
            result.message = f"{result.message} It ran as a black box, since {obstacle}.".strip()
    if is_verbose:
        print(result)
    return _scipy_result(task, solved, result)


class _Task:
    """The user's functions, and the model that they trace into."""

    def __init__(
        self, objective: Block, x0: Any, bounds: Any, constraints: Any, integrality: Any, ledger: Ledger
    ) -> None:
        start = arguments.start_point(x0)
        self.lower, self.upper = arguments.variable_bounds(bounds, start.size)
        self.model = Model("minimize")
        self.is_integer = whole = arguments.integer_flags(integrality, start.size)
        given = self.lower, self.upper
        self.lower = np.where(whole, np.ceil(self.lower), self.lower)
        self.upper = np.where(whole, np.floor(self.upper), self.upper)
        start = np.where(whole, np.rint(start), start)
        self.start = np.clip(start, np.nan_to_num(self.lower), np.nan_to_num(self.upper))
        self.x = self.model.variable("x", *given, start=self.start, integer=whole)
        self.ledger = ledger
        # These first calls are not guarded, so a faulty function fails just as it would under SciPy.
        self.objective = objective.metered(ledger).sized(self.start)
        if self.objective.lower.size != 1:
            raise InputError(f"the objective must return one number, not {self.objective.lower.size}")
        blocks = arguments.constraint_blocks(constraints, start.size)
        self.constraints = [block.metered(ledger).sized(self.start) for block in blocks]

    def trace(self) -> TraceCheck:
        """Fill in the model, and return what can compare it with the functions."""
        if self.ledger.limit < _LEAST_CALLS_TO_TRACE:
            raise UntraceableError(f"checking a trace takes at least {_LEAST_CALLS_TO_TRACE} evaluations")
        traces, neighbour = [], self.start.copy()
        for j in np.flatnonzero((self.lower < self.upper) & ~self.is_integer)[:1]:
            neighbour[j] = np.nextafter(
                self.start[j], math.inf if self.start[j] < self.upper[j] else -math.inf
            )
        for block in (self.objective, *self.constraints):
            check_repeatable(block, self.start, neighbour)
            try:
                traces.append((block, trace(block.afresh, self.x)))
            except UntraceableError as error:
                raise UntraceableError(f"{block.name} cannot be traced: {error}") from None
        # Half of the calls stay for the black box, in case the trace fails.
        check = TraceCheck(traces, self.lower, self.upper, self.is_integer, self.ledger.room() / 2)
        check.across_box(self.start)
        self.model.minimize(traces[0][1])
        for block, rows in traces[1:]:
            ends = {"lower": block.lower.squeeze(), "upper": block.upper.squeeze()}
            self.model.constrain(rows.squeeze(), block.name, **ends)
        return check

    def black_box(self) -> BlackBox:
        blocks = self.constraints

        def rows(x: np.ndarray) -> np.ndarray:
            return np.concatenate([np.ravel(block.function(x.copy())) for block in blocks])

        def jacobian(x: np.ndarray) -> np.ndarray:
            parts = [block.derivative(x.copy()) for block in blocks if block.derivative]
            return np.vstack([part.toarray() if hasattr(part, "toarray") else part for part in parts])

        row_lower, row_upper = self.row_bounds()
        box = BlackBox(
            self.objective.function,
            self.objective.derivative,
            self.lower,
            self.upper,
            self.start,
            rows,
            jacobian if all(block.derivative for block in blocks) else None,
            row_lower,
            row_upper,
            integers=np.flatnonzero(self.is_integer),
        )
        box.ledger = self.ledger
        return box

    def row_bounds(self) -> np.ndarray:
        return np.hstack([np.empty((2, 0)), *([block.lower, block.upper] for block in self.constraints)])


def _solve_traced(task: _Task, keywords: dict[str, Any]) -> tuple[Result | None, str]:
    """The result of the traced model, or else the obstacle. `keywords` keeps the time that is left."""
    try:
        check = task.trace()
        result = globalal.solve(task.model, **keywords)
        keywords["time_limit"] = max(0.0, Options(**keywords).time_limit - result.seconds)
        check.at_answer(result)
    except UntraceableError as error:
        return None, str(error)
    return result, ""


def _scipy_result(task: _Task, solved: Model | BlackBox, result: Result) -> OptimizeResult:
    is_accepted = result.verdict is None or result.verdict.valid
    success = result.status.endswith("optimal") and is_accepted and result.stop != Stop.DIVERGING
    missing = np.full(task.start.size, np.nan)
    answer = OptimizeResult(
        message=f"{result.status}: {result.message}".removesuffix(": "),
        success=success,
        status=0 if success else _failure_code(result),
        fun=np.nan if result.objective is None else result.objective,
        x=missing if result.x is None else result.x,
        nit=len(result.history),
        maxcv=np.inf if result.violation is None else result.violation,
        proved=result.status.proved,
        bound=result.bound,
        result=result,
        model=solved if isinstance(solved, Model) else None,
    )
    if result.x is not None:
        answer.jac = _gradient(task, solved, result)
    if result.multipliers is not None:
        # As SLSQP gives them: equalities first, and positive where a lower bound binds.
        lower, upper = task.row_bounds()
        answer.multipliers = 0.0 - result.multipliers[np.argsort(lower != upper, kind="stable")]
    calls = task.ledger.calls
    answer.update(
        nfev=calls[OBJECTIVE], njev=calls[GRADIENT], nhev=0, niter=answer.nit, constr_violation=answer.maxcv
    )
    return answer


def _gradient(task: _Task, solved: Model | BlackBox, result: Result) -> np.ndarray:
    """NaN where it would be noise, or take more calls than are left."""
    assert result.x is not None
    if isinstance(solved, Model):
        return tape_of(solved._problem()).gradient(result.x)
    with suppress(EvaluationsSpentError), np.errstate(all="ignore"):
        if solved.gradient or not (is_derivative_free(result) or task.ledger.room() < 2 * solved.n):
            return solved.objective_gradient(result.x)
    return np.full(solved.n, np.nan)


def _failure_code(result: Result) -> int:
    if result.status.endswith("infeasible"):
        return 2
    return 3 if result.stop == Stop.DIVERGING else 1
