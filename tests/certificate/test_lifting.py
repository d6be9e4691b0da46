"""The rules of the lifting that version 2 adds, used truly and falsely."""

import pytest
from support.certificates import INFEASIBLE, LEAF, document, lifting, verdict_of

from globalal.certificate.terms import Terms
from globalal.certificate.verdict import Rejected


@pytest.mark.parametrize(("factor", "version", "holds"), [(4, 2, True), (4, 1, False), (-4, 2, False)])
def test_a_power_of_a_multiple_of_a_positive_variable(factor, version, holds):
    model = document(
        [(1, 2), (1, 2)], [["constant", factor], ["mul", 2, 0], ["pow", 3, 1]], [(4, None, 3)], 0
    )
    terms = [["linear", [], [], 4], ["log", 2], ["log", 0], ["mul", 1, 3], ["mul", 1, 4]]
    terms += [["linear", [5, 6], [1, 1], 0], ["exp", 7]]
    header = {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [8], 0)}
    assert verdict_of(header, [["propagate", list(range(2, 9))], LEAF], version).valid == holds
    header["lifting"] = lifting([["linear", [0], [factor], 0], ["power", 2, 1]], [3], 0)
    assert verdict_of(header, [["propagate", [2, 3]], LEAF], version).valid == (factor > 0)


@pytest.mark.parametrize(
    ("lower", "p", "version", "holds"),
    [(1, 1.5, 2, True), (1, 1.5, 1, False), (0, 1.5, 2, False), (1, 2.5, 2, False)],
)
def test_a_constant_power_of_a_positive_variable_as_an_exponential(lower, p, version, holds):
    model = document([(lower, 2)], [["constant", 1.5], ["pow", 0, 1]], [(2, 3, None)], 0)
    terms = [["log", 0], ["linear", [1], [p], 0], ["exp", 2]]
    header = {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [3], 0)}
    verdict = verdict_of(header, [["propagate", [1, 2, 3]], LEAF], version)
    assert verdict if holds else "no term" in verdict.message


def saturation(c=2, inverse=-1):
    """x/(x + 2) ≥ 0.9 with x ≤ 10, refuted through x/(x + 2) + c/(x + 2) = 1."""
    model = document([(0, 10)], [["constant", 2], ["add", 0, 1], ["div", 0, 2]], [(3, 0.9, None)], 0)
    terms = [
        ["linear", [0], [1], 2],
        ["pow", 1, -1],
        ["mul", 0, 2],
        ["identity", [3, 2], [1, c], inverse, [1]],
    ]
    return {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [3], 0, [[2, 1]])}


def test_an_identity_opens_a_divisor():
    steps = [["propagate", [1, 2, -5]], LEAF]
    assert verdict_of(saturation(), steps, 2)
    assert "negative exponent" in verdict_of(saturation(), steps, 1).message
    for false in (saturation(c=3), saturation(inverse=0)):
        assert "the identity is false" in verdict_of(false, steps, 2).message
    # The model no longer divides by x + 2, so that might be 0.
    header = saturation()
    header["model"]["nodes"][2][0] = "mul"
    assert "may be zero" in verdict_of(header, steps, 2).message


def quotient(weights=(1, -1), factors=(2, 3), powers=(1, -1), least=3):
    """exp(x)/y ≥ least with x ≤ 1 and log y ≥ 0, refuted through exp(x)/y = exp(x - log y)."""
    nodes = [["exp", 0], ["log", 1], ["div", 2, 1]]
    model = document([(0, 1), (None, None)], nodes, [(4, least, None), (3, 0, None)], 0)
    terms = [
        ["exp", 0],
        ["log", 1],
        ["linear", [0, 3], list(weights), 0],
        ["antilog", 4, [*factors], [*powers]],
    ]
    return {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [5, 3], 0)}


@pytest.mark.parametrize(
    ("header", "version", "said"),
    [
        (quotient(), 2, "Proved"),
        (quotient(), 1, "a kind of entry"),
        (quotient(least=2.7), 2, "not closed"),
        (quotient(weights=(0.5, -1)), 2, "not the logarithm"),
        (quotient(powers=(1, 1)), 2, "not the logarithm"),
        (quotient(weights=(1, 1), powers=(1, 1)), 2, "does not match constraint 0"),
        (quotient(powers=(1, 0)), 2, "power 0"),
        (quotient(powers=(1, -1.0)), 2, "an index"),
        (quotient(powers=(1, -1025)), 2, "an index"),
        (quotient(factors=(2, 1)), 2, "no log or exp"),
        (quotient(factors=(2, 4)), 2, "no log or exp"),
        (quotient(factors=(2, 2)), 2, "distinct"),
        (quotient(factors=(), powers=()), 2, "no factor"),
    ],
)
def test_an_antilog(header, version, said):
    assert said in verdict_of(header, [["propagate", [4, 5]], LEAF], version).message


def test_an_antilog_makes_no_variable_positive():
    # x ≤ -1 is feasible, and x = exp(log x) would refute it.
    header = {"model": document([(None, None)], [], [(0, None, -1)], 0), "claim": INFEASIBLE}
    header["lifting"] = lifting([["log", 0], ["antilog", 1, [1], [1]]], [2], 0)
    assert "may be undefined" in verdict_of(header, [["propagate", [2]], LEAF], 2).message
    header["lifting"]["terms"].append(["antilog", 1, [2], [1]])
    assert "no log or exp" in verdict_of(header, [], 2).message


@pytest.mark.parametrize(("name", "sign"), [("sin", -1), ("cos", 1)])
def test_the_parity_of_sine_and_cosine(name, sign):
    def said(factor, version):
        header = {
            "model": document([(1, 2)], [["neg", 0], [name, 1]], [(2, 2, None)], 0),
            "claim": INFEASIBLE,
        }
        header["lifting"] = lifting([[name, 0], ["linear", [1], [factor], 0]], [2], 0)
        return verdict_of(header, [["propagate", [1, 2]], LEAF], version).message

    assert "Proved" in said(sign, 2) and "does not match" in said(-sign, 2) and "no term" in said(sign, 1)


# Terms 2 to 8 are x + y, sin x, cos x, sin y, cos y, sin(x + y) and cos(x + y).
WAVES = [["linear", [0, 1], [1, 1], 0], *([name, a] for a in range(3) for name in ("sin", "cos"))]


@pytest.mark.parametrize(
    ("entries", "terms", "weights", "constant"),
    [
        ([["pow", 3, 2], ["pow", 4, 2]], [9, 10], [1, 1], -1),
        ([["mul", 3, 6], ["mul", 4, 5]], [7, 9, 10], [-1, 1, 1], 0),
        ([["mul", 4, 6], ["mul", 3, 5]], [8, 9, 10], [-1, 1, -1], 0),
        ([["pow", 3, 4], ["pow", 4, 4], ["pow", 3, 2]], [9, 10, 11], [1, -1, -2], 1),
        ([["pow", 3, 3], ["pow", 4, 2], ["mul", 10, 3]], [9, 11, 3], [1, 1, -1], 0),
        (
            [["mul", 0, 3], ["mul", 0, 4], ["pow", 9, 2], ["pow", 10, 2], ["pow", 0, 2]],
            [11, 12, 13],
            [1, 1, -1],
            0,
        ),
    ],
)
def test_an_identity_by_eulers_formula(entries, terms, weights, constant):
    def is_valid(terms, weights, constant, version=2):
        try:
            Terms([(0, 1)] * 2, [*WAVES, *entries, ["identity", terms, weights, constant, []]], version)
        except Rejected:
            return False
        return True

    assert is_valid(terms, weights, constant) and not is_valid(terms, weights, constant, 1)
    assert not is_valid(terms, weights, constant + 1)
    for i in range(len(terms)):
        assert not is_valid(terms, [-c if k == i else c for k, c in enumerate(weights)], constant)
        for other in {*range(9 + len(entries))} - {*terms}:
            assert not is_valid([*terms[:i], other, *terms[i + 1 :]], weights, constant)
