"""The logic of a .nl file: its conditions, and the rows for logical, complementarity and SOS constraints."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from globalal.errors import InputError
from globalal.model import branches, ops
from globalal.model.disjunction import Row, disjunction_rows
from globalal.model.expression_graph import ExpressionGraph as Graph

_MOST_DIFFERENT = 300
_ALL, _ANY = "all", "any"


class Claim(NamedTuple):
    """A logical expression. As a constraint it is taken apart, so that its equalities have a tolerance."""

    truth: int
    holding: Row | None = None  # a row that says it, or else one that says the opposite
    failing: Row | None = None
    joint: str = ""
    parts: Sequence["Claim"] = ()
    is_negated: bool = False  # of `joint` and `parts`


Value = int | Claim


def node_of(value: Value) -> int:
    return value.truth if isinstance(value, Claim) else value


def claim_of(graph: Graph, value: Value) -> Claim:
    """A number holds unless it is zero."""
    if isinstance(value, Claim):
        return value
    if (number := branches.constant_of(graph, value)) is not None:
        return Claim(graph.constant(float(number != 0)))
    return negated(graph, equal(graph, value, graph.constant(0.0)))


def at_most(graph: Graph, a: Value, b: Value) -> Claim:
    a, b = node_of(a), node_of(b)
    return Claim(branches.is_at_least(graph, b, a), Row(graph.add(ops.SUB, (a, b)), -math.inf, 0.0))


def at_least(graph: Graph, a: Value, b: Value) -> Claim:
    return at_most(graph, b, a)


def equal(graph: Graph, a: Value, b: Value) -> Claim:
    a, b = node_of(a), node_of(b)
    return Claim(branches.is_equal(graph, a, b), Row(graph.add(ops.SUB, (a, b)), 0.0, 0.0))


def negated(graph: Graph, value: Value) -> Claim:
    truth, holding, failing, joint, parts, is_negated = claim_of(graph, value)
    return Claim(branches.negation(graph, truth), failing, holding, joint, parts, not is_negated)


def opposite(rule: Callable[..., Claim]) -> Callable[..., Claim]:
    return lambda graph, *values: negated(graph, rule(graph, *values))


def _joined(joint: str, graph: Graph, *values: Value) -> Claim:
    claims = [claim_of(graph, value) for value in values]
    connect = functools.partial(branches.both if joint == _ALL else branches.either, graph)
    truth = functools.reduce(connect, (claim.truth for claim in claims))
    groups = (each.parts if each.joint == joint and not each.is_negated else [each] for each in claims)
    return Claim(truth, joint=joint, parts=list(itertools.chain.from_iterable(groups)))


every, some = functools.partial(_joined, _ALL), functools.partial(_joined, _ANY)


def implies(graph: Graph, condition: Value, then: Value, otherwise: Value) -> Claim:
    condition = claim_of(graph, condition)
    return every(graph, some(graph, negated(graph, condition), then), some(graph, condition, otherwise))


def equivalent(graph: Graph, a: Value, b: Value) -> Claim:
    return implies(graph, a, b, negated(graph, b))


def all_different(graph: Graph, *values: Value) -> Claim:
    if len(values) > _MOST_DIFFERENT:
        raise InputError(f"an alldiff of {len(values):,} operands passes the limit of {_MOST_DIFFERENT}")
    pairs = (negated(graph, equal(graph, *pair)) for pair in itertools.combinations(values, 2))
    return every(graph, graph.constant(1.0), *pairs)


def count(graph: Graph, *values: Value) -> int:
    return graph.add(ops.SUM, [graph.constant(0.0), *(claim_of(graph, value).truth for value in values)])


def number_of(graph: Graph, wanted: Value, *values: Value) -> int:
    return count(graph, *(equal(graph, value, wanted) for value in values))


def if_else(graph: Graph, condition: Value, then: Value, otherwise: Value) -> int:
    return branches.choice(graph, claim_of(graph, condition).truth, node_of(then), node_of(otherwise))


def logical_rows(graph: Graph, value: Value) -> list[Row]:
    try:
        return _demanded(graph, claim_of(graph, value), True)
    except RecursionError:
        raise InputError("a logical constraint is nested too deeply") from None


def _demanded(graph: Graph, claim: Claim, holds: bool) -> list[Row]:
    if row := claim.holding if holds else claim.failing:
        return [row]
    if not claim.joint:
        truth = claim.truth if holds else branches.negation(graph, claim.truth)
        return [] if branches.constant_of(graph, truth) == 1 else [Row(truth, 1.0, math.inf)]
    holds = holds != claim.is_negated
    parts = [_demanded(graph, part, holds) for part in claim.parts]
    if (claim.joint == _ALL) == holds:
        return list(itertools.chain.from_iterable(parts))
    return disjunction_rows(graph, parts) if all(parts) else []


def complementarity_rows(graph: Graph, body: int, variable: int, lower: float, upper: float) -> list[Row]:
    """The body may be positive only with the variable at `lower`, and negative only with it at `upper`."""
    cases = [(-math.inf, lower, -math.inf, 0.0)] if lower > -math.inf else []
    cases += [(upper, math.inf, 0.0, math.inf)] if upper < math.inf else []
    rows = []
    for start, end, least, most in cases:
        is_off_bound = branches.negation(graph, branches.is_between(graph, variable, start, end))
        rows.append(Row(branches.times(graph, is_off_bound, body), least, most))
    return rows


def ordered_set_rows(graph: Graph, members: Sequence[tuple[int, float]], width: int) -> list[Row]:
    """At most `width` members in a row are not zero. Each is a variable's node and its lower bound."""
    rows, are_zero = [], graph.constant(1.0)
    for (earlier, lower), (later, _) in zip(members, members[width:], strict=False):
        is_zero = branches.is_between(graph, earlier, -math.inf if lower >= 0 else 0.0, 0.0)
        are_zero = branches.times(graph, are_zero, is_zero)
        rows.append(Row(branches.times(graph, branches.negation(graph, are_zero), later), 0.0, 0.0))
    return rows
