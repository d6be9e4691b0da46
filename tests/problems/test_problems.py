import pytest

from globalal import InputError, problems, solve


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
