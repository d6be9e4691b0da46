"""A result as an engineer reads it: the optimum, the design, and what limits it."""

import math
from typing import Any

from globalal.frontends.report.margins import Margin, margins
from globalal.frontends.report.outcome import summary_rows
from globalal.frontends.report.tables import (
    SHOWN_ROWS,
    Section,
    number,
    percent,
    point_rows,
    sections_html,
    sections_text,
)
from globalal.result import Result

_VARIABLES_OF_A_MINIMUM = 5


def result_text(result: Result, saved: Any = None, saved_bound: Any = None) -> str:
    return sections_text(
        [Section("", summary_rows(result, saved, saved_bound)), *_design(result), *_minima(result)]
    )


def result_html(result: Result) -> str:
    name = "Result" if result._model is None else str(result._model.name)
    return sections_html([Section(name, summary_rows(result)), *_design(result), *_minima(result)])


def by_urgency(entries: list[Margin]) -> list[Margin]:
    """Violated limits first, then those that bind, by their worth, then the others. Equalities come last."""

    def key(entry: Margin) -> tuple[int, float]:
        if is_violated(entry) or not (entry.binds or entry.comparison == "=="):
            return 2 * (not is_violated(entry)), math.inf if entry.share is None else entry.share
        return 3 if entry.comparison == "==" else 1, -abs((entry.worth or 0.0) * entry.limit)

    return sorted(entries, key=key)


def is_violated(entry: Margin) -> bool:
    return entry.margin < 0 and not entry.binds


def _design(result: Result) -> list[Section]:
    title = "Solution:" if result.feasible else "Least infeasible point found:"
    problem = result._problem
    if not (entries := margins(result)):
        point = point_rows(() if result._model is None else result._model.variable_names, result.x)
        return [Section(title, point)] * bool(point)

    of_rows, of_variables = entries[: len(entries) - problem.n], entries[len(entries) - problem.n :]
    variables = [("variable", "value", "range", "margin", "relaxing it gains")]
    for index, entry in enumerate(of_variables[:SHOWN_ROWS]):
        place = "fixed" if entry.comparison == "==" else f"at its {entry.kind}" * entry.binds
        variables.append(
            (entry.name, number(entry.value, 8), _range(problem, index), place, _gain(entry, result))
        )
    constraints = [("constraint", "value", "limit", "margin", "relaxing it gains")]
    for entry in by_urgency(of_rows)[:SHOWN_ROWS]:
        limit = f"{entry.comparison} {number(entry.limit, 6)}"
        constraints.append((entry.name, number(entry.value, 6), limit, _room(entry), _gain(entry, result)))

    sections = [Section(title, _trimmed(variables, of_variables), has_header=True)]
    if of_rows:
        sections.append(Section("Constraints:", _trimmed(constraints, of_rows), has_header=True))
    return sections


def _minima(result: Result) -> list[Section]:
    if not result.minima:
        return []
    names = result._problem.variable_names
    shown = names[:_VARIABLES_OF_A_MINIMUM]
    more = [f"{len(names) - len(shown):,} more"] * (len(names) > len(shown))
    rows = [("", "objective", "reached", *shown, *more)]
    for place, each in enumerate(result.minima, 1):
        values = [number(value, 6) for value in each.x[: len(shown)].tolist()] + ["..."] * len(more)
        times = "once" if each.hits == 1 else f"{each.hits:,} times"
        rows.append((str(place), number(each.objective, 8), times, *values))
    return [Section(f"Local {'maxima' if result._problem.maximize else 'minima'}:", rows, has_header=True)]


def _trimmed(rows: list[Any], entries: list[Margin]) -> list[Any]:
    """Without empty columns, and with a last row on the entries that are not shown."""
    rows = list(zip(*(column for column in zip(*rows, strict=True) if any(column[1:])), strict=True))
    if hidden := len(entries) - (len(rows) - 1):
        binding = sum(entry.binds for entry in entries)
        rows.append((f"{hidden:,} more", *[""] * (len(rows[0]) - 2), f"{binding:,} of {len(entries):,} bind"))
    return rows


def _range(problem: Any, index: int) -> str:
    low, high = problem.lower[index], problem.upper[index]
    span = "free" if low == -high == -math.inf else f"{number(low, 6)} to {number(high, 6)}"
    if index in problem.catalogues:
        return f"{span}, {len(problem.catalogues[index]):,} values"
    return span + ", whole" * (index in problem.integers)


def _room(entry: Margin) -> str:
    if entry.binds or not math.isfinite(entry.margin):
        return "binds" if entry.binds else ""
    amount = number(abs(entry.margin), 4) + ("" if entry.share is None else f" ({percent(abs(entry.share))})")
    return f"violated by {amount}" if is_violated(entry) else amount


def _gain(entry: Margin, result: Result) -> str:
    if not entry.worth:
        return ""
    text = f"{entry.worth:.4g} per unit{' of rise' * (entry.comparison == '==')}"
    if gain := entry.gain_per_percent(result.objective):
        text += f", {percent(gain)} per 1%"
    return text
