"""Dense polynomial models, whose boxes are bounded by the values at their corners."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from support.proved import solve_and_check

import globalal as ga
from globalal.budget import SECOND, Budget
from globalal.clock import Clock
from globalal.proof.lifting.dense_polynomials import dense_polynomials
from globalal.proof.lifting.lift import lift
from globalal.proof.lifting.network import prepare
from globalal.proof.polynomial.hull import least_over_hull
from globalal.proof.polynomial.program import Program
from globalal.proof.polynomial.structure import dense_variables
from globalal.proof.prover import Prover
from globalal.proof.rules.narrowing import Narrowing
from globalal.proof.rules.polynomial import CornerRule
from globalal.proof.rules.trail import Trail


def dense(seed, size, degree, choose=itertools.combinations_with_replacement):
    """A function of expressions, or of the rows of an array of points."""
    monomials = [each for k in range(1, degree + 1) for each in choose(range(size), k)]
    weights = np.random.default_rng(seed).normal(size=len(monomials)).tolist()
    return lambda x: sum(
        w * math.prod(x[j] for j in each) for w, each in zip(weights, monomials, strict=True)
    )


def proved_at_corners(model, **options):
    result = solve_and_check(model, time_limit=120, **{"node_limit": 2000, **options})
    assert result.status.proved
    assert "polynomial" in ga.verify(result.certificate, model).rules
    return result


def quartic(seed=0, size=5):
    model = ga.Model()
    x = model.variable("x", -1, 2, shape=size)
    return model, x, dense(seed, size, 4)


def samples(size=5):
    return np.random.default_rng(0).uniform(-1, 2, (size, 50_000))


@pytest.mark.parametrize(("seed", "unit"), [(0, 1.0), (1, 3e-7)])
def test_a_multilinear_optimum_is_the_best_corner(seed, unit):
    model, function = ga.Model(), dense(seed, 10, 3, itertools.combinations)
    model.maximize(function(model.variable("x", -unit, 2 * unit, shape=10) / unit))
    best = function(np.array(list(itertools.product((-1.0, 2.0), repeat=10))).T).max()
    assert proved_at_corners(model, node_limit=3).objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_constraints_of_every_kind(seed):
    (model, x, cost), limit, points = quartic(seed), dense(seed + 10, 5, 3), samples()
    model.minimize(cost(x))
    model.constrain(limit(x), lower=-1, upper=1)
    model.constrain([x[0] + x[1] == 1, x[2] * x[3] <= 0.5])
    points[1] = 1 - points[0]
    is_feasible = (np.abs(limit(points)) <= 1) & (points[2] * points[3] <= 0.5)
    assert proved_at_corners(model).objective <= cost(points)[is_feasible].min()


@pytest.mark.parametrize("spelling", ["equality", "ceiling", "with a floor", "maximized", "bounds as rows"])
def test_the_spelling_does_not_change_the_optimum(spelling):
    plain, x, cost = quartic()
    plain.minimize(cost(x))
    model, sign = ga.Model(), -1 if spelling == "maximized" else 1
    if spelling == "bounds as rows":
        x = model.variable("x", shape=5)
        model.constrain(x, lower=-1, upper=2)
    else:
        x = model.variable("x", -1, 2, shape=5)
    value = model.variable("value", -1e4 if spelling == "with a floor" else None)
    model.constrain(value >= cost(x) if spelling == "ceiling" else value == sign * cost(x))
    (model.maximize if sign < 0 else model.minimize)(value)
    assert sign * proved_at_corners(model).objective == pytest.approx(
        solve_and_check(plain).objective, rel=1e-4
    )


def test_coded_factors_count_as_variables():
    plain, x, cost = quartic()
    plain.minimize(cost(x))
    model, lower, upper = ga.Model(), np.array([4e-4, 0.01, 1, 2e5, -40]), np.array([3e-3, 0.06, 6, 9e5, 85])
    model.minimize(cost(3 * (model.variable("x", lower, upper, shape=5) - lower) / (upper - lower) - 1))
    assert proved_at_corners(model).objective == pytest.approx(solve_and_check(plain).objective, rel=1e-4)


def test_an_objective_that_a_constraint_caps_takes_one_box():
    model, x, gain = quartic()
    model.maximize(3 * gain(x) + 1)
    model.constrain(gain(x) <= 20)
    result = solve_and_check(model, node_limit=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(61))


def test_the_root_finds_the_bound_that_one_variable_lacks():
    model, ripple = ga.Model(), dense(0, 6, 4)
    x = model.variable("x", [-1] * 5 + [-np.inf], [1] * 5 + [np.inf], shape=6)
    model.minimize(ripple(x) + 30 * x[5] ** 6)
    assert ga.solve(model, node_limit=3, n_jobs=1).bound > -math.inf


def test_the_worst_of_several_is_minimized():
    (model, x, first), second = quartic(1), dense(2, 5, 4)
    model.minimize(worst := model.variable("worst"))
    model.constrain([worst >= first(x), worst >= second(x)])
    assert proved_at_corners(model).objective <= np.maximum(first(samples()), second(samples())).min()


def test_a_value_just_beyond_reach_is_refuted_and_one_just_within_is_not():
    model, x, cost = quartic()
    model.minimize(cost(x))
    least = solve_and_check(model).objective
    for share, status in ((1.001, "infeasible"), (0.999, "optimal")):
        model, x, cost = quartic()
        model.constrain(cost(x) <= share * least)
        assert solve_and_check(model, node_limit=2000).status == status


def test_squares_shorten_the_proof_of_an_optimum_inside_the_box(monkeypatch):
    model, x, ripple = quartic()
    model.minimize(1 + 3 * x.sum() ** 2 + ((x - 0.3) ** 2).sum() + 0.002 * ripple(x))
    monkeypatch.setattr(Prover, "try_cheap_bounds", lambda *_: None)
    boxes = proved_at_corners(model).nodes
    monkeypatch.setattr(Program, "_roots", lambda *_: np.zeros((0, 6)))
    assert solve_and_check(model, node_limit=3 * boxes).stop == "node_limit"


def test_an_unfinished_proof_has_a_bound_and_goes_on_with_workers(tmp_path):
    model, x, cost = quartic(3, 6)
    model.minimize(cost(x))
    model.constrain(x.sum() == 2)
    early = ga.solve(model, node_limit=25, n_jobs=1, verify=True, checkpoint=tmp_path / "proof")
    assert early.bound_verdict.valid
    assert "polynomial" in early.bound_verdict.rules
    assert -math.inf < early.bound < proved_at_corners(model, checkpoint=tmp_path / "proof", n_jobs=2).bound


def test_linear_programs_take_over_where_rounding_would_use_up_the_gap():
    model, x, cost = quartic()
    model.minimize(cost(x))
    assert solve_and_check(model, gap=1e-12, node_limit=2000).status == "optimal"


@pytest.mark.parametrize("seed", range(4))
def test_no_multipliers_drop_a_feasible_point(seed):
    (model, x, cost), limit, random = quartic(seed, 3), dense(seed + 10, 3, 5), np.random.default_rng(seed)
    model.minimize(cost(x))
    model.constrain(limit(x) <= 0.5)
    problem, budget = model._problem(), Budget(Clock())
    lifted = prepare(problem, lift(problem, budget, SECOND))
    rule, narrowed = CornerRule(dense_polynomials(lifted, budget)), 0
    for _ in range(60):
        box = lifted.box.copy()
        box[:3] = random.uniform(-1, 1, (3, 1)) + [0.0, 10 ** random.uniform(-2, 0)]
        points = random.uniform(*box[:3].T, (2000, 3)).T
        box[lifted.objective, 1] = np.quantile(values := cost(points), 0.1)
        is_kept = (limit(points) <= 0.5) & (values <= box[lifted.objective, 1])
        narrowing, multipliers = Narrowing(lifted, Trail(box)), np.array([random.uniform() ** 4, 1.0])
        squares = 0.1 * random.normal(size=(2, 4)) * np.ptp(box[0])
        rule.apply(narrowing, lifted.objective, rule.shifted(box, budget), multipliers, squares, budget)
        assert (values[is_kept] >= narrowing.bound).all()
        assert ((narrowing.box[:3, :1] <= points) & (points <= narrowing.box[:3, 1:]))[:, is_kept].all()
        narrowed += bool(narrowing.steps)
    assert narrowed >= 3


@pytest.mark.parametrize("seed", range(5))
def test_the_multipliers_are_those_of_the_whole_program(seed):
    values = np.random.default_rng(seed).uniform(-1, 1, (4, 32))
    values[0] += 2.0
    shares = np.array([1.0, 0.0, 0.0, 0.0])
    whole = linprog([0] * 32 + [1], np.column_stack([values, -shares]), np.zeros(4), [[1] * 32 + [0]], [1])
    solution = least_over_hull(values, np.zeros((4, 5)), shares, Budget(Clock()))
    assert solution.is_feasible
    assert (solution.multipliers @ values).min() == pytest.approx(whole.fun, abs=1e-6)


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: dense(0, 5, 4)(x) + ga.exp(x[0]),
        lambda x: dense(0, 5, 4)(x) / (3 + x[0]),
        lambda x: dense(0, 5, 4)(x) * x[0] ** 9,
        lambda x: dense(0, 5, 2)(x) ** 2,
        lambda x: sum((x**power).sum() for power in range(3, 12)),
    ],
)
def test_other_models_keep_their_linear_programs(objective):
    model, x, _ = quartic()
    model.minimize(objective(x))
    assert not dense_variables(model._problem())


@pytest.mark.parametrize(("factor", "power"), [(1e40, 8), (1e100, 4)])
def test_a_coefficient_beyond_the_doubles_keeps_the_linear_programs(factor, power):
    model, x, function = quartic()
    model.minimize(function(x))
    model.constrain((factor * x[0] + x[1]) ** power >= -1)
    result = solve_and_check(model, node_limit=3, scale=False)
    assert -math.inf < result.bound <= function(samples()).min()
