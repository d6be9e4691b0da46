"""Nodes as polynomials in unknowns and symbols (docs/certificate/symmetry.md)."""

from fractions import Fraction
from typing import Any

from globalal.certificate import algebra
from globalal.certificate.model import Model
from globalal.certificate.nodes import NodePolynomials
from globalal.certificate.polynomial import Polynomial, atom, constant_of, exact

_MOST_PRODUCTS = 4096

Symbols = dict[tuple[Any, ...], int]  # the atom of each, numbered after the variables


class NormalForms(NodePolynomials):
    """A variable is its own atom unless `places` has a polynomial for it. New symbols join `symbols`."""

    def __init__(
        self, model: Model, roots: list[int], places: dict[int, Polynomial], symbols: Symbols
    ) -> None:
        self._variables, self._places, self._symbols = len(model.bounds), places, symbols
        super().__init__(model.nodes, roots)

    def rewritten(self, node: int) -> Polynomial | None:
        return self._places[node].copy() if node in self._places else None

    def nonlinear(self, operation: str, a: Polynomial, b: Polynomial) -> Polynomial:
        last, key = constant_of(b), algebra.key
        if operation == "mul" and (
            last is not None or constant_of(a) is not None or len(a) * len(b) <= _MOST_PRODUCTS
        ):
            return algebra.multiply(a, b)
        if operation == "pow" and last == 2 and len(a) ** 2 <= _MOST_PRODUCTS:
            return algebra.multiply(a, a)
        if operation == "div" and last:
            return algebra.multiply(a, {(): exact(1 / Fraction(last))})
        arguments: tuple[Any, ...]
        if operation in ("mul", "min", "max"):
            arguments = (frozenset((key(a), key(b))),)
        elif operation in ("abs", "cos", "cosh") or (
            operation == "pow" and last is not None and last % 2 == 0
        ):
            exponent = last if operation == "pow" else None
            arguments = frozenset((key(a), key(algebra.add_into({}, a, -1)))), exponent
        else:
            arguments = key(a), key(b)
        number = self._symbols.setdefault((operation, *arguments), self._variables + len(self._symbols))
        return {atom(number): 1}
