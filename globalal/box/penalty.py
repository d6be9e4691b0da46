"""The penalty functions W(s, t), where s is rho times a constraint's value and t is its multiplier.

The first five are types 1 to 5 of Gonçalves, Melo and Prudente. The modified exponential is Martínez's, and
phi1 to phi4 are those of Zhou, Xu and Tang. All have W(0, t) = 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from globalal.compiled import Floats2D, kernel, subroutine
from globalal.errors import InputError

PENALTY_NAMES = (
    *("phr", "power", "cosh", "exponential", "rational"),
    *("modified_exponential", "phi1", "phi2", "phi3", "phi4"),
)
PHR, POWER, _COSH, _EXPONENTIAL, _RATIONAL, _MODIFIED_EXPONENTIAL, _PHI1, _PHI2, _PHI3, _PHI4 = range(10)

# Past this argument, exp and cosh go on as their Taylor quadratics, which are convex and superlinear too.
EXPONENTIAL_LIMIT = 10.0
# Past this one every penalty does, and a value that would still overflow is capped.
_POLYNOMIAL_LIMIT = 1e25
_CAP = 1e300

Terms = tuple[float, float, float]  # a value with its first and second derivatives


@dataclass(frozen=True)
class Penalty:
    """A penalty function by name. `beta` is where the modified exponential turns into a quadratic."""

    name: str = "phr"
    beta: float = 1.0

    def __post_init__(self) -> None:
        if self.name not in PENALTY_NAMES:
            raise InputError(f"unknown penalty {self.name!r}; choose from {', '.join(PENALTY_NAMES)}")
        if not 0.0 <= self.beta <= 500.0:
            raise InputError(f"beta must lie between 0 and 500, not {self.beta!r}")

    @property
    def code(self) -> int:
        return PENALTY_NAMES.index(self.name)

    def evaluate(self, s: np.ndarray, t: np.ndarray, equality: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """W and its derivative in s, entry by entry. For an equality, t may have either sign."""
        table = np.empty((3, np.size(s)))
        table[0], table[1], table[2] = s, t, equality
        _evaluate_table(self.code, float(self.beta), table)
        return table[0], table[1]


@subroutine
def _continued(value: float, slope: float, bend: float, excess: float) -> Terms:
    return value + excess * (slope + 0.5 * bend * excess), slope + bend * excess, bend


@subroutine
def _exponential(s: float, limit: float) -> Terms:
    """e^s - 1."""
    inside = min(s, limit)
    slope = math.exp(inside)
    return _continued(math.expm1(inside), slope, slope, s - inside)


@subroutine
def _kort_bertsekas(code: int, s: float, t: float, equality: bool) -> Terms:
    """t s + phi(s), which for an inequality stays at its minimum to the left of it."""
    if code == POWER:
        if s < -t * t * t and not equality:
            return -0.25 * (t * t) * (t * t), 0.0, 0.0
        root = math.copysign(abs(s) ** (1.0 / 3.0), s)
        return s * (t + 0.75 * root), t + root, 1.0 / (3.0 * max(root * root, 1e-10))
    flat = False
    if s < 0.0 and not equality:
        steepest = math.sinh(EXPONENTIAL_LIMIT)
        lowest = -math.asinh(min(t, steepest)) - max(t - steepest, 0.0) / math.cosh(EXPONENTIAL_LIMIT)
        flat, s = s <= lowest, max(s, lowest)
    inside = min(max(s, -EXPONENTIAL_LIMIT), EXPONENTIAL_LIMIT)
    half = math.sinh(0.5 * inside)
    value = 2.0 * half * half
    value, slope, bend = _continued(value, 2.0 * half * math.sqrt(1.0 + half * half), 1.0 + value, s - inside)
    return (t * s + value, 0.0, 0.0) if flat else (t * s + value, t + slope, bend)


@subroutine
def _generalized_quadratic(code: int, s: float, t: float) -> Terms:
    """(max(0, phi(s) + t)^2 - t^2) / 2."""
    if code == _PHI1:
        phi, slope, bend = s, 1.0, 0.0
    elif code == _PHI2:
        base = 1.0 + s / 3.0
        phi, slope, bend = s * (1.0 + s / 3.0 + s * s / 27.0), base * base, 2.0 * base / 3.0
    elif code == _PHI3:
        logarithm, inverse = math.log1p(s * s), 1.0 / (1.0 + s * s)
        phi, slope = s * (logarithm + 1.0), logarithm + 1.0 + 2.0 * s * s * inverse
        bend = 2.0 * s * inverse * (1.0 + 2.0 * inverse)
    else:
        phi, slope, bend = s + s * s * s, 1.0 + 3.0 * s * s, 6.0 * s
    if phi + t < 0.0:
        return -0.5 * t * t, 0.0, 0.0
    return phi * (t + 0.5 * phi), (phi + t) * slope, slope * slope + (phi + t) * bend


@subroutine
def _guarded(code: int, beta: float, argument: float, t: float, equality: bool) -> Terms:
    s = min(max(argument, -_POLYNOMIAL_LIMIT), _POLYNOMIAL_LIMIT)
    positive = max(s, 0.0)
    if code == POWER or code == _COSH:
        value, slope, bend = _kort_bertsekas(code, s, t, equality)
    elif equality:
        value, slope, bend = s * (t + 0.5 * s), t + s, 1.0
    elif code == _EXPONENTIAL or code == _MODIFIED_EXPONENTIAL:
        value, slope, bend = _exponential(s, EXPONENTIAL_LIMIT if code == _EXPONENTIAL else beta)
        cubic = positive if code == _EXPONENTIAL else 0.0
        value, slope, bend = t * value + cubic**3 / 3.0, t * slope + cubic * cubic, t * bend + 2.0 * cubic
    elif code == _RATIONAL and s >= 0.0:
        value, slope, bend = s * (t + s * (t + s)), t + s * (2.0 * t + 3.0 * s), 2.0 * t + 6.0 * s
    elif code == _RATIONAL:
        inverse = 1.0 / (1.0 - s)
        value, slope, bend = t * s * inverse, t * inverse * inverse, 2.0 * t * inverse * inverse * inverse
    else:
        value, slope, bend = _generalized_quadratic(_PHI1 if code == PHR else code, s, t)
    if argument != argument:
        return argument, argument, argument
    if argument > s or (equality and argument < s):
        value, slope, bend = _continued(value, slope, bend, argument - s)
    return min(value, _CAP), min(max(slope, -_CAP), _CAP), bend


@subroutine
def penalty_terms(code: int, beta: float, s: float, t: float, equality: bool) -> Terms:
    """W(s, t) and its two derivatives in s. An equality has t s + phi(s), with a quadratic phi by default."""
    if code != PHR or not abs(s) < _POLYNOMIAL_LIMIT:
        return _guarded(code, beta, s, t, equality)
    # The usual case, kept small enough to be inlined.
    if s + t > 0.0 or equality:
        return s * (t + 0.5 * s), t + s, 1.0
    return -0.5 * t * t, 0.0, 0.0


@kernel
def _evaluate_table(code: int, beta: float, table: Floats2D) -> None:
    for k in range(table.shape[1]):
        table[0, k], table[1, k], _ = penalty_terms(code, beta, table[0, k], table[1, k], table[2, k] != 0.0)
