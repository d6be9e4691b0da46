"""Problems given by Python functions, which the same kernels solve through a C callback."""

import copy
import ctypes
import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.tape import build, layout
from globalal.tape.elementary import STEEP
from globalal.tape.layout import Sweep
from globalal.tape.ledger import GRADIENT, OBJECTIVE, Ledger
from globalal.tape.tape import Tape

Function = Callable[[np.ndarray], Any]

# Up to this many variables the Hessian is assembled, at one gradient each. Above, only products are formed.
_MAX_ASSEMBLED = 60
_EPSILON = float(np.finfo(float).eps)


class BlackBox:
    """Minimize `objective(x)` subject to `row_lower <= rows(x) <= row_upper` and `lower <= x <= upper`.

    A missing `gradient` or `jacobian` is taken by differences, as second derivatives always are. Calls stay
    within the bounds. NaN, an `ArithmeticError` or a math domain error means undefined there. The variables
    whose indices are in `integers` are whole in every call, and have no slope.
    """

    maximize = False
    sign = 1.0
    scaling: Any = None  # the way back to the user's functions, if these are scaled from them
    ledger: Ledger | None = None  # through which the user's functions are called

    def __init__(
        self,
        objective: Function,
        gradient: Function | None,
        lower: Any,
        upper: Any,
        start: Any = None,
        rows: Function | None = None,
        jacobian: Function | None = None,
        row_lower: Any = (),
        row_upper: Any = (),
        name: str = "black box",
        integers: Any = (),
    ) -> None:
        self.objective, self.gradient, self.rows, self.jacobian = objective, gradient, rows, jacobian
        self.lower, self.upper = _checked_bounds(lower, upper, "variable")
        self.row_lower, self.row_upper = _checked_bounds(row_lower, row_upper, "constraint")
        self.n, self.m, self.name = len(self.lower), len(self.row_lower), name
        self.integers = np.array(integers, np.int64)
        self.catalogues: dict[int, np.ndarray] = {}
        self.lower[self.integers] = np.ceil(self.lower[self.integers])
        self.upper[self.integers] = np.floor(self.upper[self.integers])
        self.start = np.full(self.n, np.nan) if start is None else _shaped(start, (self.n,), "the start")
        if self.m and rows is None:
            raise InputError("constraint bounds were given without a function for the constraints")
        if self.n * self.m > build.MAX_PRODUCTS:
            raise InputError(f"a black box's Jacobian may have at most {build.MAX_PRODUCTS:,} entries")
        self.variable_names = tuple(f"x[{j}]" for j in range(self.n))
        self.row_names = tuple(f"c[{i}]" for i in range(self.m))

    def _problem(self) -> "BlackBox":
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "tape"}

    def metered(self, ledger: Ledger) -> "BlackBox":
        """The same, with its functions called through `ledger`."""
        box = copy.copy(self)
        box.ledger, box.objective = ledger, ledger.meter(OBJECTIVE, self.objective)
        box.rows = ledger.meter("the constraints", self.rows if self.m else None)
        box.gradient = ledger.meter(GRADIENT, self.gradient, is_derivative=True)
        box.jacobian = ledger.meter("the Jacobian", self.jacobian, is_derivative=True)
        return box

    def prepare(self, points: Iterable[np.ndarray]) -> None:
        """Say that the values at these points are about to be asked for, so that workers can share them."""
        if self.scaling is not None:
            self.scaling.original.prepare(map(self.scaling.user_point, points))
        elif self.ledger is not None and self.ledger.answer_all is not None:
            self.ledger.prepare([self._whole(x) for x in points])

    @cached_property
    def tape(self) -> Tape:
        return _CallbackTape(self)

    def assess(self, x: np.ndarray) -> tuple[float, float]:
        """The objective and the largest violation, as the functions report them; infinite where undefined."""
        values = self.values(x)
        if not np.isfinite(values).all():
            return math.nan, math.inf
        rows = values[:-1]
        excess = [self.lower - x, x - self.upper, self.row_lower - rows, rows - self.row_upper]
        return float(values[-1]), float(np.concatenate(excess).max(initial=0.0))

    def values(self, x: np.ndarray) -> np.ndarray:
        """The rows, and last the objective."""
        return np.concatenate([self.row_values(x), self.objective_value(x)])

    def derivatives(self, x: np.ndarray) -> np.ndarray:
        """The gradients of `values`, one in each row."""
        rows = np.empty((0, self.n))
        if self.m:
            rows = self.given_jacobian(x) if self.jacobian else self._differences(self.row_values, x, self.m)
        return np.nan_to_num(np.vstack([rows, self.objective_gradient(x)]), posinf=STEEP, neginf=-STEEP)

    def objective_gradient(self, x: np.ndarray) -> np.ndarray:
        return (self.given_gradient(x) if self.gradient else self._differences(self.objective_value, x, 1))[0]

    def given_gradient(self, x: np.ndarray) -> np.ndarray:
        assert self.gradient is not None
        return _call(self.gradient, self._whole(x), (1, self.n), "the gradient")

    def given_jacobian(self, x: np.ndarray) -> np.ndarray:
        assert self.jacobian is not None
        return _call(self.jacobian, self._whole(x), (self.m, self.n), "the Jacobian")

    def objective_value(self, x: np.ndarray) -> np.ndarray:
        return _call(self.objective, self._whole(x), (1,), "the objective")

    def row_values(self, x: np.ndarray) -> np.ndarray:
        if not (self.rows and self.m):
            return np.empty(0)
        return _call(self.rows, self._whole(x), (self.m,), "the constraints")

    def _whole(self, x: np.ndarray) -> np.ndarray:
        if len(self.integers):
            x = x.copy()
            x[self.integers] = np.rint(x[self.integers]) + 0.0
        return x

    def _differences(self, function: Function, x: np.ndarray, count: int) -> np.ndarray:
        """Differences of second order: central where both sides are usable, else one-sided."""
        columns, center = np.zeros((count, self.n)), function(x)

        def moved(j: int, step: float) -> np.ndarray | None:
            point = x.copy()
            point[j] += step
            return point if self.lower[j] <= point[j] <= self.upper[j] else None

        def rise(j: int, step: float) -> np.ndarray:
            point = moved(j, step)
            return np.full(count, np.nan) if point is None else function(point) - center

        moves = self.lower < self.upper
        moves[self.integers] = False
        lengths = np.minimum(
            _EPSILON ** (1 / 3) * np.maximum(1.0, np.abs(x)), self.upper / 4 - self.lower / 4
        )
        steps = list(zip(np.flatnonzero(moves).tolist(), lengths[moves].tolist(), strict=True))
        if self.gradient is None and (self.jacobian is None or not self.m):
            stencil = (moved(j, sign * step) for j, step in steps for sign in (1, -1))
            self.prepare(point for point in stencil if point is not None)
        for j, step in steps:
            ahead, behind = rise(j, step), rise(j, -step)
            if np.isfinite(ahead - behind).all():
                columns[:, j] = (ahead - behind) / (2 * step)
            else:
                near, step = (ahead, step) if np.isfinite(ahead).all() else (behind, -step)
                columns[:, j] = (4 * near - rise(j, 2 * step)) / (2 * step)
        return columns


class _CallbackTape(Tape):
    """A linear block for each function, with an edge to every variable, whose numbers the callback fills."""

    def __init__(self, box: BlackBox) -> None:
        n, size = box.n, box.n + box.m + 1
        first = n * np.maximum(np.arange(size + 1) - n, 0)
        arrays: build.Arrays = {
            "n": n,
            "m": box.m,
            "size": size,
            "root": np.arange(n, size),
            "op": np.full(size, layout.BLOCK),
            "first": first,
            "first_product": first[1:],
            "first_square": first[1:],
            "operand": np.tile(np.arange(n), box.m + 1),
            "coefficient": np.zeros(n * (box.m + 1)),
            "first_term": np.zeros(size + 1, np.int64),
            **{name: np.empty(0, np.int64) for name in ("left", "right", "curvature")},
        }
        arrays |= build.gradient_patterns(arrays) or {}
        places = None
        if n <= _MAX_ASSEMBLED:
            row, column = (np.concatenate([np.arange(n), above]) for above in np.triu_indices(n, 1))
            places, arrays["hessian_size"] = (row, column), len(row)
        super().__init__(arrays, places)
        self._box = box
        exact = box.gradient is not None and (box.jacobian is not None or not box.m)
        self._step = _EPSILON ** (1 / 2 if exact else 1 / 3)

    def __reduce__(self) -> tuple[Any, ...]:
        return _CallbackTape, (self._box,)

    def _new_sweep(self) -> Sweep:
        sweep, held = super()._new_sweep(), self.per_thread
        held.error, held.callback = None, ctypes.CFUNCTYPE(None, ctypes.c_int64)(self._serve)
        sweep.callback = ctypes.cast(held.callback, ctypes.c_void_p).value or 0
        return sweep

    def raise_pending(self) -> None:
        error, self.per_thread.error = self.per_thread.error, None
        if error is not None:
            raise error

    def _serve(self, request: int) -> None:
        """No exception can cross a kernel. So one is held, and all is undefined until the kernel gives up."""
        sweep, held = self.sweep(), self.per_thread
        if held.error is None:
            try:
                with np.errstate(all="ignore"):
                    self._answer(sweep, request)
            except BaseException as error:
                held.error = error
        if held.error is not None:
            sweep.value[self.n :] = np.nan

    def _answer(self, sweep: Sweep, request: int) -> None:
        n = self.n
        if request == layout.VALUES:
            sweep.value[n:] = self._box.values(sweep.value[:n])
        elif request == layout.PARTIALS:
            self.per_thread.point = sweep.value[:n].copy()
            sweep.partial[:] = self._box.derivatives(sweep.value[:n]).ravel()
        elif request == layout.CURVATURE_PRODUCT:
            sweep.adjoint_tangent[:n] += self._curvature(sweep, sweep.tangent[:n])
        else:
            matrix = np.array([self._curvature(sweep, unit) for unit in np.eye(n)])
            sweep.entries[len(sweep.column) :] = 0.5 * (matrix + matrix.T)[self.hessian_places]

    def _curvature(self, sweep: Sweep, direction: np.ndarray) -> np.ndarray:
        """The weighted gradient's change along a direction. Parts that would leave the box go backward."""
        box, x, result = self._box, self.per_thread.point, np.zeros(self.n)
        direction = direction.copy()
        direction[box.integers] = 0.0
        if not direction.any():
            return result
        step = self._step * max(1.0, np.abs(x[direction != 0]).max()) / np.abs(direction).max()
        ahead = x + step * direction
        fits = (box.lower <= ahead) & (ahead <= box.upper)
        for part, signed_step in ((direction * fits, step), (direction * ~fits, -step)):
            moved = np.clip(x + signed_step * part, box.lower, box.upper)
            if (moved != x).any():
                result += (sweep.weight @ box.derivatives(moved) - sweep.adjoint[: self.n]) / signed_step
        return result


def _call(function: Function, x: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    try:
        answer = function(x.copy())
    except (ArithmeticError, ValueError) as error:
        # The math module's wording, up to Python 3.13 and since.
        if isinstance(error, ValueError) and not str(error).startswith(("math domain error", "expected a ")):
            raise
        return np.full(shape, np.nan)
    return _shaped(answer.toarray() if hasattr(answer, "toarray") else answer, shape, name)


def _shaped(values: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind == "c":
        array = np.where(array.imag == 0, array.real, np.nan)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be made of numbers, not {values!r:.60}")
    if array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise InputError(f"{name} has shape {array.shape}, where {shape} is needed")
    return array.astype(float).reshape(shape)


def _checked_bounds(lower: Any, upper: Any, kind: str) -> tuple[np.ndarray, np.ndarray]:
    low, high = (_shaped(side, (np.size(lower),), f"a {kind} bound") for side in (lower, upper))
    usable = (low <= high) & (low < math.inf) & (high > -math.inf)
    if not usable.all():
        index = int(np.argmin(usable))
        raise InputError(f"{kind} {index} has crossed or NaN bounds: lower {low[index]}, upper {high[index]}")
    return low, high
