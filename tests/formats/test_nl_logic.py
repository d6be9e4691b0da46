"""Conditions, piecewise-linear terms, and logical, complementarity and SOS constraints in .nl files."""

import itertools
import math

import numpy as np
import pytest
from support.plain_evaluation import objective_and_rows

import globalal as ga
from globalal.frontends.cli import main


def text(objective, bounds, segments="", rows=0, logical=0):
    """Items are separated by spaces, and the fields of one line by commas."""
    head = f"g3,1,1,0 {len(bounds)},{rows},1,0,0,{logical} 0,1 0,0 0,0,0 0,0,0,1 0,0,0,0,0 0,0 0,0 0,0,0,0,0"
    items = f"{head} {segments} O0,0 {objective} b " + " ".join(f"0,{low},{high}" for low, high in bounds)
    return "".join(f"{item.replace(',', ' ')}\n" for item in items.split())


@pytest.fixture
def read(tmp_path):
    def read(*arguments, **keywords):
        (tmp_path / "m.nl").write_text(text(*arguments, **keywords))
        return ga.read(tmp_path / "m.nl")

    return read


VALUES = {
    "o4 v0 n0.75": lambda x, y: math.fmod(x, 0.75),
    "o0 o13 v0 o14 v1": lambda x, y: math.floor(x) + math.ceil(y),
    "o48 v0 v1": math.atan2,
    "o55 v0 n0.75": lambda x, y: int(x / 0.75),
    "o0 o57 v0 n0 o58 o3 v1 n3 n1": lambda x, y: round(x) + int(y * 10 / 3) / 10,
    "o79 v0": lambda x, y: 1 / (1 + math.exp(-x)),
    "o80 v0 n1.5": lambda x, y: math.copysign(abs(x) ** 1.5, x),
    "o80 v0 o0 v1 n3": lambda x, y: math.copysign(abs(x) ** (y + 3), x),
    "o35 o29 v0 n0 o43 v0 v1": lambda x, y: math.log(x) if x > 0 else y,
    "o35 o21 o30 v0 n0 o22 o3 v1 v0 n1 n5 n7": lambda x, y: 5 if x and y / x < 1 else 7,
    "o35 v0 n5 n7": lambda x, y: 5 if x else 7,
    "o59 2 o23 v0 v1 o34 o28 v0 n1": lambda x, y: (x <= y) + (x < 1),
    "o60 3 n1 v0 v1": lambda x, y: (x == 1) + (y == 1),
    "o64 3 n-1 n-1 n0.5 n1 n3 v0": lambda x, y: np.interp(x, [-2, -1, 1, 2], [0.5, -0.5, 0.5, 3.5]),
}
CLAIMS = {
    "o20 o24 v0 n1 o23 v1 n0": lambda x, y: x == 1 or y <= 0,
    "o34 o20 o22 v0 n0 o30 v1 n1": lambda x, y: x >= 0 and y == 1,
    "o71 3 o24 v0 n0 o70 2 o24 v1 n1 o29 v0 n1 o24 v0 v1": lambda x, y: x in (0, y) or (y == 1 and x > 1),
    "o72 o24 v0 n1 o24 v1 n0.5 n1": lambda x, y: x != 1 or y == 0.5,
    "o72 o28 v0 n0 o23 v1 n0 o28 v1 n1": lambda x, y: y <= 0 if x >= 0 else y >= 1,
    "o73 o28 v0 n0 o24 v1 n1": lambda x, y: (x >= 0) == (y == 1),
    "o74 3 v0 v1 n0": lambda x, y: len({x, y, 0}) == 3,
    "o75 3 v0 v1 n0": lambda x, y: len({x, y, 0}) < 3,
    "o62 n2 o59 2 o28 v0 n0 o28 v1 n0": lambda x, y: x >= 0 and y >= 0,
    "o63 n1 o59 2 o28 v0 n0 o28 v1 n0": lambda x, y: x < 0 or y < 0,
    "o69 n1 o59 2 o28 v0 n0 o28 v1 n0": lambda x, y: (x >= 0) == (y >= 0),
    "o20 o28 o43 v0 n0 o23 v0 n-1": lambda x, y: abs(x) >= 1,
}
GRID = list(itertools.product(np.arange(-2, 2.1, 0.5).tolist(), repeat=2))


def is_feasible(model, x):
    problem, rows = model._problem(), objective_and_rows(model, x)[1]
    return bool(((problem.row_lower <= rows) & (rows <= problem.row_upper)).all())


@pytest.mark.parametrize("expression", VALUES)
def test_operators(read, expression):
    model = read(expression, [(-2, 2)] * 2)
    for x in GRID:
        assert objective_and_rows(model, x)[0] == pytest.approx(VALUES[expression](*x)), x


@pytest.mark.parametrize("claim", CLAIMS)
def test_logical_constraints(read, claim):
    model = read("n0", [(-2, 2)] * 2, f"L0 {claim}", logical=1)
    assert [is_feasible(model, x) for x in GRID] == [CLAIMS[claim](*x) for x in GRID]


@pytest.mark.parametrize("bits", range(4))
def test_complementarity(read, bits):
    model = read("n0", [(-1, 1), (-2, 2)], f"C0 v1 r 5,{bits},1", rows=1)
    for x, y in GRID:
        is_met = y == 0 or (y > 0 and bits & 1 and x <= -1) or (y < 0 and bits & 2 and x >= 1)
        assert is_feasible(model, (x, y)) == bool(is_met)


@pytest.mark.parametrize("width", [1, 2])
def test_ordered_sets_follow_their_weights(read, width):
    numbers = " ".join(f"{index},{3 if width == 1 else -3}" for index in range(4))
    model = read("n0", [(-1, 1), (0, 1)] * 2, f"S0,4,sosno {numbers} S4,3,ref 0,2.5 1,-1 3,7")
    for x in itertools.product((-1, 0, 1), (0, 1), repeat=2):
        places = np.flatnonzero(np.array(x)[[1, 2, 0, 3]])
        assert is_feasible(model, x) == (len(places) == 0 or np.ptp(places) < width)


def test_an_implied_equality_keeps_its_tolerance(read):
    # x >= 1 implies y^2 = 2, which no double meets exactly.
    model = read("o1 v1 o2 n5 v0", [(0, 2), (0, 2)], "L0 o72 o28 v0 n1 o24 o77 v1 n2 n1", logical=1)
    result = ga.solve(model, n_jobs=1, verify=True)
    assert result.status == "optimal" and result.verdict.valid
    assert result.objective == pytest.approx(math.sqrt(2) - 10)


def test_a_sol_file_has_duals_for_the_files_own_rows_only(tmp_path):
    content = text("o0 o77 o1 v0 n1 o77 o1 v1 n2", [(0, 3)] * 2, "C0 v1 r 5,1,1", rows=1)
    (tmp_path / "m.nl").write_text(content)
    main([str(tmp_path / "m"), "-AMPL", "n_jobs=1"])
    *_, rows, duals, _, _, _, x, y, code = (tmp_path / "m.sol").read_text().splitlines()
    assert (rows, duals, code) == ("1", "1", "objno 0 0")
    assert [float(x), float(y)] == pytest.approx([0, 2])
