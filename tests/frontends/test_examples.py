import runpy
import sys
from pathlib import Path

import joblib
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(capsys, monkeypatch):
    def run(name, *arguments):
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_pressure_vessel(example):
    assert example("pressure_vessel.py").startswith("optimal: cost 5885.3")


def test_narrow_vessel(example):
    out = example("narrow_vessel.py")
    assert out.startswith("infeasible") and "(proved). Without any one" in out
    assert "raise from 72 to 82.2" in out and "\n  volume " in out and "head_stress" not in out


def test_pooling(example):
    pytest.importorskip("pyomo")
    assert example("pooling_pyomo.py").startswith("optimal: profit 400.0")


def test_black_box(example, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with pytest.warns(UserWarning, match="no proof"):
        local, ours = example("black_box.py").splitlines()
    assert ours.startswith("likely_optimal: stiffness 7.300, released at 0.800") and "7.300" not in local


def test_kissing(example):
    out = example("kissing.py", "2")
    assert "6 spheres in dimension 2: optimal, checked" in out and "infeasible, checked" in out


def test_sweep(example):
    with joblib.parallel_config(backend="threading"):
        assert example("sweep.py", "4").startswith("4 of 4 designs are proved optimal")


def test_filter(example):
    passed, failed = example("filter.py").split("status")[1:]
    assert "holds (proved)" in passed and "Proved that the requirement holds" in passed
    assert "passes its limit by 0.004528" in failed and "Proved that the requirement fails" in failed
