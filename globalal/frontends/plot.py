"""Pictures of a result: how the run converged, and the solution where it can be drawn."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from globalal.certificate.writer import replacing
from globalal.errors import InputError
from globalal.frontends import plot_region, plot_spheres
from globalal.frontends.extras import require
from globalal.frontends.report import number
from globalal.options import suggestion
from globalal.result import Result

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
KINDS = ("all", "convergence", "solution")

_PANEL_INCHES = 5.0
_LEAST_SHOWN = 1e-12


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
    model = result._model
    draw = None
    if kind != "convergence" and hasattr(model, "_graph"):
        draw = plot_region.drawing(result) or plot_spheres.drawing(result)
    if kind == "solution" and draw is None:
        raise InputError("only a model of two variables, or spheres in 2 or 3 dimensions, can be drawn")

    # A figure for a file stays out of pyplot, which would keep it alive and may look for a screen.
    module = require("matplotlib.pyplot" if path is None else "matplotlib.figure", "plot", "drawing")
    panels = (draw is not None) + (kind != "solution")
    size = (_PANEL_INCHES * panels + 0.6, _PANEL_INCHES + 0.8)
    figure = (module.figure if path is None else module.Figure)(figsize=size, layout="constrained")
    value = f", objective {number(result.objective, 7)}" if result.feasible else ""
    figure.suptitle(f"{getattr(model, 'name', 'result')}: {result.status}{value}", parse_math=False)
    places = figure.subfigures(1, panels, squeeze=False)[0]
    if draw is not None:
        draw(places[0])
    if kind != "solution":
        _convergence(places[-1], result)
    if path is not None:
        with replacing(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=100)
    return figure


def _convergence(place: Any, result: Result) -> None:
    steps = result.history
    proof = result._proof_progress if len(result._proof_progress) > 1 else []
    tested = any(step.c is not None for step in steps)
    axes = list(place.subplots(2 + tested + bool(proof), 1))
    if proof:
        _proof(axes.pop(), proof)
    counts = np.arange(1, len(steps) + 1)

    def column(name: str) -> np.ndarray:
        values = np.array([getattr(step, name) for step in steps], float)
        return np.where(np.isfinite(values), values, np.nan)

    axes[0].plot(counts, column("objective"), "o-", markersize=4, label="objective")
    if result.feasible:
        axes[0].axhline(result.objective, color="C0", linestyle=":", label="best feasible")
    if np.isfinite(result.bound):
        axes[0].axhline(result.bound, color="C2", linestyle="--", label="proved bound")
    axes[1].semilogy(
        counts, np.maximum(column("violation"), _LEAST_SHOWN), "o-C1", markersize=4, label="violation"
    )
    if tested:
        axes[2].plot(counts, column("gamma") + column("epsilon"), "o-C4", markersize=4, label="$γ_k + ε_k$")
        axes[2].plot(counts, -column("c"), "_--C3", label="$-c_k$: infeasible below")
        # The last iteration decides, so the scale must tell its value from zero.
        last = abs(steps[-1].gamma + steps[-1].epsilon)
        axes[2].set_yscale("symlog", linthresh=10.0 ** np.floor(np.log10(last)) if 1e-9 < last < 1 else 1.0)
        axes[2].yaxis.get_major_locator().set_params(numticks=5)
    without = [count for count, step in enumerate(steps, 1) if step.stage == "feasibility"]
    for each in axes:
        for count in without:
            label = "objective left out" if each is axes[0] and count == without[0] else None
            each.axvspan(count - 0.5, count + 0.5, color="0.93", linewidth=0, label=label)
        each.set_xlim(0.5, max(len(steps), 1) + 0.5)
        each.locator_params(axis="x", integer=True, min_n_ticks=1)
        each.tick_params(labelbottom=each is axes[-1])
        _finish(each)
    axes[-1].set_xlabel("outer iteration $k$" if steps else "no outer iteration was needed")


def _proof(axes: Any, records: list[Any]) -> None:
    nodes = [record.nodes for record in records]
    for name, label, color in (("objective", "best feasible", "C0"), ("bound", "proved bound", "C2")):
        values = np.array([getattr(record, name) for record in records], float)
        axes.step(
            nodes, np.where(np.isfinite(values), values, np.nan), ".-", where="post", color=color, label=label
        )
    axes.set_xlabel("nodes of the proof")
    _finish(axes)


def _finish(axes: Any) -> None:
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
