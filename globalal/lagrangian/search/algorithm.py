"""Algorithm 2 of Gonçalves, Melo and Prudente, "Augmented Lagrangian methods for nonlinear programming with
possible infeasibility". Without the global tests it is their Algorithm 1.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.lagrangian.loop import Iterate, iterates
from globalal.lagrangian.oracle import Oracle, OracleAnswer, OracleQuery, ask
from globalal.lagrangian.search.conditional import GlobalTests, Quantities, is_useless
from globalal.options import Options
from globalal.status import Status

STARTS = 32


class Step(NamedTuple):
    iterate: Iterate  # whose report is the oracle's answer
    quantities: Quantities
    verdict: Status | None
    judged: Incumbent  # holds the point that the verdict is about


def algorithm_2(
    first: Subproblem,
    x: np.ndarray,
    oracle: Oracle,
    tests: GlobalTests,
    best: Incumbent,
    options: Options,
    known: Sequence[np.ndarray],
    seeds: np.random.SeedSequence,
    budget: Budget,
) -> Iterator[Step]:
    """The iterations, without end. Their reader stops at a verdict or at a limit."""
    epsilon, starts = 0.0, options.starts or STARTS

    def solve(subproblem: Subproblem, x: np.ndarray, tolerance: float) -> tuple[np.ndarray, OracleAnswer]:
        # Step 1: the oracle minimizes L over the box, to within epsilon.
        nonlocal epsilon
        epsilon, points = tests.epsilon(subproblem, tolerance, best), [x] * options.careful + list(known)
        query = OracleQuery(subproblem, epsilon, budget.clock, points, starts, seeds.spawn(1)[0], budget)
        answer = ask(oracle, query)
        return answer.x, answer

    # The shared loop raises rho where feasibility lags, and updates the multipliers.
    for iterate in iterates(first, x, options, solve):
        # The paper judges the iterate itself. A careful oracle has polished it, and kept the best point.
        judged = best
        if not options.careful and not is_useless(iterate):
            judged = Incumbent.of(best.problem, options)
            for keeper in (best, judged):
                keeper.offer(iterate.x, iterate.row_multipliers())

        # Step 2 tests for infeasibility, and Step 3 for optimality.
        quantities = tests.quantities(iterate, epsilon)
        yield Step(iterate, quantities, tests.verdict(iterate, quantities, judged), judged)
