"""`any_of`, as rows on the model's own variables.

The point itself picks an alternative: the first whose inequalities all hold, and among those with
equalities, the one that comes nearest to them. What the pick leaves open becomes rows, each multiplied by
the truth of that pick. So no row mixes the units of two comparisons, and equalities keep their tolerance.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from globalal.errors import ExpressionError, InputError
from globalal.model import branches, ops
from globalal.model.comparison import Constraint, Disjunction, StrictComparison
from globalal.model.conditions import rows_of
from globalal.model.expression import Symbolic, wrap
from globalal.model.expression_graph import ExpressionGraph
from globalal.model.operands import graph_of


class Row(NamedTuple):
    node: int
    lower: float
    upper: float


class AnyOf(NamedTuple):
    """A model's record of an `any_of`, by which reports speak of what was written and not of its rows."""

    name: str
    rows: range
    alternatives: list[list[Row]]

    def label(self, alternative: int, position: int) -> str:
        index = f"[{position}]" * (len(self.alternatives[alternative]) > 1)
        return f"{self.name}, alternative {alternative + 1}{index}"

    def origin(self, row: int) -> tuple[str, float]:
        """The comparison that one of `rows` stands for, and the limit in it that the row has as 0."""
        order = _trial_order(self.alternatives)
        origins = [
            (self.label(alternative, position), limit)
            for alternative in order
            for position, comparison in enumerate(self.alternatives[alternative])
            if alternative == order[-1] or comparison.lower == comparison.upper
            for limit, _, _ in _sides(comparison)
        ]
        return origins[row - self.rows.start] if origins else (self.name, 0.0)


class _Candidate(NamedTuple):
    """An alternative, in nodes that are defined everywhere."""

    is_eligible: int  # it is defined, and its inequalities hold
    equalities: list[Row]


def any_of(*alternatives: Any) -> Constraint:
    """The constraint that at least one alternative holds. Each is a comparison, or a list that must all hold.

    Only the alternative that holds must be defined.
    """
    if len(alternatives) == 1 and is_collection(alternatives[0]):
        raise InputError(
            "any_of takes each alternative as an argument of its own; write any_of(*alternatives)"
        )
    groups = [list(map(_comparison, flattened(alternative))) for alternative in alternatives]
    if (graph := graph_of(groups)) is None:
        raise InputError("any_of needs at least one comparison of expressions")
    choices = [[row for each in group for row in _rows(graph, each)] for group in groups]
    rows = disjunction_rows(graph, choices)
    nodes, lower, upper = (
        np.array(column if len(rows) > 1 else column[0]) for column in zip(*rows, strict=True)
    )
    return Disjunction(wrap(graph, nodes), lower, upper, choices)


def truth_of(disjunction: Disjunction) -> Any:
    """An expression that is 1 where an alternative holds exactly, and 0 elsewhere."""
    graph, failures = disjunction._graph, []
    for rows in disjunction.alternatives:
        candidate = _candidate(graph, rows)
        truths = [candidate.is_eligible, *(branches.is_between(graph, *row) for row in candidate.equalities)]
        failures.append(branches.negation(graph, branches.all_of(graph, truths)))
    return wrap(graph, branches.negation(graph, branches.all_of(graph, failures)))


def is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | dict | Symbolic)


def flattened(value: Any) -> Iterator[Any]:
    if is_collection(value):
        for part in value:
            yield from flattened(part)
    else:
        yield value


def _comparison(alternative: Any) -> Constraint:
    if isinstance(alternative, StrictComparison):
        raise ExpressionError(
            "an alternative of any_of is strict, so that an optimum need not exist; write <= or >="
        )
    if not isinstance(alternative, Constraint):
        raise ExpressionError(
            "an alternative of any_of must compare expressions with <=, >= or ==, or be a list of such "
            f"comparisons; got {alternative!r:.60}"
        )
    return alternative


def _rows(graph: ExpressionGraph, constraint: Constraint) -> Iterator[Row]:
    for row in map(Row, *(column.ravel().tolist() for column in rows_of(graph, constraint))):
        if row.lower == math.inf or row.upper == -math.inf:
            raise InputError("an alternative of any_of has a limit that no number meets")
        yield row


def disjunction_rows(graph: ExpressionGraph, alternatives: list[list[Row]]) -> list[Row]:
    *earlier, last = (alternatives[index] for index in _trial_order(alternatives))
    candidates = [_candidate(graph, rows) for rows in earlier]
    rivals = [each for each in candidates if each.equalities]
    picks = [each.is_eligible for each in candidates if not each.equalities]
    picks += _nearest(graph, [*rivals, _candidate(graph, last)]) if rivals else []
    rows: list[Row] = []
    is_open = graph.constant(1.0)
    for candidate, pick in zip(candidates, picks, strict=True):
        rows += _switched(graph, candidate.equalities, branches.times(graph, is_open, pick))
        is_open = branches.times(graph, is_open, branches.negation(graph, pick))
    rows += _switched(
        graph, [row._replace(node=branches.guarded(graph, row.node, is_open)) for row in last], is_open
    )
    return rows or [Row(graph.constant(0.0), 0.0, math.inf)]


def _trial_order(alternatives: list[list[Row]]) -> list[int]:
    has_equality = [any(row.lower == row.upper for row in rows) for rows in alternatives]
    return sorted(range(len(alternatives)), key=has_equality.__getitem__)


def _candidate(graph: ExpressionGraph, rows: list[Row]) -> _Candidate:
    truths, equalities = [], []
    for node, lower, upper in rows:
        node, is_defined = branches.with_domain(graph, node)
        truths.append(is_defined)
        if lower == upper:
            equalities.append(Row(node, lower, upper))
        else:
            truths.append(branches.is_between(graph, node, lower, upper))
    return _Candidate(branches.all_of(graph, truths), equalities)


def _nearest(graph: ExpressionGraph, candidates: list[_Candidate]) -> list[int]:
    """For each but the last, the truth that it is eligible and no later one that is eligible comes nearer."""
    picks, least, has_rival = [], _distance(graph, candidates[-1]), candidates[-1].is_eligible
    for candidate in candidates[-2::-1]:
        distance = _distance(graph, candidate)
        is_beaten = branches.times(
            graph, has_rival, branches.negation(graph, branches.is_at_least(graph, least, distance))
        )
        pick = branches.times(graph, candidate.is_eligible, branches.negation(graph, is_beaten))
        picks.append(pick)
        least = branches.blend(graph, pick, branches.negation(graph, pick), distance, least)
        is_unopposed = (branches.negation(graph, each) for each in (has_rival, candidate.is_eligible))
        has_rival = branches.negation(graph, branches.all_of(graph, is_unopposed))
    return picks[::-1]


def _distance(graph: ExpressionGraph, candidate: _Candidate) -> int:
    """How far its equalities are from holding, each against the size of its limit if that is not zero."""
    parts = []
    for node, limit, _ in candidate.equalities:
        weight = graph.constant(math.ldexp(1.0, min(-math.frexp(limit)[1], 1000)))
        parts.append(graph.add(ops.MUL, [weight, graph.add(ops.ABS, [_excess(graph, node, limit)])]))
    return graph.add(ops.SUM, parts)


def _excess(graph: ExpressionGraph, node: int, limit: float) -> int:
    return graph.add(ops.SUB, [node, graph.constant(limit)]) if limit else node


def _switched(graph: ExpressionGraph, rows: list[Row], truth: int) -> Iterator[Row]:
    """Rows that hold where `truth` fails, and are the given ones where it holds."""
    for row in rows:
        for limit, least, most in _sides(row):
            yield Row(branches.times(graph, truth, _excess(graph, row.node, limit)), least, most)


def _sides(row: Row) -> list[tuple[float, float, float]]:
    """Each finite limit, with the range that it leaves to the excess over it."""
    _, lower, upper = row
    sides = [(lower, 0.0, 0.0)] if lower == upper else [(lower, 0.0, math.inf), (upper, -math.inf, 0.0)]
    return [side for side in sides if math.isfinite(side[0])]
