"""A true epsilon-global oracle: branch and bound on each subproblem makes the paper's tests rigorous."""

import math
from dataclasses import replace
from fractions import Fraction

from globalal.answer.gap import Gap
from globalal.answer.incumbent import Incumbent
from globalal.budget import SECOND, Budget
from globalal.interval.ranges import objective_range
from globalal.interval.rounding import enclose
from globalal.lagrangian.oracle import Oracle, OracleAnswer, OracleQuery
from globalal.lagrangian.search.multistart import Multistart
from globalal.lagrangian.starts import first_point
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof import strategy
from globalal.proof.lifting.lift import lift
from globalal.proof.lifting.terms import LiftingError
from globalal.proof.rules.proof import Proof
from globalal.proof.subproblem.penalty_model import penalized
from globalal.proof.tree.tree import Tree

_SHARE_OF_GAP = 0.3  # of the model's gap, which the subproblem's own may take up


class IntervalOracle(Oracle):
    """Each answer's `proof` is a `Proof` of what the subproblem's bound implies for the model itself."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        self._multistart = Multistart(options, first_point(problem.lower, problem.upper, problem.start))
        low, high = objective_range(problem)
        self._greatest = -low if problem.maximize else high

    def minimize(self, query: OracleQuery) -> OracleAnswer:
        subproblem, budget, options = query.subproblem, query.budget or Budget(query.clock), self._options
        guess = self._multistart.minimize(query)
        derived, nodes, ceiling = penalized(self._problem, subproblem, options.penalty)
        gap = Gap.of(self._problem, options)
        relative = gap.relative if options.relative_gap else 0.0
        best = Incumbent(derived, options, Gap(_SHARE_OF_GAP * relative, _SHARE_OF_GAP * gap.absolute))
        best.offer(guess.x)
        try:
            lifting = lift(derived, budget, strategy.STRENGTHENING_WORK)
        except LiftingError:
            return replace(guess, finished=False)
        tree = Tree(derived, lifting, strategy.tree_plan(derived, options, may_expand=False), best, budget)
        left = min(budget.remaining(), options.time_limit * SECOND - budget.spent)
        # A quick machine has time left when the work that the limit stands for is done.
        allowed = budget.part(strategy.SUBPROBLEM_SHARE * max(left, 0.1 * strategy.planned_work(options)))
        while tree.can_advance and not allowed.exhausted():
            tree.advance(allowed)
            if tree.bound() == -math.inf and tree.nodes > strategy.BOXES_WITHOUT_BOUND:
                break
        if not tree.is_complete or best.x is None or not math.isfinite(ceiling):
            return replace(guess, finished=False)

        (least, steps), weight = tree.proof_of_bound(), subproblem.objective_weight
        bound = enclose(Fraction(least) - Fraction(ceiling))[0]
        if bound > (self._greatest if weight else 0.0):
            bound = math.inf
        described = {"nodes": nodes, "with_objective": bool(weight), "bound": least}
        proof = Proof(
            bound if weight or bound == math.inf else -math.inf,
            lambda: {"subproblem": described, "lifting": tree.lifting.document()},
            steps,
        )
        return OracleAnswer(best.x, (weight or 1.0) * least, proof, runners_up=guess.runners_up)
