"""AMPL's .nl format, text and binary, as described in David M. Gay, "Writing .nl Files"."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.formats.nl_expressions import read_expression, variable_node
from globalal.formats.nl_header import Header, read_header, unsupported
from globalal.formats.nl_integers import integer_variables
from globalal.formats.nl_records import Records, open_records
from globalal.formats.text import read_bytes, read_text
from globalal.model import ops
from globalal.model.discrete import check_integer_bounds
from globalal.model.model import Model

_BOUND_LAYOUT = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d"}
_SOS_SUFFIXES = ("sos", "sosno")
_REAL_SUFFIX = 4


def read(path: str | os.PathLike[str]) -> Model:
    """The model in a .nl file, named from the .col and .row files beside it if there are any."""
    return read_with_header(path)[0]


def read_with_header(
    path: str | os.PathLike[str], mend: Callable[[str, list[str], np.ndarray], None] | None = None
) -> tuple[Model, Header]:
    """`mend(kind, names, bounds)` may change the bounds of the variables, and then of the constraints."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a .nl file, not {path!r:.60}")
    file = Path(path)
    data, place = read_bytes(file), ""
    try:
        header = read_header(data)
        records = open_records(data, header)
        body = _Body(header, records, file.stem)
        try:
            while not records.finished():
                body.read_segment()
        except InputError:
            place = f", {records.where()}"
            raise
        body.check_complete()
        body.mark_integers(rounds_bounds=mend is not None)
        columns = _names(file.with_suffix(".col"), "x", header.variables, 0)
        rows = _names(file.with_suffix(".row"), "c", header.constraints, header.objectives)
        for key, kind, names in ("b", "variable", columns), ("r", "constraint", rows):
            if mend and key in body.bounds:
                mend(kind, names, body.bounds[key])
        model = body.finish(columns, rows)
    except InputError as error:
        raise InputError(f"{file}{place}: {error}") from None
    if header.objectives > 1:
        warnings.warn(f"{file} has {header.objectives} objectives; the first is used", stacklevel=3)
    return model, header


class _Body:
    """Gathers the segments, which may come in any order."""

    def __init__(self, header: Header, records: Records, name: str) -> None:
        self.header, self.records = header, records
        self.model = Model(name)
        self.graph = self.model._graph
        self.columns = self.model._variable_nodes((header.variables,))
        self.variables = dict(enumerate(self.columns.tolist()))
        self.start = np.full(header.variables, np.nan)
        self.maximize = False
        self.nonlinear: dict[tuple[str, int], int] = {}
        self.linear: dict[tuple[str, int], list[int]] = {}
        self.listed: dict[tuple[str, int], list[int]] = {}
        self.is_integer = np.zeros(header.variables, bool)
        self.bounds: dict[str, np.ndarray] = {}
        self.entries: Counter[str] = Counter()
        self.counts = {
            **dict.fromkeys("CJrd", header.constraints),
            **dict.fromkeys("OG", header.objectives),
            **dict.fromkeys("bx", header.variables),
        }

    def read_segment(self) -> None:
        key, fields = self.records.key(), self.records.fields
        if key in "CO":
            index, *sense = fields("i" if key == "C" else "ii")
            self._claim(self.nonlinear, key, index)
            self.maximize |= key == "O" and index == 0 and sense != [0]
            self.nonlinear[key, index] = read_expression(self.records, self.graph, self.variables)
        elif key in "JG":
            index, count = fields("ii")
            self._claim(self.linear, key, index)
            table = self._table(count, "id")
            self.linear[key, index] = self._linear_terms(table)
            self.listed[key, index] = [variable for variable, _ in table]
            self.entries[key] += count
        elif key in "rb":
            fields("")
            if key in self.bounds:
                raise InputError(f"the {key} segment appears twice")
            self.bounds[key] = np.array([self._bound() for _ in range(self.counts[key])], float).reshape(
                -1, 2
            )
        elif key in "xd":
            for index, value in self._table(fields("i")[0], "id"):
                self._check_index(key, index)
                if key == "x" and math.isfinite(value):
                    self.start[index] = value
        elif key == "V":
            self._define_variable(*fields("iii")[:2])
        elif key == "k":
            self._table(fields("i")[0], "i")
        elif key == "S":
            kind, count, name = fields("iis")
            values = self._table(count, "id" if kind & _REAL_SUFFIX else "ii")
            if name in _SOS_SUFFIXES and any(value for _, value in values):
                raise unsupported(f"SOS constraints (the suffix {name!r})")
        elif key == "F":
            raise unsupported(f"the imported function {fields('iiis')[3]!r}")
        elif key == "L":
            raise unsupported("logical constraints")
        else:
            raise InputError(f"{key!r} starts no segment of the .nl format")

    def _check_index(self, key: str, index: int) -> None:
        if not 0 <= index < self.counts[key]:
            raise InputError(f"index {index} of segment {key} is not among the {self.counts[key]} declared")

    def _claim(self, seen: dict[tuple[str, int], Any], key: str, index: int) -> None:
        self._check_index(key, index)
        if (key, index) in seen:
            raise InputError(f"the segment {key}{index} appears twice")

    def _table(self, count: int, layout: str) -> list[list[Any]]:
        if count < 0:
            raise InputError(f"a segment cannot have {count} entries")
        return [self.records.record(layout) for _ in range(count)]

    def _linear_terms(self, table: list[list[Any]]) -> list[int]:
        terms = []
        for index, coefficient in table:
            variable = variable_node(self.variables, index)
            if coefficient:
                terms.append(self.graph.add(ops.MUL, (self.graph.constant(coefficient), variable)))
        return terms

    def _define_variable(self, index: int, count: int) -> None:
        if index in self.variables or not 0 <= index < self.header.variables + self.header.defined_variables:
            raise InputError(f"the defined variable {index} is repeated, or not declared in the header")
        terms = self._linear_terms(self._table(count, "id"))
        self.variables[index] = self._total(read_expression(self.records, self.graph, self.variables), terms)

    def _bound(self) -> tuple[float, float]:
        kind = self.records.key()
        if kind == "5":
            raise unsupported("complementarity constraints")
        if kind not in _BOUND_LAYOUT:
            raise InputError(f"expected a kind of bound from 0 to 4, but found {kind!r}")
        values = self.records.fields(_BOUND_LAYOUT[kind])
        return values[0] if kind in "024" else -math.inf, values[-1] if kind in "014" else math.inf

    def _total(self, nonlinear: int, terms: list[int]) -> int:
        if not terms:
            return nonlinear
        is_zero = self.graph.op[nonlinear] == ops.CONSTANT and not self.graph.value[nonlinear]
        return self.graph.add(ops.SUM, terms if is_zero else [nonlinear, *terms])

    def check_complete(self) -> None:
        """Catch a file cut between two segments, which would otherwise read as another model."""
        for key in "CO":
            for index in range(self.counts[key]):
                if (key, index) not in self.nonlinear:
                    raise InputError(f"the segment {key}{index} is missing: the file is truncated")
        for key in "rb":
            if self.counts[key] and key not in self.bounds:
                raise InputError(f"the bounds (segment {key}) are missing: the file is truncated")
        for key, declared in (("J", self.header.jacobian_entries), ("G", self.header.gradient_entries)):
            if self.entries[key] < declared:
                raise InputError(
                    f"the {key} segments hold {self.entries[key]} of the {declared} entries that the header "
                    "declares: the file is truncated"
                )

    def mark_integers(self, rounds_bounds: bool) -> None:
        """With `rounds_bounds`, bounds that hold no integer come out crossed."""
        if not any(self.header.integers):
            return
        self.is_integer, binaries = integer_variables(self.header, self.listed)
        lower, upper = self.bounds["b"].T
        lower[binaries], upper[binaries] = np.maximum(lower[binaries], 0.0), np.minimum(upper[binaries], 1.0)
        if rounds_bounds:
            np.ceil(lower, out=lower, where=self.is_integer)
            np.floor(upper, out=upper, where=self.is_integer)

    def finish(self, variable_names: list[str], row_names: list[str]) -> Model:
        model, none = self.model, np.empty((0, 2))
        rows = [
            self._total(self.nonlinear["C", row], self.linear.get(("J", row), []))
            for row in range(self.header.constraints)
        ]
        lower, upper = self.bounds.get("b", none).T
        model._variables.add_scalars(variable_names, self.columns, lower, upper)
        check_integer_bounds(lower, upper, self.is_integer, variable_names)
        model._integers.update(np.flatnonzero(self.is_integer).tolist())
        model._start += self.start.tolist()
        model._rows.add_scalars(row_names, np.array(rows, np.int64), *self.bounds.get("r", none).T)
        if self.header.objectives:
            model._objective = self._total(self.nonlinear["O", 0], self.linear.get(("G", 0), []))
            model._maximize = self.maximize
        return model


def _names(file: Path, prefix: str, count: int, spare: int) -> list[str]:
    """The first `count` names in `file`, which may list up to `spare` more, or else made-up ones."""
    if not file.is_file():
        return [f"{prefix}{index}" for index in range(count)]
    lines = read_text(file).replace("\r", "\n").split("\n")
    names = [name for line in lines if (name := line.strip(" \t\xa0\x1a"))]
    if not count <= len(names) <= count + spare:
        raise InputError(
            f"{file.name} lists {len(names)} names where the model has {count}; write it again or remove it"
        )
    for name, times in Counter(names[:count]).items():
        if times > 1:
            raise InputError(f"{file.name} lists the name {name!r} {times} times")
    return names[:count]
