"""The header's `fit`: the Lagrangian as a sum, and its residuals' coefficients (docs/certificate/fits.md)."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from globalal.certificate import fields, work
from globalal.certificate.expand import read_multipliers
from globalal.certificate.model import LEAVES, Model, Node, used_by
from globalal.certificate.rounding import Interval, enclose
from globalal.certificate.verdict import Rejected

UNIT = -1  # the key of the number 1

Coefficients = dict[int, int]  # a node for each key
Addend = tuple[Interval, Coefficients]  # its weight, and its residual


@dataclass(frozen=True)
class Addends:
    nodes: list[Node]  # the model's, and then those of the coefficients
    keys: frozenset[int]
    constant: float  # at most L₀
    squares: dict[int, Addend]  # by node
    others: list[Addend]


def read_addends(document: Any, model: Model) -> Addends:
    rows, multipliers, linear = fields.record(document, "rows", "multipliers", "linear")
    with work.budget(model.parts, "the addends of a fit"):
        constant, weights = _weights(model, read_multipliers(model, rows, fields.rationals(multipliers)))
        nodes = model.nodes.copy()
        squares = {k for k, weight in weights.items() if weight > 0 and _is_square(nodes[k], nodes)}
        residuals = {k: nodes[k][1] if k in squares else k for k in weights}
        keys = frozenset(fields.distinct(linear, len(model.bounds)))
        found = _coefficients(nodes, list(residuals.values()), keys)
        addends = {k: (enclose(weight), found[residuals[k]]) for k, weight in weights.items()}
    listed = {k: addends.pop(k) for k in squares}
    return Addends(nodes, keys | {UNIT}, enclose(constant)[0], listed, list(addends.values()))


def _weights(
    model: Model, sides: list[tuple[int, fields.Rational, float]]
) -> tuple[Fraction, dict[int, Fraction]]:
    """L₀, and the weight of each addend."""
    nodes, constant = model.nodes, Fraction()
    weights: dict[int, Fraction] = defaultdict(Fraction, {model.objective: Fraction(model.sign)})
    for node, y, side in sides:
        weights[node] = work.sized(weights[node] + Fraction(y))
        constant = work.sized(constant - Fraction(y) * Fraction(side))
    addends = {}
    for k in reversed(range(len(nodes))):
        if not (weight := weights.pop(k, None)):
            continue
        if nodes[k][0] == "constant":
            constant = work.sized(constant + weight * Fraction(nodes[k][1]))
        elif shares := _shares(nodes[k], nodes):
            for operand, factor in shares:
                work.charge(4)
                weights[operand] = work.sized(weights[operand] + weight * factor)
        else:
            addends[k] = weight
    return constant, addends


def _shares(node: Node, nodes: list[Node]) -> list[tuple[int, int | Fraction]]:
    """The operands to which a node passes its weight, each with its factor."""
    match node:
        case ("sum" | "add", *operands):
            return [(operand, 1) for operand in operands]
        case ("sub", a, b):
            return [(a, 1), (b, -1)]
        case ("neg", a):
            return [(a, -1)]
        case ("mul", a, b) if "constant" in (nodes[a][0], nodes[b][0]):
            factor, other = (a, b) if nodes[a][0] == "constant" else (b, a)
            return [(other, Fraction(nodes[factor][1]))]
        case ("div", a, b) if nodes[b][0] == "constant" and nodes[b][1]:
            return [(a, 1 / Fraction(nodes[b][1]))]
    return []


def _is_square(node: Node, nodes: list[Node]) -> bool:
    return (
        node[1] == node[2] if node[0] == "mul" else node[0] == "pow" and nodes[node[2]] == ("constant", 2.0)
    )


def _coefficients(nodes: list[Node], residuals: list[int], linear: frozenset[int]) -> dict[int, Coefficients]:
    """Those of the residuals and all that they use. The further nodes are added to `nodes`."""

    def added(*node: Any) -> int:
        nodes.append(node)
        return len(nodes) - 1

    one = added("constant", 1.0)
    found: dict[int, Coefficients] = {}
    free: set[int] = set()
    for k in used_by(nodes, residuals):
        operation, *operands = nodes[k]
        a, b = operands[0], operands[-1]
        if k in linear:
            found[k] = {k: one}
            continue
        if operation in LEAVES or free.issuperset(operands):
            found[k] = {UNIT: k}
            free.add(k)
            continue
        work.charge(4 * sum(len(found[operand]) for operand in operands))
        if operation in ("sum", "add"):
            parts = defaultdict(list)
            for operand in operands:
                for key, c in found[operand].items():
                    parts[key].append(c)
            found[k] = {key: added("sum", *some) if some[1:] else some[0] for key, some in parts.items()}
        elif operation in ("sub", "neg"):
            left = found[a] if operation == "sub" else {}
            found[k] = left | {
                key: added("sub", left[key], c) if key in left else added("neg", c)
                for key, c in found[b].items()
            }
        elif operation == "mul" and a in free:
            found[k] = {key: a if c == one else added("mul", a, c) for key, c in found[b].items()}
        elif operation in ("mul", "div") and b in free:
            found[k] = {
                key: b if (operation, c) == ("mul", one) else added(operation, c, b)
                for key, c in found[a].items()
            }
        else:
            raise Rejected(f"node {k} is not linear in the linear variables of the fit")
    return found
