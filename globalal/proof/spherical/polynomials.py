"""The polynomials of the two bounds. Each formula serves both arrays of samples and exact `Polynomial`s."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

Exponents = tuple[int, int, int]


class Polynomial:
    """A polynomial in three variables. Its arithmetic is exact if its coefficients are."""

    def __init__(self, terms: Iterable[tuple[Exponents, Any]]) -> None:
        self.terms: dict[Exponents, Any] = {}
        for exponents, coefficient in terms:
            self.terms[exponents] = self.terms.get(exponents, 0) + coefficient

    def __add__(self, other: Any) -> "Polynomial":
        return Polynomial([*self.terms.items(), *_terms(other)])

    def __mul__(self, other: Any) -> "Polynomial":
        return Polynomial(
            ((a + i, b + j, c + k), left * right)
            for (i, j, k), right in _terms(other)
            for (a, b, c), left in self.terms.items()
        )

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Polynomial":
        return self + other * -1

    def __rsub__(self, other: Any) -> "Polynomial":
        return self * -1 + other

    def __truediv__(self, divisor: int) -> "Polynomial":
        return self * Fraction(1, divisor)

    def __pow__(self, exponent: int) -> "Polynomial":
        return self * self ** (exponent - 1) if exponent else Polynomial(_terms(1))

    def substituted(self, *values: Any) -> "Polynomial":
        """The polynomial at three values, each a number or a polynomial."""
        highest = max(map(max, self.terms), default=0)
        first, second, third = ([value**k for k in range(highest + 1)] for value in values)
        return Polynomial(
            term
            for (i, j, k), coefficient in self.terms.items()
            for term in _terms(coefficient * first[i] * second[j] * third[k])
        )


def _terms(value: Any) -> Iterable[tuple[Exponents, Any]]:
    return value.terms.items() if isinstance(value, Polynomial) else [((0, 0, 0), value)]


VARIABLES = tuple(Polynomial([(exponents, 1)]) for exponents in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))


def gegenbauer(dimension: int, degree: int, u: Any, squared_scale: Any = 1) -> list[Any]:
    """scaleᵏ·Pₖ(u/scale) for k up to `degree`, where Pₖ belongs to the sphere in `dimension` ≥ 2."""
    values = [u * 0 + 1, u]
    for k in range(1, degree):
        rise = (2 * k + dimension - 2) * u * values[k] - k * squared_scale * values[k - 1]
        values.append(rise / (k + dimension - 2))
    return values[: degree + 1]


def three_point_factors(dimension: int, degree: int, u: Any, v: Any, t: Any) -> list[Any]:
    """Bachoc and Vallentin's Qₖ(u, v, t) for k up to `degree`."""
    return gegenbauer(dimension - 1, degree, t - u * v, (1 - u * u) * (1 - v * v))


def inner_product_at(x: Any, cosine: Any) -> Any:
    """Map [-1, 1] onto [-1, cosine]."""
    return (x + 1) * (cosine + 1) / 2 - 1


def domain_weights(x: Any, y: Any, z: Any, cosine: Any) -> list[Any]:
    """Symmetric polynomials that are nonnegative where x, y, z stand for three points of a code."""
    a, b, c = 1 - x * x, 1 - y * y, 1 - z * z
    u, v, t = (inner_product_at(value, cosine) for value in (x, y, z))
    gram_determinant = 1 + 2 * u * v * t - u * u - v * v - t * t
    return [x * 0 + 1, a + b + c, a * b + b * c + c * a, a * b * c, gram_determinant]


WEIGHT_DEGREES = (0, 2, 4, 6, 3)
