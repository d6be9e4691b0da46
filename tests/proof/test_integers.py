"""Each inference on discrete terms alone, the boxes that models take, and agreement with enumeration."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from support.plans import SHORT_ROUNDS, change_plan
from support.proved import solve_and_check

import globalal as ga
from globalal.answer.claim import certificate_of
from globalal.answer.incumbent import Incumbent
from globalal.budget import SECOND, Budget
from globalal.clock import Clock
from globalal.options import Options
from globalal.proof import strategy
from globalal.proof.integer import cutting
from globalal.proof.integer.probing import Probing
from globalal.proof.lifting.lift import lift
from globalal.proof.strategy import Stage, Task
from globalal.proof.tree.narrowers import LinearBound, Propagation
from globalal.proof.tree.tree import Tree

LINEAR = [Propagation(), LinearBound(rounds=40, patience=10, is_thorough=True)]


def integers(lower, upper, count, objective, constraints=lambda x: []):
    model = ga.Model()
    x = model.variable("x", lower, upper, shape=count, integer=True)
    model.minimize(objective(x))
    for constraint in constraints(x):
        model.constrain(constraint)
    return model


def root_after(model, narrowers, point=None):
    """The checker must confirm the root's bound."""
    problem, options, budget = model._problem(), Options(n_jobs=1), Budget(Clock())
    plan, best = (
        replace(strategy.tree_plan(problem, options), at_root=narrowers),
        Incumbent.of(problem, options),
    )
    best.offer(point)
    tree = Tree(problem, lift(problem, budget, SECOND), plan, best, budget)
    tree.advance(budget)
    bound, steps = tree.proof_of_bound()
    claim = {"status": "bound", "bound": bound}
    verdict = ga.verify(
        certificate_of(problem, claim, lambda: {"lifting": tree.lifting.document()}, steps), model
    )
    assert verdict.valid, verdict.message
    return tree.root


def with_planes(model, monkeypatch, kind):
    for name, replacement in {
        "gomory_planes": lambda *_: [],
        "OddCycles.planes": lambda *_: [],
        "Implications.planes": lambda *_: [],
    }.items():
        if not name.startswith(kind):
            monkeypatch.setattr(f"{cutting.__name__}.{name}", replacement)
    probing = Probing(SECOND)
    planes = cutting.CuttingPlanes(model._problem(), probing, SECOND, patience=3, least_share=0.0, worth=0.0)
    return [Propagation(), probing, *LINEAR, planes, *LINEAR]


@pytest.fixture
def tree_alone(monkeypatch):
    monkeypatch.setattr(strategy, "DISCRETE_STAGES", (Stage(Task.BRANCH, math.inf),))


def test_ranges_of_integral_terms_are_rounded():
    model = integers(
        0, 10, 2, lambda x: x[0] + x[1], lambda x: [3 * x[0] >= 4, x[1] ** 2 <= 30, x[0] * x[1] >= 0.5]
    )
    root = root_after(model, [])
    assert root.box[:2].tolist() == [[2, 10], [1, 5]]
    assert root.bound == 3


def test_a_catalogue_narrows_to_its_values():
    model = ga.Model()
    plate, width = model.variable("plate", values=[0.5, 0.8, 1.25, 2.0], shape=2)
    model.constrain([plate >= 0.6, width >= 1.1 * plate, plate * width <= 1.5])
    model.minimize(plate + width)
    assert root_after(model, []).box[:2].tolist() == [[0.8, 0.8], [1.25, 1.25]]


def test_a_convex_function_of_an_integer_gets_its_chords():
    model = integers(-5, 5, 3, lambda x: (x * x - 0.9 * x).sum())
    assert root_after(model, LINEAR).bound == pytest.approx(0.0, abs=1e-9)


def test_an_objective_in_whole_steps_rounds_the_cutoff():
    def objective(x):
        return 0.25 * x.sum()

    model = integers(0, 1, 5, objective, lambda x: [x + np.roll(x, 1) >= 1])
    assert root_after(model, LINEAR).bound == pytest.approx(0.625)
    assert root_after(model, LINEAR, np.array([1.0, 0, 1, 0, 1])).is_empty


@pytest.mark.parametrize("value", [0, 1])
def test_probing_refutes_either_value(value):
    def constraints(x):
        chosen = x[0] if value else 1 - x[0]
        return [x[1] >= chosen, x[2] >= chosen, x[1] + x[2] <= 1]

    model = integers(0, 1, 3, lambda x: -x[0] if value else x[0], constraints)
    assert root_after(model, [Propagation()]).box[0].tolist() == [0, 1]
    assert root_after(model, [Probing(SECOND)]).box[0].tolist() == [1 - value] * 2


def test_probing_shrinks_a_large_coefficient(monkeypatch):
    model = ga.Model()
    is_open, flow = model.variable("open", 0, 1, integer=True), model.variable("flow", 0, 3)
    model.constrain(flow <= 1000 * is_open)
    model.minimize(5 * is_open - 2 * flow)
    assert root_after(model, LINEAR).bound < -5.9
    assert root_after(model, with_planes(model, monkeypatch, "Implications")).bound == pytest.approx(-1)


@pytest.mark.parametrize("most", [10, None])
def test_gomory_cuts_close_a_mixed_row(monkeypatch, most):
    model = ga.Model()
    trucks, hired = model.variable("trucks", 0, 10, integer=True), model.variable("hired", 0, most)
    model.constrain(4 * trucks + hired >= 9.5)
    model.minimize(4 * trucks + 1.5 * hired)
    assert root_after(model, LINEAR).bound == pytest.approx(9.5)
    assert root_after(model, with_planes(model, monkeypatch, "gomory")).bound == pytest.approx(10.25)


def test_an_odd_cycle_cannot_be_cut_whole(monkeypatch):
    model = integers(
        0, 1, 7, lambda x: -1.1 * (x + np.roll(x, 1) - 2 * x * np.roll(x, 1)).sum() + 0.001 * x[0]
    )
    assert root_after(model, LINEAR).bound < -7.6
    assert root_after(model, with_planes(model, monkeypatch, "OddCycles")).bound == pytest.approx(-6.6)


def test_a_product_of_negative_powers_is_convex():
    exponents = -np.linspace(0.2, 0.9, 8)
    model = integers(1, 10, 8, lambda x: x.sum() + 500 * np.prod(x**exponents))
    assert solve_and_check(model).nodes <= 20


def max_cut(count, seed=0):
    random = np.random.default_rng(seed)
    pairs = [pair for pair in itertools.combinations(range(count), 2) if random.random() < 5 / count]
    weights = random.integers(-9, 10, len(pairs))
    first, second = np.array(pairs).T
    return integers(0, 1, count, lambda x: weights @ (x[first] + x[second] - 2 * x[first] * x[second]))


def plants(count, seed=0):
    """Which plants to build, at a fixed cost, for customers whom each serves at a convex cost."""
    random, model = np.random.default_rng(seed), ga.Model()
    built = model.variable("built", 0, 1, shape=count, integer=True)
    sent = model.variable("sent", 0, None, shape=(count, count))
    model.constrain([sent.sum(axis=0) == random.uniform(1, 3, count), sent.sum(axis=1) <= 7 * built])
    costs = (random.uniform(1, 9, (count, count)) * sent).sum() + 0.2 * (sent.sum(axis=1) ** 2).sum()
    model.minimize(random.uniform(8, 16, count) @ built + costs)
    return model


def lots(count, seed=0):
    """A dense convex quadratic, long enough for scaling to wrap it."""
    random = np.random.default_rng(seed)
    factors, prices = random.normal(size=(count, count)), random.uniform(5, 50, count)
    risk = 1e4 * (factors @ factors.T / count + np.eye(count))
    return integers(0, 40, count, lambda x: x @ risk @ x, lambda x: [prices @ x >= 300])


@pytest.mark.parametrize(("model", "most"), [(max_cut(40), 10), (plants(10), 40), (lots(21), 800)])
def test_the_boxes_that_a_model_takes(model, most):
    assert solve_and_check(model, node_limit=most).status == "optimal"


def test_an_equation_that_no_integers_meet():
    model = integers(None, None, 2, lambda x: x[0] ** 2, lambda x: [2 * x[0] + 4 * x[1] == 7])
    assert solve_and_check(model, node_limit=1).status == "infeasible"


@pytest.mark.usefixtures("tree_alone")
def test_a_filter_from_standard_parts():
    """Many of its leaves are closed by a range that falls between two values."""
    series = np.outer([1, 10], [1, 1.5, 2.2, 3.3, 4.7, 6.8]).ravel()
    model = ga.Model()
    parts = [
        *model.variable("R", values=1e3 * series, shape=2),
        *model.variable("C", values=1e-9 * series, shape=2),
    ]

    def miss_and_quality(r1, r2, c1, c2):
        period = np.sqrt(r1 * r2 * c1 * c2)
        return (1 / (2 * np.pi * period) / 1000 - 1) ** 2, period / (c2 * (r1 + r2))

    miss, quality = miss_and_quality(*parts)
    model.minimize(miss)
    model.constrain(quality, lower=0.69, upper=0.72)
    misses, qualities = miss_and_quality(*np.meshgrid(*np.outer([1e3, 1e3, 1e-9, 1e-9], series)))
    least = misses[np.abs(qualities - 0.705) <= 0.015].min()
    assert solve_and_check(model).objective == pytest.approx(least)


def test_a_gear_train_closes_its_relative_gap():
    model = integers(12, 45, 4, lambda x: (1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2)
    products = np.unique(np.outer(range(12, 46), range(12, 46)))
    least = ((1 / 6.931 - products[:, None] / products) ** 2).min()
    result = solve_and_check(model)
    assert (result.objective, result.bound) == pytest.approx((least, least), rel=2e-4, abs=0)


@pytest.mark.usefixtures("tree_alone")
@pytest.mark.parametrize("seed", range(12))
def test_planes_and_probing_agree_with_enumeration(seed):
    random, count = np.random.default_rng(seed), 11
    pairs = np.triu(random.integers(-9, 10, (count, count)) * (random.random((count, count)) < 0.4))
    rows = random.integers(-6, 10, (5, count)) * (random.random((5, count)) < 0.6)
    limits, penalty = np.floor(0.35 * rows.sum(axis=1)) + 0.3, random.uniform(1, 3)
    model = ga.Model()
    x, excess = model.variable("x", 0, 1, shape=count, integer=True), model.variable("excess", 0, None)
    model.constrain([rows[1:] @ x <= limits[1:], rows[0] @ x - excess <= limits[0], x.sum() >= 5 + seed % 4])
    model.minimize(x @ pairs @ x + penalty * excess)

    points = np.array(list(itertools.product((0, 1), repeat=count)))
    points = points[(points @ rows[1:].T <= limits[1:]).all(axis=1) & (points.sum(axis=1) >= 5 + seed % 4)]
    values = ((points @ pairs) * points).sum(axis=1) + penalty * np.maximum(points @ rows[0] - limits[0], 0)
    result = solve_and_check(model)
    assert result.status == ("optimal" if len(points) else "infeasible")
    assert not len(points) or result.objective == pytest.approx(values.min(), rel=2e-4, abs=2e-4)


@pytest.mark.usefixtures("tree_alone")
def test_a_checkpoint_keeps_the_planes(tmp_path):
    model, path = plants(12, seed=1), tmp_path / "proof"
    stopped = solve_and_check(model, checkpoint=path, node_limit=2)
    assert stopped.stop == "node_limit"
    assert path.read_bytes().count(b'"terms"') == 2  # the header's lifting, and the one with planes
    assert ga.verify(stopped.bound_certificate, model).valid
    resumed = solve_and_check(model, checkpoint=path)
    assert resumed.objective == pytest.approx(solve_and_check(model).objective, rel=2e-4)


@pytest.mark.usefixtures("tree_alone")
def test_runs_on_two_workers_repeat(monkeypatch):
    change_plan(monkeypatch, **SHORT_ROUNDS)
    first, second = (solve_and_check(plants(12, seed=1), n_jobs=2) for _ in range(2))
    assert first.status == "optimal"
    assert (first.nodes, first.x.tolist()) == (second.nodes, second.x.tolist())
