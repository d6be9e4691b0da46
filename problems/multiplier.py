"""Examples 1 to 4 of Zhou, Xu and Tang. No variable has bounds."""

from typing import Any

from globalal.model.functions import sin
from globalal.model.model import Model
from globalal.problems.entry import Entry, check_number


def _valley(a: Any, b: Any) -> tuple[Any, list[Any]]:
    wave = sin(a + b)
    objective = 0.5 * (a + b) ** 2 + 50 * (b - a) ** 2 + wave**2
    return objective, [(a - 1) ** 2 + (b - 1) ** 2 + (wave - 1) ** 2 <= 1.5]


def _kinked_valley(a: Any, b: Any, c: Any) -> tuple[Any, list[Any]]:
    objective = 0.5 * (a + b) ** 2 + 50 * (b - a) ** 2 + c**2 + abs(c - sin(a + b))
    # The paper prints the second term twice in place of the third.
    return objective, [(a - 1) ** 2 + (b - 1) ** 2 + (c - 1) ** 2 <= 1.5]


def _rosen_suzuki(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, list[Any]]:
    return -5 * (a + b) + 7 * (d - 3 * c) + a**2 + b**2 + 2 * c**2 + d**2, [
        a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10,
        2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5,
    ]


def _wong(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any) -> tuple[Any, list[Any]]:
    objective = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return objective + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g, [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e <= 127,
        7 * a + 3 * b + 10 * c**2 + d - e <= 282,
        23 * a + b**2 + 6 * f**2 - 8 * g <= 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g <= 0,
    ]


# Description, number of variables, optimum, and the objective and constraints.
_EXAMPLES: tuple[tuple[str, int, float, Any], ...] = (
    ("a narrow valley with a sine", 2, 0.300419, _valley),
    ("the same valley with a kink", 3, 0.300419, _kinked_valley),
    ("four variables, all quadratic", 4, -44.0, _rosen_suzuki),
    ("seven variables, of degree six", 7, 680.630057, _wong),
)
LISTED = [(number,) for number in range(1, len(_EXAMPLES) + 1)]


def describe(number: int) -> Entry:
    check_number("multiplier", number, len(_EXAMPLES))
    description, _, optimum, _ = _EXAMPLES[number - 1]
    return Entry(
        f"multiplier:{number}", description, True, optimum, f"Zhou, Xu, Tang (2012), Example {number}"
    )


def build(number: int) -> Model:
    model = Model(describe(number).name)
    _, size, _, functions = _EXAMPLES[number - 1]
    objective, constraints = functions(*model.variable("x", start=0, shape=size))
    model.minimize(objective)
    model.constrain(constraints, "g")
    return model
