"""What version 2 adds: known keys only, scaling, proportional feasibility, gaps and bounds."""

import copy
import gzip
import math
import pickle
import random
from pathlib import Path

import pytest
from support import written_proofs as proofs
from support.certificates import (
    INFEASIBLE,
    LEAF,
    certificate,
    document,
    lifting,
    optimal,
    places,
    read,
    verdict_of,
)

from globalal.certificate.check import check
from globalal.certificate.model import read_model
from globalal.certificate.scaling import scaled_model
from globalal.certificate.writer import _restore

SAMPLES = sorted((Path(__file__).parent / "samples" / "v2").glob("*.cert"))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_sample_stays_accepted(path):
    """The samples are never written anew. Those named `written_*` come from tests, not from the solver."""
    verdict = check(path)
    assert verdict.proved and verdict.status == read(path)[0]["claim"]["status"], verdict


def test_the_samples_cover_what_version_2_adds():
    seen = set()
    for path in SAMPLES:
        header, steps = read(path)
        seen.update(header, header["model"], [header["claim"]["status"]], (step[0] for step in steps))
        seen.update(node[0] for node in header["model"]["nodes"])
    assert seen >= {"bound", "holds", "fails", "scaling", "integers", "catalogues", "part", "jump", "fit"}
    assert seen >= {"step", "floor", "erfc", "cbrt", "negentropy", "quadratic", "polynomial", "spherical"}


@pytest.mark.parametrize("name", ["gears", "tariff", "special", "beam", "mixer"])
def test_a_sample_with_its_bound_moved_past_the_optimum(name):
    header, steps = read(SAMPLES[0].with_stem(name))
    factor = 1 + 1e-6 if header["model"]["sense"] == "min" else 1 - 1e-6
    header["claim"]["bound"] = header["claim"]["objective"] * factor
    assert "not closed" in verdict_of(header, steps, 2).message


def upgraded(proof):
    header, steps = copy.deepcopy(proof())
    if "gap" in header["claim"]:
        header["claim"]["absolute_gap"] = header["claim"]["gap"]
    return header, steps


@pytest.mark.parametrize("proof", proofs.PROOFS + proofs.CONDITIONAL)
def test_an_unknown_key_is_refused_in_every_object(proof):
    header, steps = upgraded(proof)
    assert verdict_of(header, steps, 2).valid
    objects = [within[key] for within, key in places([header, steps]) if isinstance(within[key], dict)]
    for record in objects:
        record["binaries"] = [0]
        verdict = verdict_of(header, steps, 2)
        assert not verdict.valid and "'binaries'" in verdict.message
        del record["binaries"]


def test_the_version_survives_pickling_and_old_pickles_are_version_1():
    header, steps = upgraded(proofs.propagation)
    restored = pickle.loads(pickle.dumps(certificate(header, steps, 2)))
    assert b'"version":2' in next(restored._chunks()) and check(restored)
    assert b'"version":1' in next(_restore(header, gzip.compress(b""))._chunks())


def test_the_nodes_of_the_scaled_model():
    model = read_model(document([(0, 8), (1, None), (0, 1)], [["mul", 0, 1]], [(3, None, 4), (0, 2, 6)], 3))
    scaled, unit = scaled_model(
        {"scaling": {"variables": [2, 0, -1], "constraints": [0, 1], "objective": -3}}, model
    )
    assert scaled.nodes[3:] == [
        *[("constant", 4.0), ("mul", 3, 0), ("constant", 0.5), ("mul", 5, 2), ("mul", 4, 1)],
        *[("constant", 0.5), ("mul", 8, 4), ("constant", 8.0), ("mul", 10, 7)],
    ]
    assert scaled.bounds == [(0, 2), (1, math.inf), (0, 2)] and (scaled.objective, unit) == (11, 0.125)
    assert scaled.constraints == [(7, -math.inf, 4), (9, 1, 3)]


@pytest.mark.parametrize(
    ("upper", "exponent"),
    [(1e300, -100), (1e-300, 100), (3 * 2.0**-75, 1000), (1, 1001), (1, 1.0), (1, True)],
)
def test_scaling_must_be_exact(upper, exponent):
    header, steps = proofs.scaled()
    header["model"]["variables"][0][1:] = 0, upper
    header["claim"], header["scaling"]["variables"] = INFEASIBLE, [exponent]
    message = verdict_of(header, steps, 2).message
    assert "no double once it is scaled" in message or "from -1000 to 1000" in message


def test_a_scaled_proof_is_about_the_users_units():
    header, steps = proofs.scaled()
    assert f"[{3 * 2.0**-20!r}, {3 * 2.0**-20!r}]" in verdict_of(header, steps, 2).message
    assert not verdict_of(header, steps, 1).valid
    header["claim"]["bound"] *= 1 + 1e-9
    assert "not closed" in verdict_of(header, steps, 2).message


def test_scaling_keeps_the_slope_of_a_free_variable_at_exactly_zero():
    # The least t with x - t <= 0.
    model = document([(1, 2), (None, None)], [["sub", 0, 1]], [(2, None, 0)], 1)
    header = {"model": model, "claim": {"status": "bound", "bound": 0.99}}
    header["scaling"] = {"variables": [0, 3], "constraints": [2], "objective": 1}
    data = {"weight": 1, "rows": [0], "multipliers": [2], "point": [1, 0.125], "order": 1}
    assert verdict_of(header, [["expand", data], LEAF], 2)
    assert not verdict_of(header, [["expand", data | {"multipliers": [math.nextafter(2, 3)]}], LEAF], 2).valid


def line(**changes):
    """The least x in [1, 2]."""
    claim = optimal([1.0], 1.0, 1.0, gap=0) | {"absolute_gap": 0} | changes
    return {"model": document([(1, 2)], [], [], 0), "claim": claim, "lifting": lifting([], [], 0)}


@pytest.mark.parametrize(
    ("changes", "holds"),
    [
        ({}, True),
        ({"bound": 0.75, "gap": 0.25}, True),
        ({"bound": 0.75, "absolute_gap": 0.25}, True),
        ({"bound": 0.75, "gap": 0.2, "absolute_gap": 0.2}, False),
        ({"objective": 1 + 1e-8}, False),
        ({"objective": 1.009, "absolute_gap": 1}, True),
        ({"objective": 1.011, "absolute_gap": 1}, False),
        ({"absolute_gap": -1}, False),
        ({"empty": True}, False),
        ({"empty": 0}, False),
        ({"proportional": None}, False),
    ],
)
def test_the_gap_and_the_stated_objective(changes, holds):
    verdict = verdict_of(line(**changes), [LEAF], 2)
    assert verdict.valid == holds and (not holds or "has objective 1 " in verdict.message)


def test_a_bound_far_above_the_objective():
    header, steps = proofs.empty()
    assert "as written has no exactly feasible point" in verdict_of(header, steps, 2).message
    header["claim"]["bound"] = 1e9
    assert "within the gap" in verdict_of(header, steps, 2).message
    verdict = verdict_of(header, steps, 1)
    assert verdict and "within the gap" not in verdict.message and "absolute tolerance" in verdict.message


def test_an_empty_model_has_no_feasible_point_to_show():
    header, steps = proofs.empty()
    assert "both" in verdict_of(header | {"exists": {}}, steps, 2).message


def test_a_bound_alone():
    header, steps = proofs.bound()
    verdict = verdict_of(header, steps, 2)
    assert verdict.proved and verdict.status == "bound" and not verdict_of(header, steps, 1).valid
    header["claim"]["bound"] *= 1.6
    assert "not closed" in verdict_of(header, steps, 2).message


INERTIA = [["constant", 3], ["pow", 1, 2], ["mul", 0, 3], ["constant", 12], ["div", 4, 5]]
SUM = [["add", 0, 1]]
MAGNIFIED = [["constant", 1e300], ["exp", 0], ["mul", 2, 3]]  # of two variables


@pytest.mark.parametrize(
    ("x", "nodes", "sides", "in_proportion", "absolutely"),
    [
        ([1e-3, 1e-3], INERTIA, (1e-8, None), False, True),
        ([0.12 * (1 - 1e-7), 1e-2], INERTIA, (1e-8, None), True, True),
        ([12e9, 12e9], SUM, (math.nextafter(24e9, math.inf),) * 2, True, False),
        ([12e9, 12e9], SUM, (24e9 + 1e-3,) * 2, False, False),
        ([0.1, 0.2], SUM, (0.3, 0.3), True, True),
        ([0.0, 0.0], SUM, (1e-300, None), False, True),
        ([-500.0], [["exp", 0]], (None, 0), False, True),
        ([-800.0], [["exp", 0]], (None, 0), False, True),
        ([-800.0, -900.0], [["exp", 0], ["exp", 1], ["add", 2, 3]], (0, 0), False, True),
        ([1e-200, -1e-200], [["mul", 0, 1]], (0, None), False, True),
        ([0.0, 1080.0], [["constant", 0.5], ["pow", 2, 1], ["sub", 0, 3]], (0, 0), True, True),
        # What underflow adds to a range excuses nothing, however it is magnified.
        ([-800.0], [["constant", 1e20], ["exp", 0], ["mul", 1, 2]], (None, 0), False, True),
        ([-1075 * math.log(2), 0.0], MAGNIFIED, (None, 0), False, True),
        ([-800.0], [["exp", 0], ["sqrt", 1]], (None, 0), False, True),
        ([-800.0, -900.0], [["exp", 0], ["exp", 1], ["sub", 2, 3]], (None, 0), False, True),
        ([-800.0, 1e300], [*MAGNIFIED, ["mul", 1, 4]], (None, 1), False, False),
        ([-800.0, 1e300], [*MAGNIFIED, ["mul", 1, 4]], (1e270, None), False, False),
        ([-744.0, 1e-23], [*MAGNIFIED, ["sub", 1, 4]], (0, 0), False, True),
        ([0.0, 0.0], [["mul", 0, 1], ["constant", 1e300], ["mul", 2, 3]], (1e-30, None), False, True),
        ([-800.0], [["exp", 0], ["log", 1], ["sub", 2, 0]], (1e-300, None), True, True),
        ([-800.0, math.exp(300 * math.log(10) - 800)], [*MAGNIFIED, ["sub", 1, 4]], (0, 0), True, True),
        # A point that meets a constraint as doubles evaluate it passes, but only within the tolerance.
        ([-900.0, 0.0], [*MAGNIFIED, ["sub", 1, 4]], (0, 0), True, True),
        ([-740.0, 1e300 * math.exp(-740)], [*MAGNIFIED, ["sub", 1, 4]], (0, 0), True, True),
        ([-800.0, 1.0], [["exp", 0], ["add", 1, 2]], (1, 1), True, True),
        ([0.0, -800.0], [["constant", 1e-9], ["mul", 0, 2], ["exp", 1], ["sub", 3, 4]], (0, 0), True, True),
        ([1 + 1e-9], [["constant", 1], ["sub", 0, 1], ["abs", 2]], (None, 0), True, True),
        ([1.009], [["constant", 1], ["sub", 0, 1], ["constant", 4], ["pow", 2, 3]], (0, 0), False, True),
        # Neither an overflow nor a pole next to x makes a violation one of rounding.
        ([1000.0, 999.0], [["exp", 0], ["exp", 1], ["sub", 2, 3]], (None, 0), False, False),
        ([1.0, math.nextafter(1, 0)], [["sub", 0, 1], ["div", 0, 2], ["atan", 3]], (None, 0), False, False),
    ],
)
def test_feasibility_in_proportion(x, nodes, sides, in_proportion, absolutely):
    model = document([(value, value) for value in x], nodes, [(len(x) + len(nodes) - 1, *sides)], 0)
    for proportional, passes in ((True, in_proportion), (False, absolutely)):
        claim = optimal(x, x[0], x[0]) | {"absolute_gap": 0, "proportional": proportional}
        message = verdict_of({"model": model, "claim": claim}, [], 2).message
        assert ("the steps end" if passes else "meets constraint 0") in message


@pytest.mark.parametrize("name", ["erfc", "cbrt", "negentropy", "step", "floor"])
def test_version_1_refuses_the_later_operations(name):
    header = {"model": document([(1, 2)], [[name, 0]], [(1, 5, None)], 0), "claim": INFEASIBLE}
    header["lifting"], steps = lifting([[name, 0]], [1], 0), [["propagate", [1]], LEAF]
    assert verdict_of(header, steps, 2) and "version 1" in verdict_of(header, steps, 1).message


def test_fuzzed_samples_get_a_verdict():
    rng = random.Random(0)
    names = ["tariff", "special", "written_catalogue", "written_cut", "written_jump", "written_divisor"]
    samples = [read(SAMPLES[0].with_stem(name)) for name in names]
    odd = [
        None,
        True,
        -1,
        0,
        2,
        0.5,
        1e308,
        -1e308,
        5e-324,
        "1/3",
        "upper",
        "floor",
        "erfc",
        [],
        [[]],
        [0],
        {},
    ]
    for _ in range(400):
        header, steps = rng.choice(samples)
        within, key = rng.choice([*places(header), *places(steps[:3])])
        original, within[key] = within[key], rng.choice(odd)
        verdict = verdict_of(header, steps, 2)
        assert verdict.message and verdict.valid == verdict.proved
        within[key] = original
