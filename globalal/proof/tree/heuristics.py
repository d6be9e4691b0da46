"""Local solves from the relaxation's points, which improve the incumbent."""

from dataclasses import replace

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.box.gencan import gencan
from globalal.budget import Budget
from globalal.lagrangian.first_subproblem import first_subproblem
from globalal.lagrangian.local.descent import LocalOutcome, violation_problem
from globalal.lagrangian.local.solver import LocalSolver
from globalal.lagrangian.starts import start_points
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.tree.visit import Visit
from globalal.status import Status

_NEARLY_EXACT = 1e-6
_SHAKE = 1e-3
_WORK_PER_OFFER, _WORK_PER_NODE_JUDGED = 60.0, 0.5


class LocalSolves:
    """Each solve that finds nothing makes the wait for the next, in boxes, `backing_off` times as long."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        backing_off: float,
        longest_waits: tuple[int, int],
        work: float,
    ) -> None:
        """`longest_waits` hold without and with a feasible point. `work` is the most for one solve."""
        self._problem, self._solver = problem, LocalSolver(problem, options)
        self._backing_off, self._longest_waits, self._work = backing_off, longest_waits, work
        self._wait, self._waited, self._solves = 1.0, 0, 0
        self._random = np.random.default_rng(options.seed)

    def narrow(self, visit: Visit, budget: Budget) -> None:
        if visit.relaxation.has_point:
            program = visit.relaxation.program
            is_exact = bool((program.errors <= _NEARLY_EXACT * program.sizes).all())
            self.take_turn(program.values[: self._problem.n], is_exact, visit, budget)

    def take_turn(self, x: np.ndarray, is_exact: bool, visit: Visit, budget: Budget) -> None:
        """`x` is a relaxation's point. If the relaxation is exact there, it need not wait."""
        problem, best = self._problem, visit.best
        x = x.clip(problem.lower, problem.upper)
        self._waited += 1
        if is_exact and improves(best, x, budget):
            self._descend(x, best, budget.part(self._work))
        elif self._waited >= self._wait:
            self._solves += 1
            box = visit.narrowing.box if visit.box.depth and self._solves % 2 else None
            improved = self._descend(x, best, budget.part(self._work), box)
            longer = min(self._backing_off * self._wait, self._longest_waits[best.feasible])
            self._wait, self._waited = 1.0 if improved else longer, 0

    def _descend(self, x: np.ndarray, best: Incumbent, budget: Budget, box: np.ndarray | None = None) -> bool:
        """Solve locally from `x`, first inside `box` if given. Returns whether that helped."""
        problem, cutoff = self._problem, best.cutoff
        if box is not None:
            lower, upper = box[: problem.n].T.copy()
            x = self._solver.solve(self._shaken(x, lower, upper), budget, lower, upper, quick=True).x
            if not improves(best, x, budget):
                return False
        else:
            improves(best, x, budget)
            x = self._shaken(x, problem.lower, problem.upper)
        offer_end(best, self._solver.solve(x, budget, quick=True), budget)
        return best.cutoff < cutoff

    def _shaken(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """A vertex of the relaxation is often symmetric, and so a saddle that descent cannot leave."""
        reach = _SHAKE * np.minimum(upper - lower, 1.0 + np.abs(x))
        return np.clip(x + reach * self._random.uniform(-1.0, 1.0, len(x)), lower, upper)


def least_violated(
    problem: Problem, options: Options, x: np.ndarray | None, count: int, budget: Budget
) -> np.ndarray:
    """The best of `count` descents on the violation alone, from `x` and from random points."""
    starts = start_points(problem.lower, problem.upper, count, options.seed, x)
    subproblem = violation_problem(first_subproblem(problem, replace(options, scale=False), starts[0]))
    ends = gencan(subproblem, starts, 0.0, budget.part(budget.remaining() / count), max_iterations=200)
    return ends.x[np.argmin(np.nan_to_num(ends.value, nan=np.inf))]


def offer_end(best: Incumbent, end: LocalOutcome, budget: Budget) -> bool:
    return improves(best, end.x, budget, end.multipliers, end.status == Status.LOCALLY_OPTIMAL)


def improves(
    best: Incumbent,
    x: np.ndarray,
    budget: Budget,
    multipliers: np.ndarray | None = None,
    stationary: bool = False,
) -> bool:
    """Offer a point, and say whether it became the best feasible one."""
    is_kept = best.offer(x, multipliers, stationary)
    budget.spend(_WORK_PER_OFFER + is_kept * _WORK_PER_NODE_JUDGED * len(best.problem.op))
    return is_kept and best.feasible
