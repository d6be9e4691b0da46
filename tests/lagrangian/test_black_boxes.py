import math
import os

import numpy as np
import pytest

import globalal as ga

pytestmark = pytest.mark.filterwarnings("ignore:there will be no proof")
BOX = [(-5, 5)] * 2


class Logged:
    def __init__(self, function):
        self.function, self.calls, self.points, self.values = function, 0, [], []

    def __call__(self, x):
        self.calls += 1
        value = self.function(x)
        self.points.append(tuple(x))
        self.values.append(value)
        return value


def bowl(x):
    return math.pow(x[0] - 1.3, 2) + 3 * math.pow(x[1] + 0.7, 2) + x[0] * x[1] / 2


def ripples(x):
    return sum(math.pow(each - 1, 2) - 3 * math.cos(3 * each) for each in x)


LEAST_OF_BOWL = bowl(np.linalg.solve([[2, 0.5], [0.5, 6]], [2.6, -4.2]))


@pytest.mark.parametrize(
    ("n", "limit", "options"),
    [
        *((2, limit, {}) for limit in (1, 2, 7, 25, 60)),
        (25, 400, {}),
        (2, 90, {"preset": "paper"}),
        (3, 15, {"method": "local"}),
        (3, 30, {"method": "cpld"}),
        (2, 70, {"minima": 3}),
        (2, 50, {"integrality": [1, 0]}),
    ],
    ids=str,
)
def test_the_limit_is_met_exactly_and_the_best_point_comes_back(n, limit, options):
    function = Logged(ripples)
    answer = ga.minimize(function, np.full(n, 4.0), bounds=[(-5, 5)] * n, maxfev=limit, n_jobs=1, **options)
    assert function.calls == answer.nfev == limit
    assert len(set(function.points)) == len(function.points)
    assert (answer.result.status, answer.result.stop) == ("feasible", "evaluation_limit")
    assert answer.fun == min(function.values) == ripples(answer.x)


def test_the_limit_holds_for_constraints_and_for_a_paired_gradient():
    both = Logged(lambda x: (ripples(x), 2 * (x - 1) + 9 * np.sin(3 * x)))
    row = Logged(lambda x: math.hypot(*x) - 3)
    constraint = {"type": "ineq", "fun": row}
    answer = ga.minimize(both, [4, 4], jac=True, bounds=BOX, constraints=constraint, maxfev=150, n_jobs=1)
    assert max(both.calls, row.calls) == 150 and answer.nfev == both.calls
    assert len(set(both.points)) == len(both.points) and math.hypot(*answer.x) >= 3 - 1e-6


def test_the_limit_holds_across_workers_and_they_change_nothing(tmp_path):
    def logged(x):
        with open(tmp_path / str(os.getpid()), "a") as file:
            print(x.tobytes().hex(), file=file)
        return sum(math.cos(3 * each + 1) for each in x)

    settings = {"bounds": [(-5, 5)] * 21, "max_evaluations": 150, "trace": False}
    answer = ga.minimize(logged, np.zeros(21), n_jobs=2, **settings)
    points = [line for path in tmp_path.iterdir() for line in path.read_text().split()]
    assert len(points) == len(set(points)) == answer.nfev == 150 and len(list(tmp_path.iterdir())) > 1
    assert np.array_equal(answer.x, ga.minimize(logged, np.zeros(21), n_jobs=1, **settings).x)


@pytest.mark.parametrize("limit", [20, 100])
def test_a_traced_function_is_proved_within_the_limit(limit):
    function = Logged(lambda x: ((x - 1) ** 2 - 3 * np.cos(3 * x)).sum())
    answer = ga.minimize(function, [4, 4], bounds=BOX, options={"maxfev": limit, "n_jobs": 1})
    assert answer.proved and function.calls == answer.nfev <= limit


def test_no_point_is_evaluated_twice_without_a_limit():
    function = Logged(lambda x: math.sin(3 * x[0]) - x[0] / 2)
    answer = ga.minimize(function, [0.3], bounds=[(-2, 2)], n_jobs=1)
    assert answer.success and len(set(function.points)) == len(function.points) > 100
    assert "noisy" not in answer.message


@pytest.mark.parametrize(
    "spoil",
    [
        lambda value, _: round(value, 4),
        lambda value, _: float(np.float32(value)),
        lambda value, random: value + random.normal(0, 1e-5),
    ],
    ids=["four decimals", "single precision", "random"],
)
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_rounded_or_noisy_function_needs_few_calls(spoil, unit):
    random = np.random.default_rng(0)
    function = Logged(lambda x: unit * spoil(bowl(x / unit), random))
    answer = ga.minimize(function, [4 * unit, 3 * unit], bounds=unit * np.array(BOX), n_jobs=1)
    assert answer.result.status == "likely_optimal" and "noisy or rounded" in answer.message
    assert bowl(answer.x / unit) <= LEAST_OF_BOWL + 2e-4 and function.calls <= 200


def test_a_rounded_function_with_a_constraint_and_by_the_local_method():
    constraint = {"type": "ineq", "fun": lambda x: round(x[1] - x[0], 5)}
    answer = ga.minimize(lambda x: round(bowl(x), 4), [4, 3], method="local", constraints=constraint)
    assert answer.result.status == "locally_optimal"
    assert answer.x == pytest.approx([-1.6 / 9] * 2, abs=1e-2) and answer.maxcv <= 1e-6


def test_a_rounded_function_lists_its_minima():
    wells = Logged(lambda x: round(math.pow(x[0] ** 2 - 1, 2) + x[0] / 4, 4))
    answer = ga.minimize(wells, [1], bounds=[(-2, 2)], minima=3, n_jobs=1)
    assert [each.x[0] for each in answer.result.minima] == pytest.approx([-1.03, 0.967], abs=0.01)


@pytest.mark.parametrize("calls", [300, 2500])
def test_a_start_that_is_decades_too_small_is_left_behind(calls):
    options = {"trace": False, "n_jobs": 1, "max_evaluations": calls}
    result = ga.minimize(lambda x: (x[0] - 3) ** 2 + (x[1] - 1) ** 2, [1e-14, 0.5], options=options)
    assert result.x == pytest.approx([3, 1], abs=1e-3)
