import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import globalal as ga
from globalal.box.gencan import BoxStop, gencan
from globalal.box.penalty import PENALTY_NAMES, Penalty
from globalal.box.subproblem import Sides, Subproblem
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.tape.tape import tape_of


def subproblem_of(model, penalty="phr", rho=10.0, multiplier=0.0):
    problem = model._problem()
    sides = Sides.of(problem)
    multipliers = np.full(len(sides), multiplier)
    return Subproblem(
        tape_of(problem), sides, problem.lower, problem.upper, Penalty(penalty), rho, multipliers
    )


def on_interval(function, lower, upper):
    model = ga.Model()
    model.minimize(function(model.variable("x", lower, upper)))
    return subproblem_of(model)


@pytest.mark.parametrize("penalty", PENALTY_NAMES[:6])
def test_gradients_and_hessian_products_match_differences(penalty):
    model = ga.Model()
    x = model.variable("x", shape=3)
    model.maximize(x[0] * np.sin(x[1] * x[2]))
    model.constrain([x @ x == 1, np.exp(x[0]) / x[1] <= 1])
    model.constrain(x[0] * x[2], lower=0.5, upper=2)
    sub = subproblem_of(model, penalty, np.array([0.5, 1.0, 2.0, 3.0]), 0.8)
    point, move = np.array([0.4, 0.9, -0.6]), np.array([0.3, -1.0, 0.5])
    ahead, behind = point + 1e-6 * move, point - 1e-6 * move
    assert sub.gradient(point) @ move == pytest.approx(
        (sub.value(ahead) - sub.value(behind)) / 2e-6, rel=1e-6
    )
    expected = (sub.gradient(ahead) - sub.gradient(behind)) / 2e-6
    assert sub.hessian_product(point, move) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("count", [3, 40])
def test_bounded_least_squares(count):
    random = np.random.default_rng(count)
    matrix, target = random.normal(size=(2 * count, count)), 5 * random.normal(size=2 * count)
    model = ga.Model()
    model.minimize(((matrix @ model.variable("x", -0.3, 0.3, shape=count) - target) ** 2).sum())
    ends = gencan(subproblem_of(model), random.uniform(-1, 1, (3, count)), 1e-9)
    assert (ends.stop == BoxStop.CONVERGED).all()
    assert np.abs(ends.x - lsq_linear(matrix, target, (-0.3, 0.3), "bvls").x).max() < 1e-8


@pytest.mark.parametrize(("count", "row_length"), [(5, 2), (60, 3), (60, 30), (1200, 330)])
def test_a_newton_step_solves_a_quadratic_in_either_order_of_elimination(count, row_length):
    random, model = np.random.default_rng(0), ga.Model()
    x = model.variable("x", shape=count)
    model.minimize(((x[1:] - x[:-1]) ** 2).sum() + (x**2).sum())
    for _ in range(min(count // 2, 12)):
        model.constrain(random.normal(size=row_length) @ x[random.permutation(count)[:row_length]] == 1)
    sub = subproblem_of(model)
    ends = gencan(sub, np.zeros(count), 1e-8)
    assert (ends.stop[0], ends.iterations[0]) == (BoxStop.CONVERGED, 1)
    assert (sub.workspace().system.order[: sub.tape.m] >= count).all() == (count < 1000)


def test_without_a_hessian_conjugate_gradients_take_over():
    model = ga.Model()
    x = model.variable("x", 0, None, shape=6000)
    targets = np.linspace(-1, 1, 6000)
    model.minimize((x.sum() - 100) ** 2 + (np.linspace(1, 1e3, 6000) * (x - targets) ** 2).sum())
    sub = subproblem_of(model)
    assert sub.workspace().system.size == 0
    ends = gencan(sub, np.ones(6000), 1e-6)
    assert ends.stop[0] == BoxStop.CONVERGED
    assert np.abs(np.minimum(sub.gradient(ends.x[0]), ends.x[0])).max() <= 1e-6


def test_a_start_does_not_depend_on_its_batch_thread_or_process():
    sub = subproblem_of(ga.problems.load("kissing:3,12"), rho=100.0)
    starts = np.random.default_rng(1).uniform(-1, 1, (8, 36))
    together = gencan(sub, starts, 1e-6, gap_rule=True)
    copy = pickle.loads(pickle.dumps(sub))
    with ThreadPoolExecutor(2) as pool:
        apart = list(pool.map(lambda x: gencan(copy, x, 1e-6, gap_rule=True).x[0], starts[::-1]))
    assert np.array_equal(together.x, apart[::-1])


def test_the_gap_rule_bounds_the_error_in_value_of_a_convex_function():
    ends = gencan(on_interval(lambda x: 1e-6 * (x - 900) ** 4, -1e3, 1e3), [0.0], 1e-4, gap_rule=True)
    assert ends.stop[0] == BoxStop.CONVERGED and ends.value[0] <= 1e-4


@pytest.mark.parametrize(
    ("function", "lower", "start", "minimizer"),
    [
        (lambda x: x * np.log(x), 0, 0, 1 / np.e),
        (lambda x: x - np.log(x), -9, 8, 1),
        (lambda x: x - np.log(x - 3), -9, 0, 4),
        (lambda x: x - 2 * np.sqrt(x), 0, 0, 1),
        (np.sqrt, 0, 5, 0),
    ],
)
def test_edges_of_domains(function, lower, start, minimizer):
    ends = gencan(on_interval(function, lower, 9), [start], 1e-9)
    assert ends.stop[0] == BoxStop.CONVERGED
    assert ends.x[0, 0] == pytest.approx(minimizer, abs=1e-7)


def test_each_way_to_stop():
    smooth = on_interval(lambda x: np.exp(x) - 3 * x, -9, 9)
    assert gencan(smooth, [5], 1e-9, max_iterations=1).stop[0] == BoxStop.ITERATION_LIMIT
    (stopped := Clock()).interrupt()
    assert gencan(smooth, [5], 1e-9, Budget(stopped)).stop[0] == BoxStop.INTERRUPTED
    assert gencan(smooth, [5], 1e-9, Budget(Clock(), 0)).stop[0] == BoxStop.INTERRUPTED
    assert gencan(on_interval(lambda x: abs(x - 0.1) + x / 2, -9, 9), [5], 0.0).stop[0] == BoxStop.STALLED
    assert gencan(on_interval(lambda x: -x, 0, None), [0], 1e-9).stop[0] == BoxStop.UNBOUNDED
    assert gencan(on_interval(np.log, -2, -1), [-1], 1e-9).stop[0] == BoxStop.UNDEFINED
