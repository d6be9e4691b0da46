"""Bounds one box by linear programs: rounds of cuts on the objective, and tightening of single terms."""

import math
from collections.abc import Iterator

import numpy as np

from globalal.budget import SECOND, Budget
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.basis import Basis
from globalal.proof.relaxation.dense import MOST_COLUMNS, DenseProgram
from globalal.proof.relaxation.linear_program import NO_CUTS, LinearProgram
from globalal.proof.relaxation.simplex import Solved, simplex_work
from globalal.proof.rules.narrowing import Narrowing

# Cuts at points farther out than this would only spoil the program's conditioning.
_FARTHEST_REACH = 1e6
_LITTLE = 0.1  # of the gap, for a round of cuts to close
_EXACT_WORK = 0.5 * SECOND  # on one sum's rational multipliers, whose digits can multiply without end
_TIGHTENING_ITERATIONS = 30
_MOST_CONTINUOUS_COLUMNS = 250  # beyond, HiGHS is as quick as a dense inverse
_IDLE_LOADS = 3  # after which a cut is dropped
# HiGHS's tolerances serve down to this gap. For a finer one, narrow ranges are magnified, up to a limit.
_COARSE_GAP, _FINEST_ZOOM = 5e-7, 1e-7


class Relaxation:
    """`estimate` is the program's value, which is not rigorous. `has_point` says that `program` is solved."""

    def __init__(self, lifted: Lifted) -> None:
        self._lifted = lifted
        # Most boxes of a discrete model are a few pivots from the last. Others have all their cuts to refit.
        is_dense = lifted.is_column.sum() <= (MOST_COLUMNS if lifted.decisions else _MOST_CONTINUOUS_COLUMNS)
        self.program = DenseProgram(lifted) if is_dense else LinearProgram(lifted)
        self._nothing = np.zeros(len(lifted.box), bool)
        self._narrowable = lifted.is_operand | (lifted.is_integral & lifted.is_column)
        self._narrowable[lifted.decisions.terms] = True
        self._narrowable[lifted.objective] = False
        self.enter(NO_CUTS, None)

    def __reduce__(self) -> tuple[type["Relaxation"], tuple[Lifted]]:
        # HiGHS cannot cross to another process, and holds nothing that a box does not bring along.
        return Relaxation, (self._lifted,)

    def enter(self, cuts: np.ndarray, basis: Basis | None) -> None:
        """Turn to another box, with what it has inherited."""
        self._inherited: tuple[np.ndarray, Basis | None] | None = cuts, basis
        self.estimate, self.has_point = -math.inf, False

    def inheritance(self) -> tuple[np.ndarray, Basis | None]:
        """The cuts and basis to go on from. The program's duals are void afterwards."""
        return self._inherited or self.program.inheritance(_IDLE_LOADS)

    def load(self, box: np.ndarray, gap: float, budget: Budget) -> None:
        """Fit the program to the box as it is now. `gap` is in proportion to the objective."""
        self.program.finest_zoom = 1.0 if gap >= _COARSE_GAP else max(1e3 * gap, _FINEST_ZOOM)
        self.program.load(box, *self.inheritance(), budget)
        self._inherited = None

    def bound(self, narrowing: Narrowing, rounds: int, patience: int, insist: bool, budget: Budget) -> None:
        """Solve the loaded program, adding cuts until `patience` rounds in a row gain little.

        With `insist`, the bound is worth correcting the multipliers for, as a refutation always is.
        """
        program, objective = self.program, self._lifted.objective
        cutoff = narrowing.box.item(objective, 1)
        self.estimate, self.has_point = -math.inf, False
        stalls, reach = 0, 10.0
        for rounds_left in reversed(range(rounds)):
            solved = program.solve(budget)
            if solved == Solved.INFEASIBLE:
                self.has_point = False
                narrowing.combine(program.combination, objective, self._nothing, budget, _EXACT_WORK)
                if narrowing.is_empty or not program.turn_careful(budget):
                    return
                self.estimate = -math.inf
                continue
            if is_boxed := solved == Solved.UNBOUNDED:
                solved, reach = program.solve_boxed(budget, reach), 10.0 * reach
                self.estimate, self.has_point = -math.inf, False
            if solved != Solved.OPTIMAL:
                break
            value = -math.inf if is_boxed else program.values.item(objective)
            is_stalled = not is_boxed and value - self.estimate <= _LITTLE * open_gap(value, cutoff)
            self.estimate, self.has_point, stalls = value, True, stalls + 1 if is_stalled else 0
            cuts = program.separate(budget)
            if not (len(cuts) and rounds_left) or stalls >= patience or reach > _FARTHEST_REACH:
                break
            program.add(cuts, budget)
        if self.estimate > -math.inf:
            narrowing.combine(program.combination, objective, self._narrowable, budget, _EXACT_WORK * insist)

    def tightening_work(self, count: int) -> float:
        """A guess at the work of `tighten` for so many terms."""
        entries = len(self._lifted.network.members) + 3 * len(self.program.cuts)
        return 2 * count * simplex_work(len(self._lifted.box), entries, _TIGHTENING_ITERATIONS)

    def tighten(self, narrowing: Narrowing, terms: np.ndarray, budget: Budget) -> Iterator[tuple[int, float]]:
        """Minimize and maximize each of `terms` over the loaded program, and yield it with its shrinkage."""
        program, box = self.program, narrowing.box
        # An end that some solution of the program reaches cannot move.
        reached = np.zeros((len(terms), 2), bool)
        target, widest = self._nothing.copy(), 1e6 * self._lifted.units[terms]
        is_fresh, self.has_point = self.has_point, False
        for position, term in enumerate(terms.tolist()):
            before = box[term : term + 1].copy()
            for end, sign in enumerate((1.0, -1.0)):
                if is_fresh:
                    ends, is_fresh = box.take(terms, axis=0), False
                    slack = 0.03 * np.minimum(ends[:, 1] - ends[:, 0], widest)
                    reached |= np.abs(ends - program.values[terms, None]) <= slack[:, None]
                if narrowing.is_empty or budget.exhausted():
                    return
                if reached[position, end]:
                    continue
                program.aim(term, sign)
                solved = program.solve(budget, primal=True)
                is_fresh = solved == Solved.OPTIMAL
                if is_fresh or solved == Solved.INFEASIBLE:
                    target[term] = True
                    narrowing.combine(program.combination, term, target, budget, _EXACT_WORK)
                    target[term] = False
                    program.narrow(term)
            yield term, shrinkage(before, box[term : term + 1])


def open_gap(estimate: float, cutoff: float) -> float:
    """How far the relaxation's value has to rise, or a guess at that while there is no cutoff."""
    if estimate == -math.inf:
        return 1.0
    if cutoff == math.inf:
        return 1.0 + abs(estimate)
    return max(min(cutoff - estimate, 10.0 * (1.0 + abs(estimate))), 1e-15 * abs(estimate), 1e-200)


def shrinkage(before: np.ndarray, after: np.ndarray) -> float:
    """The shares that ranges lost, summed. An end that became finite counts as a whole."""
    shares = 1.0 - (after[:, 1] - after[:, 0]) / (before[:, 1] - before[:, 0])
    return float(shares[shares > 0].sum() + (np.isinf(before) & np.isfinite(after)).sum())
