"""An augmented Lagrangian subproblem, written out as a model that the prover can bound."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from globalal.box.subproblem import Subproblem
from globalal.interval.ranges import objective_range
from globalal.model import ops
from globalal.model.model import Model
from globalal.model.problem import Problem

_TURN = 10.0  # where the exponential penalties go on as parabolas


def penalized(problem: Problem, subproblem: Subproblem, penalty: str) -> tuple[Problem, list[Any], float]:
    """The derived model of docs/certificate/format.md, the nodes of its penalty, and the penalty's ceiling.

    The model is in the units of the objective, or of the penalty alone where the objective is left out.
    """
    alone = _penalty_of_rows(problem, subproblem, penalty)
    # The penalty's variables stand for the rows, and its other nodes follow the model's.
    count = len(problem.op)
    number = np.concatenate([problem.rows, count + np.arange(len(alone.op) - alone.n)]).tolist()
    further = [
        (op, [number[operand] for operand in operands], value)
        for op, operands, value in alone.nodes()[alone.n :]
    ]
    written = [
        ["constant", value] if op == ops.CONSTANT else [ops.NAMES[op], *operands]
        for op, operands, value in further
    ]
    if subproblem.objective_weight:
        further.append(
            (ops.SUB if problem.maximize else ops.ADD, [number[alone.objective], problem.objective], 0.0)
        )
    nothing = np.zeros(0)
    derived = replace(
        problem,
        op=np.concatenate([problem.op, np.array([node[0] for node in further], np.int8)]),
        value=np.concatenate([problem.value, [node[2] for node in further]]),
        first=np.concatenate(
            [problem.first, problem.first[-1] + np.cumsum([len(node[1]) for node in further])]
        ),
        operands=np.array(
            [*problem.operands, *(operand for node in further for operand in node[1])], np.int64
        ),
        rows=problem.rows[:0],
        row_lower=nothing,
        row_upper=nothing,
        row_names=(),
        objective=count + len(further) - 1,
        maximize=False,
        scaling=None,
    )
    return derived, written, objective_range(alone)[1]


def _penalty_of_rows(problem: Problem, subproblem: Subproblem, penalty: str) -> Problem:
    """The penalty as a function of the rows' values, each ranging over its constraint's bounds."""
    model, sides = Model(), subproblem.sides
    rows = model.variable("rows", problem.row_lower, problem.row_upper)
    rho = np.broadcast_to(subproblem.rho, len(sides))
    columns = (sides.row, sides.weight, sides.bound, sides.equality, rho, subproblem.multipliers)
    total: Any = 0.0
    for row, weight, bound, is_equality, rho, multiplier in zip(*(c.tolist() for c in columns), strict=True):
        s = (rows[row] - bound) * (weight * rho)
        term = multiplier * s + _growth(penalty, s) if is_equality else _inequality(penalty, s, multiplier)
        total = total + term / (rho * (subproblem.objective_weight or 1.0))
    model.minimize(total)
    return model._problem()


def _inequality(penalty: str, s: Any, t: float) -> Any:
    """W(s, t), in a form whose plain range over s <= 0 has a ceiling of nearly 0."""
    if penalty == "phr" or penalty.startswith("phi"):
        return (np.maximum(_phi(penalty, s) + t, 0.0) ** 2 - t * t) / 2
    above = np.maximum(s, 0.0)
    below = np.minimum(s, 0.0)
    if penalty == "exponential":
        beyond = np.maximum(s - _TURN, 0.0)
        return (
            t * (np.exp(np.minimum(s, _TURN)) + math.exp(_TURN) * (beyond + beyond**2 / 2) - 1) + above**3 / 3
        )
    if penalty == "rational":
        return t * (above + above**2 + 1 / (1 - below) - 1) + above**3
    if penalty == "power":
        floor = -(t**3)
    else:
        floor = (
            -math.asinh(t) if t <= math.sinh(_TURN) else -_TURN - (t - math.sinh(_TURN)) / math.cosh(_TURN)
        )
    below = np.maximum(below, floor)
    return t * above + _growth(penalty, above) + np.minimum(t * below + _growth(penalty, below), 0.0)


def _growth(penalty: str, s: Any) -> Any:
    if penalty == "power":
        return 0.75 * abs(s) ** (4 / 3)
    if penalty == "cosh":
        beyond = np.maximum(abs(s) - _TURN, 0.0)
        return (
            np.cosh(np.minimum(abs(s), _TURN))
            - 1
            + math.sinh(_TURN) * beyond
            + math.cosh(_TURN) / 2 * beyond**2
        )
    return s**2 / 2


def _phi(penalty: str, s: Any) -> Any:
    if penalty == "phi2":
        return (1 + s / 3) ** 3 - 1
    if penalty == "phi3":
        return s * (np.log(1 + s**2) + 1)
    return s + s**3 if penalty == "phi4" else s
