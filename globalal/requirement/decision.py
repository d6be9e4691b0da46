"""Decides one condition, by asking for its worst case over the feasible points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from globalal.certificate.writer import Certificate
from globalal.clock import Clock
from globalal.model.expression import wrap
from globalal.model.model import Model
from globalal.model.problem import Problem
from globalal.model.variant import variant
from globalal.options import Options
from globalal.recipe import solve
from globalal.requirement.conditions import Condition, tree_numbers
from globalal.requirement.touching import prove_limit
from globalal.requirement.witness import Witness, box_witness, enclosures, point_witness
from globalal.result import Result
from globalal.scaling.sizes import sizes_of
from globalal.status import Status, Stop

# The worst case is sought to the full gap for this long. After that, only the verdict is.
_FIRST_SECONDS = 1.0
# A margin within this share of the expression's size may be exactly zero.
_TOUCHING = 1e-9
# Within this share, a rounder point may be past the limit.
_NEARLY_TOUCHING = 1e-4
_LAST_BITS = 2.0**-44


@dataclass(eq=False)
class Decision:
    """`holds` speaks of the points where the expression is defined."""

    condition: Condition
    size: float  # of the expression, for telling which of several margins is the narrowest
    holds: bool | None = None
    x: np.ndarray | None = None  # the worst point found
    value: float | None = None  # there
    bound: float = math.nan  # that no value passes
    proof: Certificate | None = None  # of the bound, unless a constraint states it
    witness: Witness | None = None  # of a failure
    is_cut_short: bool = False

    @property
    def found_margin(self) -> float:
        return math.inf if self.value is None else self.condition.margin(self.value)

    @property
    def is_touching(self) -> bool:
        return abs(self.found_margin) <= _TOUCHING * self.size

    @property
    def margin(self) -> float:
        """That of the counterexample, or else the proved one."""
        return self.found_margin if self.holds is False else self.condition.margin(self.bound)


class Decider:
    """Asks about one model. `report` is told the best margin found and the proved one, as they change."""

    def __init__(
        self, model: Model, keywords: dict[str, Any], clock: Clock, report: Callable[[float, float], None]
    ) -> None:
        self.model, self.clock, self._report = model, clock, report
        self._keywords: dict[str, Any] = keywords | {"certificate": None, "verify": False, "progress": None}
        self._options = Options(**self._keywords)
        self.can_prove = self._options.prove and self._options.method == "global"
        self._wants_gap = "gap" in keywords or "absolute_gap" in keywords

    def solve(self, model: Model, seconds: float, **keywords: Any) -> Result:
        keywords["time_limit"] = min(seconds, self.clock.remaining())
        result = solve(model, **self._keywords | keywords)
        if result.stop == Stop.INTERRUPTED and "progress" not in keywords:
            self.clock.interrupt()
        return result

    def decide(self, condition: Condition, seconds: float, **first_keywords: Any) -> Decision:
        worst_case = variant(self.model, condition.node, maximize=condition.is_upper)
        problem, clock = worst_case._problem(), Clock(seconds)
        size = abs(condition.limit) or sizes_of(problem).objective
        decision = Decision(condition, size, bound=-problem.sign * math.inf)
        is_brief = self.can_prove and not self._wants_gap
        result = self.solve(
            worst_case, min(_FIRST_SECONDS, seconds / 2) if is_brief else seconds, **first_keywords
        )
        self._learn(decision, problem, result)
        if decision.holds is None and self.can_prove:
            self._use_constraints(decision)

        while decision.holds is None and self.can_prove and not (clock.expired() or self.clock.expired()):
            margin = decision.found_margin
            if result.status == Status.INFEASIBLE or margin < -_TOUCHING * size:
                return decision
            if decision.is_touching and not condition.is_strict:
                self._touch(
                    decision, problem, result.multipliers, min(clock.remaining(), self.clock.remaining())
                )
                break
            if margin <= _LAST_BITS * abs(condition.limit):
                return decision
            result = self._narrow(decision, worst_case, margin, clock.remaining())
            self._learn(decision, problem, result)
            if decision.found_margin >= margin:
                break
        decision.is_cut_short = clock.expired() or self.clock.expired()
        return decision

    def attained(self, node: int, value: float, x: np.ndarray) -> Witness | None:
        """A feasible point near `x` at which a node has exactly this value."""
        return box_witness(self.pinned(node, value)._problem(), x)

    def pinned(self, node: int, value: float) -> Model:
        model = variant(self.model, node)
        model.constrain(wrap(model._graph, node) == value)
        return model

    def _use_constraints(self, decision: Decision) -> None:
        """A constraint on the very same expression needs no proof, and has no rounding to lose."""
        condition, rows = decision.condition, self.model._rows
        trees = tree_numbers(self.model._graph, [condition.node, *rows.nodes])
        for node, limit in zip(rows.nodes, rows.upper if condition.is_upper else rows.lower, strict=True):
            if trees[node] == trees[condition.node] and condition.is_met_by(limit):
                decision.holds, decision.bound, decision.proof = True, limit, None

    def _narrow(self, decision: Decision, worst_case: Model, margin: float, seconds: float) -> Result:
        """Solves until half of the margin found is proved, or a point is clearly past the limit."""
        condition, has_stopped = decision.condition, False

        def watch(record: Any) -> None:
            nonlocal has_stopped
            if record.stage == "proof":
                self._report(condition.margin(record.objective), condition.margin(record.bound))
                has_stopped |= condition.margin(record.objective) < -_TOUCHING * decision.size
            if has_stopped or self.clock.expired():
                has_stopped = True
                raise StopIteration

        gap = {"gap": 0.0, "absolute_gap": margin / 2} if margin < math.inf else {}
        start = None if decision.x is None else dict(zip(self.model.variable_names, decision.x, strict=True))
        result = self.solve(worst_case, seconds, progress=watch, start=start, **gap)
        if result.stop == Stop.INTERRUPTED and not has_stopped:
            self.clock.interrupt()
        return result

    def _touch(
        self, decision: Decision, problem: Problem, multipliers: np.ndarray | None, seconds: float
    ) -> None:
        assert decision.x is not None
        options, limit = (
            Options(**self._keywords | {"time_limit": seconds, "start": None}),
            decision.condition.limit,
        )
        try:
            proof, x = prove_limit(problem, limit, decision.x, multipliers, options)
        except KeyboardInterrupt:
            self.clock.interrupt()
            return
        if proof is not None:
            decision.holds, decision.bound, decision.proof = True, limit, proof
        elif x is not None:
            self._try_to_refute(decision, problem, x)

    def _learn(self, decision: Decision, problem: Problem, result: Result) -> None:
        condition = decision.condition
        if (
            result.feasible
            and result.objective is not None
            and condition.margin(result.objective) < decision.found_margin
        ):
            decision.x, decision.value = result.x, result.objective
        proof, is_better = (
            result.bound_certificate,
            condition.margin(result.bound) > condition.margin(decision.bound),
        )
        # A model that is proved empty has no point where the expression is defined, and so no bound of use.
        if proof is not None and is_better and not _claims_emptiness(proof):
            decision.bound, decision.proof = result.bound, proof
        if decision.proof is not None and condition.is_met_by(decision.bound):
            decision.holds = True
        elif decision.x is not None and decision.found_margin <= _NEARLY_TOUCHING * decision.size:
            self._try_to_refute(decision, problem, decision.x)
        self._report(decision.found_margin, condition.margin(decision.bound))

    def _try_to_refute(self, decision: Decision, problem: Problem, x: np.ndarray) -> None:
        condition, value = decision.condition, math.nan

        def violates(point: np.ndarray) -> bool:
            nonlocal value
            for ends in enclosures(problem, point, problem.objective):
                if ends is not None and not any(map(condition.is_met_by, ends)):
                    value = float(ends[0])
                    return True
                if ends is None or all(map(condition.is_met_by, ends)):
                    break
            return False

        witness = point_witness(problem, x, violates)
        if witness is None and violates(x) and (found := box_witness(problem, x)):
            witness = None if condition.is_met_by(found.value) else found
        if witness is None and condition.is_strict:
            witness, value = self.attained(condition.node, condition.limit, x), condition.limit
        if witness is not None:
            decision.holds, decision.witness, decision.x, decision.value = False, witness, witness.x, value


def _claims_emptiness(proof: Certificate) -> bool:
    claim = proof._header()["claim"]
    return claim["status"] == "infeasible" or claim.get("empty", False)
