"""Shows that a requirement is defined at every feasible point, or finds one where it is not."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from globalal.certificate.writer import Certificate
from globalal.interval.library_evaluation import DOMAINS
from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.evaluation import evaluate, nodes_under
from globalal.model.variant import variant
from globalal.requirement.conditions import Condition, requirement_problem, tree_numbers
from globalal.requirement.decision import Decider, Decision
from globalal.requirement.witness import Witness, enclosures, point_witness

# Only the side of a limit matters here, and not the margin.
_LOOSE_GAP = 0.1
_CLEAR_OF_A_POLE = 1e-12


@dataclass
class Domains:
    """`doubtful` is the first node of the graph that is not shown to be defined, if there is one."""

    parts: list[tuple[int, Certificate]] = field(default_factory=list)  # each about a node of the graph
    doubtful: int | None = None
    witness: Witness | None = None  # of a point where it is undefined
    operand: int | None = None  # the node that a witness with a box speaks of


def check_domains(decider: Decider, conditions: list[Condition], feasible: np.ndarray) -> Domains:
    return _Pass(decider, conditions, feasible).run()


class _Pass:
    """The checker's pass over the nodes, with a proof wherever plain intervals leave a doubt."""

    def __init__(self, decider: Decider, conditions: list[Condition], feasible: np.ndarray) -> None:
        self._decider, self._graph, self._feasible = decider, decider.model._graph, feasible
        self._problem, self._numbers = requirement_problem(decider.model, conditions)
        self._found = Domains()
        # A node with a proved range stands in as a variable that has this range.
        self._op = self._problem.op.copy()
        self._ends = np.zeros((2, len(self._op)))
        self._ends[:, : self._problem.n] = self._problem.lower, self._problem.upper
        self._update()

    def run(self) -> Domains:
        graph, rows = self._graph, self._decider.model._rows.nodes
        own = np.flatnonzero(self._numbers >= 0).tolist()
        trees = tree_numbers(graph, own + rows)
        in_constraints = {trees[node] for node, _ in nodes_under(graph, rows)}
        for node in own:
            if self._is_defined[self._numbers[node]] or trees[node] in in_constraints:
                continue
            if not self._shows_defined(node):
                self._found.doubtful = node
                if self._found.witness is not None or self._decider.can_prove:
                    break
        return self._found

    def _shows_defined(self, node: int) -> bool:
        graph = self._graph
        op, operands = graph.op[node], graph.operands[graph.first[node] : graph.first[node + 1]]
        if op == ops.DIV:
            return self._is_nonzero(node, operands[1])
        if op == ops.POW and graph.op[operands[1]] == ops.CONSTANT:
            if (exponent := graph.value[operands[1]]).is_integer():
                return self._is_nonzero(node, operands[0])
            self._keeps_within(node, operands[0], 0.0, math.inf, exponent < 0)
        elif op == ops.POW:
            self._keeps_within(node, operands[0], 0.0, math.inf, False)
            if not self._is_defined[self._numbers[node]] and self._found.witness is None:
                self._keeps_within(node, operands[1], 0.0, math.inf, False)
        elif op == ops.TAN:
            middle, reach = math.pi * round(self._at_feasible(operands[0]) / math.pi), math.pi / 2
            reach -= _CLEAR_OF_A_POLE * (reach + abs(middle))
            self._keeps_within(node, operands[0], middle - reach, middle + reach, False)
        elif op in DOMAINS:
            self._keeps_within(node, operands[0], *DOMAINS[op])
        return bool(self._is_defined[self._numbers[node]])

    def _keeps_within(self, node: int, operand: int, lower: float, upper: float, is_strict: bool) -> bool:
        for limit, is_upper in ((lower, False), (upper, True)):
            condition, number = Condition(operand, is_upper, limit, is_strict), self._numbers[operand]
            if math.isinf(limit) or condition.is_met_by(self._ranges[number, int(is_upper)]):
                continue
            decision = self._decide(condition)
            if not decision.holds:
                self._look_for_a_gap(node, operand, decision.witness, self._graph.op[node] in DOMAINS)
                return False
            self._take(operand, decision)
            self._op[number], self._ends[:, number] = ops.VARIABLE, self._ranges[number]
            self._ends[int(is_upper), number] = decision.bound
            self._update()
        return True

    def _is_nonzero(self, node: int, operand: int) -> bool:
        decider, is_negative = self._decider, self._at_feasible(operand) < 0
        if self._keeps_within(node, operand, *((-math.inf, 0.0) if is_negative else (0.0, math.inf)), True):
            return True
        if self._found.witness is None:
            root = decider.solve(decider.pinned(operand, 0.0), decider.clock.remaining() / 4)
            if root.feasible and root.x is not None:
                self._look_for_a_gap(node, operand, Witness(root.x), False)
                if self._found.witness is None:
                    self._found.witness, self._found.operand = decider.attained(operand, 0.0, root.x), operand
        if self._found.witness is not None:
            return False
        decision = self._decide(Condition(self._graph.add(ops.ABS, [operand]), False, 0.0, True))
        if decision.holds:
            self._take(operand, decision)
        return bool(decision.holds)

    def _look_for_a_gap(self, node: int, operand: int, outside: Witness | None, is_conclusive: bool) -> None:
        """`outside` has the operand past a limit. If that is the end of the domain, it `is_conclusive`."""
        if outside is None:
            return
        graph, problem = self._graph, variant(self._decider.model, node)._problem()
        self._found.witness = point_witness(
            problem, outside.x, lambda x: next(enclosures(problem, x, problem.objective), ()) is None
        )
        exponent = graph.operands[graph.first[node + 1] - 1]
        is_root = (
            graph.op[node] == ops.POW and graph.op[exponent] == ops.CONSTANT and graph.value[exponent] % 1
        )
        if self._found.witness is None and outside.box and (is_conclusive or is_root):
            self._found.witness, self._found.operand = outside, operand

    def _decide(self, condition: Condition) -> Decision:
        return self._decider.decide(condition, self._decider.clock.remaining() / 2, gap=_LOOSE_GAP)

    def _take(self, operand: int, decision: Decision) -> None:
        if decision.proof is not None:
            self._found.parts.append((operand, decision.proof))

    def _at_feasible(self, node: int) -> float:
        return float(np.nan_to_num(evaluate(self._graph, [node], self._feasible).item()))

    def _update(self) -> None:
        problem, (lower, upper) = replace(self._problem, op=self._op), self._ends
        self._ranges, self._is_defined = enclose_nodes(problem, lower, upper, squares=True)
