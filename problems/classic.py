"""Problems 1 to 7 of Gonçalves, Melo and Prudente, with two variables each."""

import math
from typing import Any

from globalal.model.functions import sqrt
from globalal.model.model import Model
from globalal.problems.entry import POSSIBLE_INFEASIBILITY, Entry, check_number


def _reactors(x: Any, y: Any) -> tuple[Any, list[Any]]:
    # The paper misprints k2 and k3. These are the constants that give its tabled optimum.
    k1, k3 = 9.755988e-2, 3.919080e-2
    k2, k4 = 0.99 * k1, 0.90 * k3
    first = k1 * x / ((1 + k1 * x) * (1 + k3 * x) * (1 + k4 * y))
    second = k2 * y / ((1 + k1 * x) * (1 + k2 * y) * (1 + k4 * y))
    return -(first + second), [sqrt(x) + sqrt(y) <= 4]


# Description, lower bounds, upper bounds, optimum, and the objective and constraints.
_PROBLEMS = (
    ("two reactors in series", (1e-5, 1e-5), (16, 16), -0.38881143, _reactors),
    ("a linear objective under a hyperbola", (0, 0), (6, 4), -20 / 3, lambda x, y: (-x - y, [x * y <= 4])),
    (
        "a reinforced concrete beam",
        (0, 1e-5),
        (115.8, 30),
        376.291932,
        lambda x, y: (29.4 * x + 18 * y, [-x + 0.2458 * x**2 / y <= -6]),
    ),
    (
        "a ring cut by a strip",
        (-2, -2),
        (2, 2),
        -2 * math.sqrt(2),
        lambda x, y: (x + y, [x**2 + y**2 <= 4, -(x**2) - y**2 <= -1, x - y <= 1, -x + y <= 1]),
    ),
    (
        "a quartic under a parabola",
        (-8, 0),
        (10, 10),
        -118.70486,
        lambda x, y: (x**4 - 14 * x**2 + 24 * x - y**2, [y - x**2 - 2 * x <= -2, -x + y <= 8]),
    ),
    (
        "a linear objective outside a circle and a hyperbola",
        (0, 0),
        (1, 1),
        (3 * math.sqrt(6) - math.sqrt(2)) / 8,
        lambda x, y: (2 * x + y, [-16 * x * y <= -1, -4 * x**2 - 4 * y**2 <= -1]),
    ),
    (
        "a bilinear objective under a bilinear constraint",
        (0, 0),
        (1, 1),
        -0.5,
        lambda x, y: (-2 * x * y, [4 * x * y + 2 * x + 2 * y <= 3]),
    ),
)
LISTED = [(number,) for number in range(1, len(_PROBLEMS) + 1)]


def describe(number: int) -> Entry:
    check_number("classic", number, len(_PROBLEMS))
    description, _, _, optimum, _ = _PROBLEMS[number - 1]
    return Entry(f"classic:{number}", description, True, optimum, f"{POSSIBLE_INFEASIBILITY}, Table 1")


def build(number: int) -> Model:
    model = Model(describe(number).name)
    _, lower, upper, _, functions = _PROBLEMS[number - 1]
    variables = [model.variable(f"x{k + 1}", lower[k], upper[k]) for k in range(2)]
    objective, constraints = functions(*variables)
    model.minimize(objective)
    for index, constraint in enumerate(constraints, 1):
        model.constrain(constraint, f"g{index}")
    return model
