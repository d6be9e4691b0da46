"""One line on a terminal that follows a run."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from globalal.frontends.report.tables import number, percent
from globalal.options import Options

_COUNTS = ("iteration", "nodes", "solved", "constraints", "margin", "proved_margin")


class ProgressLine:
    """Takes the records of all stages, and keeps one clock and the best figures so far."""

    def __init__(self, model: Any = None, options: Options | None = None) -> None:
        self._problem = None if model is None else model._problem()
        self._sign = 1.0 if self._problem is None else self._problem.sign
        self._tolerance = (options or Options()).feasibility_tolerance
        self._best, self._bound = math.inf, -math.inf  # as if minimizing
        self._record: Any = None
        self._started = time.monotonic()

    def __call__(self, record: Any) -> None:
        self._record = record
        if self._problem is None:
            return
        value = self._sign * record.objective
        if record.stage == "proof":
            self._bound = max(self._bound, self._sign * record.bound)
        if -math.inf < value < self._best and (record.stage == "proof" or self._is_feasible(record.x)):
            self._best = value

    def __str__(self) -> str:
        record, best, bound = self._record, self._best, min(self._bound, self._best)
        figures = {name.replace("_", " "): getattr(record, name, None) for name in _COUNTS}
        figures |= {"best feasible": self._sign * best, "bound": self._sign * bound}
        if best == math.inf:
            figures["violation"] = getattr(record, "violation", None)
        parts = [f"{time.monotonic() - self._started:.1f} s", "starting" if record is None else record.stage]
        parts += [
            f"{name} {number(value, 7)}"
            for name, value in figures.items()
            if value is not None and math.isfinite(value)
        ]
        if best and math.isfinite(best - bound):
            parts.append(f"gap {percent((best - bound) / abs(best))}")
        return "  ".join(parts)

    def __rich__(self) -> Any:
        from rich.text import Text

        return Text(str(self), no_wrap=True, overflow="ellipsis")

    def _is_feasible(self, x: Any) -> bool:
        from globalal.answer.feasibility import Standing, standing
        from globalal.model.discrete import discrete_of

        if x is None or (discrete_of(self._problem).nearest(x) != x).any():
            return False
        return standing(self._problem, x, self._tolerance) > Standing.VIOLATED


@contextmanager
def live_progress(
    model: Any = None, options: Options | None = None
) -> Iterator[Callable[[Any], None] | None]:
    """Yields a `progress` function, or None if standard error is not a terminal. `model` is for `solve`."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live

    # The line is drawn afresh at each refresh, so its clock runs even while a stage reports nothing.
    with Live(line := ProgressLine(model, options), console=Console(stderr=True), transient=True):
        yield line
