import math
import re

import numpy as np
import pytest

import globalal as ga
from globalal.answer.incumbent import Incumbent
from globalal.budget import MILLISECOND, Budget
from globalal.clock import Clock
from globalal.lagrangian.first_subproblem import first_subproblem, with_like_rows_level
from globalal.lagrangian.search.evidence import Evidence
from globalal.lagrangian.search.moves import MOVES, Leap, Space
from globalal.lagrangian.search.search import Search
from globalal.options import Options
from globalal.problems.kissing import squared_distances
from globalal.workers import starts


def solve(model, **options):
    model = ga.problems.load(model) if isinstance(model, str) else model
    return ga.solve(model, **{"prove": False, "n_jobs": 1, **options})


def ripples(n, unit=1.0, height=1.0):
    """Rastrigin's function about a point off the centre, whose least value is `height`."""
    model = ga.Model()
    x = model.variable("x", -5 * unit, 5 * unit, shape=n) / unit - np.linspace(-3.3, 2.6, n)
    return model, x, height * (1 + (x**2 + 10 - 10 * np.cos(2 * math.pi * x)).sum())


def points_in_a_square(count):
    model = ga.Model()
    first, second = model.variable("east", 0, 1, shape=count), model.variable("north", 0, 1, shape=count)
    least = model.variable("least", 0, 2)
    model.maximize(least)
    model.constrain(squared_distances(np.stack([first, second], axis=1)) >= least)
    return model


def test_walks_reach_what_random_starts_miss_and_say_so():
    result = solve("schwefel:8")
    assert result.status == "likely_optimal"
    assert result.objective == pytest.approx(ga.problems.describe("schwefel:8").objective)
    pattern = r"([\d,]+) starts led to ([\d,]+) distinct minima, and (\d+) of (\d+) independent walks"
    tried, minima, hits, walks = (
        int(n.replace(",", "")) for n in re.search(pattern, result.message).groups()
    )
    assert tried > minima > 50 and walks >= hits >= 12
    gains = [record.objective for record in result.history if record.stage == "walk"]
    assert gains == sorted(gains, reverse=True) and gains[-1] == pytest.approx(result.objective)


def test_an_easy_model_needs_no_walks():
    result = solve("classic:2")
    assert result.status == "likely_optimal" and "of the starts reached the best" in result.message
    assert all(record.stage == "search" for record in result.history)


def test_a_search_that_is_cut_short_claims_nothing():
    problem, options = ga.problems.load("schwefel:20")._problem(), Options(n_jobs=1)
    outcome = Search(problem, options, Incumbent.of(problem, options)).run(Budget(Clock(), 100 * MILLISECOND))
    assert outcome.status == "feasible" and "distinct minima" in outcome.evidence


def test_a_best_point_that_no_start_finds_again_is_not_likely_optimal(monkeypatch):
    monkeypatch.setattr("globalal.lagrangian.search.exploration.MOST_WALKS", 20)
    model = ga.Model()
    x = model.variable("x", -100, 100, start=[31.0, -47.0, 5.0], shape=3)
    model.minimize(
        (x**2).sum() / 1e4 + np.sin(x[0]) / 1e3 - 2 * ga.exp(-((x - [31, -47, 5]) ** 2).sum() * 100)
    )
    result = solve(model)
    assert (result.status, result.stop) == ("feasible", "stalled") and result.objective < -1
    assert "too seldom" in result.message


@pytest.mark.parametrize(("unit", "height"), [(1e-12, 1e-15), (1e9, 1e7)])
def test_units_do_not_matter(unit, height):
    model, _, objective = ripples(5, unit, height)
    model.minimize(objective)
    result = solve(model)
    assert (result.status, result.objective / height) == ("likely_optimal", pytest.approx(1))


def test_minima_within_the_absolute_gap_are_told_apart():
    model, _, objective = ripples(5, height=1e-7)
    model.minimize(objective + (model.variable("steep", -10, 10) - 1) ** 2)
    result = solve(model)
    assert (result.status, result.objective) == ("likely_optimal", pytest.approx(1e-7, rel=1e-3, abs=0))


def test_walks_do_not_depend_on_the_workers(monkeypatch):
    monkeypatch.setattr(starts, "_THREAD_START_SECONDS", -1)
    monkeypatch.setattr("globalal.lagrangian.search.waves._LIGHT_WORK", 0)
    problem, found = points_in_a_square(8)._problem(), []
    for n_jobs in (1, 3):
        options, budget = Options(n_jobs=n_jobs), Budget(Clock(), 300 * MILLISECOND)
        search = Search(problem, options, Incumbent.of(problem, options))
        search.explore(budget)
        found.append((search.best.x.tolist(), search.exploration.evidence, budget.spent))
    assert found[0] == found[1] and found[0][1].starts > 100


def test_short_turns_add_up():
    problem, options = ga.problems.load("schwefel:8")._problem(), Options(n_jobs=1)
    search, turns = Search(problem, options, Incumbent.of(problem, options)), 0
    while not search.exploration.is_settled:
        search.explore(Budget(Clock(), 20 * MILLISECOND))
        turns += 1
    assert 3 < turns < 200
    assert search.best.value == pytest.approx(ga.problems.describe("schwefel:8").objective)


def test_walks_find_an_arrangement_that_random_starts_miss():
    problem, options = ga.problems.load("kissing:5,40")._problem(), Options(n_jobs=1)
    search = Search(problem, options, Incumbent.of(problem, options))
    search.exploration.run(Budget(Clock(), 10_000 * MILLISECOND), lambda: search.best.feasible)
    assert search.best.value == pytest.approx(-1600)


def test_parts_come_from_the_expressions():
    parts = Space.of(points_in_a_square(5)._problem()).parts
    assert sorted(parts.tolist()) == [[j, j + 5] for j in range(5)]
    model = ga.Model()
    east, north = (model.variable(name, 0, 1, shape=4) for name in ("east", "north"))
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        model.constrain(abs(east[i] - east[j]) + abs(north[i] - north[j]) >= 0.5)
    assert sorted(Space.of(model._problem()).parts.tolist()) == [[j, j + 4] for j in range(4)]
    assert not len(Space.of(ga.problems.load("rastrigin:6")._problem()).parts)


@pytest.mark.parametrize("count", [3, 6])
@pytest.mark.parametrize("move", MOVES, ids=lambda move: move.propose.__name__)
def test_every_move_proposes_another_point_and_keeps_the_old(move, count):
    space, random = Space.of(points_in_a_square(count)._problem()), np.random.default_rng(0)
    x = random.random(2 * count + 1)
    kept = x.copy()
    moved = move.propose(Leap(x, space, 0.1, random, lambda points: points.sum(axis=1)))
    assert move.suits(space) and moved.shape == x.shape and np.isfinite(moved).all()
    assert (moved != x).any() and (x == kept).all()


def test_like_rows_get_one_weight():
    problem = ga.problems.load("kissing:3,8")._problem()
    first = first_subproblem(problem, Options(), np.random.default_rng(0).uniform(-1, 1, problem.n))
    weights = with_like_rows_level(first, problem).sides.weight
    assert len(set(first.sides.weight.round(12))) > 10 and len(set(weights.round(12))) == 2


@pytest.mark.parametrize(
    ("evidence", "convinces"),
    [
        (Evidence(True, 128, 3, hits=40), True),
        (Evidence(True, 1024, 2, hits=1), False),
        (Evidence(True, 128, 60, hits=40, seen_once=30), False),
        (Evidence(True, 9000, 900, hits=12, walks=40), True),
        (Evidence(False, 9000, 900, hits=12, walks=40), False),
        (Evidence(True, 90000, 900, hits=1, walks=900, fruitless_walks=899), False),
    ],
)
def test_how_much_evidence_convinces(evidence, convinces):
    assert evidence.is_convincing == convinces


def test_walks_overturn_a_wrong_minimum_on_which_all_starts_agree():
    results = [solve("dixon_price:30", seed=seed) for seed in range(5)]
    assert sum(result.objective < 1e-6 for result in results) >= 2  # random starts all end at 2/3
