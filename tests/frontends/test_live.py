from types import SimpleNamespace

import numpy as np
import pytest

import globalal as ga
from globalal.frontends.cli.live import ProgressLine, live_progress


def record(stage, objective, x=None, **more):
    return SimpleNamespace(stage=stage, seconds=99.0, objective=objective, x=x and np.array(x), **more)


def test_the_line_keeps_one_clock_and_the_best_feasible_value():
    model = ga.Model()
    model.maximize(capacitance := model.variable("C", 0, 1e-8))
    model.constrain(capacitance <= 4e-9)
    line = ProgressLine(model)
    line(record("search", 9e-9, [9e-9], violation=5e-9))
    assert "best" not in str(line) and "violation 5e-09" in str(line)
    line(record("search", 3e-9, [3e-9], violation=0.0))
    line(record("proof", 2e-9, bound=6e-9, nodes=1200))
    assert str(line).endswith("proof  nodes 1,200  best feasible 3e-09  bound 6e-09  gap 100%")
    line(record("search", 8e-9, [8e-9], violation=4e-9, iteration=1))
    assert str(line).endswith("search  iteration 1  best feasible 3e-09  bound 6e-09  gap 100%")
    assert not str(line).startswith("99")


def test_a_terminal_gets_the_line_of_a_real_run(monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    with live_progress(model := ga.problems.load("classic:2")) as line:
        ga.solve(model, progress=line)
    assert float(str(line).split("best feasible")[1].split()[0]) == pytest.approx(-20 / 3, rel=1e-4)
