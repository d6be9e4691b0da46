"""What follows the main proof: polishing the point, closing the relative gap, and showing the point exact."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from globalal.answer.floors import on_floors
from globalal.answer.gap import Gap, is_indistinct_from_zero
from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.lagrangian.local.solver import LocalSolver
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.model.scaling import scaling_of
from globalal.options import Options
from globalal.proof import strategy
from globalal.proof.derivative.existence.existence import prove_feasible
from globalal.proof.derivative.existence.record import Existence
from globalal.proof.prover import Prover
from globalal.proof.rules.proof import Proof
from globalal.proof.tree.heuristics import least_violated
from globalal.status import Status
from globalal.tape.tape import tape_of

# A run that has used up its time still gets this long to show its point exact.
_EXISTENCE_SECONDS = 0.3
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
    is_at_node_limit: bool = False
    is_proved_as_a_sum: bool = False


def settle(prover: Prover, options: Options, budget: Budget) -> Settled:
    problem, best = prover.problem, prover.incumbent
    settled = Settled(best, prover.proof or prover.partial_proof(), prover.proof is not None, prover.nodes)
    settled.is_at_node_limit = prover.is_at_node_limit
    settled.is_proved_as_a_sum = prover.is_proved_as_a_sum
    options = replace(options, checkpoint=None, resume=None)
    if prover.proof and best.x is None and options.oracle != "interval":
        _look_for_a_point(prover, options, budget)
        if best.x is None and prover.proof.bound == math.inf:
            settled.best = best = on_floors(best)
    if prover.proof and prover.proof.bound < math.inf and not best.is_within_gap(prover.proof.bound):
        # A checkpoint can hold a cutoff from a looser gap, or from a point that does not count here.
        _prove_again(settled, problem, best.gap, options, budget, insist=True)
    if settled.best.x is None:
        return settled

    _polish(settled.best, options, budget)
    if sharper := _sharper_gap(settled):
        sharpening = budget.part(max(strategy.least_sharpening_work(problem), budget.spent))
        _prove_again(settled, problem, sharper, options, sharpening)
        _polish(settled.best, options, budget)
    if settled.proof and settled.proof.bound == math.inf:
        settled.emptiness = settled.proof
    elif not _shows_existence(settled, options, budget) and settled.is_finished:
        settled.emptiness = _proof_of_emptiness(problem, options, budget)
    if settled.emptiness:
        # Such a proof holds for any point, so it says nothing of which one is best.
        opened = _opened(problem, settled.best)
        _prove_again(settled, opened, best.gap, options, budget, insist=True)
        _polish(settled.best, options, budget)
    return settled


def _look_for_a_point(prover: Prover, options: Options, budget: Budget) -> None:
    """A quick refutation can outrun the search, which must have a chance at a point within tolerance."""
    problem, best, look = prover.problem, prover.incumbent, strategy.LOOK_AFTER_A_LONG_PROOF
    if prover.is_proved_by_tree and prover.branching_work < strategy.MARGIN_WORK:
        margin = strategy.WIDE_MARGIN * options.feasibility_tolerance
        lower, upper = (
            ends + side * margin * np.maximum(1.0, np.abs(ends))
            for side, ends in ((-1, problem.row_lower), (1, problem.row_upper))
        )
        wider = replace(problem, row_lower=lower, row_upper=upper)
        is_wide = prover.refutes_too(wider, budget.part(strategy.margin_test_work(prover.branching_work)))
        look = strategy.LOOK_AFTER_A_WIDE_MARGIN if is_wide else strategy.LOOK_AFTER_A_NARROW_MARGIN
    if best.x is None:
        start = best.point.x if best.point else problem.start
        best.offer(least_violated(problem, options, start, look.starts, budget.part(look.work)))


def _polish(best: Incumbent, options: Options, budget: Budget) -> None:
    if best.point is None or best.point.stationary or best.diverging:
        return
    held = discrete_of(best.problem).held(best.point.x)
    end = LocalSolver(best.problem, options).solve(best.point.x, budget.part(strategy.POLISH_WORK), *held)
    best.offer(end.x, end.multipliers, end.status == Status.LOCALLY_OPTIMAL)


def _sharper_gap(settled: Settled) -> Gap | None:
    """The relative gap alone, or for an optimum of zero the absolute one, if the proof fell short of it."""
    best, proof = settled.best, settled.proof
    if not (settled.is_finished and proof and best.x is not None and best.gap.prefers_relative):
        return None
    sharper = best.gap.relative_only()
    if not sharper.covers(best.value, proof.bound) and is_indistinct_from_zero(
        best.problem, best.x, best.value, proof.bound
    ):
        # Only a vast objective starts from a wider one, in case rounding should prevent this.
        sharper = Gap(sharper.relative, scaling_of(best.problem).scaled_objective(sharper.relative))
    else:
        sharper = sharper.resolving(best.problem, best.value) or sharper
    return None if sharper.covers(best.value, proof.bound) else sharper


def _prove_again(
    settled: Settled,
    problem: Problem,
    gap: Gap,
    options: Options,
    budget: Budget,
    insist: bool = False,
) -> None:
    """A fresh proof for `gap`. Unless `insist` is set, the old one stays if this one does not finish."""
    old = settled.best
    best = replace(old, options=options, gap=gap, point=None, cutoff=math.inf, _least_excess=math.inf)
    if old.point and old.point.feasible:
        best.take(old.point)
    if options.node_limit is not None:
        options = replace(options, node_limit=max(0, options.node_limit - settled.nodes))
    prover = Prover(problem, options, budget.clock, best)
    prover.try_cheap_bounds(budget)
    if settled.is_proved_as_a_sum:
        prover.bound_parts(budget)
        prover.bound_long_sum(budget)
    prover.branch(budget)
    settled.nodes += prover.nodes
    if best.point and best.point.feasible:
        old.take(best.point)
    if prover.proof or insist:
        settled.proof, settled.is_finished = prover.proof or prover.partial_proof(), prover.proof is not None
        settled.is_at_node_limit = prover.is_at_node_limit


def _shows_existence(settled: Settled, options: Options, budget: Budget) -> bool:
    best = settled.best
    assert best.point is not None
    settled.exists = _existence(best.problem, best.point.x, budget.clock)
    if settled.exists is None and not (best.diverging or budget.clock.expired()):
        solver = LocalSolver(best.problem, replace(options, **_FINE_TOLERANCES))
        held = discrete_of(best.problem).held(best.point.x)
        end = solver.solve(best.point.x, budget.part(strategy.POLISH_WORK), *held, quick=True)
        finer = best.judged(end.x, end.multipliers, end.status == Status.LOCALLY_OPTIMAL)
        if finer.feasible and best.is_within_gap(best.cutoff, finer.value):
            settled.exists = _existence(best.problem, finer.x, budget.clock)
            if settled.exists:
                best.take(finer)
    if settled.exists and best.point.violation > 0 and (settled.exists.x != best.point.x).any():
        exact = best.judged(settled.exists.x, best.point.multipliers, best.point.stationary)
        bound = settled.proof.bound if settled.proof and settled.is_finished else best.cutoff
        if exact.feasible and best.is_within_gap(bound, exact.value):
            best.take(exact)
    return settled.exists is not None


def _existence(problem: Problem, x: np.ndarray, clock: Clock) -> Existence | None:
    if discrete := discrete_of(problem):
        lower, upper = discrete.held(x)
        problem = replace(problem, lower=lower, upper=upper)
    return prove_feasible(
        problem, x, clock if clock.remaining() > _EXISTENCE_SECONDS else Clock(_EXISTENCE_SECONDS)
    )


class _WithoutPoints(Incumbent):
    """Takes no point, so that its proof has no cutoff."""

    def offer(self, *_: Any, **__: Any) -> bool:
        return False


def _proof_of_emptiness(problem: Problem, options: Options, budget: Budget) -> Proof | None:
    prover = Prover(
        problem, replace(options, progress=None), budget.clock, _WithoutPoints.of(problem, options)
    )
    prover.branch(budget.part(strategy.EMPTINESS_WORK))
    return prover.proof


def _opened(problem: Problem, best: Incumbent) -> Problem:
    """The problem with its rows opened a little further than the best point needs."""
    assert best.x is not None
    rows = tape_of(problem).values(best.x)[1]
    opening = 2 * np.abs(rows - np.clip(rows, problem.row_lower, problem.row_upper))
    opening += _OPENING * np.maximum(1.0, np.abs(rows))
    return replace(problem, row_lower=problem.row_lower - opening, row_upper=problem.row_upper + opening)
