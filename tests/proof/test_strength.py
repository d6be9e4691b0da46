"""Tests that notice a weaker prover: each inference alone, and the boxes that fixed models take."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.plans import change_plan
from support.proved import packing, solve_and_check

import globalal as ga
from globalal.answer.incumbent import Incumbent
from globalal.budget import SECOND, Budget
from globalal.clock import Clock
from globalal.options import Options
from globalal.proof import prover, strategy
from globalal.proof.lifting import reformulation
from globalal.proof.lifting.lift import lift
from globalal.proof.lifting.network import prepare
from globalal.proof.prover import Prover
from globalal.proof.relaxation.linear_program import NO_CUTS, LinearProgram
from globalal.proof.rules.narrowing import Narrowing
from globalal.proof.rules.trail import NO_CHANGES, Trail
from globalal.proof.tree import pruning
from globalal.proof.tree.narrowers import LinearBound, Propagation, TaylorBound, Tightening
from globalal.proof.tree.tree import Tree


def model_of(lower, upper, count, objective, constraints=lambda *x: []):
    model = ga.Model()
    x = model.variable("x", lower, upper, shape=count)
    model.minimize(objective(*x))
    for constraint in constraints(*x):
        model.constrain(constraint)
    return model


def root_after(model, narrowers):
    problem, options, budget = model._problem(), Options(n_jobs=1), Budget(Clock())
    plan = replace(strategy.tree_plan(problem, options), at_root=narrowers)
    tree = Tree(problem, lift(problem, budget, SECOND), plan, Incumbent.of(problem, options), budget)
    tree.advance(budget)
    return tree.root


@pytest.fixture
def tree_alone(monkeypatch):
    for shortcut in ("try_cheap_bounds", "try_semidefinite_bounds"):
        monkeypatch.setattr(Prover, shortcut, lambda *_: None)


def test_propagation_goes_up_and_down_a_chain():
    model = model_of(
        None, None, 3, lambda x, y, z: z, lambda x, y, z: [x * x <= 4, y == ga.exp(x), z >= 3 * y]
    )
    root = root_after(model, [])
    assert root.box[:2].ravel() == pytest.approx([-2, 2, math.exp(-2), math.exp(2)])
    assert root.bound == pytest.approx(3 * math.exp(-2))


def test_propagation_reads_only_what_changed():
    model = ga.Model()
    x = model.variable("x", 0, 1, shape=(2, 500))
    model.constrain(x[0] * x[1] >= 0.01)
    problem, first, second = model._problem(), Budget(Clock()), Budget(Clock())
    trail = Trail((lifted := prepare(problem, lift(problem, Budget(Clock()), 0))).box)
    narrowing = Narrowing(lifted, trail)
    narrowing.changed[:] = True
    narrowing.propagate(first)
    narrowing = Narrowing(lifted, trail := Trail(root := trail.box))
    narrowing.restrict(7, 0.0, 0.1)
    narrowing.propagate(second)
    assert second.spent < first.spent / 10
    assert trail.changes().terms[:2].tolist() == [7, 507] and trail.box[507, 0] == pytest.approx(0.1)
    trail.move_to(NO_CHANGES)
    assert (trail.box == root).all()


def test_the_linear_bound_reaches_the_convex_envelope():
    model = model_of(0, 2, 2, lambda x, y: -x * y, lambda x, y: [x + y <= 2])
    assert root_after(model, []).bound == pytest.approx(-4)
    assert -2.0001 <= root_after(model, [LinearBound(10, 3)]).bound <= -1


def test_the_linear_bound_cancels_unbounded_terms_exactly():
    model = model_of(None, None, 2, lambda x, y: x + y / 3, lambda x, y: [0.3 * x + y >= 1, x - 0.7 * y >= 2])
    assert root_after(model, [LinearBound(2, 1)]).bound == -math.inf
    assert root_after(model, [LinearBound(2, 1, is_thorough=True)]).bound == pytest.approx(2.34160, abs=1e-5)


def test_tightening_finds_ranges_that_no_single_row_implies():
    model = model_of(-9, 9, 2, lambda x, y: x * y, lambda x, y: [x + y <= 1, x - y <= 1])
    assert root_after(model, []).box[0, 1] == 9
    assert root_after(model, [Tightening(SECOND)]).box[0, 1] == pytest.approx(1)


def camel(x, y):
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def test_taylor_forms_close_the_boxes_around_an_optimum(monkeypatch, tree_alone):
    model = model_of(-3, 3, 2, camel)
    usual = solve_and_check(model, gap=1e-9)
    monkeypatch.setattr(TaylorBound, "narrow", lambda *_: None)
    assert usual.nodes < 0.7 * solve_and_check(model, gap=1e-9).nodes


def saturating(*x):
    return -sum(weight * amount / (amount + 0.3) for weight, amount in enumerate(x, 1))


@pytest.mark.parametrize(
    ("rule", "model"),
    [
        ("divide_quotients", lambda: model_of(0, 5, 5, saturating, lambda *x: [sum(x) <= 4])),
        ("add_squares", lambda: model_of(-5, 5, 2, lambda x, y: x * x - 1.9 * x * y + y * y + 0.1 * x)),
        (
            "_multiply_rows",
            lambda: model_of(
                0, 1, 4, lambda a, b, c, d: a * d + b * d + c * d - d, lambda *x: [sum(x[:3]) == 1]
            ),
        ),
        (
            "_multiply_balances",
            lambda: model_of(
                0,
                1,
                5,
                lambda a, b, lost, fed, share: fed * share - a * share - b * share,
                lambda *x: [sum(x[:3]) == x[3]],
            ),
        ),
    ],
)
def test_each_redundant_relation_settles_a_root(monkeypatch, tree_alone, rule, model):
    result = solve_and_check(model(), node_limit=1)
    assert (result.status, result.nodes) == ("optimal", 1)
    monkeypatch.setattr(reformulation, rule, lambda *_: None)
    change_plan(monkeypatch, at_root=[Propagation(), LinearBound(40, 3, is_thorough=True)])
    assert solve_and_check(model(), node_limit=1).stop == "node_limit"


def pooling():
    """Haverly, "Studies of the behavior of recursion for the pooling problem"."""
    model = ga.Model()
    a, b, cx, cy, px, py = model.variable("flow", 0, 300, shape=6)
    sulphur = model.variable("sulphur", 1, 3)
    model.maximize(9 * (px + cx) + 15 * (py + cy) - 6 * a - 16 * b - 10 * (cx + cy))
    model.constrain([a + b == px + py, sulphur * (px + py) == 3 * a + b, px + cx <= 100, py + cy <= 200])
    model.constrain([sulphur * px + 2 * cx <= 2.5 * (px + cx), sulphur * py + 2 * cy <= 1.5 * (py + cy)])
    return model


def waves(*x):
    return sum(ga.sin(3 * a) * b + 0.1 * a * a for a, b in zip(x, x[1:] + x[:1], strict=True))


# About a third above what each takes, which leaves room for another platform's rounding.
@pytest.mark.parametrize(
    ("model", "most_nodes"),
    [
        (pooling, 3),
        (lambda: packing(4), 190),
        (lambda: model_of(-3, 3, 2, camel), 110),
        (lambda: model_of(-2, 2, 4, waves), 250),
        (lambda: ga.problems.load("michalewicz:5"), 135),
    ],
)
def test_the_boxes_that_a_proof_takes(tree_alone, model, most_nodes):
    result = solve_and_check(model())
    assert result.status == "optimal"
    assert result.nodes <= most_nodes


@pytest.mark.parametrize("unit", [1e-22, 1e12])
@pytest.mark.parametrize(
    "objective",
    [
        lambda x, y, unit: ga.sqrt(unit * x * y) / math.sqrt(unit) * ga.sin(3 * x) + (y - 2) ** 2,
        lambda x, y, unit: (ga.log(unit * (x + y)) - math.log(unit)) * ga.cos(2 * x * y),
        lambda x, y, unit: abs(unit * (x * y - 3)) / unit - unit / (unit * (x + 2 * y)) + ga.sin(4 * x),
    ],
)
def test_inner_terms_of_any_magnitude_take_as_few_boxes(tree_alone, objective, unit):
    plain, scaled = (
        solve_and_check(model_of(0.5, 4, 2, lambda x, y, size=size: objective(x, y, size)), node_limit=500)
        for size in (1.0, unit)
    )
    assert plain.status == scaled.status == "optimal"
    assert scaled.objective == pytest.approx(plain.objective, rel=2e-4)
    assert scaled.nodes <= 2 * plain.nodes + 10


@pytest.mark.parametrize(
    "model",
    [
        pooling,
        lambda: packing(3),
        lambda: model_of(-3, 3, 2, camel),
        lambda: model_of(0.1, 4, 2, lambda x, y: -x * y, lambda x, y: [x * x + 2 * y**3 + x * y <= 5]),
        lambda: model_of(-2, 2, 2, lambda x, y: abs(x - 0.3) * (2 + y) + ga.exp(y) * ga.cos(x) - y),
    ],
)
def test_the_tree_closes_a_gap_near_rounding_level(tree_alone, model):
    result = solve_and_check(model(), gap=1e-12, node_limit=1500)
    assert result.status == "optimal"
    assert abs(result.bound - result.objective) <= 1e-12 * abs(result.objective)


def test_a_program_that_is_kept_equals_one_loaded_anew(monkeypatch):
    model = ga.Model()
    x = model.variable("x", -1, 2, shape=400)
    model.minimize((x[1:] * x[:-1]).sum() + (np.sin(np.arange(400)) * x).sum())
    problem, budget = model._problem(), Budget(Clock())
    lifted = prepare(problem, lift(problem, budget, 0))
    box = root_after(model, []).box
    kept, fresh = LinearProgram(lifted), LinearProgram(lifted)
    kept.load(box, NO_CUTS, None, budget)
    for _ in range(3):
        kept.solve(budget)
        kept.add(kept.separate(budget), budget)
    kept.solve(budget)
    before = kept.values[lifted.objective]
    box[100:103] = 0.5, 1.0
    cuts, basis = kept.inheritance(9)
    kept.load(box, cuts, basis, budget)
    fresh.load(box, cuts, None, budget)
    assert kept.solve(budget) == fresh.solve(budget)
    assert (kept._updates, fresh._updates) == (1, 0)
    assert before + 1 < kept.values[lifted.objective] == pytest.approx(fresh.values[lifted.objective])


def test_steps_that_no_leaf_used_are_left_out(monkeypatch):
    def entries():
        steps = b"".join(result.certificate._steps()).splitlines()
        return sum(step.count(b",") for step in steps if step.startswith(b'["propagate"'))

    result = solve_and_check(packing(4))
    pruned = entries()
    monkeypatch.setattr(pruning, "_LEAST_BOXES", math.inf)
    assert pruned < 0.9 * entries()


def test_spheres_that_form_no_code_still_get_the_semidefinite_bound(monkeypatch):
    """Phasors of about unit length, coupled by a balance with a variable of its own, as in a power flow."""
    calls, shor_bound = [], prover.shor_bound
    monkeypatch.setattr(prover, "shor_bound", lambda *given: calls.append(given) or shor_bound(*given))
    model = ga.Model()
    volts, power = model.variable("volts", -1.1, 1.1, shape=(3, 2)), model.variable("power", -9, 9, shape=3)
    model.constrain((volts**2).sum(axis=1), lower=0.81, upper=1.21)
    model.constrain([power[k] == (k + 1) * volts[k] @ volts[k - 1] for k in range(3)])
    model.minimize(power.sum())
    problem, options = model._problem(), Options(n_jobs=1)
    run = prover.Prover(problem, options, Clock(), Incumbent.of(problem, options))
    run.incumbent.offer(np.array([1, 0, 1, 0, 1, 0, 1, 2, 3.0]))
    run.try_semidefinite_bounds(Budget(Clock()))
    assert len(calls) == 1 and run.bound() > -8
