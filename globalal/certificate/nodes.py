"""The exact polynomials of a model's nodes."""

from abc import ABC, abstractmethod

from globalal.certificate import algebra, work
from globalal.certificate.model import Node, count_uses, used_by
from globalal.certificate.polynomial import Polynomial, atom, exact
from globalal.certificate.verdict import Rejected


class NodePolynomials(ABC):
    """Subclasses say what becomes of a nonlinear node.

    So that a long chain of sums takes linear time, a node takes over the polynomial of an operand that
    nothing else needs, and a sign is kept apart until it matters.
    """

    def __init__(self, nodes: list[Node], roots: list[int]) -> None:
        order = used_by(nodes, roots)
        self._uses = count_uses(nodes, roots, order)
        self._signed: dict[int, tuple[int, Polynomial]] = {}
        for number in order:
            work.charge(1)
            try:
                self._signed[number] = self._compute(nodes[number])
                if (replacement := self.rewritten(number)) is not None:
                    self._signed[number] = 1, replacement
            except Rejected as error:
                raise type(error)(f"node {number} ({nodes[number][0]}): {error}") from None

    @abstractmethod
    def nonlinear(self, operation: str, a: Polynomial, b: Polynomial) -> Polynomial:
        """The polynomial of an operation on its first and last operands, in a dictionary of its own."""

    @abstractmethod
    def rewritten(self, node: int) -> Polynomial | None:
        """What takes the place of the polynomial just computed, if anything."""

    def of(self, node: int) -> Polynomial:
        """The polynomial of a root, or of a node that is still needed."""
        sign, polynomial = self._signed[node]
        if sign < 0:
            polynomial = algebra.add_into({}, polynomial, -1)
            self._signed[node] = 1, polynomial
        return polynomial

    def _compute(self, node: Node) -> tuple[int, Polynomial]:
        operation, *operands = node
        if operation == "variable":
            return 1, {atom(node[1]): 1}
        if operation == "constant":
            return 1, {(): exact(node[1])} if node[1] else {}
        if operation in ("sum", "add", "sub", "neg"):
            result = self._sum(operands, -1 if operation in ("sub", "neg") else 1)
        else:
            result = 1, self.nonlinear(operation, self.of(operands[0]), self.of(operands[-1]))
        for operand in operands:
            self._uses[operand] -= 1
            if not self._uses[operand]:
                del self._signed[operand]
        return result

    def _sum(self, operands: list[int], last_sign: int) -> tuple[int, Polynomial]:
        parts = [self._signed[operand] for operand in operands]
        parts[-1] = last_sign * parts[-1][0], parts[-1][1]
        sizes = [len(polynomial) for _, polynomial in parts]
        longest = sizes.index(max(sizes))
        sign, total = parts.pop(longest)
        if self._uses[operands[longest]] > 1:
            work.charge(len(total))
            total = total.copy()
        for part_sign, polynomial in parts:
            algebra.add_into(total, polynomial, sign * part_sign)
        return sign, total
