"""Rounding of ranges, and estimators on an integral operand."""

import math
import random

import mpmath
import pytest
from support.certificates import INFEASIBLE, LEAF, document, lifting, verdict_of
from support.true_values import true_value

from globalal.certificate.box import INTEGERS, Box
from globalal.certificate.estimators import function_floor
from globalal.certificate.integral import grids_of
from globalal.certificate.model import FUNCTIONS, read_model
from globalal.certificate.relations import Function, Pow
from globalal.certificate.terms import Terms
from globalal.certificate.verdict import Closed

INF = math.inf


@pytest.mark.parametrize(
    ("entries", "is_integral"),
    [
        ([["linear", [0, 1], [2, "-6/2"], 7]], True),
        ([["linear", [0, 1], [2, 0.5], 7]], False),
        ([["linear", [0], ["20000000000000001/10000000000000000"], 0]], False),
        ([["linear", [0], [1], "20000000000000001/10000000000000000"]], False),
        ([["linear", [0, 2], [1, 1], 0]], False),
        ([["linear", [3], [1], 0]], False),
        ([["mul", 0, 1]], True),
        ([["mul", 0, 2]], False),
        ([["mul", 2, 0]], False),
        ([["pow", 0, 3]], True),
        ([["pow", 0, -1]], False),
        ([["pow", 0, 1.5]], False),
        ([["pow", 2, 2]], False),
        ([["power", 0, 1]], False),
        ([["abs", 0]], True),
        ([["positive", 1]], True),
        ([["abs", 2]], False),
        ([["exp", 0]], False),
        ([["floor", 2], ["step", 2], ["mul", 4, 5]], True),
        ([["mul", 0, 1], ["product", 4, 1, 0]], False),
        ([["mul", 0, 1], ["mul", 1, 0], ["identity", [4, 5], [1, -1], 0, []]], False),
    ],
)
def test_which_terms_are_integral(entries, is_integral):
    kinds = {"integers": [0, 1], "catalogues": [[3, [0.5, 2]]]}
    model = read_model(document([(1, 9)] * 4, [], [], 0) | kinds)
    relations = Terms(model.bounds, entries, 2).relations
    grids = grids_of(model, relations)
    assert (len(relations) - 1 in grids) == is_integral and 2 not in grids and grids[3] == [0.5, 2]


@pytest.mark.parametrize(
    ("grid", "asked", "kept"),
    [
        (INTEGERS, (-2.5, 2.5), (-2, 2)),
        (INTEGERS, (5e-324, INF), (1, INF)),
        (INTEGERS, (-1e300, math.nextafter(3, 0)), (-1e300, 2)),
        (INTEGERS, (0.2, 0.8), None),
        (INTEGERS, (INF, -INF), None),
        ([0.5, 0.8, 1.25], (0.5, 1.2), (0.5, 0.8)),
        ([0.5, 0.8, 1.25], (0.6, INF), (0.8, 1.25)),
        ([0.5, 0.8, 1.25], (0.6, 0.7), None),
        ([0.5, 0.8, 1.25], (-INF, 0.4), None),
        ([0.5, 0.8, 1.25], (1.3, INF), None),
    ],
)
def test_a_range_is_rounded_inward_and_the_trail_undoes_it(grid, asked, kept):
    box = Box([-INF], [INF], {0: grid})
    earlier = box.mark()
    try:
        box.narrow(0, *asked)
    except Closed:
        assert kept is None
    else:
        assert (*box.lower, *box.upper) == kept
    box.undo(earlier)
    assert (box.lower, box.upper) == ([-INF], [INF])


def cover(bound, integers=(0, 1)):
    """The least x + y with 2x + 2y ≥ 3."""
    model = document([(0, 9)] * 2, [["add", 0, 1], ["add", 2, 2]], [(3, 3, None)], 2)
    model["integers"] = list(integers)
    terms = [["linear", [0, 1], [2, 2], 0], ["linear", [0, 1], [1, 1], 0]]
    return {"model": model, "claim": {"status": "bound", "bound": bound}, "lifting": lifting(terms, [2], 3)}


def test_a_cut_by_a_split():
    steps = [["split", 3, 1.5], ["combine", [2, 3], [-0.5, 1], [], [], [], [], []], LEAF, LEAF]
    verdict = verdict_of(cover(2), steps, 2)
    assert verdict and verdict.rules == ("integers", "lifting", "split", "combine")
    assert "not closed" in verdict_of(cover(math.nextafter(2, 3)), steps, 2).message
    assert "not closed" in verdict_of(cover(2, [0]), steps, 2).message


def test_a_split_with_the_upper_half_first():
    refutation, split = ["combine", [2, 3], [-0.5, 1], [], [], [], [], []], ["split", 3, 1.5, "upper"]
    assert verdict_of(cover(2), [split, LEAF, refutation, LEAF], 2)
    assert "not closed" in verdict_of(cover(2), [split, refutation, LEAF, LEAF], 2).message
    assert "not closed" in verdict_of(cover(3), [split, LEAF, refutation, LEAF], 2).message
    header = {"model": document([(1, 0)], [], [], 0), "claim": INFEASIBLE}
    for end, version, holds in (
        ([0.5, "upper"], 2, True),
        ([0.5, "upper"], 1, False),
        ([0.5, "lower"], 2, False),
        (["upper"], 2, False),
    ):
        assert verdict_of(header, [["split", 0, *end], LEAF, LEAF], version).valid == holds


@pytest.mark.parametrize(("values", "holds"), [([0.5, 1.25], True), ([0.5, 1.0, 1.25], False)])
def test_bounds_with_no_value_of_the_catalogue_between_them(values, holds):
    model = document([(0.6, 1.0)], [], [], 0) | {"catalogues": [[0, values]]}
    assert verdict_of({"model": model, "claim": INFEASIBLE}, [LEAF], 2).valid == holds


@pytest.mark.parametrize(
    ("grids", "beta", "holds"),
    [({0: INTEGERS}, 0.5, True), ({0: INTEGERS}, 0.4, False), ({0: [0, 0.5]}, 0.5, False), ({}, 0.5, False)],
)
def test_the_square_of_an_integer_is_at_least_the_integer(grids, beta, holds):
    floor = function_floor(Pow(1, 0, 2.0), Box([-INF, -INF], [INF, INF], grids), 1, 1.0, beta)
    assert floor <= 0 and (floor > -1e-14) == holds


@pytest.mark.parametrize("kind", [*sorted(FUNCTIONS), "positive", "xlogx", 2.0, 3.0, -1.0, -2.0, 0.5, 1.5])
def test_an_estimator_holds_at_every_integer(kind):
    rng = random.Random(str(kind))
    relation = Pow(1, 0, kind) if isinstance(kind, float) else Function(1, 0, kind)
    with mpmath.workprec(200):
        values = {
            n: true_value(*(("pow", n, kind) if isinstance(kind, float) else (kind, n))) for n in range(-4, 5)
        }
        for _ in range(60):
            low, high = sorted(float(rng.randint(-4, 4)) for _ in range(2))
            beta = rng.choice([rng.randint(-4, 4) + 0.5, -0.5, 0.5, math.nextafter(-0.5, 0)])
            ends = values.get(math.floor(beta)), values.get(math.ceil(beta))
            alpha = rng.uniform(-2, 2) if None in ends else float(ends[1] - ends[0])
            inside = {n: value for n, value in values.items() if low <= n <= high and value is not None}
            for sign in (1, -1) if inside else ():
                floor = function_floor(relation, Box([low], [high], {0: INTEGERS}), sign, alpha, beta)
                assert all(floor <= sign * (value - mpmath.mpf(alpha) * n) for n, value in inside.items())
