"""A result as text, as strict JSON and as a notebook table."""

import dataclasses
import html
import json
import math
import textwrap
from collections.abc import Sequence
from typing import Any

from globalal.status import Status, Stop

SHOWN_VARIABLES = 12
WIDTH = 100

_MEANINGS = {
    Status.OPTIMAL: "proved",
    Status.INFEASIBLE: "proved",
    Status.LIKELY_OPTIMAL: "not proved",
    Status.LIKELY_INFEASIBLE: "not proved",
    Status.LOCALLY_OPTIMAL: "a better point may exist",
    Status.LOCALLY_INFEASIBLE: "a feasible point may exist",
    Status.FEASIBLE: "a better point may exist",
    Status.UNKNOWN: "no verdict",
}

Rows = list[tuple[str, str]]


def number(value: float | None, digits: int = 10) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if isinstance(value, int) else f"{value + 0.0:.{digits}g}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def titled(title: str, rows: Rows) -> str:
    return f"{title}:\n{textwrap.indent(aligned(rows), '  ')}" if rows else ""


def html_table(rows: Sequence[Sequence[str]], caption: str) -> str:
    def cell(tag: str, text: str) -> str:
        return f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>'

    lines = [f"<tr>{cell('th', row[0])}{''.join(cell('td', text) for text in row[1:])}</tr>" for row in rows]
    return f"<table>{cell('caption', caption)}{''.join(lines)}</table>"


def point_rows(names: Sequence[str], x: Any) -> Rows:
    if x is None:
        return []
    rows = [(name, number(value)) for name, value in zip(names, x[:SHOWN_VARIABLES].tolist(), strict=False)]
    return rows + [("...", f"{len(x) - len(rows):,} more variables")] * (len(x) > len(rows))


def certificate_rows(outcome: Any, saved: Any) -> Rows:
    rows = []
    if saved is not None:
        missing = f"not written: the status {outcome.status} has none"
        rows.append(("certificate", missing if outcome.certificate is None else str(saved)))
    if outcome.verdict is not None:
        rows.append(("checker", outcome.verdict.message))
    return rows


def status_text(result: Any) -> str:
    if result.status == Status.OPTIMAL and not result.feasibility_proved:
        return "optimal (within tolerance: the bound is proved, but no exactly feasible point is)"
    return f"{result.status} ({_MEANINGS[result.status]})"


def _bound_certificate_rows(result: Any, saved: Any) -> Rows:
    rows = []
    if saved is not None:
        missing = result.bound_certificate is None
        rows.append(("bound proof", "not written: no finite bound is proved" if missing else str(saved)))
    if result.bound_verdict not in (None, result.verdict):
        rows.append(("checker", result.bound_verdict.message))
    return rows


def summary_rows(result: Any, saved: Any = None, saved_bound: Any = None) -> Rows:
    rows = [("status", status_text(result))]
    if result.stop != Stop.CONVERGED:
        rows.append(("stopped", result.stop.replace("_", " ")))
    if result.feasible and result.objective is not None:
        rows.append(("objective", number(result.objective)))
    if math.isfinite(result.bound):
        rows.append(("bound", number(result.bound)))
    if result.violation is not None:
        exact = " (an exactly feasible point is proved to exist)" * result.feasibility_proved
        rows.append(("violation", number(result.violation, 3) + exact))
    nodes = f", {result.nodes:,} node{'s' * (result.nodes > 1)}" if result.nodes else ""
    rows.append(("time", f"{result.seconds:.2f} s{nodes}"))
    rows += certificate_rows(result, saved) + _bound_certificate_rows(result, saved_bound)
    return rows + [("note", result.message)] * bool(result.message)


def _point(result: Any) -> tuple[str, Rows]:
    names = () if result._model is None else result._model.variable_names
    return "Solution" if result.feasible else "Least infeasible point found", point_rows(names, result.x)


def result_text(result: Any, saved: Any = None, saved_bound: Any = None) -> str:
    rows = [
        (label if index == 0 else "", line)
        for label, text in summary_rows(result, saved, saved_bound)
        for index, line in enumerate(
            textwrap.wrap(text, WIDTH - 13, break_long_words=False, break_on_hyphens=False)
        )
    ]
    return "\n\n".join(filter(None, [aligned(rows), titled(*_point(result))]))


def result_html(result: Any) -> str:
    title, point = _point(result)
    name = "Result" if result._model is None else str(result._model.name)
    return html_table(summary_rows(result), name) + (html_table(point, title) if point else "")


def public_fields(outcome: Any, saved: Any) -> dict[str, Any]:
    """The fields of a result or an explanation, with the certificate's path in place of the certificate."""
    names = [field.name for field in dataclasses.fields(outcome) if not field.name.startswith("_")]
    path = None if outcome.certificate is None else saved
    return {name: getattr(outcome, name) for name in names} | {"certificate": path}


def result_json(result: Any, saved: Any, saved_bound: Any = None) -> str:
    fields, model = public_fields(result, saved), result._model
    fields["bound_certificate"] = None if result.bound_certificate is None else saved_bound
    fields |= {"gap": result.gap, "absolute_gap": result.absolute_gap}
    fields["history"] = [_without_point(record) for record in result.history]
    names = {"variable_names": model.variable_names, "constraint_names": model.constraint_names}
    return strict_json(fields | names)


def _without_point(record: Any) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(record) if field.name != "x"]
    return {name: getattr(record, name) for name in names}


def strict_json(value: Any) -> str:
    """JSON has no infinity and no NaN, so they become null."""
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
