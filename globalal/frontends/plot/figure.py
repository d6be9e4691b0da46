"""Pictures of a result: which panels it gets, and the figure that holds them."""

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from globalal.certificate.writer import replacing
from globalal.errors import InputError
from globalal.frontends.extras import require
from globalal.frontends.plot import margins, region, run, spheres
from globalal.frontends.report.tables import number, percent
from globalal.options import suggestion
from globalal.result import Result
from globalal.status import Status

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
KINDS = ("all", "solution", "margins", "convergence")

_PANEL_INCHES = 5.0


def check_format(path: str | os.PathLike[str]) -> None:
    require("matplotlib", "plot", "drawing")
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(
            f"the name of a picture must end in one of {', '.join(FORMATS)}, unlike {str(path)!r}"
        )


def plot(result: Result, path: str | os.PathLike[str] | None, kind: str) -> Any:
    if kind not in KINDS:
        raise InputError(f"unknown kind of picture {kind!r}{suggestion(str(kind), KINDS)}")
    if path is not None:
        check_format(path)
    panels = _panels(result, kind)

    # A figure for a file stays out of pyplot, which would keep it alive and may look for a screen.
    module = require("matplotlib.pyplot" if path is None else "matplotlib.figure", "plot", "drawing")
    rows = 1 + (len(panels) > 3)
    columns = math.ceil(len(panels) / rows)
    size = (_PANEL_INCHES * columns + 0.6, _PANEL_INCHES * rows + 0.4)
    figure = (module.figure if path is None else module.Figure)(figsize=size, layout="constrained")
    figure.suptitle(_title(result), parse_math=False, wrap=True)
    for draw, place in zip(panels, figure.subfigures(rows, columns, squeeze=False).flat, strict=False):
        draw(place)
    if path is not None:
        with replacing(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=100)
    return figure


def _panels(result: Result, kind: str) -> list[Callable[[Any], None]]:
    is_model = hasattr(result._model, "_graph") and kind in ("all", "solution")
    of_region = region.drawing(result) if is_model else None
    of_spheres = spheres.drawing(result) if is_model and of_region is None else None
    panels = [draw for draw in (of_region, of_spheres) if draw is not None]
    if kind == "solution" and not panels:
        raise InputError("only a model of two variables, or spheres in 2 or 3 dimensions, can be drawn")

    if kind == "margins" or (kind == "all" and of_spheres is None):
        entries = result.margins
        if kind == "margins" and not entries:
            raise InputError("margins need a result with a point, and a model made of expressions")
        if rows := [entry for entry in entries if entry.kind == "constraint"]:
            panels.append(partial(margins.draw_constraints, result, rows))
        if of_region is None and (variables := entries[len(rows) :]):
            panels.append(partial(margins.draw_variables, result, variables))

    if kind in ("all", "convergence"):
        has_search = run.has_decided_by_search(result) or not (panels or result.nodes or result.status.proved)
        if run.has_gap_history(result) or not (panels or has_search):
            panels.append(partial(run.draw_gap, result))
        if has_search:
            panels.append(partial(run.draw_iterations, result))
    return panels


def _title(result: Result) -> str:
    parts = [f"{getattr(result._model, 'name', 'result')}: {result.status}"]
    if result.status == Status.OPTIMAL and not result.feasibility_proved:
        parts[0] += " within tolerance"
    if result.feasible:
        parts.append(f"objective {number(result.objective, 7)}")
        if result.gap is not None and result.gap < 1:
            parts.append(f"gap {percent(result.gap)}")
    elif result.x is not None:
        parts.append("drawn at the least violated point found")
    return ", ".join(parts)
