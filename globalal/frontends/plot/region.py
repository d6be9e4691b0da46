"""The feasible region, the objective and the solution of a model with two variables."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from globalal.frontends.plot.axes import plain, wants_logarithm
from globalal.model.discrete import discrete_of
from globalal.model.evaluation import evaluate
from globalal.result import Result
from globalal.scaling.sizes import sizes_of

_GRID = 400
_MOST_VALUES = 30_000_000  # nodes times grid points, which bounds the memory
_MOST_NAMED, _MOST_VALUES_MARKED = 8, 60
_REGION = "#bfe3c0"
_COLORS = ("C0", "C1", "C4", "C5", "C6", "C8", "C9", "k")


def drawing(result: Result) -> Callable[[Any], None] | None:
    """The function that draws the region in a figure, if the model has two variables."""
    assert result._model is not None
    fits = len(result._model.variable_names) == 2 and (result.x is None or len(result.x) == 2)
    return partial(_draw, result) if fits else None


def _window(lower: float, upper: float, centre: float, size: float) -> tuple[float, float]:
    """The bounds, or a range around the solution where they are missing or too wide to show anything."""
    if wants_logarithm(lower, centre, upper):
        return lower, upper
    reach = 2 * max(size, abs(centre))
    low = lower if centre - lower <= 1000 * reach else centre - reach
    high = upper if upper - centre <= 1000 * reach else centre + reach
    return (low, high) if low < high else (low - reach, high + reach)


def _draw(result: Result, place: Any) -> None:
    model = result._model
    assert model is not None
    problem, axes = model._problem(), place.subplots()
    point = np.clip(0.0, problem.lower, problem.upper) if result.x is None else result.x
    sizes = sizes_of(problem)
    windows = list(map(_window, problem.lower, problem.upper, point, sizes.variables))
    are_logarithmic = [*map(wants_logarithm, problem.lower.tolist(), point.tolist(), problem.upper.tolist())]
    count = int(np.clip((_MOST_VALUES / len(problem.op)) ** 0.5, 10, _GRID))
    spacings = [np.geomspace if is_logarithmic else np.linspace for is_logarithmic in are_logarithmic]
    grid = np.array(
        np.meshgrid(*(space(*window, count) for space, window in zip(spacings, windows, strict=True)))
    )
    axes.set(xscale=("linear", "log")[are_logarithmic[0]], yscale=("linear", "log")[are_logarithmic[1]])
    roots = model._rows.nodes + ([] if model._objective is None else [model._objective])
    values = evaluate(model._graph, roots, grid)

    # The region is where the greatest excess is at most 0. A contour of it is smoother than a mask.
    excess = np.full(grid.shape[1:], -np.inf)
    curves: list[dict[str, str]] = []
    for row, (lower, upper) in enumerate(zip(problem.row_lower, problem.row_upper, strict=True)):
        body = np.ma.masked_invalid(values[row])
        levels = sorted({end for end in (lower, upper) if body.count() and body.min() < end < body.max()})
        style = {"color": _COLORS[len(curves) % len(_COLORS)], "linestyle": "--" if lower == upper else "-"}
        if levels:
            axes.contour(
                *grid, body, levels, colors=style["color"], linestyles=style["linestyle"], linewidths=1.3
            )
            curves.append({**style, "label": plain(problem.row_names[row])})
        if lower < upper:
            excess = np.maximum(
                excess, np.maximum(lower - body, body - upper).filled(np.inf) / sizes.rows[row]
            )
    is_within = ((problem.lower <= grid.T) & (problem.upper >= grid.T)).all(axis=-1).T
    excess = np.nan_to_num(
        np.where(np.isfinite(values).all(axis=0) & is_within, excess, 1.0), posinf=1, neginf=-1
    )
    if excess.min() <= 0:  # a row of `any_of` is 0 wherever an earlier alternative holds
        axes.contourf(*grid, excess, [excess.min() - 1 - abs(excess.min()), 0], colors=_REGION, zorder=0)
        is_partial = (problem.row_lower == problem.row_upper).any() or discrete_of(problem)
        axes.fill([], [], color=_REGION, label="inequalities hold" if is_partial else "feasible")
    _allowed_values(axes, problem, windows)
    if model._objective is not None:
        _objective_contours(axes, grid, np.ma.masked_invalid(values[-1]))
    for curve in curves[:_MOST_NAMED]:
        axes.plot([], [], **curve)
    if result.x is not None:
        marker, label = ("*", "solution") if result.feasible else ("X", "least violation")
        axes.plot(*point, marker, color="C3", markersize=14, label=label, clip_on=False, zorder=5)
    names = [plain(name) for name in problem.variable_names]
    axes.set(xlim=windows[0], ylim=windows[1], xlabel=names[0], ylabel=names[1])
    if axes.get_legend_handles_labels()[0]:
        place.legend(loc="outside lower center", ncols=4, fontsize="small", frameon=False)


def _objective_contours(axes: Any, grid: np.ndarray, objective: Any) -> None:
    if objective.count() and objective.min() < objective.max():
        # Levels at quantiles stay evenly spread over the picture however steep the objective is.
        levels = np.unique(np.quantile(objective.compressed(), np.linspace(0.02, 0.95, 10)))
        lines = axes.contour(
            *grid, objective, levels, colors="0.55", linewidths=0.6, linestyles="solid", zorder=1
        )
        axes.clabel(lines, fmt="%.3g", fontsize="x-small")
        axes.plot([], [], color="0.55", linewidth=0.6, label="objective")


def _allowed_values(axes: Any, problem: Any, windows: list[tuple[float, float]]) -> None:
    """A line at each value that a discrete variable can take, if they are few enough to tell apart."""
    for index in discrete_of(problem).indices.tolist():
        low, high = windows[index]
        values = problem.catalogues.get(index, range(math.ceil(low), math.floor(high) + 1))
        for value in values if len(values) <= _MOST_VALUES_MARKED else ():
            label = f"values of {plain(problem.variable_names[index])}" if value == values[0] else None
            (axes.axvline, axes.axhline)[index](value, color="0.3", linewidth=0.6, linestyle=":", label=label)
