"""Pictures of a design: how much room each constraint has, and where each variable sits in its range."""

import math
from typing import Any

import numpy as np

from globalal.frontends.plot.axes import BINDING, CLEAR, MOST_NAMED, VIOLATED, plain, wants_logarithm
from globalal.frontends.report.alternatives import as_taken
from globalal.frontends.report.margins import Margin
from globalal.frontends.report.summary import by_urgency, is_violated
from globalal.frontends.report.tables import number, percent
from globalal.result import Result
from globalal.scaling.sizes import sizes_of

_LEAST_ROWS = 6  # so that a few bars do not fill the panel


def draw_constraints(result: Result, entries: list[Margin], place: Any) -> None:
    """A margin is a share of its limit; or, where that is 0, of the constraint's usual size."""
    axes, problem = place.subplots(), as_taken(result)[0]
    sizes = dict(zip(problem.row_names, sizes_of(problem).rows.tolist(), strict=True))
    shown = by_urgency(entries)[:MOST_NAMED]
    for row, entry in enumerate(shown):
        share = entry.margin / sizes[entry.name] if entry.share is None else entry.share
        length = 0.0 if entry.binds or math.isnan(share) else float(np.clip(100 * share, -100, 100))
        axes.barh(row, length, 0.6, color=VIOLATED if is_violated(entry) else CLEAR)
        if abs(length) == 100:
            axes.plot(0.97 * length, row, ">" if length > 0 else "<", color="white")
        if entry.binds:
            axes.plot(0, row, "D", color=BINDING)
        axes.annotate(
            _margin_label(entry, result),
            (max(length, 0), row),
            (7, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
        )
    _name_rows(axes, shown)
    axes.axvline(0, color="0.2", linewidth=0.8)
    ticks = [-100, -50] * any(map(is_violated, shown)) + [0, 50, 100]
    axes.set(xlim=(ticks[0] - 6, 135), xticks=ticks, xlabel="margin, in % of the limit")
    part = f", {len(shown)} shown" * (len(shown) < len(entries))
    violated, binding = sum(map(is_violated, entries)), sum(entry.binds for entry in entries)
    count, state = (violated, "violated") if violated else (binding, "binding")
    axes.set_title(f"Constraints: {count:,} of {len(entries):,} {state}{part}", fontsize="medium")


def _margin_label(entry: Margin, result: Result) -> str:
    if not entry.binds:
        amount = number(abs(entry.margin), 3) if entry.share is None else percent(abs(entry.share))
        return "violated by " * is_violated(entry) + amount
    if entry.comparison == "==":
        return "equality"
    if gain := entry.gain_per_percent(result.objective):
        return f"binds: 1% looser gains {percent(gain)}"
    return "binds"


def draw_variables(result: Result, entries: list[Margin], place: Any) -> None:
    axes, problem = place.subplots(), result._problem
    ranges = list(zip(problem.lower.tolist(), problem.upper.tolist(), strict=True))
    positions = [_position(entry, *ends) for entry, ends in zip(entries, ranges, strict=True)]
    colors = [BINDING if entry.binds else CLEAR for entry in entries]
    at_bounds = sum(entry.binds for entry in entries)
    axes.set_title(f"Variables: {at_bounds:,} of {len(entries):,} at a bound", fontsize="medium")
    if len(entries) > MOST_NAMED:
        is_boxed = np.isfinite([problem.lower, problem.upper]).all()
        axes.scatter(range(len(entries)), positions if is_boxed else result.x, 12, colors)
        axes.set(xlabel="variable", ylabel="" if is_boxed else "value")
        axes.locator_params(axis="x", integer=True)
        if is_boxed:
            axes.set_yticks([0, 1], ["lower\nbound", "upper\nbound"])
            axes.set_ylim(-0.05, 1.05)
        axes.grid(alpha=0.3)
        return
    for row, (entry, (low, high)) in enumerate(zip(entries, ranges, strict=True)):
        style = "-" if math.isfinite(high - low) else ":"
        axes.plot([0, 1], [row, row], style, color="0.75", linewidth=3)
        axes.plot(positions[row], row, "D" if entry.binds else "o", color=colors[row], markersize=8)
        value = number(entry.value, 5) + " (log axis)" * wants_logarithm(low, entry.value, high)
        for text, position, offset, side in (
            (value, positions[row], (0, 7), {"ha": "center"}),
            (number(low, 4), 0, (-8, 0), {"ha": "right", "va": "center", "color": "0.4"}),
            (number(high, 4), 1, (8, 0), {"va": "center", "color": "0.4"}),
        ):
            axes.annotate(text, (position, row), offset, textcoords="offset points", fontsize="small", **side)
    _name_rows(axes, entries)
    axes.set(xlim=(-0.3, 1.3), xticks=[])
    axes.spines[:].set_visible(False)


def _position(entry: Margin, low: float, high: float) -> float:
    """From 0 at the lower bound to 1 at the upper. Without both, only a bound that binds has a place."""
    if not 0 < high - low < math.inf:
        return float(entry.kind == "upper bound") if entry.binds and low < high else 0.5
    if wants_logarithm(low, entry.value, high):
        return (math.log(entry.value) - math.log(low)) / (math.log(high) - math.log(low))
    return (entry.value - low) / (high - low)


def _name_rows(axes: Any, entries: list[Margin]) -> None:
    axes.set_yticks(range(len(entries)), [plain(entry.name) for entry in entries])
    axes.set_ylim(max(len(entries), _LEAST_ROWS) - 0.4, -0.8)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
