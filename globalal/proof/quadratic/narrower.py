"""Bounds and splits the boxes of a dense quadratic model by its semidefinite relaxation."""

import math
from contextlib import suppress

import numpy as np

from globalal.budget import Budget
from globalal.lagrangian.local.solver import LocalSolver
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.quadratic.program import Program
from globalal.proof.quadratic.splitting import Iterate
from globalal.proof.rules.narrowing import encode
from globalal.proof.rules.quadratic import Frame, Quadratics, quadratic_bound
from globalal.proof.tree.box import Split
from globalal.proof.tree.branching import Choice
from globalal.proof.tree.heuristics import offer_end
from globalal.proof.tree.narrowers import try_each
from globalal.proof.tree.visit import Narrower, Visit

_ITERATIONS_PER_LOOK = 20
_MOST_LOOKS = 150
_LOOKS_PER_BALANCE = 3
_SETTLED = 0.15  # of the gap: once the relaxation's value is known this well, a split gains more
_NEAR, _FEASIBLE = 5e-3, 1e-4  # residuals: at the second, a relaxation is taken to have a solution
_PULL_TO_MIDDLE = 0.5
_STARTS_KEPT = 200
_WORK_PER_PROGRAM, _WORK_PER_LOOK, _WORK_PER_COEFFICIENT = 2500.0, 300.0, 0.02


class SemidefiniteBound:
    """A box with an infinite range, or a degenerate program, is left to the narrowers `otherwise`."""

    def __init__(
        self,
        problem: Problem,
        model: Quadratics,
        options: Options,
        descent_work: float,
        otherwise: list[Narrower],
    ) -> None:
        self._problem, self._model, self._otherwise = problem, model, otherwise
        self._solver, self._descent_work = LocalSolver(problem, options), descent_work
        self._starts: dict[Split | None, Iterate] = {}  # for the halves of recent splits, and for the root
        self.choice: Choice | None = None  # for the last box

    @np.errstate(all="ignore")
    def narrow(self, visit: Visit, budget: Budget) -> None:
        self.choice = None
        if frame := Frame.around(visit.narrowing.box[: self._problem.n]):
            with suppress(np.linalg.LinAlgError):
                self._bound(visit, frame, budget)
        if self.choice is None:
            try_each(self._otherwise, visit, budget)

    def _bound(self, visit: Visit, frame: Frame, budget: Budget) -> None:
        best, origin = visit.best, visit.box.halves[0].split if visit.box.halves else None
        start, cutoff = self._starts.get(origin), math.nan
        # A better point may bring the cutoff within the relaxation's reach.
        while best.cutoff != cutoff and not visit.is_closed:
            cutoff = best.cutoff
            program = Program(self._model, frame, int(cutoff < math.inf), start)
            self._solve(program, cutoff, budget)
            bound, step = quadratic_bound(self._model, frame, program.dual())
            budget.spend(_WORK_PER_PROGRAM + 10 * _WORK_PER_COEFFICIENT * self._model.rows.size)
            if cutoff < math.inf or bound > 0:
                visit.narrowing.raise_bound(bound if cutoff < math.inf else math.inf, encode(step))
            start = program.splitting.iterate()
            if not visit.is_closed:
                end = self._solver.solve(program.point(), budget.part(self._descent_work), quick=True)
                offer_end(best, end, budget)
        if visit.is_closed:
            return
        assert start is not None
        errors = program.errors()
        variable = int(errors.argmax())
        value, middle = program.point().item(variable), frame.centre.item(variable)
        split = Split(variable, value + _PULL_TO_MIDDLE * (middle - value))
        low, high = visit.narrowing.box[variable].tolist()
        if errors[variable] > 0 and low < split.value < high:
            self.choice = Choice(split, 0.0, value > split.value)
            self._starts[split] = start
        if origin is None:
            self._starts[origin] = start
        if len(self._starts) > _STARTS_KEPT:
            del self._starts[next(iter(self._starts))]

    def _solve(self, program: Program, cutoff: float, budget: Budget) -> None:
        """Until the box is closed, or plainly will not be. Without a cutoff it aims at a contradiction."""
        splitting = program.splitting
        for look in range(1, _MOST_LOOKS + 1):
            splitting.run(_ITERATIONS_PER_LOOK, budget)
            budget.spend(_WORK_PER_LOOK + _WORK_PER_COEFFICIENT * self._model.rows.size)
            bound = program.bound()
            if cutoff == math.inf:
                is_settled = bound > 0 or splitting.residual < _FEASIBLE
            else:
                # Early on, the two can meet by chance.
                doubt = abs(program.value() - bound) if splitting.residual < _NEAR else math.inf
                is_settled = bound > cutoff or doubt < _SETTLED * (cutoff - bound)
            if is_settled or budget.exhausted():
                return
            if look % _LOOKS_PER_BALANCE == 0 and cutoff < math.inf:
                splitting.balance()
