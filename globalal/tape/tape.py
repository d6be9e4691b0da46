"""A problem's objective and rows, with their exact sparse derivatives."""

import threading
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from globalal.errors import InputError
from globalal.model.problem import Problem
from globalal.tape import build, sweeps
from globalal.tape.layout import Sweep

_TAPES: WeakKeyDictionary[Problem, "Tape"] = WeakKeyDictionary()


def tape_of(problem: Any) -> "Tape":
    """The tape of a `Problem`, built once, or of a `BlackBox`."""
    if not isinstance(problem, Problem):
        return problem.tape
    if problem not in _TAPES:
        nodes = build.fused_nodes(problem)
        arrays = nodes | build.curvature_terms(nodes)
        gradients = build.gradient_patterns(arrays)
        hessian = gradients and build.hessian_pattern(arrays | gradients)
        hessian_fields, places = hessian or ({}, None)
        _TAPES[problem] = Tape(arrays | (gradients or {}) | hessian_fields, places)
    return _TAPES[problem]


class Tape:
    """Evaluates the minimized objective and the rows. A value is NaN where it is undefined.

    Threads may share a tape: each works on a `Sweep` of its own.
    """

    def __init__(self, arrays: build.Arrays, hessian_places: tuple[np.ndarray, np.ndarray] | None) -> None:
        self.n: int = arrays["n"]
        self.m: int = arrays["m"]
        self.has_jacobian = "column" in arrays
        self.hessian_places = hessian_places  # the row and column of each entry, if it can be assembled
        self.shared: dict[str, Any] = {}  # what solvers derive from the tape once
        self.per_thread = threading.local()
        self._arrays = arrays

    def __reduce__(self) -> tuple[Any, ...]:
        return Tape, (self._arrays, self.hessian_places)

    def sweep(self) -> Sweep:
        """The calling thread's."""
        if not hasattr(self.per_thread, "sweep"):
            self.per_thread.sweep = self._new_sweep()
        return self.per_thread.sweep

    def _new_sweep(self) -> Sweep:
        sweep = Sweep(**self._arrays)
        sweep.update(partial=sweep.coefficient.copy(), curvature=sweep.curvature.copy())
        sweep.allocate(sweep.size, "value adjoint tangent adjoint_tangent")
        sweep.allocate(self.m + 1, "weight")
        if self.has_jacobian:
            sweep.entries = np.ones(len(sweep.column) + sweep.hessian_size)
        return sweep

    def raise_pending(self) -> None:
        """Raise what went wrong during the last kernel call. Only a black box can fail."""

    @cached_property
    def jacobian_places(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row and column of each entry of the Jacobian, and its index in a sweep's `entries`."""
        if not self.has_jacobian:
            raise InputError(f"the Jacobian takes more than {build.MAX_PRODUCTS:,} products to assemble")
        first_entry, nodes = self._arrays["first_entry"], self._arrays["root"][:-1]
        lengths = first_entry[nodes + 1] - first_entry[nodes]
        row = np.repeat(np.arange(self.m), lengths)
        entry = np.arange(len(row)) + (first_entry[nodes + 1] - np.cumsum(lengths))[row]
        return row, self._arrays["column"][entry], entry

    def values(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective and the rows."""
        sweep = self._evaluated(x)
        values = sweep.value[sweep.root]
        return float(values[-1]), values[:-1]

    def gradient(
        self, x: np.ndarray, objective_weight: float = 1.0, row_weights: np.ndarray | None = None
    ) -> np.ndarray:
        """The gradient of `objective_weight * f + row_weights @ rows`."""
        return self._differentiated(x, objective_weight, row_weights).adjoint[: self.n].copy()

    def gradient_norms(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The sup norms of the objective's gradient and of each row's (1 if there is no Jacobian)."""
        sweep = self._differentiated(x, 1.0, None)
        objective_norm = float(np.abs(sweep.adjoint[: self.n]).max(initial=0.0))
        if not self.has_jacobian:
            return objective_norm, np.ones(self.m)
        sweeps.assemble_gradients(sweep)
        row, _, entry = self.jacobian_places
        norms = np.zeros(self.m)
        np.fmax.at(norms, row, np.abs(sweep.entries[entry]))
        return objective_norm, norms

    def jacobian(self, x: np.ndarray) -> Any:
        """The rows' gradients, as a SciPy CSR array."""
        from scipy.sparse import csr_array

        row, column, slopes = self.jacobian_entries(x)
        return csr_array((slopes, (row, column)), shape=(self.m, self.n))

    def jacobian_entries(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, the column and the value of each entry of the Jacobian."""
        row, column, entry = self.jacobian_places
        sweep = self._differentiated(x, 0.0, None)
        sweeps.assemble_gradients(sweep)
        return row, column, sweep.entries[entry]

    def hessian(
        self, x: np.ndarray, objective_weight: float = 1.0, row_weights: np.ndarray | None = None
    ) -> Any:
        """The Hessian of `objective_weight * f + row_weights @ rows`, as a SciPy CSR array."""
        from scipy.sparse import csr_array, triu

        if self.hessian_places is None:
            raise InputError(f"the Hessian takes more than {build.MAX_PRODUCTS:,} products to assemble")
        sweep = self._differentiated(x, objective_weight, row_weights)
        sweeps.assemble_gradients(sweep)
        sweeps.assemble_hessian(sweep)
        self.raise_pending()
        upper = csr_array((sweep.entries[len(sweep.column) :], self.hessian_places), shape=(self.n, self.n))
        return csr_array(upper + triu(upper, 1).T)

    def _evaluated(self, x: np.ndarray) -> Sweep:
        sweep = self.sweep()
        sweep.value[: self.n] = x
        sweeps.evaluate(sweep)
        self.raise_pending()
        return sweep

    def _differentiated(
        self, x: np.ndarray, objective_weight: float, row_weights: np.ndarray | None
    ) -> Sweep:
        sweep = self._evaluated(x)
        sweep.weight[:-1] = 0.0 if row_weights is None else row_weights
        sweep.weight[-1] = objective_weight
        sweeps.differentiate(sweep)
        self.raise_pending()
        return sweep
