"""Rounds of cutting planes at the root. Those that still matter at the end serve every box."""

from dataclasses import dataclass

import numpy as np

from globalal.budget import Budget
from globalal.model.problem import Problem
from globalal.proof.integer.adoption import adopt
from globalal.proof.integer.cycles import OddCycles
from globalal.proof.integer.gomory import gomory_planes
from globalal.proof.integer.implications import Implications
from globalal.proof.integer.plane import Plane
from globalal.proof.integer.pool import ESTIMATOR, Pool
from globalal.proof.integer.probing import Probing
from globalal.proof.integer.undecided import undecided_in
from globalal.proof.relaxation import pivoting
from globalal.proof.relaxation.basis import Basis
from globalal.proof.relaxation.dense import DenseProgram
from globalal.proof.relaxation.relaxation import open_gap
from globalal.proof.tree.visit import Visit

_IDLE_ROUNDS = 2  # after which a plane is dropped
_ESTIMATOR_ROUNDS = 2  # after each round of planes
_PER_ROUND = 100
_MOST_PARALLEL = 0.9
_LEAST_DEPTH = 1e-4  # of a plane beyond the solution, where each column spans about 1
_SHORT, _SHARE_OF_COLUMNS = 30, 0.15  # a plane may have so many terms, and that share more
_WORK_PER_CANDIDATE, _WORK_PER_ENTRY = 12.0, 0.02


@dataclass
class CuttingPlanes:
    """Needs a solved program, and leaves one that has to be solved again. No terms may be added after it."""

    problem: Problem
    probing: Probing
    work: float
    patience: int  # rounds that may together gain under `least_share` of what all have gained
    least_share: float
    worth: float  # the share of the gap that planes must close, to be worth a slower program

    def narrow(self, visit: Visit, budget: Budget) -> None:
        program = visit.relaxation.program
        is_solved = (
            visit.relaxation.has_point and isinstance(program, DenseProgram) and program.finest_zoom == 1.0
        )
        if not (self.work and is_solved and len(undecided_in(visit).terms)):
            return
        assert isinstance(program, DenseProgram)
        # It cannot go on after a pause.
        budget, work, self.work = budget.overdraft(), self.work, 0.0
        program.load_densely(visit.narrowing.box, *visit.relaxation.inheritance(), budget)
        pool = Pool(visit.lifted, program)
        gain = self._rounds(pool, visit, budget.part(work))
        if not gain > self.worth * min(
            open_gap(visit.relaxation.estimate, visit.best.cutoff), 0.1 * abs(pool.value) + gain
        ):
            return
        planes, estimators = np.flatnonzero(pool.is_plane), np.flatnonzero(pool.kinds == ESTIMATOR)
        if not len(planes):
            return
        before = visit.lifted
        adopt(self.problem, visit, pool.planes, (pool.numbers[planes] - len(before.box)).tolist(), budget)
        if visit.lifted is not before:
            is_basic = ~pool.is_held[np.concatenate([np.arange(pool.lasting), planes, estimators])]
            basis = Basis(*np.split(is_basic, [len(pool.terms)]))
            visit.relaxation.enter(pool.estimators[pool.numbers[estimators]], basis)

    def _rounds(self, pool: Pool, visit: Visit, budget: Budget) -> float:
        """Returns how far the program's value rose."""
        if pool.refine(_ESTIMATOR_ROUNDS, budget) != pivoting.OPTIMAL:
            return 0.0
        box, values = visit.narrowing.box, [pool.value]
        implications, cycles = (
            Implications(pool, box, self.probing.found, budget),
            OddCycles(pool, box, budget),
        )
        most_terms = _SHORT + int(_SHARE_OF_COLUMNS * len(pool.terms))
        while not budget.exhausted():
            # Planes with small whole coefficients keep the tableau clean, so Gomory's wait for them.
            planes = implications.planes(budget) + cycles.planes(budget)
            if len(planes) < _PER_ROUND // 10:
                planes += gomory_planes(pool, most_terms, budget)
            if not (planes := _selected(planes, pool, budget)):
                break
            pool.add(planes, budget)
            ending = pool.refine(_ESTIMATOR_ROUNDS, budget.overdraft())
            if ending != pivoting.OPTIMAL:
                return np.inf if ending == pivoting.INFEASIBLE else 0.0
            pool.age(_IDLE_ROUNDS)
            values.append(pool.value)
            recent = values[-1] - values[max(0, len(values) - 1 - self.patience)]
            if len(values) > self.patience and recent <= self.least_share * (
                values[-1] - values[0]
            ) + 1e-6 * abs(pool.value):
                break
        pool.age(1)
        return values[-1] - values[0]


def _selected(planes: list[Plane], pool: Pool, budget: Budget) -> list[Plane]:
    """The deepest, less those that are nearly parallel to a deeper one."""
    normals = np.zeros((len(planes), len(pool.terms)))
    for normal, plane in zip(normals, planes, strict=True):
        normal[pool.position[plane.form.terms]] = plane.form.coefficients
    budget.spend(len(planes) * (_WORK_PER_CANDIDATE + _WORK_PER_ENTRY * len(pool.terms)))
    violations = np.array([plane.low for plane in planes]) - normals @ pool.x
    normals *= pool.spans
    lengths = np.linalg.norm(normals, axis=1)
    normals, depths = normals / lengths[:, None], violations / lengths
    is_parallel, is_open = normals @ normals.T > _MOST_PARALLEL, depths > _LEAST_DEPTH
    chosen: list[Plane] = []
    for index in np.argsort(-depths, kind="stable").tolist():
        if is_open[index] and len(chosen) < _PER_ROUND:
            chosen.append(planes[index])
            is_open &= ~is_parallel[index]
    return chosen
