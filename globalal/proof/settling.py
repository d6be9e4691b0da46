"""What follows the main proof: polishing the point, closing the relative gap, and showing the point exact."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from globalal.answer.gap import Gap, is_indistinct_from_zero
from globalal.answer.incumbent import Incumbent
from globalal.clock import Clock
from globalal.lagrangian.local.solver import LocalSolver
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.derivative.existence import prove_feasible
from globalal.proof.derivative.existence_record import Existence
from globalal.proof.prover import Proof, Prover
from globalal.proof.tree.heuristics import least_violated
from globalal.status import Status
from globalal.tape.tape import tape_of

# A run that has used up its time still gets this long to show its point exact.
_EXISTENCE_SECONDS = 0.3
_LAST_LOOK_SECONDS = 0.15
_POLISH_SECONDS = 0.2
_EMPTINESS_SECONDS = 0.02
# Closing the relative gap may take as long again as the proof did, and at least this long.
_LEAST_SHARPENING_SECONDS = 0.5
_FINE_TOLERANCES: dict[str, Any] = {"feasibility_tolerance": 1e-11, "optimality_tolerance": 1e-11}
# In scaled units: how far the rows are opened to find the best point of a model that rounding has emptied.
_OPENING = 1e-9


@dataclass
class Settled:
    """All that a run has shown. `proof` is finished or not."""

    best: Incumbent
    proof: Proof | None
    is_finished: bool
    nodes: int
    exists: Existence | None = None
    # The proof that no point is exactly feasible, though `best` is so within tolerance.
    emptiness: Proof | None = None


def settle(prover: Prover, options: Options, clock: Clock) -> Settled:
    problem, best = prover.problem, prover.incumbent
    settled = Settled(best, prover.proof or prover.partial_proof(), prover.proof is not None, prover.nodes)
    options = replace(options, checkpoint=None, resume=None)
    if prover.proof and best.x is None and options.oracle != "interval":
        # A quick proof can outrun the search, which must have had its chance at a point within tolerance.
        with clock.stage(_LAST_LOOK_SECONDS) as stage:
            best.offer(least_violated(problem, options, best.point and best.point.x, stage))
    if prover.proof and prover.proof.bound < math.inf and not best.is_within_gap(prover.proof.bound):
        # A checkpoint can hold a cutoff from a looser gap, or from a point that does not count here.
        _prove_again(settled, problem, best.gap, options, clock, clock.remaining(), insist=True)
    if settled.best.x is None:
        return settled

    _polish(settled.best, options, clock)
    if _is_worth_sharpening(settled):
        seconds = max(_LEAST_SHARPENING_SECONDS, clock.elapsed())
        _prove_again(settled, problem, best.gap.relative_only(), options, clock, seconds)
        _polish(settled.best, options, clock)
    if settled.proof and settled.proof.bound == math.inf:
        settled.emptiness = settled.proof
    elif not _shows_existence(settled, options, clock) and settled.is_finished:
        settled.emptiness = _proof_of_emptiness(problem, options, clock)
    if settled.emptiness:
        # Such a proof holds for any point, so it says nothing of which one is best.
        opened = _opened(problem, settled.best)
        _prove_again(settled, opened, best.gap, options, clock, clock.remaining(), insist=True)
        _polish(settled.best, options, clock)
    return settled


def _polish(best: Incumbent, options: Options, clock: Clock) -> None:
    if best.point is None or best.point.stationary or best.diverging:
        return
    with clock.stage(_POLISH_SECONDS) as stage:
        end = LocalSolver(best.problem, options).solve(best.point.x, stage)
    best.offer(end.x, end.multipliers, end.status == Status.LOCALLY_OPTIMAL)


def _is_worth_sharpening(settled: Settled) -> bool:
    best, proof = settled.best, settled.proof
    if not (settled.is_finished and proof and best.x is not None and best.gap.prefers_relative):
        return False
    is_closed = best.gap.relative_only().covers(best.value, proof.bound)
    return not is_closed and not is_indistinct_from_zero(best.problem, best.x, best.value)


def _prove_again(
    settled: Settled,
    problem: Problem,
    gap: Gap,
    options: Options,
    clock: Clock,
    seconds: float,
    insist: bool = False,
) -> None:
    """A fresh proof for `gap`. Unless `insist` is set, the old one stays if this one does not finish."""
    old = settled.best
    best = Incumbent(old.problem, options, gap)
    if old.point and old.point.feasible:
        best.take(old.point)
    prover = Prover(problem, options, clock, best)
    with clock.stage(seconds) as stage:
        prover.try_cheap_bounds(stage)
        prover.branch(stage)
    settled.nodes += prover.nodes
    if best.point and best.point.feasible:
        old.take(best.point)
    if prover.proof or insist:
        settled.proof, settled.is_finished = prover.proof or prover.partial_proof(), prover.proof is not None


def _shows_existence(settled: Settled, options: Options, clock: Clock) -> bool:
    best = settled.best
    assert best.point is not None
    settled.exists = _existence(best.problem, best.point.x, clock)
    if settled.exists is None and not best.diverging:
        with clock.stage(_POLISH_SECONDS) as stage:
            end = LocalSolver(best.problem, replace(options, **_FINE_TOLERANCES)).solve(
                best.point.x, stage, quick=True
            )
        finer = best.judged(end.x, end.multipliers, end.status == Status.LOCALLY_OPTIMAL)
        if finer.feasible and best.is_within_gap(best.cutoff, finer.value):
            settled.exists = _existence(best.problem, finer.x, clock)
            if settled.exists:
                best.take(finer)
    if settled.exists and (settled.exists.x != best.point.x).any():
        exact = best.judged(settled.exists.x, best.point.multipliers, best.point.stationary)
        bound = settled.proof.bound if settled.proof and settled.is_finished else best.cutoff
        if exact.feasible and best.is_within_gap(bound, exact.value):
            best.take(exact)
    return settled.exists is not None


def _existence(problem: Problem, x: np.ndarray, clock: Clock) -> Existence | None:
    return prove_feasible(
        problem, x, clock if clock.remaining() > _EXISTENCE_SECONDS else Clock(_EXISTENCE_SECONDS)
    )


class _WithoutPoints(Incumbent):
    """Takes no point, so that its proof has no cutoff."""

    def offer(self, *_: Any, **__: Any) -> bool:
        return False


def _proof_of_emptiness(problem: Problem, options: Options, clock: Clock) -> Proof | None:
    prover = Prover(problem, replace(options, progress=None), clock, _WithoutPoints.of(problem, options))
    with clock.stage(_EMPTINESS_SECONDS) as stage:
        prover.branch(stage)
    return prover.proof


def _opened(problem: Problem, best: Incumbent) -> Problem:
    """The problem with its rows opened a little further than the best point needs."""
    assert best.x is not None
    rows = tape_of(problem).values(best.x)[1]
    opening = 2 * np.abs(rows - np.clip(rows, problem.row_lower, problem.row_upper))
    opening += _OPENING * np.maximum(1.0, np.abs(rows))
    return replace(problem, row_lower=problem.row_lower - opening, row_upper=problem.row_upper + opening)
