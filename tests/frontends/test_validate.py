import math
from pathlib import Path

import pytest

from globalal.frontends.cli.validation import find_cases, judge
from globalal.problems import Entry
from globalal.result import Result
from globalal.status import Status, Stop


@pytest.fixture
def folder(tmp_path):
    for name, problem in (("plate", "classic:2"), ("ring", "classic:4"), ("seven", "kissing:2,7")):
        (tmp_path / f"{name}.py").write_text(f"import globalal\nmodel = globalal.problems.load('{problem}')")
    table = "Name;Objective\r\nPlate;-6,66667\r\n;\r\nring.py;-2,828427\r\nseven;Infeasible\r\n"
    (tmp_path / "known.CSV").write_text(table, "utf-8-sig")
    return tmp_path


def test_a_folder_is_solved_in_parallel(cli, folder):
    run = cli("validate", folder, "--jobs", 2, "--verify")
    assert run.code == 0 and "3 of 3 match (3 proved)" in run.out


def test_mismatches_fail(cli, folder):
    Path("bad.nl").write_text("hello")
    Path("other.csv").write_text("name,objective\nplate,-7\nring,-2.828427\nbad,0\n")
    run = cli("validate", folder, "--optima", "other.csv", "--json", "--jobs", 1)
    assert run.code == 1 and [row["outcome"] for row in run.json["models"]] == ["wrong", "match", "refused"]
    assert "seven.py" in run.err


def test_built_in_names_get_a_second_and_longer_run_if_they_need_it(cli, monkeypatch):
    monkeypatch.setattr("globalal.frontends.cli.validation._FIRST_SECONDS", 0)
    assert cli("validate", "kissing:2,6", "--time-limit", 0).code == 1
    run = cli("validate", "classic:1", "kissing:2,6")
    assert run.code == 0 and "2 of 2 match" in run.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (".", "2 CSV files"),
        (". --optima other.csv", "'absent'"),
        ("kissing:5,44", "no known"),
        ("a/b", "folder"),
    ],
)
def test_bad_input(cli, folder, words, cause):
    Path("other.csv").write_text("name,objective\nabsent,0\n")
    run = cli("validate", *words.split())
    assert run.code == 2 and cause in run.err


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("known", "best_known", "status", "objective", "bound", "outcome"),
    [
        (5, False, "optimal", 5.0001, 5, "match"),
        (5, False, "optimal", 6, 6, "wrong"),
        (5, False, "likely_optimal", 6, 0, "missed"),
        (5, False, "feasible", 4, 0, "wrong"),
        (5, True, "feasible", 4, 0, "match"),
        (5, False, "infeasible", None, math.inf, "wrong"),
        (5, False, "likely_infeasible", None, 0, "missed"),
        (None, False, "likely_infeasible", None, 0, "match"),
        (None, False, "unknown", None, 0, "missed"),
        (None, False, "feasible", 1, 0, "wrong"),
    ],
)
def test_judging(sign, known, best_known, status, objective, bound, outcome):
    entry = Entry("a", "", known is not None, known and sign * known, "", best_known)
    result = Result(Status(status), Stop.CONVERGED, objective and sign * objective, sign * bound)
    result.feasible = True if objective else None
    assert judge(entry, result, sign, 5e-4)[0] == outcome


@pytest.mark.parametrize(
    ("objective", "known", "outcome"),
    [
        ("capacitance", 1e-9, "match"),
        ("capacitance", 2e-9, "wrong"),
        ("capacitance", 0, "wrong"),
        ("capacitance - 1e-9", 0, "match"),
        ("(capacitance - 2e-9) ** 2", 0, "match"),
        ("(capacitance - 0.9e-9) ** 2", 0, "wrong"),
        ("frequency", 2.4001e9, "match"),
        ("frequency", 2.41e9, "wrong"),
        ("(frequency - 3e9) ** 2", 0, "match"),
    ],
)
def test_values_match_in_proportion_in_farads_and_hertz(cli, objective, known, outcome):
    Path("tank.py").write_text(
        "import globalal\nmodel = globalal.Model()\ncapacitance = model.variable('C', 1e-9, 5e-9)\n"
        f"frequency = model.variable('f', 2.4e9, 5e9)\nmodel.minimize({objective})\n"
    )
    Path("known.csv").write_text(f"name,objective\ntank,{known}\n")
    assert cli("validate", ".", "--json", "--jobs", 1).json["models"][0]["outcome"] == outcome


def test_a_suite_is_named_like_a_problem():
    cases = find_cases(["designs", "rastrigin:3"], None)
    assert [entry.name for entry, _ in cases][:: len(cases) - 1] == ["welded_beam", "rastrigin:3"]
