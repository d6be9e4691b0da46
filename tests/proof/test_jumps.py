"""Models with conditions, rounding and special functions: searched, proved and checked."""

import random

import numpy as np
import pytest
from scipy import special, stats

import globalal as ga
from globalal.answer.feasibility import Standing, standing


def model_of(bounds, objective, constraints=lambda *x: [], integer=False):
    model = ga.Model()
    x = [model.variable(None, *ends, integer=integer and not k) for k, ends in enumerate(bounds)]
    model.minimize(objective(*x))
    model.constrain(constraints(*x))
    return model


def proved(model):
    result = ga.solve(model, n_jobs=1, verify=True, time_limit=300, node_limit=3000)
    assert result.status.proved and result.verdict.valid, result.message
    return result


def toll(x, is_low):
    return np.where(is_low, 2 * x, 9 + x) + (x - 6) ** 2


CASES = {
    "a branch that is undefined elsewhere": (0, [(-3, 3)], lambda x: np.where(x > 0, np.log(x) ** 2, 1 - x)),
    "no bounds": (4, [(None, None)], lambda x: np.where(x <= 4, (x - 6) ** 2, x)),
    "a bound at a jump": (2, [(5, 100)], lambda x: np.floor(x / 2.5)),
    "a row at a jump": (10, [(0, 1e4)], lambda x: 10 * (x >= 4000) + 1e-3 * x - 4, lambda x: 3 * x >= 12000),
    "a tie goes to the even side": (2.5, [(-10, 10)], lambda x: (np.round(x) - 3) ** 2 + x),
    "an exact zero": (
        1.36,
        [(-1, 1)] * 2,
        lambda x, y: (x != 0) + abs(np.sign(y)) + 4 * ((x - 0.3) ** 2 + (y - 0.8) ** 2),
    ),
    "whole loads": (
        305 + 100 / 3,
        [(0, 100)] * 2,
        lambda x, y: 70 * np.ceil(x / 7.5) + 50 * np.ceil(y / 12) + x + y,
        lambda x, y: x * y >= 500,
    ),
    "a table": (-2.5, [(-5, 9)], lambda x: np.interp(x, range(6), [2, -1, 3, -2.5, 0, -2])),
    "farads or hertz": (
        2.401,
        [(1e-12, 1e-8), (1e6, 1e10)],
        lambda c, f: c / 1e-9 + f / 1e9,
        lambda c, f: ga.any_of(c >= 4.7e-9, f >= 2.4e9),
    ),
    "either of two curves": (
        0.08,
        [(-3, 3)] * 2,
        lambda x, y: (x - 0.2) ** 2 + (y - 1.1) ** 2,
        lambda x, y: ga.any_of(np.log(x) >= 1, x * x + y * y == 2, y == np.exp(x) + 0.3),
    ),
    "a rare failure": (stats.norm.isf(1e-12), [(0, 20)], lambda x: x, lambda x: ga.normal_sf(x) <= 1e-12),
    "entropy down to zero": (
        0,
        [(0, 1)] * 2,
        lambda p, q: special.entr(p) + ga.entr(q),
        lambda p, q: p + q == 1,
    ),
    "a cube root": (-5 / 6 * (2 / 3) ** 0.2, [(-8, 8)], lambda x: np.cbrt(x) + x * x / 4),
    "a phase": (
        -3 * np.arctan(np.sqrt(3) / 2),
        [(0.1, 10)],
        lambda w: np.angle(1 / (1j * w + 1) ** 3),
        lambda w: w * w <= 0.75,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_known_optima(name):
    optimum, *arguments = CASES[name]
    result = proved(model_of(*arguments))
    assert result.bound <= optimum + 1e-12 and result.objective == pytest.approx(optimum, 1e-6, 1e-6)
    assert result.objective == pytest.approx(arguments[1](*result.x), 1e-9, 1e-9)
    assert result.enclosure[1] == pytest.approx(optimum, 1e-6, 1e-6)


def test_an_optimum_at_a_jump_is_attained_only_on_its_closed_side():
    closed = proved(model_of([(0, 10)], lambda x: toll(x, x <= 4)))
    assert (closed.x[0], closed.objective) == (4, 12) and "sits at a jump" in closed.message
    strict = proved(model_of([(0, 10)], lambda x: toll(x, x < 4)))
    assert strict.x[0] < 4 and strict.bound <= 12 < strict.objective < 12 + 1e-6
    assert "no point that attains it" in strict.message
    assert "jump" not in proved(model_of([(0, 10)], lambda x: np.where(x < 4, 4 - x, x - 4))).message


def test_strict_conditions_that_only_touch_are_infeasible():
    def rows(x, y):
        return [3 * x + 5 * y <= 32000, np.where((x > 4000) & (y > 4000), 1, 0) >= 1]

    assert proved(model_of([(0, 1e4), (0, 1e6)], lambda x, y: x, rows)).status == "infeasible"


def test_a_remainder_is_exact_where_doubles_round():
    result = proved(model_of([(1, 60)], lambda n: n, lambda n: n % 49 == 0, integer=True))
    assert result.x[0] == 49


def test_the_last_bit_neither_mends_a_row_nor_earns_a_branch():
    below = np.nextafter([4.0], 0)
    for row in (lambda x: np.floor(x) >= 4, lambda x: x >= 4):
        problem = model_of([(0, 10)], lambda x: np.where(x >= 4, 9, 0), row)._problem()
        assert standing(problem, below, 1e-6) == Standing.VIOLATED
        assert standing(problem, np.array([4.0]), 1e-6) == Standing.AT_ROUNDING_LEVEL


@pytest.mark.parametrize(
    ("options", "status"), [({"method": "local"}, "locally_optimal"), ({"prove": False}, "likely_optimal")]
)
def test_descent_crosses_a_jump_and_stops_at_its_edge(options, status):
    model = ga.Model()
    x = model.variable("x", 0, 10, start=0.5)
    model.minimize(toll(x, x <= 4) + np.where(x < 1, 3, 0))
    result = ga.solve(model, n_jobs=1, time_limit=300, **options)
    assert result.status == status and result.x[0] == pytest.approx(4, abs=1e-9) and result[x <= 4]
    assert result[x + 2j] == pytest.approx(4 + 2j) and result[ga.array([x, 1j * x])] == pytest.approx([4, 4j])


def test_a_traced_function_with_a_branch_is_proved():
    found = ga.minimize(lambda x: toll(x[0], x[0] <= 4), [8.0], bounds=[(0, 10)], options={"n_jobs": 1})
    assert found.result.status == "optimal" and found.fun == 12


def generated(seed):
    """The text of an objective and of alternatives. Every jump lies on the grid, in exact doubles."""
    draw = random.Random(seed)

    def linear():
        return draw.choice(["x", "y", "x + y", "x - y", "3 * x", "2 * y - x", "x * y"])

    def comparison(signs):
        return f"({linear()} {draw.choice(signs)} {draw.randint(-4, 4) / 2})"

    def condition():
        first, second = (comparison(["<", "<=", ">", ">=", "==", "!="]) for _ in range(2))
        return draw.choice([first, f"{first} & {second}", f"{first} | ~{second}"])

    def term(depth=1):
        smooth = [
            f"({linear()} - 0.3) ** 2",
            f"np.sin({linear()})",
            f"({linear()})",
            str(draw.randint(-3, 3)),
        ]
        rough = [f"np.{draw.choice(['floor', 'ceil', 'round', 'sign'])}({linear()})"]
        rough += [
            f"np.interp({linear()}, [-1, 0, 0, 2], [1, -1, 2, 0])",
            "np.where(x > -1, np.sqrt(x + 1), y)",
        ]
        rough += [f"np.where({condition()}, {term(0)}, {term(0)})" for _ in range(3 * depth)]
        return draw.choice(rough if depth else smooth)

    weak = ["<=", ">=", "<=", ">=", "=="]
    alternatives = [
        ", ".join(comparison(weak) for _ in range(draw.randint(1, 2))) for _ in range(draw.randint(2, 3))
    ]
    row = f"{term()} + {term()} <= {draw.randint(-5, 1)}"
    return f"{term()} - {term()} + {term(0)}", row, "[[" + "], [".join(alternatives) + "]]"


@pytest.mark.parametrize("seed", [*range(20), 36, 39, 84, 88, 96, 101, 155])
def test_generated_models_agree_with_enumeration(seed):
    objective, row, alternatives = (eval(f"lambda x, y: {text}") for text in generated(seed))
    is_integer = seed % 3 == 0
    model = model_of(
        [(-2, 2)] * 2, objective, lambda *x: [row(*x), ga.any_of(*alternatives(*x))], integer=is_integer
    )
    result = proved(model)
    grid = np.meshgrid(np.linspace(-2, 2, 5 if is_integer else 257), np.linspace(-2, 2, 257))
    with np.errstate(invalid="ignore"):
        is_feasible = row(*grid) & np.any([np.all(each, axis=0) for each in alternatives(*grid)], axis=0)
        least = objective(*grid)[is_feasible].min(initial=np.inf)
        assert result.bound <= least + 1e-12
        if result.status == "optimal":
            assert result.objective <= least + 2e-4 * max(1, abs(least))
            assert result.objective == pytest.approx(objective(*result.x), abs=1e-9)


@pytest.mark.parametrize("function", [np.cbrt, ga.erfc, ga.entr, lambda a: a * np.floor(a)])
def test_the_checker_accepts_bounds_from_derivatives(function):
    model = model_of(
        [(0.6, 0.9), (1.9, 2.1)], lambda x, y: function(x * y) + 30 * (x - 0.7) ** 2 + 30 * (y - 2) ** 2
    )
    assert proved(model).nodes == 1
