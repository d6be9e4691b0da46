"""The parts of reports: numbers, tables for a terminal and a notebook, a run's outcome, and strict JSON."""

import dataclasses
import html
import json
import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from globalal.model import ops
from globalal.model.printing import formula, outward
from globalal.status import Status, Stop

SHOWN_ROWS = 12
WIDTH = 100
_FORMULA_WIDTH, _CONSTANT_DIGITS = 56, 4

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


class Section(NamedTuple):
    """A sentence or title, and the table under it."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    has_header: bool = False


def number(value: float | None, digits: int = 10) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if isinstance(value, int) else f"{value + 0.0:.{digits}g}"


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.3g}'):g}%"


def span_digits(low: float, high: float) -> int:
    closeness = max(abs(low), abs(high)) / (high - low) if 0 < high - low < math.inf else 1.0
    return min(17, max(6, 3 + round(math.log10(closeness))))


def span_text(low: float, high: float) -> str:
    """A proved range, rounded outward to the digits that tell its ends apart."""
    if low == high:
        return f"exactly {low + 0.0!r}"
    digits = span_digits(low, high)
    return f"between {outward(low, digits, -1)} and {outward(high, digits, 1)}"


def condition_text(graph: Any, node: int, lower: float, upper: float, is_strict: bool = False) -> str:
    """`lower <= node <= upper` as a user would write it, with short constants."""
    below, above = ("<", ">") if is_strict else ("<=", ">=")
    comparison, limit = (
        ("==", upper) if lower == upper else (below, upper) if upper < math.inf else (above, lower)
    )
    is_range = -math.inf < lower < upper < math.inf
    if graph.op[node] == ops.SUB and limit == 0 and not is_range:
        sides = graph.operands[graph.first[node] : graph.first[node] + 2]
        return f" {comparison} ".join(
            formula(graph, side, _FORMULA_WIDTH // 2 + 4, _CONSTANT_DIGITS) for side in sides
        )
    text = f"{number(lower)} {below} " * is_range + formula(graph, node, _FORMULA_WIDTH, _CONSTANT_DIGITS)
    return f"{text} {comparison} {number(limit)}" if math.isfinite(limit) else f"{text} is defined"


def truth_text(graph: Any, node: int, holds: bool = True, outer: str = "", depth: int = 6) -> str:
    """Where a node that is 0 or 1 `holds`, in comparisons. `outer` is the word that joins it to others."""
    op, operands = graph.op[node], graph.operands[graph.first[node] : graph.first[node + 1]]
    if op == ops.SUB:
        return truth_text(graph, operands[1], not holds, outer, depth)
    if op == ops.MUL:
        word = " and " if holds else " or "
        text = word.join(
            truth_text(graph, each, holds, word, depth - 1) if depth else "..." for each in operands
        )
        return f"({text})" if outer not in ("", word) else text
    if op != ops.STEP:
        return condition_text(graph, node, float(holds), float(holds))
    body, limit, is_lower = operands[0], 0.0, holds
    sides = graph.operands[graph.first[body] : graph.first[body + 1]]
    if graph.op[body] == ops.NEG:
        body, is_lower = sides[0], not holds
    elif graph.op[body] == ops.SUB and graph.op[sides[0]] == ops.CONSTANT:
        body, limit, is_lower = sides[1], graph.value[sides[0]], not holds
    return condition_text(graph, body, *((limit, math.inf) if is_lower else (-math.inf, limit)), not holds)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def sections_text(sections: Sequence[Section]) -> str:
    """A table without a title has two columns, and its long lines are wrapped."""

    def text(section: Section) -> str:
        if section.title:
            lines = [*_wrapped(section.title, WIDTH), textwrap.indent(aligned(section.rows), "  ")]
            return "\n".join(lines).rstrip()
        return aligned(
            [
                (label * (index == 0), line)
                for label, cell in section.rows
                for index, line in enumerate(_wrapped(cell, WIDTH - 13))
            ]
        )

    return "\n\n".join(filter(None, map(text, sections)))


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)


def sections_html(sections: Sequence[Section]) -> str:
    def cell(is_head: bool, text: str) -> str:
        tag = "th" if is_head else "td"
        return f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>'

    def markup(section: Section) -> str:
        lines = [
            "".join(
                cell(column == 0 or (row == 0 and section.has_header), text)
                for column, text in enumerate(texts)
            )
            for row, texts in enumerate(section.rows)
        ]
        table = f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>" * bool(lines)
        return f"<p>{html.escape(section.title)}</p>" * bool(section.title) + table

    # These classes keep a notebook from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(markup, sections))}</div>'


def point_rows(names: Sequence[str], x: Any) -> Rows:
    if x is None:
        return []
    rows = [(name, number(value)) for name, value in zip(names, x[:SHOWN_ROWS].tolist(), strict=False)]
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
    if result.enclosure:
        rows.append(("optimum", f"{span_text(*result.enclosure)} (proved)"))
    if result.gap is not None and math.isfinite(result.bound):
        # Next to zero, a share of the objective says nothing.
        share = f"{percent(result.gap)}, which is " * (0 < result.gap < 1 or result.status != Status.OPTIMAL)
        rows.append(("gap", share * math.isfinite(result.gap) + number(result.absolute_gap, 3)))
    if result.violation is not None:
        exact = " (an exactly feasible point is proved to exist)" * result.feasibility_proved
        rows.append(("violation", number(result.violation, 3) + exact))
    nodes = f", {result.nodes:,} node{'s' * (result.nodes > 1)}" if result.nodes else ""
    rows.append(("time", f"{result.seconds:.2f} s{nodes}"))
    rows += certificate_rows(result, saved) + _bound_certificate_rows(result, saved_bound)
    note = re.sub(r"^Proved: the true optimum .*?\d\.( |$)", "", result.message)  # it has a row of its own
    return rows + [("note", note)] * bool(note)


def public_fields(outcome: Any, saved: Any) -> dict[str, Any]:
    """The fields of a result or an explanation, with the certificate's path in place of the certificate."""
    names = [field.name for field in dataclasses.fields(outcome) if not field.name.startswith("_")]
    path = None if outcome.certificate is None else saved
    return {name: getattr(outcome, name) for name in names} | {"certificate": path}


def result_json(result: Any, saved: Any, saved_bound: Any = None) -> str:
    fields, model = public_fields(result, saved), result._model
    fields["bound_certificate"] = None if result.bound_certificate is None else saved_bound
    fields |= {"gap": result.gap, "absolute_gap": result.absolute_gap, "margins": result.margins}
    fields["minima"] = [
        {"objective": each.objective, "hits": each.hits, "x": each.x} for each in result.minima
    ]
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
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        value = {name: getattr(value, name) for name in names}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
