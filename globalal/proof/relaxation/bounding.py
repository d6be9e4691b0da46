"""Bounds one box by linear programs: rounds of cuts on the objective, and tightening of the operands."""

import math

import numpy as np

from globalal.clock import Clock
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.linear_program import LinearProgram, Outcome
from globalal.proof.rules.narrowing import Narrowing

# Cuts at points farther out than this would only spoil the program's conditioning.
_FARTHEST_REACH = 1e6
_LITTLE = 0.1  # of the gap, for a round of cuts to close


class Bounding:
    """After `relax`, `bound` is rigorous, `estimate` is the program's value, and `solved` if it has one."""

    def __init__(self, lifted: Lifted) -> None:
        self._lifted = lifted
        self.program = LinearProgram(lifted)
        self.bound = self.estimate = -math.inf
        self.step = b""  # shows `bound`
        self.solved = False
        self._nothing = np.zeros(len(lifted.box), bool)
        self._narrowable = lifted.is_operand.copy()
        self._narrowable[lifted.objective] = False

    def __reduce__(self) -> tuple[type["Bounding"], tuple[Lifted]]:
        # HiGHS cannot cross to another process, and holds nothing that outlives a box.
        return Bounding, (self._lifted,)

    def relax(self, work: Narrowing, rounds: int, patience: int, clock: Clock, insist: bool = False) -> None:
        """Solve the loaded program, adding cuts until `patience` rounds in a row gain little."""
        program, objective = self.program, self._lifted.objective
        cutoff = work.box[objective, 1]
        self.bound = self.estimate = -math.inf
        stalls, reach = 0, 10.0
        for round_number in range(1, rounds + 1):
            outcome = program.solve(clock)
            is_boxed = outcome == Outcome.UNBOUNDED
            if is_boxed:
                outcome = program.solve_boxed(clock, reach)
                reach *= 10.0
            self.solved = outcome == Outcome.SOLVED
            if outcome == Outcome.INFEASIBLE and not is_boxed:
                work.combine(program, objective, self._nothing)
            if not self.solved:
                return
            value = program.values[objective]
            stalls = (
                stalls + 1 if not is_boxed and value - self.estimate <= _LITTLE * room(value, cutoff) else 0
            )
            self.estimate = -math.inf if is_boxed else value
            cuts = program.separate()
            if (
                reach > _FARTHEST_REACH
                or not len(cuts)
                or stalls >= patience
                or round_number == rounds
                or clock.expired()
            ):
                break
            program.add(cuts)
        if not is_boxed:
            self.bound = work.combine(program, objective, self._narrowable, insist)
            self.step = work.last_combination

    def tighten(self, work: Narrowing, terms: np.ndarray, clock: Clock) -> None:
        """Minimize and maximize each of `terms` over the program, which must be loaded anew afterwards."""
        program, box = self.program, work.box
        # An end that some solution of the program reaches cannot move.
        reached = np.zeros((len(terms), 2), bool)
        target = self._nothing.copy()
        has_point = self.solved
        for position, term in enumerate(terms.tolist()):
            for end, sign in enumerate((1.0, -1.0)):
                if has_point:
                    ends = box[terms]
                    slack = 0.03 * np.minimum(ends[:, 1] - ends[:, 0], 1e6)
                    reached |= np.abs(ends - program.values[terms, None]) <= slack[:, None]
                    has_point = False
                if work.closed or clock.expired():
                    return
                if reached[position, end]:
                    continue
                program.aim(term, sign)
                outcome = program.solve(clock, primal=True)
                has_point = outcome == Outcome.SOLVED
                if has_point or outcome == Outcome.INFEASIBLE:
                    target[term] = True
                    work.combine(program, term, target)
                    target[term] = False
                    program.narrow(term)


def room(estimate: float, cutoff: float) -> float:
    """How far the relaxation's value has to rise, or a guess at that while there is no cutoff."""
    if estimate == -math.inf:
        return 1.0
    return (
        max(min(cutoff - estimate, 10.0 * (1.0 + abs(estimate))), 1e-12)
        if cutoff < math.inf
        else 1.0 + abs(estimate)
    )


def shrinkage(before: np.ndarray, after: np.ndarray) -> float:
    """The shares that ranges lost, summed. An end that became finite counts as a whole."""
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = 1.0 - (after[:, 1] - after[:, 0]) / (before[:, 1] - before[:, 0])
    return float(shares[shares > 0].sum() + (np.isinf(before) & np.isfinite(after)).sum())
