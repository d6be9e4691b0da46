"""Integer and catalogue variables in the model, and at its points."""

import math

import pytest
from support import written_proofs as proofs
from support.certificates import LEAF, certificate, document, lifting, optimal, verdict_of

from globalal.certificate.check import check
from globalal.certificate.model import read_model
from globalal.certificate.scaling import scaled_model

KINDS = {"integers": [0], "catalogues": [[1, [0.5, 0.8, 1.25]]]}
STILL = {"equations": [], "variables": [], "lower": [], "upper": [], "inverse": []}


def stock(x=(2, 0.5, 0), kinds=KINDS, nodes=(), rows=()):
    """The last variable is the objective, so any allowed values of the others are optimal."""
    model = document([(0, 9), (0.5, 1), (0, 1)], list(nodes), rows, 2) | kinds
    claim = optimal(list(x), 0, 0) | {"absolute_gap": 0}
    return {"model": model, "claim": claim, "lifting": lifting([], [], 2)}


def test_the_sentence_tells_of_discrete_variables():
    verdict = verdict_of(stock(), [LEAF], 2)
    assert verdict and "(3 variables, of which 1 integer and 1 from a catalogue; 0 con" in verdict.message


@pytest.mark.parametrize("key", KINDS)
def test_version_1_refuses_them(key):
    assert "version 1" in verdict_of(stock(kinds={key: KINDS[key]}), [LEAF], 1).message


@pytest.mark.parametrize(
    ("x", "fault"),
    [
        ((math.nextafter(2, 3), 0.5, 0), "allowed value"),
        ((2, math.nextafter(0.8, 1), 0), "allowed value"),
        ((2, 1.25, 0), "its bounds"),
    ],
)
def test_every_kind_of_point_has_exactly_allowed_values(x, fault):
    def headers(x):
        exists = STILL | {"point": list(x)}
        yield stock(x), [LEAF]
        yield stock() | {"exists": exists}, [LEAF]
        model = stock()["model"]
        requirement = {"nodes": [], "conditions": [["", 2, ">=", 0]]}
        for witness in ({"x": list(x)}, {"model": model, "exists": exists}):
            yield (
                {
                    "model": model,
                    "requirement": requirement,
                    "claim": {"status": "holds"},
                    "witness": witness,
                },
                [],
            )

    assert all(verdict_of(*proof, 2) for proof in headers((3, 0.8, 0)))
    for proof in headers(x):
        assert fault in verdict_of(*proof, 2).message


def test_exists_moves_no_discrete_variable():
    # 2n = 4.1 has a solution next to 2, but no integer one.
    header = stock(nodes=[["add", 0, 0]], rows=[(3, 4.1, 4.1)])
    header["claim"] = {"status": "bound", "bound": 0}
    header["lifting"] = lifting([["linear", [0], [2], 0]], [3], 2)
    header["exists"] = {"point": [2, 0.5, 0], "equations": [[0, 4.1]], "variables": [0], "inverse": [[0.5]]}
    header["exists"] |= {"lower": [1.5], "upper": [2.5]}
    assert "allowed value" in verdict_of(header, [LEAF], 2).message
    del header["model"]["integers"]
    assert verdict_of(header, [LEAF], 2)


@pytest.mark.parametrize(("value", "holds"), [("6/3", True), ("20000000000000001/10000000000000000", False)])
def test_a_rational_point_is_judged_exactly(value, holds):
    assert verdict_of(stock() | {"exists": STILL | {"point": [value, "1/2", 0]}}, [LEAF], 2).valid == holds


@pytest.mark.parametrize("proof", proofs.CONDITIONAL)
def test_the_point_of_a_search(proof):
    header, steps = proof()
    if "gap" in header["claim"]:
        header["claim"]["absolute_gap"] = header["claim"]["gap"]
    y = header["search"]["x"]
    header["model"]["catalogues"] = [[0, sorted({y[0], header["claim"].get("x", y)[0]})]]
    assert verdict_of(header, steps, 2).valid
    y[0] = math.nextafter(y[0], 0.123)
    assert "allowed value" in verdict_of(header, steps, 2).message


@pytest.mark.parametrize(("j", "value"), [(0, 5), (1, 0.8)])
def test_the_tolerance_does_not_move_a_discrete_variable(j, value):
    for kinds, passes in (({}, True), (KINDS, False)):
        header = stock((5, 0.8, 0), kinds, rows=[(j, None, value - 1e-7)])
        header["lifting"]["constraints"] = [j]
        assert verdict_of(header, [LEAF], 2).valid == passes


@pytest.mark.parametrize(
    "kinds",
    [{"integers": value} for value in ([], [0, 0], [2, 0], [3], [-1], [0.0], [False], None)]
    + [{"catalogues": value} for value in ([], [[1]], [[1, []]], [[1, [0.5, 0.5]]], [[1, [0.8, 0.5]]], {})]
    + [{"catalogues": [[1, [0.5]], [1, [0.5]]]}, {"catalogues": [[1, ["1/2"]]]}]
    + [{"integers": [0], "catalogues": [[0, [2]]]}],
)
def test_malformed_kinds(kinds):
    assert "rejected at line 2" in verdict_of(stock(kinds=kinds), [LEAF], 2).message


@pytest.mark.parametrize(
    "kinds", [{}, {"integers": [0]}, KINDS | {"integers": [0, 2]}, KINDS | {"catalogues": [[1, [0.5, 0.8]]]}]
)
def test_allowed_values_are_part_of_the_model(kinds):
    one, other = stock(), stock(kinds=kinds)
    assert check(certificate(one, [LEAF], 2), one["model"])
    for file, user in ((one, other), (other, one)):
        assert "allowed values" in check(certificate(file, [LEAF], 2), user["model"]).message
    assert "allowed values" in check(certificate(stock(kinds={}), [LEAF], 1), one["model"]).message


def test_scaling_divides_a_catalogue_and_leaves_an_integer_alone():
    def scaling(*exponents):
        return {"scaling": {"variables": list(exponents), "constraints": [], "objective": 0}}

    scaled, _ = scaled_model(scaling(0, -2, 0), read_model(stock()["model"]))
    assert (scaled.integers, scaled.catalogues) == ({0}, {1: [2, 3.2, 5]})
    assert "integer variable is scaled" in verdict_of(stock() | scaling(1, 0, 0), [LEAF], 2).message
    vast = stock(kinds={"catalogues": [[1, [0.5, 1e300]]]}) | scaling(0, -100, 0)
    assert "no double once it is scaled" in verdict_of(vast, [LEAF], 2).message


@pytest.mark.parametrize(("bound", "holds"), [(0.5, True), (0.6, False)])
def test_a_catalogue_bounds_a_variable_that_has_no_bounds(bound, holds):
    model = document([(None, None)], [], [], 0) | {"catalogues": [[0, [0.5, 0.8]]]}
    header = {"model": model, "claim": {"status": "bound", "bound": bound}, "lifting": lifting([], [], 0)}
    assert verdict_of(header, [LEAF], 2).valid == holds
