"""The claims `holds` and `fails`, used truly and falsely."""

import copy
import math
import random

import pytest
from support.certificates import LEAF, certificate, document, lifting, places, verdict_of
from support.written_proofs import propagation

from globalal.certificate.check import Demands, check

ROWS = [(1, 1, 3)]  # on a sum of x alone, so that only a part bounds x in [-5, 5]
SUM = ["sum", 0]


def header(status, nodes, conditions, witness=None):
    """The model's objective, log(x - 9), is defined nowhere, which hides no point."""
    return {
        "model": document([(-5, 5)], [SUM, ["constant", 9], ["sub", 0, 2], ["log", 3]], ROWS, 4),
        "requirement": {"nodes": nodes, "conditions": [["", *row] for row in conditions]},
        "claim": {"status": status},
        "witness": witness or {"x": [2]},
    }


def part(node, bound, sense="min", rows=ROWS, size=False):
    """A bound on x, or on |x|."""
    if size:
        model, terms, moves = document([(-5, 5)], [SUM, ["abs", 0]], rows, 2, sense), [["abs", 0]], [1]
    else:
        model, terms, moves = document([(-5, 5)], [SUM], rows, 0, sense), [], []
    if sense == "max":
        terms, moves = [*terms, ["linear", [len(terms)], [-1], 0]], [*moves, len(terms) + 1]
    claim = {"status": "bound", "bound": bound}
    opening = {"model": model, "claim": claim, "lifting": lifting(terms, [0] * len(rows), len(terms))}
    return [["part", node, opening], ["propagate", moves], LEAF]


def holds(nodes, conditions, parts):
    return verdict_of(header("holds", nodes, conditions), parts, 2)


def test_a_requirement_that_holds():
    verdict = holds([["log", 0]], [(1, ">=", 0), (0, "<", 4)], part(0, 1) + part(0, 3, "max"))
    assert verdict and (verdict.status, verdict.x, verdict.feasibility_proved) == ("holds", (2,), True)
    assert "has log(x0) >= 0.0 (it is at least 0.0) and x0 < 4.0 (it is at most 3.0)." in verdict.message


INVERSE = [["constant", 1], ["div", 1, 0], ["atan", 2]]


@pytest.mark.parametrize(
    ("nodes", "condition", "parts", "fault"),
    [
        ([], (0, ">=", 1), part(0, 1), None),
        ([], (0, ">", 1), part(0, 1), "may be false"),
        ([], (0, "<", 3), part(0, 3, "max"), "may be false"),
        ([], (0, "<=", 1), part(0, 1), "may be false"),
        ([], (0, ">=", 1), [], "may be false"),
        ([], (0, ">=", 2), part(0, 2), "not closed"),
        ([], (0, ">=", 2), part(0, 2, rows=[(1, 2, 3)]), "differs"),
        ([], (0, ">=", 2), part(0, 2, rows=[*ROWS, (1, 2, 3)]), "differs"),
        ([], (0, ">=", 1), part(0, 1)[:2], "the steps end"),
        ([], (0, "==", 1), part(0, 1), "a comparison"),
        ([["neg", 0]], (1, ">=", 1), part(1, 1), "shows nothing"),
        ([["neg", 0]], (0, ">=", -5), [], "not used"),
        ([["mul", 0, 0]], (1, ">=", 0), [], None),
        ([SUM], (1, "<=", 3), [], None),
        ([SUM], (1, "<", 3), [], "may be false"),
        ([SUM, ["log", 1]], (2, ">=", 0), [], None),
        ([["neg", 0]], (1, ">=", 1), [], "may be false"),
        ([["sqrt", 0]], (1, ">=", 0), [], "may be undefined"),
        ([["constant", 9], ["sub", 0, 1], ["log", 2]], (3, ">=", 0), [], "may be undefined"),
        (INVERSE, (3, "<", 2), part(0, 1, size=True), None),
        (INVERSE, (3, "<", 2), part(0, 0, size=True), "shows nothing"),
        (INVERSE, (3, "<", 2), part(0, 3, "max", size=True), "shows nothing"),
        (INVERSE, (3, "<", 2), [], "may be undefined"),
        ([["constant", -2], ["pow", 0, 1]], (2, ">=", 0), part(0, 1, size=True), None),
        ([["constant", 0.5], ["pow", 0, 1]], (2, ">=", 0), part(0, 1, size=True), "may be undefined"),
    ],
)
def test_the_parts_and_the_pass(nodes, condition, parts, fault):
    verdict = holds(nodes, [condition], parts)
    assert verdict if fault is None else not verdict.valid and fault in verdict.message, verdict


def test_a_node_of_a_constraint_is_defined():
    opening = header("holds", [["sqrt", 0]], [(1, ">=", 0)])
    opening["model"] = document([(-5, 5)], [["sqrt", 0]], [(1, None, 9)], 0)
    assert verdict_of(opening, [], 2) and not verdict_of(opening, [], 1).valid


@pytest.mark.parametrize("status", ["holds", "fails"])
def test_the_witness_is_exactly_feasible(status):
    opening = header(status, [], [(0, "<=", 5 if status == "holds" else 0)], {"x": [math.nextafter(3, 4)]})
    assert "meets constraint 0" in verdict_of(opening, [], 2).message


@pytest.mark.parametrize(
    ("nodes", "condition", "said"),
    [
        ([], (0, "<", 2), "x0 < 2.0 is false"),
        ([], (0, "<=", 2), None),
        ([["constant", 1e-30], ["sub", 0, 1]], (2, ">=", 2), "x0 - 1e-30 >= 2.0 is false"),
        ([["neg", 0], ["sqrt", 1]], (2, ">=", 0), "sqrt(-x0) >= 0.0 is undefined"),
        ([["sub", 0, 0], ["div", 0, 1]], (2, ">=", 0), "x0/(x0 - x0) >= 0.0 is undefined"),
        ([["sin", 0], ["sub", 1, 1], ["sqrt", 2]], (3, ">=", 0), None),
        ([["constant", 1e300], ["mul", 1, 1], ["exp", 2], ["exp", 3]], (4, ">", 0), None),
    ],
)
def test_a_point_at_which_the_requirement_fails(nodes, condition, said):
    verdict = verdict_of(header("fails", nodes, [condition]), [], 2)
    assert verdict.status == "fails" and said in verdict.message if said else not verdict.valid, verdict


def root_of_two(nodes, condition, further=(), node=0):
    """The witness is x = √2, which no double is."""
    model = document([(0, 5)], [["mul", 0, 0]], [(1, 2, 2)], 0)
    variant = document([(0, 5)], [["mul", 0, 0]], [(1, 2, 2), *further], 0)
    exists = {"point": [1.414], "equations": [[0, 2]], "variables": [0], "lower": [1.41], "upper": [1.42]}
    witness = {"model": variant, "exists": exists | {"inverse": [[0.35]]}, "node": node}
    return header("fails", nodes, [condition], witness) | {"model": model}


@pytest.mark.parametrize(
    ("opening", "fault"),
    [
        (root_of_two([], (0, "<=", 1.4)), None),
        (root_of_two([], (0, "<=", 1.415)), "may be met"),
        (root_of_two([], (0, "<", 1.4), [(0, 1.4, None)]), None),
        (root_of_two([], (0, "<=", 1.4), [(0, 1.4, None)]), "may be met"),
        (root_of_two([], (0, "<", 1.5), [(0, 1.5, None)]), "may be violated"),
        (root_of_two([], (0, "<", 1.5), [(1, 1.5, None)]), "not on its node"),
        (root_of_two([], (0, "<", 1), [(0, 1, None)] * 2), "more than one"),
        (root_of_two([["neg", 0]], (1, "<", 0), node=1), "not its node"),
        (root_of_two([["neg", 0]], (1, "<", 0)), "may be met"),
        (root_of_two([["asin", 0]], (1, "<", 9)), None),
        (root_of_two([["acosh", 0]], (1, "<", 9)), "may be met"),
        (root_of_two([], (0, "<=", 1.4)) | {"model": header("fails", [], [])["model"]}, "differs"),
        (root_of_two([], (0, "<=", 9)) | {"claim": {"status": "holds"}}, "has a node"),
    ],
)
def test_a_box_as_the_witness(opening, fault):
    verdict = verdict_of(opening, [], 2)
    assert verdict and verdict.x is None if fault is None else fault in verdict.message, verdict


def test_the_users_own_requirement_and_names():
    opening = header("holds", [], [(0, "<=", 5)])
    proof, model = certificate(opening, [], 2), copy.deepcopy(opening["model"])
    model["variables"][0][0] = "a or b"
    demands = Demands(("holds",), 0.0, 0.0, 0.0, True)
    assert "has 'a or b' <= 5.0" in check(proof, model, opening["requirement"], demands=demands).message
    for row in (["", 0, "<", 5], ["", 0, "<=", 4]):
        assert "another requirement" in check(proof, model, {"nodes": [], "conditions": [row]}).message
    assert (
        "nothing of a requirement" in check(certificate(*propagation()), None, opening["requirement"]).message
    )


def test_fuzzed_values_get_a_verdict():
    rng = random.Random(0)
    proofs = [
        (header("holds", INVERSE, [(3, "<", 2)]), part(0, 1, size=True)),
        (root_of_two([], (0, "<", 1)), []),
    ]
    for _ in range(1000):
        opening, steps = copy.deepcopy(rng.choice(proofs))
        container, key = rng.choice([*places(opening), *places(steps)])
        container[key] = rng.choice(
            [None, True, -1, 0, 2, 0.5, 1e308, "", "fails", [], [[]], [0], {}, {"x": 1}]
        )
        verdict = verdict_of(opening, steps, 2)
        assert verdict.message and verdict.valid == verdict.proved
