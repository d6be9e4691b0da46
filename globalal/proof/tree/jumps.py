"""What is tried on a box of a model with jumps."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from globalal.answer.pieces import tidied
from globalal.budget import Budget
from globalal.lagrangian.local.solver import LocalSolver
from globalal.model import ops
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.lifting import layout
from globalal.proof.relaxation.tight_limits import TOUCHING, least_value, opened
from globalal.proof.tree.heuristics import improves, offer_end
from globalal.proof.tree.narrowers import Rationed
from globalal.proof.tree.visit import Visit

_WORK_PER_TRY, _TIDINESS = 150.0, 1e-9


def _possible_values(visit: Visit, terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The least and greatest value of these jumps, when their operands are about at `values`."""
    table = visit.lifted.network.table[terms]
    operands = table[:, layout.LEFT]
    ends = values[operands] + np.array([[-TOUCHING], [TOUCHING]]) * visit.lifted.units[operands]
    return np.where(table[:, layout.CODE] == ops.FLOOR, np.floor(ends), ends >= 0)


@dataclass
class OnEachPiece:
    """Runs a narrower beyond its ration once a box has decided everything, since no split may then help.

    Each try on a piece that leaves its box open doubles the wait for the next.
    """

    rationed: Rationed
    _visits: Counter[bytes] = field(default_factory=Counter)

    def narrow(self, visit: Visit, budget: Budget) -> None:
        low, high = visit.narrowing.box[visit.lifted.decisions.terms].T
        if (low == high).all():
            self._visits[key := (low + 0.0).tobytes()] += 1
            if self._visits[key].bit_count() == 1:
                self.rationed.narrower.narrow(visit, budget)
                self._visits[key] *= not visit.is_closed
                return
        self.rationed.narrow(visit, budget)


class PieceSolves:
    """A local solve on the piece that the relaxation chose. Its point alone lies on the edge of several."""

    def __init__(self, problem: Problem, options: Options, work: float) -> None:
        self._problem, self._solver, self._work = problem, LocalSolver(problem, options), work
        self._seen: set[bytes] = set()

    def narrow(self, visit: Visit, budget: Budget) -> None:
        terms, point = np.array(visit.lifted.lifting.jumps, np.int64), _relaxed_values(visit)
        problem, discrete = self._problem, discrete_of(self._problem)
        if not len(terms) or not np.isfinite(point[terms]).all() or discrete.mask.all():
            return
        values = np.rint(point[terms]).clip(*_possible_values(visit, terms, point))
        values = values.clip(*visit.narrowing.box[terms].T) + 0.0
        x = discrete.nearest(point[: problem.n].clip(problem.lower, problem.upper))
        if (key := np.append(values, x[discrete.indices]).tobytes()) not in self._seen:
            self._seen.add(key)
            end = self._solver.solve(x, budget.part(self._work), *discrete.held(x), quick=True, piece=values)
            if not offer_end(visit.best, end, budget):
                # A piece that only touches the feasible set may do so at a point of the next one.
                improves(visit.best, tidied(problem, x, _TIDINESS), budget)


class ExactJumps:
    """Decides a jump whose operand the linear relations hold exactly where it turns.

    Rounded arithmetic leaves such an operand a last bit short, so that the wrong side is never ruled out.
    """

    def narrow(self, visit: Visit, budget: Budget) -> None:
        narrowing, terms = visit.narrowing, np.flatnonzero(visit.lifted.is_jump)
        box, entries = narrowing.box, visit.lifted.lifting.entries
        values = _relaxed_values(visit)
        least, most = _possible_values(visit, terms, values)
        is_tied = (least < most) & (box[terms, 0] < most)
        for term, lower_value in zip(terms[is_tied].tolist(), least[is_tied].tolist(), strict=True):
            if visit.is_closed or budget.exhausted():
                return
            budget.spend(_WORK_PER_TRY)
            operand = entries[term][1]
            narrowing.jump(term, opened(entries, {operand: Fraction(1)})[1], {})
            is_short = (
                not narrowing.is_empty and box[term, 0] <= lower_value and values[term] < lower_value + 0.5
            )
            if is_short and (found := least_value(visit.lifted, box, operand, values, budget)):
                narrowing.jump(term, *found)


def _relaxed_values(visit: Visit) -> np.ndarray:
    """Every term's value in the relaxation, or else at the middle of its range."""
    if not visit.relaxation.has_point:
        return np.nan_to_num(visit.narrowing.box.mean(axis=1), posinf=0.0, neginf=0.0)
    # The program has no column for a sum that only stands for its row.
    network, values = visit.lifted.network, visit.relaxation.program.values * visit.lifted.is_column
    rows = np.repeat(np.arange(len(values)), np.diff(network.first_member))
    others = np.bincount(rows, network.coefficients[:, 0] * values[network.members], len(values))
    return np.where(visit.lifted.is_column, values, network.numbers[:, layout.TOTAL_LOW] - others)
