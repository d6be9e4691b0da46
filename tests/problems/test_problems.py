import numpy as np
import pytest

from globalal import InputError, problems, solve
from globalal.interval.assess import assess


def test_every_listed_problem_loads_under_its_name():
    for entry in problems.listing():
        assert problems.load(entry.name).name == entry.name
        assert problems.describe(entry.name) == entry


@pytest.mark.parametrize(
    ("name", "n", "m"),
    [("kissing:4,24", 96, 300), ("kissing:3,1", 3, 1), ("map", 264, 17), ("cluster:3,10", 31, 90)],
)
def test_sizes(name, n, m):
    problem = problems.load(name)._problem()
    assert (problem.n, problem.m) == (n, m)


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("kissing:1,2", "-4"),
        ("kissing:1,3", "infeasible"),
        ("kissing:2,3", "-9"),
        ("kissing:2,5", "feasible"),
        ("kissing:5,40", "-1600"),
        ("kissing:5,41", "unknown"),
        ("kissing:8,241", "infeasible"),
    ],
)
def test_known_kissing_answers(name, answer):
    assert problems.describe(name).answer == answer


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("kising:3,12", "did you mean 'kissing:N,K'"),
        ("kissing:3", "must be written kissing:N,K"),
        ("kissing:3,-1", "must be written"),
        ("kissing:0,4", "must be written"),
        ("kissing:24,196560", "too large"),
        ("coincident:99999999999", "too large"),
        ("classic:8", "from 1 to 7"),
        ("powell:6", "in steps of 4"),
        ("rosenbrock:1", "from 2 to 100,000"),
        ("map:2", "takes no numbers"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(InputError, match=message):
        problems.load(name)


@pytest.mark.parametrize(
    "entry",
    [entry for entry in problems.listing() if entry.name.startswith(("classic", "multiplier", "map"))],
    ids=lambda entry: entry.name,
)
def test_the_known_answers_hold_to_their_last_digit(entry):
    result = solve(problems.load(entry.name), prove=False, n_jobs=1, starts=8, gap=1e-6)
    assert result.objective == pytest.approx(entry.objective, rel=2e-6)


@pytest.mark.parametrize("entry", problems.listing("designs"), ids=lambda entry: entry.name)
def test_the_designs_reach_their_published_optima(entry):
    result = solve(problems.load(entry.name), n_jobs=1, gap=1e-2)
    assert result.status == "optimal" and result.objective == pytest.approx(entry.objective, rel=1e-7, abs=0)


POSITIONS = np.arange(1.0, 13)
MINIMIZERS = {
    **dict.fromkeys(("ackley", "griewank", "powell", "rastrigin", "zakharov"), np.zeros(12)),
    **dict.fromkeys(("levy", "rosenbrock"), np.ones(12)),
    "dixon_price": 2 ** (2 ** (1 - POSITIONS) - 1),
    "schwefel": np.full(12, 420.96874636),
    "shifted_rastrigin": 8 * (POSITIONS * 0.6180339887498949 % 1) - 4,
    "styblinski_tang": np.full(12, -2.90353403),
    "trid": POSITIONS * (13 - POSITIONS),
}


@pytest.mark.parametrize("name", MINIMIZERS)
def test_the_functions_have_their_optima_at_the_published_points(name):
    model, optimum = problems.load(f"{name}:12"), problems.describe(f"{name}:12").objective
    value = assess(model._problem(), MINIMIZERS[name]).objective
    assert value == pytest.approx(optimum, rel=1e-12, abs=1e-12)
    assert assess(model._problem(), MINIMIZERS[name] + 0.01).objective > value


@pytest.mark.parametrize(("dimension", "published"), [(2, -1.8013), (5, -4.687658), (10, -9.66015)])
def test_the_optimum_of_michalewicz_is_computed(dimension, published):
    assert problems.describe(f"michalewicz:{dimension}").objective == pytest.approx(published, rel=2e-6)


def test_no_valley_of_michalewicz_is_overlooked():
    x = np.linspace(0, np.pi, 20_000)[:, None]
    sampled = (-np.sin(x) * np.sin(np.arange(1, 41) * x**2 / np.pi) ** 20).min(axis=0).sum()
    assert sampled - 1e-3 < problems.describe("michalewicz:40").objective <= sampled
