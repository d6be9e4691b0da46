"""The dense dual simplex method against SciPy's solver, on programs that follow each other as boxes do."""

import numpy as np
import pytest
from scipy.optimize import linprog

from globalal.budget import Budget
from globalal.clock import Clock
from globalal.proof.relaxation import pivoting
from globalal.proof.relaxation.dense import Constraints, DenseSimplex


def constraints_of(matrix, ends):
    whole = np.vstack([np.eye(matrix.shape[1]), matrix])
    rows, columns = whole.nonzero()
    first = rows.searchsorted(np.arange(len(whole) + 1))
    return Constraints(first, columns.copy(), whole[rows, columns], ends)


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_from_one_program_to_the_next(seed):
    random, count, rows = np.random.default_rng(seed), 15, 25
    matrix = random.integers(-3, 4, (rows, count)) * (random.random((rows, count)) < 0.3)
    simplex, is_held, endings = DenseSimplex(np.ones(count)), np.arange(count + rows) < count, set()
    for _ in range(25):
        matrix[random.integers(rows), random.integers(count)] = random.integers(-3, 4)
        low, high = -random.integers(0, 3, count), random.integers(0, 3, count)
        limits, aim, sign = (
            random.integers(-1, 7, rows),
            int(random.integers(count)),
            random.choice([-1.0, 1.0]),
        )
        ends = np.array([[*low, *[-np.inf] * rows], [*high, *limits]])
        ending = simplex.solve(
            constraints_of(matrix, ends), np.ones(count), (aim, sign), is_held, Budget(Clock())
        )
        costs = sign * np.eye(count)[aim]
        expected = linprog(costs, matrix, limits, bounds=list(zip(low, high, strict=True)))
        assert ending == (pivoting.OPTIMAL if expected.success else pivoting.INFEASIBLE)

        duals = simplex.duals
        shown = duals[duals != 0] @ np.where(duals > 0, *ends)[duals != 0]
        assert duals[:count] + duals[count:] @ matrix == pytest.approx(costs * expected.success, abs=1e-8)
        assert shown == pytest.approx(expected.fun, abs=1e-6) if expected.success else shown > 1e-6
        endings.add(ending)
    assert endings == {pivoting.OPTIMAL, pivoting.INFEASIBLE}


def test_a_bound_that_it_made_up_is_no_answer():
    ends = np.array([[-np.inf, 0.0, -np.inf], [np.inf, 1.0, 2.0]])
    constraints, is_held = constraints_of(np.array([[1.0, 1.0]]), ends), np.array([True, True, False])
    ending = DenseSimplex(np.ones(2)).solve(constraints, np.ones(2), (0, 1.0), is_held, Budget(Clock()))
    assert ending == pivoting.UNBOUNDED
