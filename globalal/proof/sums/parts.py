"""Cuts a lifting into parts that share no variable, each with its share of the objective."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from globalal.model import ops
from globalal.model.graph import Graph
from globalal.model.problem import Problem, used_nodes
from globalal.proof.lifting.lift import Lifting
from globalal.proof.lifting.polynomial import ONE, ZERO
from globalal.proof.lifting.terms import Entry, with_operands

_CONSTANT, _LINEAR_PART = -1, -2  # in place of a part's name, which is one of its variables


class Objective(NamedTuple):
    """The objective's term is `constant` plus the weighted `members`, once the sums `opened` are expanded."""

    members: dict[int, Fraction]
    constant: Fraction
    opened: list[int]
    # If the objective is a variable that one constraint defines: the two, and the weight of that one's term.
    definition: tuple[int, int, Fraction] | None = None


class Part(NamedTuple):
    terms: list[int]  # ascending, so the variables come first
    rows: list[int]
    share: Entry  # of the objective


def operands_of(entry: Entry) -> list[int]:
    operands: list[int] = []
    renumbered(entry, lambda term: operands.append(term) or term)  # type: ignore[func-returns-value]
    return operands


def renumbered(entry: Entry, number: Callable[[int], int]) -> Entry:
    name, *rest = entry
    if name in ("linear", "identity"):
        return name, [*map(number, rest[0])], *rest[1:3], *([*map(number, opened)] for opened in rest[3:])
    if name == "antilog":
        return name, number(rest[0]), [*map(number, rest[1])], rest[2]
    return (name, number(rest[0]), rest[1]) if name == "pow" else (name, *map(number, rest))


def objective_of(problem: Problem, lifting: Lifting) -> Objective:
    objective = _opened(lifting, {lifting.objective: ONE})
    if len(objective.members) != 1 or (variable := next(iter(objective.members))) >= problem.n:
        return objective
    entries = lifting.entries
    rows = [row for row, term in enumerate(lifting.constraints) if variable in operands_of(entries[term])]
    term = lifting.constraints[rows[0]] if len(rows) == 1 else lifting.objective
    if term == lifting.objective or entries[term][0] != "linear":
        return objective
    weight = objective.members[variable] / entries[term][2][entries[term][1].index(variable)]
    rest = _opened(lifting, {variable: objective.members[variable], term: -weight})
    constant, opened = objective.constant + rest.constant, objective.opened + rest.opened
    return Objective(rest.members, constant, opened, (variable, rows[0], weight))


def _opened(lifting: Lifting, weights: dict[int, Fraction]) -> Objective:
    members, constant, opened = defaultdict(Fraction, weights), ZERO, []
    for term in range(max(weights), -1, -1):
        if term in members and (entry := lifting.entries[term])[0] == "linear":
            weight = members.pop(term)
            opened.append(term)
            constant += weight * entry[3]
            for member, value in zip(entry[1], entry[2], strict=True):
                members[member] += weight * value
    return Objective({term: value for term, value in members.items() if value}, constant, opened)


def parts_of(problem: Problem, lifting: Lifting, objective: Objective) -> list[Part]:
    """All that is linear forms one part. Redundant relations between two parts are left out."""
    entries, definition = lifting.entries, objective.definition
    operands = [operands_of(entry) for entry in entries]
    rows = [row for row in range(problem.m) if not definition or row != definition[1]]
    needed = with_operands(operands, [*objective.members, *(lifting.constraints[row] for row in rows)])
    names = _connect(problem.n, operands, needed)
    curved = {names[term] for term in needed if len(entries[term]) > 1 and entries[term][0] != "linear"}
    names = {
        term: name if name in curved or name == _CONSTANT else _LINEAR_PART for term, name in names.items()
    }
    for term in range(problem.n, len(entries)):
        found = {names.get(operand) for operand in operands[term]} - {_CONSTANT}
        if term not in names and len(found) == 1 and (name := found.pop()) is not None:
            names[term] = name

    terms, own_rows, members = defaultdict(list), defaultdict(list), defaultdict(list)
    spare = max(names.values(), default=_CONSTANT)  # takes what depends on no variable

    def owner(term: int) -> int:
        return spare if names[term] == _CONSTANT else names[term]

    for term, name in names.items():
        if name != _CONSTANT:
            terms[name].append(term)
    for row in rows:
        own_rows[owner(lifting.constraints[row])].append(row)
    for term in objective.members:
        members[owner(term)].append(term)
    if sum(name >= 0 for name in terms) < 2 or (definition and definition[0] in names):
        return []
    return [
        Part(
            with_operands(
                operands, [*own, *members[name], *(lifting.constraints[row] for row in own_rows[name])]
            ),
            own_rows[name],
            ("linear", members[name], [objective.members[term] for term in members[name]], ZERO),
        )
        for name, own in terms.items()
    ]


def _connect(variable_count: int, operands: list[list[int]], needed: list[int]) -> dict[int, int]:
    """For each needed term, the least variable that it is connected with."""
    leaders = list(range(variable_count))
    names: dict[int, int] = {}

    def leader(variable: int) -> int:
        while leaders[variable] != variable:
            leaders[variable] = leaders[leaders[variable]]
            variable = leaders[variable]
        return variable

    for term in needed:
        found = {leader(names[operand]) for operand in operands[term] if names[operand] != _CONSTANT}
        names[term] = term if term < variable_count else min(found, default=_CONSTANT)
        for variable in found:
            leaders[variable] = names[term]
    return {term: name if name == _CONSTANT else leader(name) for term, name in names.items()}


def own_lifting(lifting: Lifting, part: Part) -> Lifting:
    number = {term: place for place, term in enumerate(part.terms)}.__getitem__
    entries = [renumbered(entry, number) for entry in (*(lifting.entries[t] for t in part.terms), part.share)]
    return Lifting(entries, [], [number(lifting.constraints[row]) for row in part.rows], len(entries) - 1)


def own_problem(problem: Problem, part: Part, lifting: Lifting) -> Problem:
    """The part's lifting as expressions. Its coefficients are rounded, so this only serves to find points."""
    graph = Graph()
    nodes: list[int] = []
    for name, *rest in lifting.entries:
        if name == "variable":
            node = graph.add(ops.VARIABLE, value=len(nodes))
        elif name == "linear":
            factors = zip(rest[0], rest[1], strict=True)
            addends = [graph.add(ops.MUL, [graph.constant(float(value)), nodes[t]]) for t, value in factors]
            node = graph.add(ops.SUM, [*addends, graph.constant(float(rest[2]))])
        elif name in ("identity", "product"):
            node = -1
        elif name in ("pow", "positive"):
            constant = graph.constant(rest[1] if name == "pow" else 0.0)
            node = graph.add(ops.POW if name == "pow" else ops.MAX, [nodes[rest[0]], constant])
        elif name == "xlogx":
            node = graph.add(ops.MUL, [nodes[lifting.entries[rest[0]][1]], nodes[rest[0]]])
        elif name == "antilog":
            node = graph.add(ops.EXP, [nodes[rest[0]]])
        else:
            node = graph.add(ops.POW if name == "power" else ops.CODES[name], [nodes[term] for term in rest])
        nodes.append(node)
    roots = [nodes[term] for term in (*lifting.constraints, lifting.objective)]
    arrays, number = used_nodes(graph, roots)
    variables, rows = [term for term in part.terms if term < problem.n], np.array(part.rows, np.int64)
    return replace(
        problem,
        **arrays,
        lower=problem.lower[variables],
        upper=problem.upper[variables],
        start=problem.start[variables],
        rows=number[roots][:-1],
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        objective=int(number[roots[-1]]),
        maximize=False,
        variable_names=tuple(problem.variable_names[variable] for variable in variables),
        row_names=tuple(problem.row_names[row] for row in part.rows),
        scaling=None,
    )
