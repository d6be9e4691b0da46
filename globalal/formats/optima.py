"""A table of known optima, as people and spreadsheets save it."""

import csv
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path

from globalal.errors import InputError
from globalal.formats.text import read_bytes

_NAME = ("name", "model", "problem", "instance", "file", "filename", "modelname")
_VALUE = ("objective", "optimum", "knownoptimum", "optimal", "optimalvalue", "objectivevalue", "obj", "value")
_STATUS = ("status",)
_DELIMITERS = ",;\t|"
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", **dict.fromkeys(" \xa0\u202f\u2009'\u2019")})
# By decimal mark. Groups of thousands have exactly three digits.
_NUMBERS = {
    mark: re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|\d*)(?:\{mark}\d*)?(?:[eE][-+]?\d+)?")
    for mark, group in (".,", ",.")
}


def read_optima(path: Path) -> dict[str, float | None]:
    """Each model's optimum by name, with None for an infeasible one."""
    # A legacy code page harms nothing but a name outside ASCII, and that is checked below.
    text = read_bytes(path).decode(errors="replace").rstrip("\x1a")
    try:
        return _optima(text)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _optima(text: str) -> dict[str, float | None]:
    delimiter, header, rows = _table(text)
    name_at, value_at, status_at = (_column(header, titles) for titles in (_NAME, _VALUE, _STATUS))
    cells: dict[str, tuple[int, str]] = {}
    for line, row in rows:
        if any(row[len(header) :]):
            raise InputError(f"line {line} has more cells than the header; quote a number that holds a comma")
        name, value, status = (
            row[at] if at is not None and at < len(row) else "" for at in (name_at, value_at, status_at)
        )
        if not name or name in cells:
            raise InputError(
                f"line {line} repeats the model {name!r}" if name else f"line {line} names no model"
            )
        if "\ufffd" in name:
            raise InputError(f"line {line}: the name {name!r} is not UTF-8 text; save the file as CSV UTF-8")
        cells[name] = line, "infeasible" if status.lower() == "infeasible" else value
    if not cells:
        raise InputError("the table lists no model")
    marks = _decimal_marks([value for _, value in cells.values()], delimiter)
    return {name: _optimum(line, value, marks) for name, (line, value) in cells.items()}


def _table(text: str) -> tuple[str, list[str], list[tuple[int, list[str]]]]:
    """The delimiter, the header and the rows below it. Titles above the header are passed over."""
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        for _, row in rows:
            header = [re.sub(r"[\W_]", "", cell.lower()) for cell in row]
            if set(header) & set(_NAME) and set(header) & {*_VALUE, *_STATUS}:
                return delimiter, header, list(rows)
    raise InputError("no line is a header with the columns `name` and `objective`")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells) and not cells[0].startswith("#"):
            yield reader.line_num, cells


def _column(header: list[str], titles: tuple[str, ...]) -> int | None:
    for title in titles:
        if header.count(title) > 1:
            raise InputError(f"the header has two columns named {title!r}")
        if title in header:
            return header.index(title)
    return None


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    text = cell.translate(_SPELLINGS)
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text) and re.match(r"[-+]?[.,]?\d", text)
    }


def _decimal_marks(cells: list[str], delimiter: str) -> set[str]:
    """The marks by which a cell like 1,234 may be read: those that other cells show to be in use."""
    shown = {mark for readings in map(_readings, cells) if len(readings) == 1 for mark in readings}
    if shown:
        return shown
    # Spreadsheets separate by semicolons where the comma is the decimal mark.
    has_comma = any("," in cell for cell in cells)
    return {"."} if not has_comma else {","} if delimiter == ";" else {".", ","}


def _optimum(line: int, cell: str, marks: set[str]) -> float | None:
    if cell.lower() == "infeasible":
        return None
    readings = _readings(cell)
    values = {value for mark, value in readings.items() if mark in marks or len(readings) == 1}
    if len(values) > 1:
        raise InputError(
            f"line {line}: {cell!r} could be {min(values):g} or {max(values):g}; "
            "write it without a thousands separator, or with one more decimal"
        )
    if not values or not math.isfinite(value := values.pop()):
        raise InputError(f"line {line}: the optimum must be a number or the word infeasible, not {cell!r}")
    return value
