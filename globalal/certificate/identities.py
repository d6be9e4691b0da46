"""The identities of `exists`: nodes whose exact values follow from the equations'."""

from fractions import Fraction
from math import isqrt
from typing import Any

from globalal.certificate import algebra, fields, work
from globalal.certificate.functions import jump_at
from globalal.certificate.model import JUMPS, Model
from globalal.certificate.nodes import NodePolynomials
from globalal.certificate.polynomial import Coefficient, Polynomial, atom, constant_of, exact
from globalal.certificate.values import EXACT
from globalal.certificate.verdict import Rejected

_MOST_PRODUCTS = 400
_LARGEST_POWER = 64

Source = tuple[int, int | None, fields.Rational]  # an equation, perhaps a variable, and a weight


def exact_values(
    identities: Any, model: Model, equations: list[tuple[int, float]], held: dict[int, fields.Rational]
) -> list[tuple[int, Coefficient]]:
    """Each identity's node and its value. `held` has the values of the variables that do not move."""
    read = [_read(identity, model, len(equations)) for identity in fields.array(identities)]
    roots = [node for node, _ in read] + [equations[e][0] for _, sources in read for e, _, _ in sources]
    polynomials = _Polynomials(model, roots, held)
    values = []
    for node, sources in read:
        rest = algebra.add_into({}, polynomials.of(node), 1)
        for e, j, weight in sources:  # each is 0 where the equations hold
            other, value = equations[e]
            factor = _constant(weight)
            if j is not None:
                factor = algebra.multiply(factor, _constant(held[j]) if j in held else {atom(j): 1})
            residual = algebra.add_into(_constant(-value), polynomials.of(other), 1)
            algebra.add_into(rest, algebra.multiply(factor, residual), -1)
        if (constant := constant_of(rest)) is None:
            raise Rejected(f"exists: the value of node {node} does not follow from the equations")
        values.append((node, constant))
    return values


def _read(identity: Any, model: Model, equations: int) -> tuple[int, list[Source]]:
    node, listed, weights = fields.array(identity, 3)
    sources: list[Source] = []
    for source, weight in zip(fields.array(listed), fields.rationals(weights, len(listed)), strict=True):
        if type(source) is list:
            e, j = fields.array(source, 2)
            sources.append((fields.index(e, equations), fields.index(j, len(model.bounds)), weight))
        else:
            sources.append((fields.index(source, equations), None, weight))
    return fields.index(node, len(model.nodes)), sources


def _constant(value: float | Coefficient) -> Polynomial:
    return {(): value if isinstance(value, int) else exact(value)} if value else {}


class _Polynomials(NodePolynomials):
    def __init__(self, model: Model, roots: list[int], held: dict[int, fields.Rational]) -> None:
        self._held, self._variables = held, len(model.bounds)
        self._atoms: dict[tuple[Any, ...], int] = {}
        super().__init__(model.nodes, roots)

    def rewritten(self, node: int) -> Polynomial | None:
        return _constant(self._held[node]) if node in self._held else None

    def nonlinear(self, operation: str, a: Polynomial, b: Polynomial) -> Polynomial:
        if operation == "mul":
            return self._product(a, b)
        if operation == "div":
            return self._product(a, self._power(b, {(): -1}))
        if operation in ("pow", "sqrt"):
            return self._power(a, b if operation == "pow" else {(): Fraction(1, 2)})
        first, last = constant_of(a), constant_of(b)
        if first is not None and last is not None:
            if operation in ("abs", "min", "max"):
                choices = first, -first if operation == "abs" else last
                return _constant(min(choices) if operation == "min" else max(choices))
            if operation in JUMPS:
                return _constant(jump_at(operation, work.sized(first)))
            if first == EXACT[operation][0]:
                return _constant(EXACT[operation][1])
        return self._atom(operation, a, b)

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if min(len(a), len(b)) <= 1 or len(a) * len(b) <= _MOST_PRODUCTS:
            return algebra.multiply(a, b)
        return self._atom("mul", a, b)

    def _power(self, a: Polynomial, b: Polynomial) -> Polynomial:
        base, p = constant_of(a), constant_of(b)
        if len(a) == 1 and p is not None and p.denominator == 1 and -_LARGEST_POWER <= p <= _LARGEST_POWER:
            return dict(algebra.power(a if p >= 0 else algebra.inverse(a), abs(int(p))))
        if base == 1 or p == 1 or (base == 0 and p is not None and p > 0):
            return algebra.add_into({}, a, 1)
        if p == 2:
            return self._product(a, a)
        if p == 0.5 and base is not None and base > 0:
            root = Fraction(isqrt(work.sized(base).numerator), isqrt(base.denominator))
            if root**2 == base:
                return _constant(root)
        return self._atom("pow", a, b)

    def _atom(self, name: str, a: Polynomial, b: Polynomial) -> Polynomial:
        key = name, algebra.key(a), algebra.key(b)
        return {atom(self._atoms.setdefault(key, self._variables + len(self._atoms))): 1}
