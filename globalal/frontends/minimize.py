"""`minimize`: the solver behind the interface of scipy.optimize.minimize."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

import globalal
from globalal.errors import InputError
from globalal.frontends import scipy_arguments
from globalal.frontends.report import result_text
from globalal.frontends.scipy_arguments import Block
from globalal.model.evaluation import evaluate
from globalal.model.expression import ExpressionArray
from globalal.model.model import Model
from globalal.model.tracing import UntraceableError, trace
from globalal.options import Options
from globalal.result import Result
from globalal.status import Stop
from globalal.tape.blackbox import BlackBox
from globalal.tape.tape import tape_of

_SAMPLES = 12
_AGREEMENT = 1e-9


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
    **more_options: Any,
) -> OptimizeResult:
    """Minimize globally, with the arguments of `scipy.optimize.minimize`, whose `method` this can also be.

    Functions written in NumPy are traced into a model, and so get proofs. Others run as a black box.
    `options` takes every keyword of `solve`. Besides SciPy's fields, the answer has `proved`, `bound`, our
    own `result`, and the traced `model`.
    """
    if not isinstance(options, dict | None):
        raise InputError(f"options must be a dict, not {options!r:.60}")
    given = (options or {}) | more_options
    is_verbose, may_trace = any([given.pop("disp", False), given.pop("verbose", 0)]), given.pop("trace", True)
    keywords = scipy_arguments.solve_keywords(method, given.pop("tol", tol), given)
    keywords["progress"] = scipy_arguments.progress_function(callback, keywords.get("progress"))
    settings = Options(**keywords)

    task = _Task(scipy_arguments.objective_block(fun, jac, args), x0, bounds, constraints)
    result, obstacle = _solve_traced(task, keywords) if may_trace else (None, "")
    solved: Model | BlackBox = task.model
    if result is None:
        if obstacle and settings.prove and settings.method == "global":
            through_scipy = sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.")
            warnings.warn(f"there will be no proof, since {obstacle}", stacklevel=2 + through_scipy)
        solved = task.black_box()
        result = globalal.solve(solved, **keywords)
        if obstacle:
            result.message = f"{result.message} It ran as a black box, since {obstacle}.".strip()
    if is_verbose:
        print(result_text(result))
    return _scipy_result(task, solved, result)


class _Task:
    """The user's functions, and the model that they trace into."""

    def __init__(self, objective: Block, x0: Any, bounds: Any, constraints: Any) -> None:
        start = scipy_arguments.start_point(x0)
        self.lower, self.upper = scipy_arguments.variable_bounds(bounds, start.size)
        self.model = Model("minimize")
        self.start = np.clip(start, np.nan_to_num(self.lower), np.nan_to_num(self.upper))
        self.x = self.model.variable("x", self.lower, self.upper, start=self.start)
        self.calls = calls = [0]
        function = objective.function

        def counted(x: Any) -> Any:
            calls[0] += 1
            return function(x)

        # These first calls are not guarded, so a faulty function fails just as it would under SciPy.
        self.objective = Block(objective.name, counted, objective.derivative).sized(self.start)
        if self.objective.lower.size != 1:
            raise InputError(f"the objective must return one number, not {self.objective.lower.size}")
        blocks = scipy_arguments.constraint_blocks(constraints, start.size)
        self.constraints = [block.sized(self.start) for block in blocks]
        self._traces: list[tuple[Block, ExpressionArray]] = []

    def trace(self) -> None:
        for block in (self.objective, *self.constraints):
            try:
                self._traces.append((block, trace(block.function, self.x)))
            except UntraceableError as error:
                raise UntraceableError(f"{block.name} cannot be traced: {error}") from None
        self.compare(self._samples())
        self.model.minimize(self._traces[0][1])
        for block, rows in self._traces[1:]:
            ends = {"lower": block.lower.squeeze(), "upper": block.upper.squeeze()}
            self.model.constrain(rows.squeeze(), block.name, **ends)

    def _samples(self) -> np.ndarray:
        """The start, and points near to it and far from it, within the bounds."""
        reach = np.geomspace(1e-2, 1e2, _SAMPLES)[:, None] * np.maximum(1.0, np.abs(self.start))
        low, high = np.maximum(self.lower, self.start - reach), np.minimum(self.upper, self.start + reach)
        return np.vstack([self.start, np.random.default_rng(0).uniform(low, high)])

    def compare(self, points: np.ndarray) -> None:
        for block, expressions in self._traces:
            traced = evaluate(self.model._graph, expressions._nodes.tolist(), points.T).T
            # Another order rounds a sum differently, more so where it cancels. Nearby points show how much.
            nudges = np.random.default_rng(0).uniform(-1e-13, 1e-13, points.shape)
            nearby = evaluate(self.model._graph, expressions._nodes.tolist(), (points * (1 + nudges)).T).T
            for point, values, shifted in zip(points, traced, nearby, strict=True):
                if not _agree(_direct_values(block, point), values, shifted):
                    place = np.array2string(point, threshold=6)
                    raise UntraceableError(
                        f"the trace of {block.name} differs from a direct call at x = {place}"
                    )

    def black_box(self) -> BlackBox:
        blocks = self.constraints

        def rows(x: np.ndarray) -> np.ndarray:
            return np.concatenate([np.ravel(block.function(x.copy())) for block in blocks])

        def jacobian(x: np.ndarray) -> np.ndarray:
            parts = [block.derivative(x.copy()) for block in blocks if block.derivative]
            return np.vstack([part.toarray() if hasattr(part, "toarray") else part for part in parts])

        return BlackBox(
            self.objective.function,
            self.objective.derivative,
            self.lower,
            self.upper,
            self.start,
            rows,
            jacobian if all(block.derivative for block in blocks) else None,
            *self.row_bounds(),
        )

    def row_bounds(self) -> np.ndarray:
        return np.hstack([np.empty((2, 0)), *([block.lower, block.upper] for block in self.constraints)])


def _direct_values(block: Block, x: np.ndarray) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            return block.values(x)
    except ArithmeticError:
        return np.full(block.lower.size, np.nan)


def _agree(direct: np.ndarray, traced: np.ndarray, nearby: np.ndarray) -> bool:
    if direct.shape != traced.shape:
        return False
    with np.errstate(all="ignore"):
        slack = _AGREEMENT * np.maximum(1.0, np.abs(traced)) + 10 * np.nan_to_num(
            np.abs(nearby - traced), posinf=0
        )
        is_close = np.abs(direct - traced) <= slack
    return bool(np.where(np.isfinite(traced), is_close, ~np.isfinite(direct)).all())


def _solve_traced(task: _Task, keywords: dict[str, Any]) -> tuple[Result | None, str]:
    """The result of the traced model, or else the obstacle. `keywords` keeps the time that is left."""
    try:
        task.trace()
        result = globalal.solve(task.model, **keywords)
        keywords["time_limit"] = max(0.0, Options(**keywords).time_limit - result.seconds)
        if result.x is not None:
            task.compare(result.x[None])
    except UntraceableError as error:
        return None, str(error)
    return result, ""


def _scipy_result(task: _Task, solved: Model | BlackBox, result: Result) -> OptimizeResult:
    success = result.status.endswith("optimal") and (result.verdict is None or result.verdict.valid)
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
        answer.jac = tape_of(solved._problem()).gradient(result.x)
    if result.multipliers is not None:
        # As SLSQP gives them: equalities first, and positive where a lower bound binds.
        lower, upper = task.row_bounds()
        answer.multipliers = 0.0 - result.multipliers[np.argsort(lower != upper, kind="stable")]
    answer.nfev = task.calls[0]
    return answer


def _failure_code(result: Result) -> int:
    if result.status.endswith("infeasible"):
        return 2
    return 3 if result.stop == Stop.DIVERGING else 1
