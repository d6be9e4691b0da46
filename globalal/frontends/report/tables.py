"""Numbers as text, and tables of them for a terminal and a notebook."""

import html
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from globalal.model.printing import outward

SHOWN_ROWS = 12
WIDTH = 100

Rows = list[tuple[str, str]]


class Section(NamedTuple):
    """A sentence or title, and the table under it."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    has_header: bool = False


class Report(ABC):
    """An answer that shows its sections, in a terminal and in a notebook."""

    @abstractmethod
    def _sections(self) -> list[Section]: ...

    def __repr__(self) -> str:
        return sections_text(self._sections())

    def _repr_html_(self) -> str:
        return sections_html(self._sections())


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
