"""The scaled problem. Its nodes are laid out as docs/certificate/format.md says."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from globalal.model import ops
from globalal.model.problem import Problem
from globalal.model.scaling import Scaling
from globalal.tape.blackbox import BlackBox


def scaled_problem(scaling: Scaling) -> Any:
    """The Problem or BlackBox that the solver works on, with `scaling` as its way back."""
    original = scaling.original
    limits = {
        "lower": scaling.scaled_point(original.lower),
        "upper": scaling.scaled_point(original.upper),
        "start": scaling.scaled_point(original.start),
        "row_lower": np.ldexp(original.row_lower, -scaling.constraints),
        "row_upper": np.ldexp(original.row_upper, -scaling.constraints),
    }
    if isinstance(original, Problem):
        catalogues = {j: np.ldexp(values, -scaling.variables[j]) for j, values in original.catalogues.items()}
        nodes = _scaled_nodes(original, scaling)
        return replace(original, **limits, **nodes, catalogues=catalogues, scaling=scaling)
    rows, objective, columns = -scaling.constraints, np.array([-scaling.objective]), scaling.variables
    box = BlackBox(
        partial(_scaled_call, original.objective_value, columns, objective),
        original.gradient and partial(_scaled_call, original.given_gradient, columns, objective + columns),
        rows=partial(_scaled_call, original.row_values, columns, rows),
        jacobian=original.jacobian
        and partial(_scaled_call, original.given_jacobian, columns, rows[:, None] + columns),
        name=original.name,
        integers=original.integers,
        **limits,
    )
    box.scaling = scaling
    return box


def _scaled_call(function: Any, variables: np.ndarray, exponents: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.ldexp(function(np.ldexp(x, variables)), exponents)


def _scaled_nodes(problem: Problem, scaling: Scaling) -> dict[str, Any]:
    if scaling.changes_nothing:
        return {}
    n, variables = problem.n, np.flatnonzero(scaling.variables)
    number = np.arange(len(problem.op))
    number[n:] += 2 * len(variables)
    number[variables] = n + 1 + 2 * np.arange(len(variables))
    roots = number[np.append(problem.rows, problem.objective)]
    exponents = np.append(scaling.constraints, scaling.objective)
    divided, count = np.flatnonzero(exponents), len(problem.op) + 2 * len(variables)

    arities = np.diff(problem.first)
    pieces = [
        (problem.op[:n], problem.value[:n], arities[:n], problem.operands[:0]),
        _multiples(variables, scaling.variables[variables], n),
        (problem.op[n:], problem.value[n:], arities[n:], number[problem.operands]),
        _multiples(roots[divided], -exponents[divided], count),
    ]
    op, value, arities, operands = map(np.concatenate, zip(*pieces, strict=True))
    roots[divided] = count + 1 + 2 * np.arange(len(divided))
    first = np.concatenate([[0], np.cumsum(arities)]).astype(np.int64)
    nodes = {"op": op, "value": value, "first": first, "operands": operands}
    return nodes | {"rows": roots[:-1], "objective": int(roots[-1])}


def _multiples(nodes: np.ndarray, exponents: np.ndarray, start: int) -> tuple[np.ndarray, ...]:
    """A constant and a product for each of `nodes`, numbered from `start`, in a graph's four arrays."""
    count = len(nodes)
    return (
        np.tile(np.array([ops.CONSTANT, ops.MUL], np.int8), count),
        np.stack([np.ldexp(1.0, exponents), np.zeros(count)], axis=1).ravel(),
        np.tile([0, 2], count),
        np.stack([start + 2 * np.arange(count), nodes], axis=1).ravel(),
    )
