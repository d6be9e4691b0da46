"""A lifted model as arrays, with what the relaxation and the branching need to know about each term."""

from dataclasses import dataclass

import numpy as np

from globalal.interval.functions import POSITIVE, XLOGX
from globalal.interval.rounding import enclose
from globalal.model import ops
from globalal.model.problem import Problem
from globalal.proof.lifting import layout
from globalal.proof.lifting.discreteness import Decisions, integral_terms
from globalal.proof.lifting.layout import NEEDS_CEILING, NEEDS_FLOOR, Network
from globalal.proof.lifting.lift import Lifting
from globalal.proof.lifting.units import units_of

_CODES = {**ops.CODES, "positive": POSITIVE, "xlogx": XLOGX, "antilog": ops.EXP}
_INCREASING = {"exp", "log", "log10", "positive", "asin", "atan", "sinh", "tanh", "asinh", "acosh", "atanh"}
_INCREASING |= {"antilog", "cbrt", "step", "floor"}
_BOTH = NEEDS_FLOOR | NEEDS_CEILING


@dataclass(frozen=True, eq=False)
class Lifted:
    lifting: Lifting
    network: Network
    variable_count: int
    box: np.ndarray  # before any step, and without the objective's cutoff
    needs: np.ndarray
    is_column: np.ndarray  # other linear terms are only the activities of their rows
    is_operand: np.ndarray  # variables and sums that a nonlinear relation uses directly
    is_integral: np.ndarray
    decisions: Decisions

    @property
    def objective(self) -> int:
        return self.lifting.objective

    @property
    def is_jump(self) -> np.ndarray:
        return np.isin(self.network.table[:, layout.CODE], ops.JUMPS)

    @property
    def units(self) -> np.ndarray:
        return self.network.numbers[:, layout.UNIT]


def prepare(problem: Problem, lifting: Lifting) -> Lifted:
    whole, lifting = lifting, lifting.without_idle()
    network, decisions = _network(lifting), Decisions(problem, lifting.entries)
    table, count = network.table, len(lifting.entries)
    box = np.tile([-np.inf, np.inf], (count, 1))
    box[: problem.n] = np.column_stack([problem.lower, problem.upper])
    constraints = np.array(lifting.constraints, np.int64)
    np.maximum.at(box[:, 0], constraints, problem.row_lower)
    np.minimum.at(box[:, 1], constraints, problem.row_upper)
    if lifting.symmetry:
        box[[term for term, *_ in lifting.symmetry["maps"]], 1] = 0.0
    is_integral = integral_terms(problem, lifting.entries) if decisions else np.zeros(count, bool)
    network.numbers[:, layout.IS_INTEGRAL] = is_integral
    network.numbers[:, layout.UNIT] = units_of(lifting.entries, network)
    box[is_integral, 0], box[is_integral, 1] = np.ceil(box[is_integral, 0]), np.floor(box[is_integral, 1])

    kind = table[:, layout.KIND]
    is_term = table[:, layout.RESULT] == np.arange(count)
    is_column = is_term & ((kind != layout.LINEAR) | (np.diff(network.first_user) > 1))
    is_column[lifting.objective] = True
    is_operand = np.isin(np.arange(count), table[:, layout.LEFT :]) & (kind <= layout.LINEAR)
    needs = _needs(problem, lifting, table)
    if lifting.unrelaxed:
        # Neither do they need the products that only those sums use.
        owners = np.repeat(np.arange(count), np.diff(network.first_user))
        is_other = (network.users != owners) & ~np.isin(network.users, lifting.unrelaxed)
        is_unused = (kind >= layout.PRODUCT) & (np.bincount(owners, is_other, count) == 0)
        is_unused[[lifting.objective, *lifting.constraints]] = False
        is_column[is_unused & is_term], needs[is_unused & is_term] = False, 0
    return Lifted(whole, network, problem.n, box, needs, is_column, is_operand, is_integral, decisions)


def _network(lifting: Lifting) -> Network:
    table, numbers, members, coefficients, first_member = [], [], [], [], [0]
    for index, (name, *rest) in enumerate(lifting.entries):
        exponent, total = 0.0, (0.0, 0.0)
        if name == "variable":
            row = (layout.VARIABLE, 0, index, -1, -1)
        elif name == "linear":
            row, total = (layout.LINEAR, 0, index, -1, -1), enclose(rest[2])
            members += [*rest[0], index]
            coefficients += [(-high, -low) for low, high in map(enclose, rest[1])] + [(1.0, 1.0)]
        elif name == "identity":
            row, total = (layout.IDENTITY, 0, -1, -1, -1), enclose(-rest[2])
            members += rest[0]
            coefficients += map(enclose, rest[1])
        elif name in ("mul", "product", "power"):
            result = rest[0] if name == "product" else index
            row = (layout.POWER if name == "power" else layout.PRODUCT, 0, result, rest[-2], rest[-1])
        else:
            operand = lifting.entries[rest[0]][1] if name == "xlogx" else rest[0]
            row = (layout.FUNCTION, _CODES[name], index, operand, -1)
            exponent = rest[-1] if name == "pow" else 0.0
        table.append(row)
        numbers.append((exponent, *total, 1.0, 0.0))
        first_member.append(len(members))

    relations, count = np.array(table, np.int64).reshape(-1, 5), len(table)
    nonlinear = np.flatnonzero(relations[:, layout.KIND] >= layout.PRODUCT)
    mentioned = np.concatenate([np.array(members, np.int64), relations[nonlinear, layout.RESULT :].ravel()])
    by = np.concatenate([np.repeat(np.arange(count), np.diff(first_member)), np.repeat(nonlinear, 3)])
    mentioned, by = mentioned[mentioned >= 0], by[mentioned >= 0]
    return Network(
        relations,
        np.array(numbers, float).reshape(-1, 5),
        np.array(first_member, np.int64),
        np.array(members, np.int64),
        np.array(coefficients, float).reshape(-1, 2),
        np.concatenate([[0], np.cumsum(np.bincount(mentioned, minlength=count))]),
        by[np.argsort(mentioned, kind="stable")],
    )


def _needs(problem: Problem, lifting: Lifting, table: np.ndarray) -> np.ndarray:
    """A term needs a floor if too low a value would flatter the objective or help meet a constraint."""
    needs = [0] * len(table)
    needs[lifting.objective] = NEEDS_FLOOR
    for term, low, high in zip(lifting.constraints, problem.row_lower, problem.row_upper, strict=True):
        needs[term] |= NEEDS_FLOOR * bool(high < np.inf) | NEEDS_CEILING * bool(low > -np.inf)
    for index, (*_, left, right) in reversed(list(enumerate(table.tolist()))):
        name, *rest = lifting.entries[index]
        need = needs[index] = _BOTH if name in ("identity", "product") else needs[index]
        if name in ("linear", "identity"):
            flipped = need if need in (0, _BOTH) else _BOTH - need
            for member, coefficient in zip(rest[0], rest[1], strict=True):
                needs[member] |= need if coefficient.numerator > 0 else flipped
        elif left >= 0:
            is_root = name == "pow" and 0 < rest[1] < 1
            needs[left] |= need if name in _INCREASING or is_root else _BOTH
            if right >= 0:
                needs[right] = _BOTH
    return np.array(needs, np.int64)
