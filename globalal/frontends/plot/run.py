"""Pictures of a run: the closing gap of a proof, and the iterations of a search."""

from typing import Any

import numpy as np

from globalal.frontends.plot.axes import BINDING, CLEAR, finish
from globalal.result import Result

_LEAST_POINTS = 3
_ROUNDING = 1e-16  # of the largest value on an axis


def gap_history(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and the gap after so many: in percent, or absolute if the optimum is as good as zero."""
    records = [(record.nodes, record.objective, record.bound) for record in result._proof_progress]
    if not (records and result.feasible and result.objective is not None):
        return np.empty(0), np.empty(0)
    nodes, objective, bound = np.array([*records, (result.nodes, result.objective, result.bound)]).T
    with np.errstate(all="ignore"):
        gaps = np.abs(objective - bound) * (100 / np.abs(objective) if _is_relative(result) else 1)
    is_shown = np.isfinite(gaps) & (gaps > 0) & (nodes > 0) & np.append(nodes[:-1] < nodes[1:], True)
    return nodes[is_shown], gaps[is_shown]


def has_gap_history(result: Result) -> bool:
    return len(gap_history(result)[0]) >= _LEAST_POINTS


def has_decided_by_search(result: Result) -> bool:
    """Before a proof, the search only takes a brief look, whose iterations say nothing of the answer."""
    return (
        not result.status.proved
        and len(result.history) > 1
        and (result.certificate is not None or not result.nodes)
    )


def draw_gap(result: Result, place: Any) -> None:
    axes, (nodes, gaps) = place.subplots(), gap_history(result)
    if not len(nodes):
        text = "No gap had to be closed." if result.status.proved else "No gap is known."
        axes.text(0.5, 0.5, text, ha="center")
        axes.set_axis_off()
        return
    axes.plot(nodes, gaps, ".-", color=CLEAR, label="best point to proved bound")
    axes.set(yscale="log", xlabel="nodes of the proof", ylabel="gap, in %" if _is_relative(result) else "gap")
    axes.set_title("The gap", fontsize="medium")
    finish(axes)


def _is_relative(result: Result) -> bool:
    return bool(result.objective) and not (result.status.proved and (result.gap or 0.0) >= 1)


def draw_iterations(result: Result, place: Any) -> None:
    steps = result.history
    tested = any(step.c is not None for step in steps)
    axes, counts = list(place.subplots(2 + tested, 1)), np.arange(1, len(steps) + 1)

    def column(name: str) -> np.ndarray:
        values = np.array([getattr(step, name) for step in steps], float)
        return np.where(np.isfinite(values), values, np.nan)

    axes[0].plot(
        counts, objectives := column("objective"), "o-", color=CLEAR, markersize=4, label="objective"
    )
    if len(steps) and 0 < 1000 * objectives.min() < objectives.max():
        axes[0].set_yscale("log")
    if result.feasible:
        axes[0].axhline(result.objective, color=CLEAR, linestyle=":", label="best feasible")
    if np.isfinite(result.bound):
        axes[0].axhline(result.bound, color="C2", linestyle="--", label="proved bound")
    axes[1].plot(
        counts, violations := column("violation"), "o-", color=BINDING, markersize=4, label="violation"
    )
    _spread_over_decades(axes[1], violations)
    if tested:
        tests = column("gamma") + column("epsilon")
        axes[2].plot(counts, tests, "o-C4", markersize=4, label="$γ_k + ε_k$")
        axes[2].plot(counts, -column("c"), "_--C3", label="$-c_k$: infeasible below")
        # The last iteration decides, so the scale must tell its value from zero.
        _spread_over_decades(axes[2], np.append(tests[-1], column("c")), is_signed=True)
    without = [count for count, step in enumerate(steps, 1) if step.stage == "feasibility"]
    for each in axes:
        for count in without:
            label = "objective left out" if each is axes[0] and count == without[0] else None
            each.axvspan(count - 0.5, count + 0.5, color="0.93", linewidth=0, label=label)
        each.set_xlim(0.5, max(len(steps), 1) + 0.5)
        each.locator_params(axis="x", integer=True, min_n_ticks=1)
        each.tick_params(labelbottom=each is axes[-1])
        finish(each)
    axes[0].set_title("The search", fontsize="medium")
    axes[-1].set_xlabel("outer iteration $k$" if steps else "no outer iteration was needed")


def _spread_over_decades(axes: Any, values: np.ndarray, is_signed: bool = False) -> None:
    """A logarithmic axis down to the least magnitude among the values, and through 0 if it is needed."""
    sizes = np.abs(values[np.abs(values) > 0])
    if not len(sizes) or (not is_signed and sizes.max() < 10 * sizes.min() and len(sizes) == len(values)):
        return
    if not is_signed and len(sizes) == len(values):
        axes.set_yscale("log")
        return
    least = max(sizes.min(), _ROUNDING * sizes.max())
    axes.set_yscale("symlog", linthresh=10.0 ** np.floor(np.log10(least)))
    axes.yaxis.get_major_locator().set_params(numticks=5)
