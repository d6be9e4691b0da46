"""The arithmetic of the `likely_*` claims, which rest on an assumption (docs/certificate/conditional.md)."""

from fractions import Fraction
from math import inf
from typing import Any

from globalal.certificate import fields
from globalal.certificate.model import Model
from globalal.certificate.point import Point, decide, values_at
from globalal.certificate.ranges import objective_ceiling
from globalal.certificate.reals import Real
from globalal.certificate.verdict import require

_PENALTIES = ("phr", "power", "cosh", "exponential", "rational", "phi1", "phi2", "phi3", "phi4")
_KNEE = 10  # where E and C go on as polynomials


def confirm_search(
    search: Any, model: Model, unit: float, point: Point | None, gap: float, absolute_gap: float
) -> str:
    """Confirm the claim's test, and return what it assumes. Only `likely_optimal` has a point.

    `model` is the scaled model, and `unit` that of its objective.
    """
    y, weight, penalty, sides, epsilon, gamma, c = fields.record(
        search, "x", "objective_weight", "penalty", "sides", "epsilon", "gamma", "c"
    )
    weight, epsilon, gamma = fields.nonnegative(weight), fields.nonnegative(epsilon), fields.double(gamma)
    if penalty not in _PENALTIES:
        fields.refuse(penalty, "the name of a penalty function")
    sides = [_read_side(side, model) for side in fields.array(sides)]

    def facts(bits: int) -> None:
        values = values_at(model, y, bits)
        total = size = Real(0, bits)
        for node, scale, bound, equality, rho, multiplier in sides:
            s, t = (values[node] - bound) * scale * rho, Real(multiplier, bits)
            share = (_equality_penalty if equality else _inequality_penalty)(penalty, s, t) / rho
            total, size = total + share, size + abs(share)
        _require_nearly_at_most(-total, gamma, size, "gamma is a bound on minus the penalty")
        at_y = values[model.objective] * model.sign
        if point:
            require(weight > 0.0, "the search left the objective out")
            value = point.value(bits) / unit
            excess = (value * model.sign - at_y) * weight + gamma + epsilon
            allowed = point.allowance(bits, gap, absolute_gap) / unit * weight
            size = (abs(value) + abs(at_y) + 1) * weight + abs(gamma)
            _require_nearly_at_most(excess, allowed, size, "the optimality test passes")
            return
        margin = Fraction(gamma) + Fraction(epsilon) + Fraction(fields.nonnegative(c))
        require(margin < 0, "the infeasibility test gamma + epsilon < -c fails")
        if weight > 0.0:
            ceiling = objective_ceiling(model)
            require(abs(ceiling) < inf, "the objective has no finite upper bound")
            size = (abs(at_y) + abs(ceiling) + 1) * weight
            _require_nearly_at_most(
                (-at_y + ceiling) * weight, float(c), size, "c bounds the objective's rise"
            )

    decide(model, facts)
    return f"the search minimized its last augmented Lagrangian globally, to within {epsilon!r}"


def _read_side(side: Any, model: Model) -> tuple[int, float, float, bool, float, float]:
    row, scale, bound, equality, rho, multiplier = fields.array(side, 6)
    node, lower, upper = model.constraints[fields.index(row, len(model.constraints))]
    scale, bound, rho, multiplier = fields.doubles([scale, bound, rho, multiplier])
    require(
        scale != 0.0
        and bound == (upper if scale > 0.0 else lower)
        and rho > 0.0
        and type(equality) is bool
        and (lower == upper if equality else multiplier >= 0.0),
        f"a side of constraint {row} is not valid",
    )
    return node, scale, bound, equality, rho, multiplier


def _require_nearly_at_most(a: Real, b: Real | float, size: Real, fact: str) -> None:
    (a - b).require_at_most(size / 1e9 + 1e-300, fact)


def _equality_penalty(name: str, s: Real, t: Real) -> Real:
    if name == "power":
        return t * s + abs(s) ** (Real(4, s.bits) / 3) * 0.75
    if name == "cosh":
        inner, d = _split_at_knee(abs(s))
        return t * s + inner.apply("cosh") * (d**2 / 2 + 1) + inner.apply("sinh") * d - 1
    return t * s + s**2 / 2


def _inequality_penalty(name: str, s: Real, t: Real) -> Real:
    above, below, floor = s.apply("max", 0), s.apply("min", 0), -t
    match name:
        case "exponential":
            inner, d = _split_at_knee(s)
            return t * (inner.apply("exp") * (d**2 / 2 + d + 1) - 1) + above**3 / 3
        case "rational":
            return t * (above + above**2 + below / (-below + 1)) + above**3
        case "power":
            floor = -(t**3)
        case "cosh":
            sinh, cosh = (Real(_KNEE, s.bits).apply(function) for function in ("sinh", "cosh"))
            floor = -t.apply("min", sinh).apply("asinh") - (t - sinh).apply("max", 0) / cosh
        case "phi2":
            s = (s / 3 + 1) ** 3 - 1
        case "phi3":
            s = s * ((s**2 + 1).apply("log") + 1)
        case "phi4":
            s = s + s**3
    return _equality_penalty(name, s.apply("max", floor), t)


def _split_at_knee(s: Real) -> tuple[Real, Real]:
    """The parts of s up to the knee and past it. With them, one formula covers both pieces."""
    return s.apply("min", _KNEE), (s - _KNEE).apply("max", 0)
