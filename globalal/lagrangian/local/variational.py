"""KKT systems of variational inequalities, where a map F joins the gradient of the objective."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from globalal.box.subproblem import Subproblem
from globalal.box.variational import solve_box_inequality
from globalal.budget import Budget
from globalal.lagrangian.local.kkt import KktSolver
from globalal.model.model import Model
from globalal.model.problem import Problem, used_nodes
from globalal.model.scaling import Scaling, scaling_of
from globalal.options import Options
from globalal.scaling.scaled import scaled_problem
from globalal.tape.tape import tape_of


class VariationalSolver(KktSolver):
    """The same outer loop. Its subproblems are variational inequalities over the box."""

    def __init__(self, problem: Problem, field: Problem, options: Options) -> None:
        """`field` has the user's map as its rows. Like a gradient, it is scaled against the variables."""
        super().__init__(problem, options)
        scaling = scaling_of(problem)
        self._map = scaled_problem(Scaling(field, scaling.variables, scaling.objective - scaling.variables))

    def solve_subproblem(
        self, budget: Budget, subproblem: Subproblem, x: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, float]:
        tape, weight = tape_of(self._map), subproblem.objective_weight

        def field(x: np.ndarray) -> np.ndarray:
            if subproblem.value(x) == np.inf:
                return np.full(len(x), np.nan)
            return weight * tape.values(x)[1] + subproblem.gradient(x)

        def jacobian(x: np.ndarray) -> Any:
            return weight * tape.jacobian(x) + _hessian(subproblem, x)

        with np.errstate(all="ignore"):
            return solve_box_inequality(
                field, jacobian, subproblem.lower, subproblem.upper, x, tolerance, budget.clock
            )


def map_as_rows(model: Model) -> Problem:
    problem, zero = model._problem(), model._graph.constant(0.0)
    nodes = [model._field.get(variable, zero) for variable in range(problem.n)]
    arrays, renumbered = used_nodes(model._graph, [zero, *nodes])
    free = np.full(problem.n, np.inf)
    rows = {
        "rows": renumbered[nodes],
        "row_lower": -free,
        "row_upper": free,
        "row_names": problem.variable_names,
    }
    changes: dict[str, Any] = {**arrays, **rows, "objective": int(renumbered[zero])}
    return replace(problem, **changes)


def _hessian(subproblem: Subproblem, x: np.ndarray) -> Any:
    """The sparse Hessian of the augmented Lagrangian."""
    tape, work = subproblem.tape, subproblem.workspace()
    subproblem.gradient(x)
    slopes, bends = work.sweep.weight[:-1].copy(), work.row_bend.copy()
    rows = tape.jacobian(x)
    return tape.hessian(x, subproblem.objective_weight, slopes) + rows.T @ sparse.diags_array(bends) @ rows
