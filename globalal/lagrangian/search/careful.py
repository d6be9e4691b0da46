"""The oracles of a careful search, each of which wraps a plainer one."""

from collections.abc import Callable
from dataclasses import replace

from globalal.answer.incumbent import HUGE, Incumbent
from globalal.box.subproblem import Subproblem
from globalal.budget import Budget
from globalal.lagrangian.loop import evaluate
from globalal.lagrangian.oracle import Oracle, OracleAnswer, OracleQuery, ask
from globalal.lagrangian.search.conditional import GlobalTests
from globalal.lagrangian.search.evidence import Evidence
from globalal.lagrangian.search.multistart import CountedAnswer, End, Multistart
from globalal.lagrangian.search.polish import Polisher
from globalal.status import Status

# A verdict needs this many times the usual starts. About 1 start in 40 finds the one arrangement of 24
# spheres in dimension 4, which 512 starts miss once in 400,000 runs.
CONFIRMATION = {Status.LIKELY_OPTIMAL: 4, Status.LIKELY_INFEASIBLE: 16}
# To tell minima near zero apart, descents go on to at most this share of the tolerance that was asked for.
_FINEST_TOLERANCE = 1e-3
_STARTS_TO_TELL = 32  # whether a subproblem is rugged


class Polishing(Oracle):
    """Runs the local solver from an oracle's points, and mends an answer that this shows to be wrong."""

    def __init__(self, oracle: Oracle, multistart: Multistart, polisher: Polisher, best: Incumbent) -> None:
        self._oracle, self._multistart, self._polisher, self._best = oracle, multistart, polisher, best

    def minimize(self, query: OracleQuery) -> OracleAnswer:
        best, points = self._best, list(query.points)
        if best.point is not None and not any(x is best.point.x for x in points):
            points.append(best.point.x)
        answer = ask(self._oracle, replace(query, points=points))
        best.offer(answer.x)
        is_bounded = bool(query.subproblem.value(answer.x) > -HUGE)
        budget = query.budget or Budget(query.clock)
        self._polisher.from_points([answer.x] * is_bounded + list(answer.runners_up), budget)
        return self.mended(query, answer)

    def mended(self, query: OracleQuery, answer: OracleAnswer) -> OracleAnswer:
        point, value = self._best.point, query.subproblem.value
        if point is None or not value(point.x) < value(answer.x) - query.tolerance:
            return answer
        lower = self._multistart.minimize(replace(query, points=[point.x], starts=0))
        return replace(answer, x=lower.x, finished=answer.finished and lower.finished)


class Confirming(Oracle):
    """Gives no answer that leads to a verdict before there is evidence: of more starts, or else of walks."""

    def __init__(
        self,
        oracle: Polishing,
        tests: GlobalTests,
        best: Incumbent,
        least_starts: int,
        walk: Callable[[Subproblem, Budget], Evidence | None] | None,
    ) -> None:
        """`walk` returns the walks' evidence if it settles the best point. Without it, starts must do."""
        self._oracle, self._tests, self._best = oracle, tests, best
        self._least_starts, self._walk = least_starts, walk
        self.evidence: Evidence | None = None  # of the last answer

    def minimize(self, query: OracleQuery) -> OracleAnswer:
        ends: list[End] = []
        answer, walked, walked_for = self._with_more_starts(query, query.starts, ends), None, None
        while wanted := self._starts_wanted(query, answer):
            if (
                self._walk
                and walked_for is not self._best.point
                and self._needs_walks(query, answer, ends, wanted)
            ):
                walked = self._walk(query.subproblem, query.budget or Budget(query.clock))
                answer, walked_for = self._oracle.mended(query, answer), self._best.point
                if walked is None and self._starts_wanted(query, answer):
                    answer = replace(answer, finished=False)
            elif len(ends) < wanted:
                # In rounds, since a feasible point may turn up early and make the rest needless.
                further = replace(query, points=[answer.x], seed=query.seed.spawn(1)[0])
                answer = self._with_more_starts(further, max(1, min(len(ends), wanted - len(ends))), ends)
            else:
                break
        self.evidence = walked or self._evidence(query, answer, ends)
        return CountedAnswer(answer.x, finished=answer.finished, starts=len(ends))

    def _needs_walks(self, query: OracleQuery, answer: OracleAnswer, ends: list[End], wanted: int) -> bool:
        if len(ends) >= wanted:
            return not self._evidence(query, answer, ends).is_convincing
        return len(ends) >= _STARTS_TO_TELL and self._evidence(query, answer, ends).is_rugged

    def _with_more_starts(self, query: OracleQuery, starts: int, ends: list[End]) -> OracleAnswer:
        best, tolerance, weight = self._best, query.tolerance, query.subproblem.objective_weight
        if self._walk and best.feasible and weight:
            needed = max(weight * best.gap.resolution(best.value), _FINEST_TOLERANCE * tolerance)
            tolerance = min(tolerance, needed)
        answer = self._oracle.minimize(replace(query, starts=starts, tolerance=tolerance))
        assert isinstance(answer, CountedAnswer)
        ends += answer.ends
        if not answer.finished and tolerance < query.tolerance:
            # Only the tolerance that was asked for has to be met.
            return self._oracle.minimize(replace(query, points=[answer.x], starts=0))
        return answer

    def _starts_wanted(self, query: OracleQuery, answer: OracleAnswer) -> int:
        iterate, tests = evaluate(0, query.subproblem, query.tolerance, answer.x, answer), self._tests
        status = tests.verdict(iterate, tests.quantities(iterate, query.tolerance), self._best)
        if status is None or tests.is_closed_by_range(self._best):
            return 0
        if status == Status.LIKELY_INFEASIBLE and query.subproblem.objective_weight:
            return 0  # the search will confirm it without the objective
        return max(CONFIRMATION[status] * query.starts, self._least_starts)

    def _evidence(self, query: OracleQuery, answer: OracleAnswer, ends: list[End]) -> Evidence:
        best, weight = self._best, query.subproblem.objective_weight
        if weight and best.feasible:
            return Evidence.of_starts(
                True, ends, weight * best.value, weight * best.gap.resolution(best.value)
            )
        least = query.subproblem.value(answer.x)
        return Evidence.of_starts(False, ends, least, max(1e-3 * abs(least), query.tolerance))
