"""Restates conditions that have no useful gradient at a candidate, such as (x - 1)^4 = 0 or x y = 0."""

from fractions import Fraction

import numpy as np

from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.proof.derivative.existence.algebra import Number, exact
from globalal.proof.derivative.existence.candidate import Candidate

_DEEPEST = 50
# How far, relative to its size, a variable may move to make a node exact.
_FARTHEST = 1e-2
_EDGES = {ops.SQRT: (0,), ops.POW: (0,), ops.ASIN: (-1, 1), ops.ACOS: (-1, 1), ops.ACOSH: (1,)}


class Restatement:
    """Follows a node's goal down to the variables and inner nodes that decide it."""

    def __init__(self, candidate: Candidate) -> None:
        self._candidate, self._problem = candidate, candidate.problem
        self._values = enclose_nodes(self._problem, candidate.x, candidate.x, True)[0]
        self._ranges = enclose_nodes(self._problem, self._problem.lower, self._problem.upper, True)[0]

    def hold_edges(self, tolerance: float) -> None:
        """Keep on the edge of a domain each operand that a move within the tolerance could take there."""
        candidate, problem = self._candidate, self._problem
        ranges = self._nearby(tolerance)
        nodes = np.flatnonzero(np.isin(problem.op, list(_EDGES)))
        exponents = self._values[problem.operands[problem.first[nodes + 1] - 1], 0]
        nodes = nodes[(problem.op[nodes] != ops.POW) | (exponents != np.floor(exponents))]
        operands = problem.operands[problem.first[nodes]]
        for op, operand in zip(problem.op[nodes].tolist(), operands.tolist(), strict=True):
            for edge in _EDGES[op]:
                if ranges[operand, 0] <= edge <= ranges[operand, 1] and operand not in candidate.edges:
                    self._follow(operand, edge, 0, 0)
                    if operand >= problem.n:
                        candidate.tighten(operand, float(edge))
                        candidate.edges[operand] = edge

    def factor_conditions(self, tolerance: float) -> None:
        """Put a vanishing factor, base or term in the place of each condition that has one."""
        candidate, ranges = self._candidate, self._nearby(tolerance)
        for condition, node in enumerate(candidate.nodes.tolist()):
            least, most = candidate.least.item(condition), candidate.most.item(condition)
            for goal, side in ((least, 0),) if least == most else ((least, -1), (most, 1)):
                is_reached = least == most or ranges[node, 0] <= goal <= ranges[node, 1]
                if is_reached and abs(goal) < np.inf and self._follow(node, exact(goal), side, 0):
                    candidate.restated.add(node)

    def _nearby(self, tolerance: float) -> np.ndarray:
        x, reach = self._candidate.x, tolerance * self._candidate.sizes * self._candidate.moving
        return enclose_nodes(self._problem, x - reach, x + reach, True)[0]

    def _follow(self, node: int, goal: Number, side: int, depth: int) -> bool:
        """Make node = goal hold by a simpler cause, or side * (node - goal) <= 0 if that leaves no choice."""
        problem, op = self._problem, self._problem.op[node]
        if depth > _DEEPEST:
            return False
        if side and goal == 0 and side * self._ranges[node, int(side < 0)] >= 0:
            side = 0
        if op == ops.VARIABLE:
            x, size = self._candidate.x.item(node), self._candidate.sizes.item(node)
            return (
                not side
                and x - _FARTHEST * size <= goal <= x + _FARTHEST * size
                and self._candidate.fix(node, goal)
            )
        operands = problem.operands[problem.first[node] : problem.first[node + 1]].tolist()
        constants = [
            exact(problem.value.item(k)) if problem.op[k] == ops.CONSTANT else None for k in operands
        ]
        varying = [k for k, constant in zip(operands, constants, strict=True) if constant is None]
        if not varying:
            return False
        if op in (ops.SUM, ops.ADD, ops.SUB, ops.NEG):
            signs = [-1] if op == ops.NEG else [1, -1] if op == ops.SUB else [1] * len(operands)
            goal -= sum(sign * constant for sign, constant in zip(signs, constants, strict=True) if constant)
            signs = [sign for sign, constant in zip(signs, constants, strict=True) if constant is None]
            if len(varying) == 1:
                return self._follow(varying[0], goal * signs[0], side * signs[0], depth + 1)
            ends = self._ranges[varying] * np.array(signs)[:, None]
            is_cornered = (side >= 0 and (ends >= 0).all()) or (side <= 0 and (ends <= 0).all())
            return goal == 0 and is_cornered and all(self._vanish(term, depth) for term in varying)
        factor = constants[-1] or (constants[0] if op == ops.MUL else None)
        if op in (ops.MUL, ops.DIV) and factor:
            goal = Fraction(goal) / factor if op == ops.MUL else goal * factor
            return self._follow(varying[0], goal, side if factor > 0 else -side, depth + 1)
        if side or goal != 0:
            return False
        if op == ops.MUL:
            return self._vanish(min(varying, key=lambda k: np.abs(self._values[k]).max()), depth)
        is_root = op in (ops.ABS, ops.SQRT, ops.DIV) or (op == ops.POW and (constants[1] or 0) > 0)
        return is_root and self._vanish(operands[0], depth)

    def _vanish(self, node: int, depth: int) -> bool:
        if self._follow(node, 0, 0, depth + 1):
            return True
        if node >= self._problem.n:
            self._candidate.tighten(node, 0.0)
        return node >= self._problem.n
