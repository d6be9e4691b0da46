"""`step` and `floor`: at points, in the steps and under derivatives."""

import math
import random
from fractions import Fraction

import pytest
from support.certificates import INFEASIBLE, LEAF, document, lifting, optimal, verdict_of

from globalal.certificate.box import INTEGERS, Box
from globalal.certificate.estimators import function_floor
from globalal.certificate.jump import jump
from globalal.certificate.relations import Function, Product, Row
from globalal.certificate.verdict import Closed, Rejected

INF = math.inf
VALUE = {"step": lambda a: int(a >= 0), "floor": math.floor}
BELOW_FOUR = math.nextafter(4, 0)
STILL = {"equations": [], "variables": [], "lower": [], "upper": [], "inverse": []}


def at_point(x, nodes, sides):
    model = document([(x, x)], nodes, [(len(nodes), *sides)], 0)
    return verdict_of({"model": model, "claim": optimal([x], x, x) | {"absolute_gap": 0}}, [], 2).message


SWITCH = [["constant", 4], ["sub", 0, 1], ["step", 2]]
THIRDS = [["constant", 3], ["div", 0, 1], ["mul", 2, 1], ["floor", 3]]


@pytest.mark.parametrize(
    ("x", "nodes", "sides", "outcome"),
    [
        (4, SWITCH, (1, None), "the steps end"),
        (BELOW_FOUR, SWITCH, (1, None), "meets constraint"),
        (4, SWITCH, (None, 0), "meets constraint"),
        (BELOW_FOUR, [["floor", 0]], (3, 3), "the steps end"),
        (BELOW_FOUR, [["floor", 0]], (3 + 1e-7, None), "relative to its size"),
        (-1e-300, [["floor", 0]], (-1, -1), "the steps end"),
        (-800, [["exp", 0], ["neg", 1], ["step", 2]], (1, 1), "meets constraint"),
        (3, THIRDS, (3, 3), "the steps end"),
        (1, THIRDS, (None, None), "one side of a jump"),
        # A jump keeps what it multiplies at rounding level, though its operand overflows.
        (
            1e12,
            [["log", 0], ["mul", 1, 1], ["exp", 2], ["step", 3], ["mul", 4, 0]],
            (1e12 + 1e-4, None),
            "the steps end",
        ),
    ],
)
def test_a_jump_at_a_point(x, nodes, sides, outcome):
    assert outcome in at_point(x, nodes, sides)


def side(rng, value):
    ends = [value, math.floor(value), value - 0.5, math.floor(value) - 2, -INF]
    return float(rng.choice(ends)), float(rng.choice([value, math.ceil(value), value + 0.5, value + 2, INF]))


@pytest.mark.parametrize("name", VALUE)
def test_every_rule_keeps_a_point_next_to_a_jump(name):
    rng, relation, narrowed = random.Random(name), Function(3, 2, name), 0
    for _ in range(1500):
        c, d, offset = (Fraction(rng.choice([-5, -1, 2, 3]), rng.choice([1, 3, 5])) for _ in range(3))
        x, y = (rng.randint(-5, 5) + rng.choice([0, 0, 0, 2**-50, -(2**-50), 0.25]) for _ in range(2))
        a = c * Fraction(x) + d * Fraction(y) + offset
        values = [x, y, a, VALUE[name](a)]
        relations = [None, None, Row([0, 1, 2], [-c, -d, 1.0], -offset, True), relation]
        lower, upper = map(list, zip(*(side(rng, value) for value in values), strict=True))
        if not lower[2] <= a <= upper[2]:
            lower[2], upper[2] = math.nextafter(lower[2], -INF), math.nextafter(upper[2], INF)
        box, before = Box(lower, upper, {3: INTEGERS}), lower + upper
        for sign in (1, -1):
            alpha = rng.choice([0.0, 1.0, rng.uniform(-2, 2)])
            assert function_floor(relation, box, sign, alpha, 0.0) <= sign * (values[3] - Fraction(alpha) * a)
        for move in rng.sample([relation.forward, relation.backward, None], 3):
            move(box) if move else jump(["jump", 3, [2], [rng.choice([-1, -1, "1/3"])]], relations, box)
            assert all(low <= value <= high for low, value, high in zip(lower, values, upper, strict=True))
        narrowed += before != lower + upper
    assert narrowed > 1000


@pytest.mark.parametrize(
    ("name", "a", "z", "new_a", "new_z"),
    [
        ("step", (-2, 3), (0.5, INF), (0, 3), (1, 1)),
        ("step", (-2, 3), (-INF, 0.5), (-2, 0), (0, 0)),
        ("step", (-2, 0), (-INF, INF), (-2, 0), (0, 1)),
        ("step", (0, 3), (-INF, 0.5), None, None),
        ("step", (-2, 3), (0.2, 0.8), None, None),
        ("floor", (-INF, INF), (1.5, 3.5), (2, 4), (2, 3)),
        ("floor", (4, INF), (-INF, 3.5), None, None),
        ("floor", (-INF, INF), (0, 2.0**53), (0, 2.0**53 + 2), (0, 2.0**53)),
    ],
)
def test_backward_and_then_forward(name, a, z, new_a, new_z):
    box, relation = Box([a[0], -INF], [a[1], INF], {1: INTEGERS}), Function(1, 0, name)
    try:
        box.narrow(1, *z)
        relation.backward(box)
        relation.forward(box)
    except Closed:
        assert new_a is None
    else:
        assert list(zip(box.lower, box.upper, strict=True)) == [new_a, new_z]


@pytest.mark.parametrize(
    ("name", "a", "alpha", "low", "high"),
    [
        ("step", (-2.0, 4.0), 0.25, 0, 1),
        ("step", (0.0, 4.0), -1.0, 1, 5),
        ("step", (-2.0, -1.0), 1.0, 1, 2),
        ("floor", (-INF, INF), 1.0, -1, 0),
        ("floor", (1.0, 3.0), 2.0, -4, -1),
    ],
)
def test_the_range_of_an_estimator(name, a, alpha, low, high):
    box, relation = Box([a[0], -INF], [a[1], INF]), Function(1, 0, name)
    ends = [sign * function_floor(relation, box, sign, alpha, 0.0) for sign in (1, -1)]
    assert ends == pytest.approx([low, high], abs=1e-14)


def trucks(least):
    """floor(x/2.5) ≤ 1 with x ≥ least."""
    model = document([(least, 9)], [["constant", 2.5], ["div", 0, 1], ["floor", 2]], [(3, None, 1)], 0)
    terms = [["linear", [0], ["2/5"], 0], ["floor", 1]]
    return {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [2], 0)}


def test_the_jump_step_is_exact():
    steps = [["jump", 2, [1], [-1]], LEAF]
    assert verdict_of(trucks(5), steps, 2).rules == ("lifting", "jump")
    assert "not closed" in verdict_of(trucks(math.nextafter(5, 0)), steps, 2).message
    assert "not closed" in verdict_of(trucks(5), [["propagate", [1, 2]], LEAF], 2).message
    assert "version 1" in verdict_of(trucks(5), steps, 1).message
    for step in (["jump", 1, [], []], ["jump", 2, [2], [1]], ["jump", 2, [1], []], ["jump", 2, 1, [1]]):
        assert "rejected at line 3" in verdict_of(trucks(5), [step, LEAF], 2).message


@pytest.mark.parametrize("kind", ["mul", "abs", "positive"])
def test_the_jump_steps_estimators_keep_a_point(kind):
    rng, decided = random.Random(kind), 0
    for _ in range(600):
        x, y = (rng.randint(-3, 3) + rng.choice([0, 0, 0.25, 2**-20, -(2**-20)]) for _ in range(2))
        z, name = {"mul": x * y, "abs": abs(x), "positive": max(x, 0)}[kind], rng.choice(list(VALUE))
        relations = [
            None,
            None,
            Product(2, 0, 1) if kind == "mul" else Function(2, 0, kind),
            Function(3, 2, name),
        ]
        box = Box(*map(list, zip(side(rng, x), side(rng, y), (-INF, INF), (-INF, INF), strict=True)))
        weights = rng.choice([[1], ["1/3", "2/3"], [2, -1], [0, 1]])
        alphas, betas = ([rng.choice([0, 1, -1, y, x, 0.3]) for _ in weights] for _ in range(2))
        jump(["jump", 3, [], [], [2] * len(weights), weights, alphas, betas], relations, box)
        assert box.lower[3] <= VALUE[name](z) <= box.upper[3]
        decided += box.lower[3] == box.upper[3]
    assert decided > 40


@pytest.mark.parametrize(("least", "floor"), [(5.0, 2), (math.nextafter(5, 0), 1)])
def test_the_jump_step_carries_a_bound_through_a_branch(least, floor):
    # floor(s·x/2.5) with s = 1.
    relations = [None, None, Product(2, 0, 1), Row([2, 3], [Fraction(-2, 5), 1.0], 0.0, True)]
    relations += [Function(4, 3, "floor"), Function(5, 0, "exp")]
    box = Box([1.0, least, *[-INF] * 4], [1.0, *[INF] * 5])
    jump(["jump", 4, [3], [-1], [2], ["2/5"], [0], [1]], relations, box)
    assert (box.lower[4], box.upper[4]) == (floor, INF)
    for ending in ([[5], [1], [0], [0]], [[3], [1], [0], [0]], [[2], [1], [0], []], [[2], [1], [0]]):
        with pytest.raises(Rejected):
            jump(["jump", 4, [], [], *ending], relations, box)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("least", "holds"), [(4, True), (BELOW_FOUR, False)])
def test_expand_crosses_no_jump(order, least, holds):
    header = {"model": document([(least, 6)], SWITCH, [], 3), "claim": {"status": "bound", "bound": 1}}
    data = {"weight": 1, "rows": [], "multipliers": [], "point": [5], "order": order}
    assert verdict_of(header, [["expand", data], LEAF], 2).valid == holds


@pytest.mark.parametrize(("value", "centre", "holds"), [(5.5, 4.5, True), (4.99, 4.0, False)])
def test_exists_crosses_no_jump(value, centre, holds):
    # x + step(x - 4) has no value between 4 and 5.
    model = document([(0, 9)], [*SWITCH, ["add", 0, 3]], [(4, value, value)], 0)
    exists = {"point": [centre], "equations": [[0, value]], "variables": [0], "inverse": [[1]]}
    exists |= {"lower": [centre - 0.1], "upper": [centre + 0.1]}
    header = {"model": model, "claim": {"status": "bound", "bound": 0}, "exists": exists}
    header["lifting"] = lifting(
        [["linear", [0], [1], -4], ["step", 1], ["linear", [0, 2], [1, 1], 0]], [3], 0
    )
    assert verdict_of(header, [LEAF], 2).valid == holds


@pytest.mark.parametrize(("x", "holds"), [("1/1", True), ("3fffffffffffffff/4000000000000000", False)])
def test_an_identity_gives_a_jump_its_exact_value(x, holds):
    header = {"model": document([(0, 9)], THIRDS, [(4, 1, 1)], 0), "claim": {"status": "bound", "bound": 0}}
    header["lifting"] = lifting([["floor", 0]], [1], 0)
    header["exists"] = STILL | {"point": [x], "identities": [[4, [], []]]}
    assert verdict_of(header, [LEAF], 2).valid == holds
