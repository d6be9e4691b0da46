import math
import os
import threading

import joblib
import numpy as np
import pytest

import globalal as ga
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.lagrangian.search.search import search
from globalal.lagrangian.starts import start_points
from globalal.options import Options
from globalal.tape.blackbox import BlackBox
from globalal.workers import starts


class Grid(ga.Oracle):
    def minimize(self, query):
        from scipy.optimize import minimize

        subproblem = query.subproblem
        bounds = list(zip(subproblem.lower, subproblem.upper, strict=True))
        grid = np.stack(np.meshgrid(*(np.linspace(*ends, 12) for ends in bounds)), -1).reshape(-1, 2)
        start = min(grid, key=subproblem.value)
        return ga.OracleAnswer(
            minimize(subproblem.value, start, jac=subproblem.gradient, bounds=bounds, tol=1e-14).x
        )


class Fixed(ga.Oracle):
    def __init__(self, answer):
        self.answer = answer

    def minimize(self, query):
        return self.answer(query)


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}], ids=str)
def test_a_user_written_oracle(options):
    result = ga.solve(ga.problems.load("classic:2"), oracle=Grid(), prove=False, **options)
    assert (result.status, result.objective) == ("likely_optimal", pytest.approx(-20 / 3, rel=1e-4))


@pytest.mark.parametrize(("slack", "status"), [(1e-6, "likely_optimal"), (1.0, "feasible")])
def test_a_lower_bound_takes_the_place_of_the_tolerance(slack, status):
    def answer(query):
        x = Grid().minimize(query).x
        return ga.OracleAnswer(x, query.subproblem.value(x) - slack, proof="why")

    problem = ga.problems.load("classic:2")._problem()
    outcome = search(problem, Options(max_iterations=4), Budget(Clock()), oracle=Fixed(answer))
    assert (outcome.status, outcome.answer.proof) == (status, "why")
    assert outcome.history[-1].epsilon * outcome.subproblem.objective_weight == pytest.approx(slack)


def test_an_oracle_that_gave_up_leads_to_no_verdict():
    oracle = Fixed(lambda query: ga.OracleAnswer(np.zeros(14), finished=False))
    assert ga.solve(ga.problems.load("kissing:2,7"), oracle=oracle, prove=False).status == "unknown"


@pytest.mark.parametrize(
    "answer",
    [None, ga.OracleAnswer([1.0]), ga.OracleAnswer([1, math.nan]), ga.OracleAnswer([1, 1], math.nan)],
)
def test_a_malformed_answer_is_refused(answer):
    with pytest.raises(ga.InputError, match="oracle"):
        ga.solve(ga.problems.load("classic:2"), oracle=Fixed(lambda query: answer), prove=False)


def test_the_answer_does_not_depend_on_the_workers(monkeypatch):
    def run(n_jobs):
        return ga.solve(ga.problems.load("kissing:3,12"), preset="paper", n_jobs=n_jobs, seed=5).x

    monkeypatch.setattr(starts, "_THREAD_START_SECONDS", -1)
    alone = run(1)
    assert np.array_equal(alone, run(3))
    with joblib.parallel_config(backend="loky"):
        assert np.array_equal(alone, run(2))


def waves(objective=lambda x: math.sin(3 * x[0]) + x[0] / 10, least=1.0):
    return BlackBox(objective, None, [-4], [4], rows=lambda x: x**2, row_lower=[least], row_upper=[math.inf])


def test_a_black_box_runs_on_other_processes(tmp_path):
    def objective(x):
        (tmp_path / str(os.getpid())).touch()
        return math.sin(3 * x[0]) + x[0] / 10

    result = ga.solve(waves(objective), n_jobs=2, starts=8)
    assert (result.status, result.x) == ("likely_optimal", pytest.approx([-2.629], abs=1e-3))
    assert len(list(tmp_path.iterdir())) > 1


def test_a_black_box_uses_the_range_that_its_user_gives():
    result = ga.solve(waves(least=20.0), preset="paper", starts=4, objective_range=(-2, 2))
    assert result.status == "likely_infeasible"
    assert result.history[-1].c == pytest.approx(2 + abs(result.history[-1].objective))


def test_start_points_are_finite_spread_and_repeatable():
    lower = np.array([-np.inf, 5, -np.inf, 0, 2, -1.7e308])
    upper = np.array([np.inf, np.inf, -1e30, 1e9, 2, 1.7e308])
    points = start_points(lower, upper, 200, seed=3)
    assert np.isfinite(points).all() and (lower <= points).all() and (points <= upper).all()
    assert np.array_equal(points[:7], start_points(lower, upper, 7, seed=3))
    assert points[1:, 3].min() < 10 and points[:, 3].max() > 1e8


@pytest.mark.parametrize("holds_gil", [False, True])
def test_an_error_in_a_worker_reaches_the_caller(monkeypatch, holds_gil):
    monkeypatch.setattr(starts, "_THREAD_START_SECONDS", -1)
    with pytest.raises(ZeroDivisionError):
        starts.Workers(2, holds_gil).run(lambda numbers, clock: 1 / (numbers.start - 5), 9, Clock())


def test_a_function_that_cannot_be_pickled_runs_here():
    lock = threading.Lock()
    assert starts.Workers(2, holds_gil=True).run(lambda numbers, clock: lock.locked(), 1, Clock()) == [False]
