"""What `solve` returns."""

import math
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from globalal.certificate.writer import Certificate
from globalal.errors import InputError
from globalal.model.evaluation import value_at
from globalal.model.model import Model
from globalal.status import Status, Stop


@dataclass(frozen=True, slots=True)
class Iteration:
    """One outer iteration of an augmented Lagrangian method, in the model's own units.

    It is an entry of `Result.history`, and the record that `progress` gets from the search.
    """

    iteration: int
    seconds: float
    objective: float
    violation: float
    rho: float  # the largest penalty parameter
    gamma: float  # minus the penalty term
    epsilon: float  # the tolerance of the subproblem
    c: float | None = None  # how far the objective can be from its value here; None for a local method
    starts: int = 1
    stage: str = "search"  # docs/options.md lists the others
    x: np.ndarray | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Minimum:
    """A local minimum, or maximum, in the model's own units. It is an entry of `Result.minima`."""

    x: np.ndarray
    objective: float
    hits: int  # how many local solves ended here
    _model: Any = field(default=None, repr=False)

    def __getitem__(self, expression: Any) -> Any:
        """The value at `x` of a variable, an expression, an array of them, or the variable of a name."""
        return _value(self._model, expression, self.x)


@dataclass(eq=False, repr=False)
class Result:
    """The outcome of a run. Values are in the model's own sense and units; docs/options.md lists them."""

    status: Status
    stop: Stop
    objective: float | None = None
    bound: float = -math.inf
    violation: float | None = None
    x: np.ndarray | None = None
    feasible: bool | None = None
    feasibility_proved: bool = False
    multipliers: np.ndarray | None = None
    history: list[Iteration] = field(default_factory=list)
    certificate: Certificate | None = None
    verdict: Any = None
    message: str = ""
    seconds: float = 0.0
    nodes: int = 0
    enclosure: tuple[float, float] | None = None
    bound_certificate: Certificate | None = None
    bound_verdict: Any = None
    minima: list[Minimum] = field(default_factory=list)
    _model: Model | None = None
    _problem: Any = None  # the model as it was when solved
    _proof_progress: list[Any] = field(default_factory=list)

    @property
    def absolute_gap(self) -> float | None:
        """How far the bound is from a feasible point's objective."""
        return abs(self.objective - self.bound) if self.feasible and self.objective is not None else None

    @property
    def gap(self) -> float | None:
        """The same, as a share of the objective."""
        if not (distance := self.absolute_gap):
            return distance
        return distance / abs(self.objective) if self.objective else math.inf

    def __getstate__(self) -> dict[str, Any]:
        """A black box leaves only its names, since its functions can seldom be pickled."""
        if self._model is None or isinstance(self._model, Model):
            return vars(self)
        kept = ("name", "variable_names", "row_names", "maximize", "sign", "n", "m", "lower", "upper")
        names = SimpleNamespace(**{name: getattr(self._model, name) for name in kept})
        minima = [replace(each, _model=names) for each in self.minima]
        return vars(self) | {"_model": names, "_problem": names, "minima": minima}

    def __repr__(self) -> str:
        inexact = " (within tolerance)" * (self.status == Status.OPTIMAL and not self.feasibility_proved)
        return (
            f"<Result: {self.status}{inexact}, objective {self.objective}, bound {self.bound}, "
            f"violation {self.violation}, stop {self.stop}>"
        )

    def __getitem__(self, expression: Any) -> Any:
        """The value at `x` of a variable, an expression, an array of them, or the variable of a name."""
        if self.x is None or self._model is None:
            raise InputError(f"this result has no point to evaluate: its status is {self.status}")
        return _value(self._model, expression, self.x)

    def multiplier(self, name: str) -> Any:
        """The multiplier of a named constraint, or an array in the constraint's shape."""
        if self.multipliers is None or self._model is None:
            raise InputError(f"this result has no multipliers: its status is {self.status}")
        return _block(self._model._rows, name, self.multipliers)

    # The front ends sit above this module. pyproject.toml lists these imports as its one exception.
    @property
    def margins(self) -> list[Any]:
        """For each constraint, then each variable: its `margin`, whether it `binds`, and its `worth`."""
        from globalal.frontends.report.margins import margins

        return margins(self)

    def plot(self, path: Any = None, kind: str = "all") -> Any:
        """A Matplotlib figure of the "solution", "margins", "convergence" or "all", saved to any `path`."""
        from globalal.frontends.plot.figure import plot

        return plot(self, path, kind)

    def __str__(self) -> str:
        from globalal.frontends.report.summary import result_text

        return result_text(self)

    def _repr_html_(self) -> str:
        from globalal.frontends.report.summary import result_html

        return result_html(self)


def _value(model: Model, expression: Any, x: np.ndarray) -> Any:
    if isinstance(expression, str):
        return _block(model._variables, expression, x)
    return value_at(model._graph, expression, x)


def _block(table: Any, name: str, values: np.ndarray) -> Any:
    if name in table.blocks:
        first, shape = table.blocks[name]
    elif name in table.names:
        first, shape = table.names.index(name), ()
    else:
        raise InputError(f"the model has no {table.kind} named {name!r}{table.hint(name)}")
    if first + math.prod(shape) > len(values):
        raise InputError(f"{table.kind} {name!r} was added after this solve")
    return values[first : first + math.prod(shape)].reshape(shape).copy() if shape else float(values[first])
