"""Maps that leave a model as it is, and maps that only seem to."""

import math

import pytest
from support.certificates import INFEASIBLE, LEAF, document, lifting, verdict_of

from globalal.certificate.model import read_model
from globalal.certificate.symmetry import ordering_terms
from globalal.certificate.terms import Terms
from globalal.certificate.verdict import Rejected

FORMS = [[[0], [1]], [[1], [1]]]
SWAP, MIRROR, TURN = [[0, 1], [1, 0], [1, 1]], [[0, 1], [0, 1], [-1, -1]], [[0, 1], [1, 0], [1, -1]]
DIFFERENCE, HALF = ["linear", [0, 1], [1, -1], 0], ["linear", [0], [2], -1]
SQUARE = [(0, 1), (0, 1)]


def fault(nodes, moves=SWAP, row=DIFFERENCE, rows=(), bounds=SQUARE, forms=FORMS, **kinds):
    """The last node is the objective."""
    model = read_model(document(bounds, nodes, rows, len(nodes) + 1) | kinds)
    try:
        assert ordering_terms(
            {"forms": forms, "maps": [[2, *moves]]}, model, Terms(model.bounds, [row], 2)
        ) == [2]
    except Rejected as error:
        return str(error)
    return "none"


def of_difference(name, *exponent):
    return [["sub", 0, 1], *[["constant", p] for p in exponent], [name, 2, *[3] * len(exponent)]]


@pytest.mark.parametrize(
    ("nodes", "is_symmetric"),
    [
        *[
            ([[name, 0, 1]], name in "add mul min max")
            for name in ("add", "mul", "min", "max", "sub", "div", "pow")
        ],
        *[
            (of_difference(name), name != "sin" and name != "step")
            for name in ("abs", "cos", "cosh", "sin", "step")
        ],
        *[(of_difference("pow", p), p in (2, 4, -2)) for p in (2, 4, -2, 1, 3, 2.5)],
        ([["exp", 0], ["exp", 1], ["add", 2, 3]], True),
        ([["exp", 0], ["sinh", 1], ["add", 2, 3]], False),
        ([["constant", 4], ["constant", 6], ["pow", 0, 2], ["pow", 1, 3], ["add", 4, 5]], False),
        ([["constant", 4], ["constant", 0.25], ["div", 0, 2], ["mul", 3, 1], ["add", 4, 5]], True),
        ([["constant", 10], ["constant", 0.1], ["div", 0, 2], ["mul", 3, 1], ["add", 4, 5]], False),
    ],
)
def test_an_exchange_keeps_the_objective(nodes, is_symmetric):
    assert fault(nodes) == ("none" if is_symmetric else "map 0 changes the objective")


ZERO = [["constant", 0]]
SLOPED = [["add", 0, 0], ["add", 2, 1], ["sum", 0, 1, 1], ["add", 4, 4], ["neg", 5], *ZERO]


@pytest.mark.parametrize(
    ("said", "found"),
    [
        ("none", fault(SLOPED, rows=[(3, None, 1), (6, -2, None)])),
        ("a constraint", fault(SLOPED, rows=[(3, None, 1), (6, math.nextafter(-2, 0), None)])),
        ("a constraint", fault(SLOPED, rows=[(3, None, 1), (6, None, -2)])),
        ("a constraint", fault(SLOPED, rows=[(3, 1, 1), (6, -2, None)])),
        ("a bound", fault(ZERO, bounds=[(0, 1), (-1, 2)])),
        ("a bound", fault(ZERO, MIRROR, bounds=[(0, None), (0, None)])),
        ("defined", fault([["log", 0], ["sub", 2, 2]])),
        ("defined", fault([["div", 0, 1], *ZERO], rows=[(2, None, None)])),
        ("none", fault(of_difference("abs"), MIRROR, HALF)),
        ("objective", fault([["mul", 0, 1]], MIRROR, HALF)),
        ("none", fault(ZERO, TURN)),
        ("none", fault(ZERO, SWAP, ["linear", [0, 1], [1, -1], 5], bounds=[(0, 1), (5, 6)])),
        ("does not match", fault(ZERO, bounds=[(0, 1), (5, 6)])),
        ("does not match", fault(ZERO, row=["linear", [0, 1], [-1, 1], 0])),
        ("none", fault(ZERO, forms=[[[0, 1], [1, 1]], *FORMS])),
        ("does not match", fault(ZERO, forms=FORMS[::-1])),
        ("does not match", fault(ZERO, row=["linear", [], [], 0], forms=[[[0, 1], [1, 1]]])),
        ("permutation", fault(ZERO, [[0], [1], [1]])),
        ("permutation", fault(ZERO, [[0, 1], [1, 0], [1, 0]])),
        ("distinct", fault(ZERO, [[0, 1], [1, 1], [1, 1]])),
        ("none", fault(ZERO, MIRROR, HALF, integers=[0, 1])),
        ("allowed values", fault(ZERO, integers=[0])),
        ("allowed values", fault(ZERO, MIRROR, bounds=[(0, 1.5)] * 2, integers=[0, 1])),
        ("allowed values", fault(ZERO, integers=[0], catalogues=[[1, [0, 1]]])),
        ("none", fault(ZERO, MIRROR, HALF, catalogues=[[0, [0.25, 0.75]]])),
        ("allowed values", fault(ZERO, MIRROR, HALF, catalogues=[[0, [0.25, 0.5]]])),
        ("allowed values", fault(ZERO, catalogues=[[0, [0.25, 0.5]], [1, [0.25]]])),
    ],
)
def test_each_condition_on_a_map(said, found):
    assert said in found


def ordered():
    """|x - y| ≥ 2 in the unit square, refuted for x ≤ y alone."""
    model = document(SQUARE, [*of_difference("abs"), *ZERO], [(3, 2, None)], 4)
    terms = lifting([DIFFERENCE, ["abs", 2], ["linear", [], [], 0]], [3], 4)
    terms["symmetry"] = {"forms": FORMS, "maps": [[2, *SWAP]]}
    return {"model": model, "claim": INFEASIBLE, "lifting": terms}, [["propagate", [-4, -3]], LEAF]


def test_the_box_starts_ordered():
    header, steps = ordered()
    assert verdict_of(header, steps, 2).rules == ("symmetry", "lifting", "propagate")
    assert "not closed" in verdict_of(header, steps, 1).message
    header["model"]["constraints"][0][2] = 1
    assert "not closed" in verdict_of(header, steps, 2).message


def test_a_subproblem_has_no_symmetry():
    header, _ = ordered()
    header["model"] = document(SQUARE, ZERO, [], 2)
    header["claim"], header["subproblem"] = (
        {"status": "bound", "bound": 0},
        {"nodes": ZERO, "with_objective": True, "bound": 0},
    )
    header["lifting"] |= lifting([DIFFERENCE, ["linear", [], [], 0]], [], 3)
    assert "no symmetry" in verdict_of(header, [], 2).message
