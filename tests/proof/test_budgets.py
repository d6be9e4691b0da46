"""Effort is counted in work, so that runs repeat."""

import random

import pytest
from support.plans import SHORT_ROUNDS, change_plan
from support.proved import packing, solve_and_check

import globalal as ga
from globalal import clock
from globalal.budget import MILLISECOND, Budget
from globalal.lagrangian.local.solver import LocalSolver
from globalal.proof import strategy


def test_a_part_charges_the_whole_and_ends_with_it():
    whole = Budget(clock.Clock(), 100)
    part = whole.part(60)
    part.spend(70)
    assert (part.exhausted(), whole.exhausted(), whole.part(50).limit) == (True, False, 30)
    assert whole.affords(30) and not whole.affords(31)
    (overdraft := whole.overdraft()).spend(500)
    assert (overdraft.exhausted(), whole.exhausted()) == (False, True)
    overdraft.clock.interrupt()
    assert overdraft.exhausted()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_false_clock_changes_neither_the_result_nor_the_certificate(monkeypatch, tmp_path, n_jobs):
    # So little work that every stage is cut short, and the tree is taken up again and again.
    monkeypatch.setattr(strategy, "planned_work", lambda options: 150 * MILLISECOND)
    change_plan(monkeypatch, **SHORT_ROUNDS)

    def run(name):
        limits = {"time_limit": 1e9, "node_limit": 500, "n_jobs": n_jobs}
        result = ga.solve(packing(5), bound_certificate=tmp_path / name, **limits)
        numbers = result.status, result.x.tolist(), result.objective, result.bound, result.nodes
        return numbers, (tmp_path / name).read_bytes(), result

    *first, quick = run("quick")
    true_time, delay, rng = clock._now, [0.0], random.Random(0)

    def slowed():
        delay[0] += rng.random() ** 8
        return true_time() + delay[0]

    monkeypatch.setattr(clock, "_now", slowed)
    *second, slow = run("slow")
    assert slow.seconds > quick.seconds + 50
    assert (quick.status, quick.nodes) == ("feasible", 500)
    assert first == second


@pytest.mark.parametrize("limit", [0, 1, 25])
def test_the_node_limit_stops_with_a_checked_bound(limit):
    result = ga.solve(packing(6), node_limit=limit, n_jobs=1)
    assert (result.status, result.stop, result.nodes) == ("feasible", "node_limit", limit)
    assert "node_limit" in result.message
    assert 13 / 36 <= result.bound <= 2
    assert ga.verify(result.bound_certificate, packing(6)).valid


def test_a_proof_that_ends_at_the_node_limit_is_complete():
    nodes = solve_and_check(packing(3)).nodes
    assert solve_and_check(packing(3), node_limit=nodes).status == "optimal"


def shares(total):
    """A hundred amounts of at most 0.1, whose sum must be `total`."""
    model = ga.Model()
    x = model.variable("x", 0, 0.1, shape=100)
    model.minimize((x**2).sum())
    model.constrain(x.sum() == total)
    return model


def test_a_wide_margin_is_refuted_without_the_local_solver(monkeypatch):
    monkeypatch.delattr(LocalSolver, "solve")
    result = solve_and_check(shares(11))
    assert (result.status, result.nodes) == ("infeasible", 1)
    assert result.violation == pytest.approx(1)


def test_a_narrow_margin_gets_a_look_for_a_point_within_tolerance():
    result = solve_and_check(shares(10 + 1e-13))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert solve_and_check(shares(10 + 1e-5)).status == "infeasible"
