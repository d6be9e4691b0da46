"""AMPL's .nl format, text and binary, as described in David M. Gay, "Writing .nl Files"."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.formats.nl_expressions import read_expression, read_value, variable_node
from globalal.formats.nl_header import Header, read_header, unsupported
from globalal.formats.nl_integers import integer_variables
from globalal.formats.nl_logic import complementarity_rows, logical_rows, ordered_set_rows
from globalal.formats.nl_records import Records, open_records
from globalal.formats.text import read_bytes, read_text
from globalal.model import ops
from globalal.model.comparison import Constraint
from globalal.model.discrete import check_integer_bounds
from globalal.model.disjunction import Row
from globalal.model.expression import wrap
from globalal.model.model import Model

_BOUND_LAYOUT = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d"}
_SOS_SUFFIXES = ("sosno", "ref")
_REAL_SUFFIX, _SUFFIX_OWNER = 4, 3  # bits of a suffix's kind; the owner 0 is a variable
_HAS_LOWER, _HAS_UPPER = 1, 2  # bits that say which bounds of its variable a complementarity uses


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
        spare = header.logical_constraints + header.objectives
        rows = _names(file.with_suffix(".row"), "c", header.constraints, spare)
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
        self.logical: dict[tuple[str, int], list[Row]] = {}
        self.complements: dict[int, list[int]] = {}  # by row: its bits, and its variable counted from 1
        self.suffixes: dict[str, dict[int, float]] = {name: {} for name in _SOS_SUFFIXES}
        self.entries: Counter[str] = Counter()
        self.counts = {
            **dict.fromkeys("CJrd", header.constraints),
            **dict.fromkeys("OG", header.objectives),
            **dict.fromkeys("bxS", header.variables),
            "L": header.logical_constraints,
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
            self.bounds[key] = np.array(
                [self._bound(key, index) for index in range(self.counts[key])], float
            ).reshape(-1, 2)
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
            for index, value in values if name in _SOS_SUFFIXES and not kind & _SUFFIX_OWNER else ():
                self._check_index(key, index)
                if not math.isfinite(value):
                    raise InputError(f"the suffix {name!r} of an SOS constraint has the value {value}")
                self.suffixes[name][index] = value
        elif key == "F":
            raise unsupported(f"the imported function {fields('iiis')[3]!r}")
        elif key == "L":
            self._claim(self.logical, key, index := fields("i")[0])
            self.logical[key, index] = logical_rows(
                self.graph, read_value(self.records, self.graph, self.variables)
            )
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

    def _bound(self, key: str, index: int) -> tuple[float, float]:
        kind = self.records.key()
        if (key, kind) == ("r", "5"):
            bits, variable = self.complements[index] = self.records.fields("ii")
            if not (0 <= bits <= _HAS_LOWER | _HAS_UPPER and 1 <= variable <= self.header.variables):
                raise InputError(f"the complementarity '5 {bits} {variable}' names no variable and bounds")
            return -math.inf if bits & _HAS_UPPER else 0.0, math.inf if bits & _HAS_LOWER else 0.0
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
        for key in "COL":
            for index in range(self.counts[key]):
                if (key, index) not in (self.logical if key == "L" else self.nonlinear):
                    raise InputError(f"the segment {key}{index} is missing: the file is truncated")
        for key in "rb":
            if self.counts[key] and key not in self.bounds:
                raise InputError(f"the bounds (segment {key}) are missing: the file is truncated")
        for key, declared in (("J", self.header.jacobian_entries), ("G", self.header.gradient_entries)):
            # Files that were edited by hand miscount, and a cut would have lost a whole segment.
            if self.entries[key] < declared and any(
                (key, k) not in self.linear for k in range(self.counts[key])
            ):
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
        for name, further in self._further_rows(rows, variable_names, row_names):
            while name in model._rows.blocks:
                name += "'"
            if further:
                nodes, *limits = (
                    np.array(each if len(further) > 1 else each[0]) for each in zip(*further, strict=True)
                )
                model.constrain(Constraint(wrap(self.graph, nodes), *limits), name)
        if self.header.objectives:
            model._objective = self._total(self.nonlinear["O", 0], self.linear.get(("G", 0), []))
            model._maximize = self.maximize
        return model

    def _further_rows(
        self, rows: list[int], variable_names: list[str], row_names: list[str]
    ) -> Iterator[tuple[str, list[Row]]]:
        """Those that follow the file's own, each group with its name."""
        graph, bounds = self.graph, self.bounds.get("b", np.empty((0, 2))).tolist()
        for (_, index), further in sorted(self.logical.items()):
            yield f"logical{index}", further
        for row, (bits, variable) in self.complements.items():
            lower, upper = bounds[variable - 1]
            ends = lower if bits & _HAS_LOWER else -math.inf, upper if bits & _HAS_UPPER else math.inf
            if (bits & _HAS_LOWER and lower == -math.inf) or (bits & _HAS_UPPER and upper == math.inf):
                raise InputError(
                    f"{row_names[row]!r} complements a bound that {variable_names[variable - 1]!r} lacks"
                )
            further = complementarity_rows(graph, rows[row], self.variables[variable - 1], *ends)
            yield f"{row_names[row]} complements {variable_names[variable - 1]}", further
        sets: dict[float, list[tuple[int, float]]] = {}
        numbers, weights = (self.suffixes[name] for name in _SOS_SUFFIXES)
        for index in sorted(numbers, key=lambda index: (weights.get(index, 0.0), index)):
            sets.setdefault(numbers[index], []).append((self.variables[index], bounds[index][0]))
        for number in filter(None, sets):
            width = 1 if number > 0 else 2
            yield f"sos{width}_{abs(number):g}", ordered_set_rows(graph, sets[number], width)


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
