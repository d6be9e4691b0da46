"""The recipe: the stages of a run, what is tried on a box, and the effort that each gets.

Effort is counted in work, so `SECOND` is about a second, and the same on every machine. A stage that has
nothing left to do ends early, and the run ends as soon as a proof is complete.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from globalal.budget import MILLISECOND, SECOND
from globalal.interval.jumps import jumps_of
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.integer.branching import DiscreteBranching, Diving, Trials
from globalal.proof.integer.cutting import CuttingPlanes
from globalal.proof.integer.heuristics import Completions
from globalal.proof.integer.narrowers import WhileDecided
from globalal.proof.integer.neighbourhoods import Neighbourhoods
from globalal.proof.integer.probing import Probing
from globalal.proof.lifting.discreteness import has_decisions
from globalal.proof.polynomial.narrower import CornerBound
from globalal.proof.polynomial.structure import dense_variables
from globalal.proof.quadratic.narrower import SemidefiniteBound
from globalal.proof.quadratic.structure import dense_quadratics
from globalal.proof.symmetry.narrower import SymmetryBreaking
from globalal.proof.tree.branching import ChosenBranching
from globalal.proof.tree.heuristics import LocalSolves
from globalal.proof.tree.jumps import ExactJumps, OnEachPiece, PieceSolves
from globalal.proof.tree.narrowers import (
    LinearBound,
    Propagation,
    Rationed,
    TaylorBound,
    Tightening,
    VariableTightening,
    WhileShrinking,
)
from globalal.proof.tree.plan import Plan
from globalal.proof.tree.rewriting import ConvexLogarithms, Dominance
from globalal.proof.tree.visit import Narrower


class Task(Enum):
    PROPAGATE = auto()  # lift the model, if the stage affords that, and propagate its bounds
    GLANCE = auto()  # a search too brief for its verdict to be used
    QUICK_DESCENT = auto()
    LOCAL_SOLVE = auto()
    FEASIBILITY_FIRST = auto()  # a descent on the violation alone, and from there one with a stiff penalty
    EXPLORE = auto()  # the search's walks, which go on where they stopped until the best point is settled
    CHEAP_BOUNDS = auto()  # convexity at the best point; or Delsarte's bound, while there is none
    SEMIDEFINITE_BOUNDS = auto()
    BRANCH = auto()
    LONG_SUM = auto()  # a tree on the few variables of a fit, without linear programs
    PARTS = auto()  # a tree for each part that shares no variable with the rest
    SEARCH = auto()


class Situation(NamedTuple):
    has_point: bool  # a feasible one
    has_local_optimum: bool
    nodes: int


class Stage(NamedTuple):
    task: Task
    share: float  # of the planned work
    most: float = math.inf
    most_per_node: float = math.inf  # of the model's expressions
    only_if: Callable[[Situation], bool] = lambda _: True

    def work(self, problem: Problem, options: Options) -> float:
        share = math.inf if self.share == math.inf else self.share * planned_work(options)
        return min(share, self.most, self.most_per_node * len(problem.op))


def planned_work(options: Options) -> float:
    """Shares of a long time limit are taken of two minutes, so that no stage holds up the next for long."""
    return SECOND * min(options.time_limit, 120.0)


# A tree that has grown no larger by half-time is too slow to count on.
_FEW_NODES = 100

STAGES = (
    # A plain contradiction should wait for nothing. A model that is slow to lift may never need it.
    Stage(Task.PROPAGATE, 0.03, most=30 * MILLISECOND),
    # Enough for the local optimum of a small model, without which no box has a cutoff.
    Stage(Task.GLANCE, 0.1, most=30 * MILLISECOND),
    # A larger model gets as much work for that as lifting it would take.
    Stage(Task.QUICK_DESCENT, 0.05, most_per_node=15.0, only_if=lambda now: not now.has_local_optimum),
    # Settles a convex model in one step.
    Stage(Task.CHEAP_BOUNDS, 0.25),
    # Most infeasible models are refuted at the root, sooner than the local solver would give up on them.
    Stage(Task.BRANCH, 0.02, most=200 * MILLISECOND, only_if=lambda now: not now.has_local_optimum),
    # On a large model one long descent is worth more than many short ones.
    Stage(Task.LOCAL_SOLVE, 0.12, only_if=lambda now: not now.has_local_optimum),
    Stage(Task.CHEAP_BOUNDS, 0.25),
    # Most small models end here.
    Stage(Task.BRANCH, 0.05, most=500 * MILLISECOND),
    # A fit with many points makes vast linear programs, and has had its chance with them.
    Stage(Task.LONG_SUM, 0.1, most=SECOND),
    # A large model's root needs more, and often settles it.
    Stage(Task.BRANCH, 0.1, most=2 * SECOND, only_if=lambda now: not now.nodes),
    # One tree takes the product of its parts' times. Their own take the sum, and find their points too.
    Stage(Task.PARTS, 0.5),
    # The objective may have outrun the penalty, or the start have been a saddle of the violation.
    Stage(Task.FEASIBILITY_FIRST, 0.15, only_if=lambda now: not now.has_point),
    # The tree will be large, and a better cutoff is the cheapest way to shrink it.
    Stage(Task.EXPLORE, 0.03, most=200 * MILLISECOND),
    # Unless the tree with linear programs has the better bound.
    Stage(Task.LONG_SUM, 0.6),
    # The root's narrower ranges may have made the Lagrangian convex.
    Stage(Task.CHEAP_BOUNDS, 0.05),
    # All or nothing, and skipped where it cannot finish within its share.
    Stage(Task.SEMIDEFINITE_BOUNDS, 0.3),
    Stage(Task.BRANCH, 0.1),
    # A rugged model needs longer walks, which a tree that ends within seconds should not wait for.
    Stage(Task.EXPLORE, 0.06),
    Stage(Task.BRANCH, 0.3),
    # The proof may not finish, so the search must have had the time for a verdict of its own.
    Stage(Task.SEARCH, 0.12, only_if=lambda now: now.nodes > _FEW_NODES),
    Stage(Task.SEARCH, 0.3, only_if=lambda now: now.nodes <= _FEW_NODES),
    Stage(Task.CHEAP_BOUNDS, 0.05),
    # No longer than this, since only the whole tree has workers and checkpoints.
    Stage(Task.PARTS, 2.0),
    Stage(Task.LONG_SUM, 2.0),
    Stage(Task.BRANCH, math.inf),
)

# Bounds on the continuous relaxation seldom settle a discrete model, and its tree finds points of its own.
DISCRETE_STAGES = (
    Stage(Task.PROPAGATE, 0.03, most=300 * MILLISECOND),
    Stage(Task.GLANCE, 0.1, most=30 * MILLISECOND),
    Stage(Task.BRANCH, 0.03, most=300 * MILLISECOND),
    Stage(Task.EXPLORE, 0.02, most=300 * MILLISECOND),
    Stage(Task.BRANCH, 0.2),
    Stage(Task.EXPLORE, 0.04),
    Stage(Task.BRANCH, 0.6),
    Stage(Task.SEARCH, 0.05),
    Stage(Task.BRANCH, math.inf),
)

# The tree of a dense quadratic or polynomial has few boxes, finds its own points, and needs no shortcut.
DENSE_STAGES = (
    *STAGES[:4],
    Stage(Task.BRANCH, 0.2),
    Stage(Task.FEASIBILITY_FIRST, 0.05, only_if=lambda now: not now.has_point),
    Stage(Task.EXPLORE, 0.02, most=200 * MILLISECOND),
    Stage(Task.BRANCH, 0.6),
    Stage(Task.SEARCH, 0.05),
    Stage(Task.BRANCH, math.inf),
)

# A user who sets `starts` or `oracle` wants that search, so it goes first. The rest is left for the proof.
SHARE_OF_A_CHOSEN_SEARCH = 0.7
# One start finds the nearest valley, and a few iterations make its point feasible.
GLANCE: dict[str, Any] = {"starts": 1, "max_iterations": 3}
# A penalty so stiff that a descent hardly leaves the feasible set.
STIFF_RHO = 1e6
# It first keeps this far from one-sided bounds, which changes the value little and the slopes a lot.
MARGINS_FROM_BOUNDS, SHARE_FOR_A_MARGIN = (1e-2, 1e-3), 0.3
# Of a local solve's work, kept back to make its point feasible if it is cut short.
RESTORATION_SHARE = 0.15
# On redundant relations. They matter most to small models, which need far less.
STRENGTHENING_WORK = 300 * MILLISECOND
# On those that only a root which stays open gets, for each of two kinds.
REWRITING_WORK = 300 * MILLISECOND
# A shorter turn would leave most parts with half a root.
LEAST_WORK_OF_A_PART = 100 * MILLISECOND


def stages(problem: Problem, options: Options) -> tuple[Stage, ...]:
    if is_semidefinite(problem, options) or _is_bounded_polynomial(problem):
        return DENSE_STAGES
    return DISCRETE_STAGES if discrete_of(problem) else STAGES


def tree_plan(problem: Problem, options: Options, may_expand: bool = True) -> Plan:
    plan = _continuous_plan(problem, options, may_expand)
    if discrete_of(problem):
        plan = _discrete_plan(plan, problem, options, may_expand)
    elif has_decisions(problem):
        plan = replace(plan, branching=_DISCRETE_BRANCHING)
    elif may_expand and is_semidefinite(problem, options):
        plan = _semidefinite_plan(plan, problem, options)
    elif may_expand and dense_variables(problem):
        plan = _polynomial_plan(plan, problem, options)
    return _with_jumps(plan, problem, options) if jumps_of(problem) else plan


def plan_of_a_part(problem: Problem, options: Options) -> Plan:
    """Its steps must be about terms alone, and it runs in this process."""
    return replace(_continuous_plan(problem, options, may_expand=False), work_alone=math.inf)


def is_semidefinite(problem: Problem, options: Options) -> bool:
    """Whether the tree solves semidefinite programs. Their first-order method cannot reach a finer gap."""
    return options.gap >= 1e-6 and not has_decisions(problem) and dense_quadratics(problem) is not None


def _semidefinite_plan(plan: Plan, problem: Problem, options: Options) -> Plan:
    model = dense_quadratics(problem)
    assert model is not None
    bound = SemidefiniteBound(problem, model, options, 0.01 * planned_work(options), plan.below_root)
    return replace(
        plan,
        at_root=[Propagation(), bound, *_symmetry_breaking(problem, options, [])],
        below_root=[Propagation(), bound],
        branching=partial(ChosenBranching, bound),
    )


def _is_bounded_polynomial(problem: Problem) -> bool:
    variables = [] if discrete_of(problem) else dense_variables(problem)
    return bool(variables and np.isfinite(problem.upper - problem.lower)[variables].all())


def _polynomial_plan(plan: Plan, problem: Problem, options: Options) -> Plan:
    bound = CornerBound(_occasional_descents(problem, options), plan.below_root)
    if _is_bounded_polynomial(problem):
        # Only a linear program sees rows cancel, as where a constraint caps the objective itself.
        brief_program = Rationed(LinearBound(rounds=4, patience=1), 30 * MILLISECOND, share=0.0, reward=0.0)
        at_root: list[Narrower] = [Propagation(), bound, brief_program]
        at_root += _symmetry_breaking(problem, options, [bound])
    else:
        at_root = [*plan.at_root, bound]  # which may find the missing bounds
    return replace(plan, at_root=at_root, below_root=[bound], branching=partial(ChosenBranching, bound))


def _with_jumps(plan: Plan, problem: Problem, options: Options) -> Plan:
    pieces = PieceSolves(problem, options, work=0.01 * planned_work(options))
    more: list[Narrower] = [
        *(
            OnEachPiece(Rationed(each, 30 * MILLISECOND, share=0.1, reward=10.0))
            for each in (ExactJumps(), pieces)
        ),
        Propagation(),
    ]
    return replace(plan, at_root=[*plan.at_root, *more], below_root=[*plan.below_root, *more])


def _continuous_plan(problem: Problem, options: Options, may_expand: bool) -> Plan:
    planned = planned_work(options)
    # The root's cuts and ranges serve every box, so it gets many rounds, and a local solve after each pass.
    thorough_bound = LinearBound(rounds=40, patience=3, is_thorough=True)
    descent = LocalSolves(problem, options, backing_off=1.0, longest_waits=(1, 1), work=0.02 * planned)
    # Two programs for each operand. They stop at a quarter of the run, so that the tree gets its turn, and
    # sooner if they narrow next to nothing. On a large model, new cuts in between often settle the root.
    tightening = Tightening(
        min(0.25 * planned, 15 * SECOND),
        batch=300 * MILLISECOND,
        between=[Propagation(), thorough_bound],
        least_yield=0.01,
    )

    def bound_afresh() -> list[Narrower]:
        return [Propagation(), replace(thorough_bound)]

    at_root: list[Narrower] = [
        Propagation(),
        # Few variables in many terms: without cuts the programs are cheap, and often narrow a good deal.
        VariableTightening(min(0.1 * planned, 5 * SECOND), least_terms=500),
        Propagation(),
        thorough_bound,
        descent,
        # Where x log(x / y) or log-sum-exp is all that hides convexity, their tangents settle the root.
        ConvexLogarithms(problem, REWRITING_WORK, then=bound_afresh()),
        # Narrower ranges give better cuts, and those narrower ranges, until a pass gains under 3%.
        WhileShrinking([Propagation(), tightening, Propagation(), thorough_bound, descent], 5, 0.03),
        # No split bounds a box that holds a pole or reaches infinity, unless it shows which term dominates.
        Dominance(problem, REWRITING_WORK, then=[*bound_afresh(), descent]),
        *(_symmetry_breaking(problem, options, bound_afresh()) if may_expand else []),
        Propagation(),
    ]
    below_root: list[Narrower] = [
        Propagation(),
        # A split gains more than further rounds do, and the halves inherit the cuts.
        LinearBound(rounds=4, patience=1),
        _occasional_descents(problem, options),
        *([_taylor_bound(problem)] if may_expand else []),
        # Of the ranges that reduced costs have narrowed, for the halves to share.
        Propagation(),
    ]
    return Plan(
        at_root,
        below_root,
        # A dive keeps its linear program, and reaches points sooner. A long one neglects the bound.
        dive_share=0.05,
        longest_dive=20,
        # With the journal and the libraries, a process then stays under 2 GB.
        open_bytes=600 << 20,
        # Each round ends in a progress record, a checkpoint, and a wait for the slowest worker.
        round_work=200 * MILLISECOND,
        # A tree that ends sooner does not repay starting processes.
        work_alone=100 * MILLISECOND,
    )


def _occasional_descents(problem: Problem, options: Options) -> LocalSolves:
    # Better points turn up early or seldom, so these back off; less so while there is none.
    work = 0.01 * planned_work(options)
    return LocalSolves(problem, options, backing_off=1.4, longest_waits=(30, 100), work=work)


def _symmetry_breaking(problem: Problem, options: Options, then: list[Narrower]) -> list[Narrower]:
    # Otherwise a tree proves every permutation of like pieces anew. A root that closes has no need of it.
    return [SymmetryBreaking(problem, min(0.03 * planned_work(options), 2 * SECOND), then)]


def _taylor_bound(problem: Problem) -> Narrower:
    # Taylor forms close the small boxes around an optimum, where linear programs converge slowly, and are
    # useless elsewhere. So they get a few tries, then 3% of the work, and more for as long as they succeed.
    return Rationed(TaylorBound(problem), credit=5 * MILLISECOND, share=0.03, reward=25.0)


# The first splits shape the whole tree, so trials pay most there.
_DISCRETE_BRANCHING = partial(
    DiscreteBranching, Trials(reliable=6, patience=8, credit=200 * MILLISECOND, share=0.6)
)


def _discrete_plan(plan: Plan, problem: Problem, options: Options, may_expand: bool) -> Plan:
    planned = planned_work(options)
    completions = Completions(problem, options, credit=40 * MILLISECOND, share=0.1)
    on_each_box: list[Narrower] = [
        Propagation(),
        LinearBound(rounds=4, patience=1),
        Propagation(),
        # A split of a continuous range is the last resort.
        WhileDecided([LinearBound(rounds=4, patience=1), Propagation()], passes=5, least_share=0.2),
        completions,
    ]
    # Points lie at the bottom of the tree. A dive that outlasts the variables is creeping along a wide range.
    depth = 10 + 2 * len(discrete_of(problem).free)
    plan = replace(plan, dive_share=0.25, longest_dive=depth, dives_for_a_point=True)
    # A success costs them nothing, so they mostly run until the tree has its best point.
    search = replace(plan, at_root=[], below_root=on_each_box, dive_share=1.0, branching=Diving)
    neighbourhoods = Neighbourhoods(
        search, spare_boxes=20, work=0.015 * planned, credit=30 * MILLISECOND, share=0.2
    )

    thorough_bound = LinearBound(rounds=40, patience=6, is_thorough=True)
    # Both serve every box. Planes slow each program, so they must close a twentieth of the gap.
    probing = Probing(min(0.02 * planned, 2 * SECOND))
    planes = CuttingPlanes(
        problem, probing, min(0.1 * planned, 5 * SECOND), patience=3, least_share=0.02, worth=0.05
    )
    # Most rows are linear or convex, and gain nothing from narrower ranges.
    tightening = Tightening(min(0.02 * planned, 5 * SECOND), batch=15 * MILLISECOND, least_yield=0.05)
    at_root: list[Narrower] = [
        Propagation(),
        thorough_bound,
        completions,
        ConvexLogarithms(problem, REWRITING_WORK, then=[Propagation(), replace(thorough_bound)]),
        Dominance(problem, REWRITING_WORK, then=[Propagation(), replace(thorough_bound)]),
        Propagation(),
        *(_symmetry_breaking(problem, options, [Propagation(), thorough_bound]) if may_expand else []),
        probing,
        WhileShrinking([Propagation(), tightening, Propagation(), thorough_bound], 3, 0.03),
        planes,
        Propagation(),
        thorough_bound,
        completions,
        neighbourhoods,
        Propagation(),
    ]
    below_root = [*on_each_box, neighbourhoods, *([_taylor_bound(problem)] if may_expand else [])]
    return replace(plan, at_root=at_root, below_root=below_root, branching=_DISCRETE_BRANCHING)


# After the proof.

# A model that is still refuted with its rows opened this many tolerances has no point within tolerance.
WIDE_MARGIN = 100.0
# That is asked only if the proof took less than this, since otherwise looking for such a point is quicker.
MARGIN_WORK = 150 * MILLISECOND


def margin_test_work(work_of_the_proof: float) -> float:
    """Opened equalities can make a refutation a little longer, or far too long to wait for."""
    return 2 * work_of_the_proof + 20 * MILLISECOND


class LastLook(NamedTuple):
    """Descents on the violation of a refuted model, for a point within tolerance or else the nearest."""

    starts: int
    work: float


LOOK_AFTER_A_WIDE_MARGIN = LastLook(1, 10 * MILLISECOND)  # only to have a point to show
LOOK_AFTER_A_LONG_PROOF = LastLook(4, 150 * MILLISECOND)  # the earlier stages have looked already
LOOK_AFTER_A_NARROW_MARGIN = LastLook(4, 2 * SECOND)  # such a point probably exists
# To converge from a feasible point, which is usually near already.
POLISH_WORK = 200 * MILLISECOND
# A model that only rounding makes empty is refuted at the root or not at all.
EMPTINESS_WORK = 20 * MILLISECOND


def least_sharpening_work(problem: Problem) -> float:
    """Closing the relative gap may take as much again as the run did, and at least this.

    Among discrete designs, a small objective is usually the miss of a target, and choosing by it is the task.
    """
    return 3 * SECOND if discrete_of(problem) else 500 * MILLISECOND


# The interval oracle.

SUBPROBLEM_SHARE = 0.5  # of the work that is left, since a later subproblem may be easier
BOXES_WITHOUT_BOUND = 300  # after which a subproblem is taken to have none
