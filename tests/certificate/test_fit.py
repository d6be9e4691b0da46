"""The `fit` step, used truly and falsely."""

import random

import mpmath
import pytest
from support.certificates import INFEASIBLE, LEAF, document, verdict_of
from support.true_values import node_values

from globalal.certificate.addends import read_addends
from globalal.certificate.centred import Centred
from globalal.certificate.derivatives import Irregular
from globalal.certificate.fit import fit
from globalal.certificate.model import read_model
from globalal.certificate.verdict import Closed


def mean(bound=1.999, **changes):
    """The least (a - 1)² + (a - 3)², which is 2, for a free a."""
    nodes = [["constant", 1], ["sub", 0, 1], ["mul", 2, 2], ["constant", 3], ["sub", 0, 4], ["constant", 2]]
    nodes += [["pow", 5, 6], ["add", 3, 7]]
    header = {"model": document([(None, None)], nodes, [(0, None, 9)], 8)}
    header["claim"] = {"status": "bound", "bound": bound}
    return header | {"fit": {"rows": [], "multipliers": [], "linear": [0]} | changes}


def bounded(header):
    header["model"]["variables"][0][1:] = -1e3, 1e3
    return header


STEP = ["fit", [3, 7], [2, -2], [], []]


@pytest.mark.parametrize(
    ("header", "step", "said"),
    [
        (bounded(mean()), STEP, "Proved"),
        (bounded(mean(linear=[])), ["fit", [3, 7], [2, -2], [-1], [2]], "Proved"),
        (bounded(mean(linear=[])), STEP, "not closed"),
        (bounded(mean(2.000001)), STEP, "not closed"),
        (mean(), ["fit", [3, 7], [2, -2.001], [], []], "not closed"),
        (mean(0), ["fit", [], [], [], []], "Proved"),
        (mean(), ["fit", [3, 3], [2, -2], [], []], "distinct"),
        (mean(), ["fit", [3, 8], [2, -2], [], []], "no square"),
        (mean(), ["fit", [3, 7], [2, -2], [0, 0], [2]], "repeated"),
        (mean(linear=[]), ["fit", [3, 7], [2, -2], [0], [2]], "is none"),
        (mean(), ["fit", [3, 7], [2, -2], [0], []], "a list of 1"),
        (mean(rows=[0], multipliers=["-1/3"]), STEP, "no bound on the side"),
        (mean(rows=[0]), STEP, "a list of 0"),
        (mean(centre=1), STEP, "unknown"),
        (mean() | {"claim": INFEASIBLE}, STEP, "proof of a bound"),
        (
            {key: value for key, value in mean().items() if key != "fit"},
            STEP,
            "a step that this proof may use",
        ),
    ],
)
def test_a_mean(header, step, said):
    assert said in verdict_of(header, [step, LEAF], 2).message


def test_the_rules_and_version_1():
    assert verdict_of(bounded(mean()), [STEP, LEAF], 2).rules == ("fit",)
    assert "a step that" in verdict_of(mean() | {"claim": INFEASIBLE}, [STEP, LEAF], 1).message


def test_a_square_with_a_negative_weight_is_none():
    header = mean()
    header["model"]["sense"] = "max"
    assert "not linear" in verdict_of(header, [STEP, LEAF], 2).message
    header["fit"]["linear"] = []
    assert "no square" in verdict_of(header, [STEP, LEAF], 2).message


@pytest.mark.parametrize("node", [["mul", 0, 1], ["div", 2, 0], ["exp", 0], ["max", 0, 2]])
def test_a_linear_variable_enters_linearly(node):
    header = mean(linear=[0, 1]) | {"model": document([(1, 2)] * 3, [node], [], 3)}
    assert "not linear" in verdict_of(header, [LEAF], 2).message


@pytest.mark.parametrize(("upper", "holds"), [(-1, True), (1, False)])
def test_a_coefficient_that_is_defined_nowhere(upper, holds):
    header = mean() | {"model": document([(0, 1), (-2, upper)], [["log", 1], ["mul", 0, 2]], [], 3)}
    assert verdict_of(header, [["fit", [], [], [], []], LEAF], 2).valid == holds


def random_fit(rng):
    """Variables 0 and 1 enter linearly, and 2 and 3 do not. Return the nodes, and each square's weight."""
    nodes = []

    def add(*node):
        nodes.append(list(node))
        return len(nodes) + 3

    def free():
        scaled = add("mul", add("constant", rng.uniform(-2, 2)), rng.choice([2, 3]))
        return add(rng.choice(["exp", "sin", "abs", "neg", "floor"]), add("add", scaled, rng.choice([2, 3])))

    def affine(depth):
        if not depth:
            return rng.choice([0, 1]) if rng.random() < 0.7 else free()
        name, a = rng.choice(["sum", "add", "sub", "sub", "neg", "mul", "mul", "div"]), affine(depth - 1)
        if name in ("mul", "div"):
            return (
                add(name, *rng.sample([a, free()], 2)) if name == "mul" else add(name, a, add("cosh", free()))
            )
        return add(name, a) if name == "neg" else add(name, a, affine(depth - 1))

    weights, parts = {}, []
    for _ in range(2):
        r = affine(2)
        square = add("mul", r, r) if rng.random() < 0.5 else add("pow", r, add("constant", 2))
        name, c = rng.choice(["mul", "div"]), rng.uniform(0.5, 3)
        weights[square] = c if name == "mul" else 1 / c
        parts.append(add(name, square, add("constant", c)))
    row = add("sub", affine(1), add("neg", add("sum", *parts, add("constant", 0.7))))
    return nodes, weights, row


def test_a_step_never_bounds_the_objective_above_a_feasible_value():
    rng, close = random.Random(0), 0

    def closes(*arguments):
        try:
            fit(*arguments)
        except Closed:
            return True
        return False

    for _ in range(300):
        nodes, weights, row = random_fit(rng)
        x, reach = [rng.uniform(-1, 1) for _ in range(4)], rng.choice([1e-6, 1e-6, 0.1, 1])
        model = document([(None, None)] * 4, nodes, [], row)
        with mpmath.workprec(200):
            values = [float(value) for value in node_values(model, x)]
        # The objective is a constraint too, which x only just meets.
        model["constraints"] = [["", row, None, values[row] + 1e-9]]
        addends = read_addends({"rows": [0], "multipliers": ["1/2"], "linear": [0, 1]}, read_model(model))
        box = [(value - rng.choice([0, reach]), value + rng.choice([0, reach])) for value in x]
        tangents = [3 * weight * values[nodes[k - 4][1]] for k, weight in weights.items()]
        point = [value + rng.uniform(-reach, reach) for value in x]
        step = ["fit", list(weights), tangents, rng.sample([-1, 0, 1], rng.randint(0, 3)), point]
        centred = Centred(addends.nodes, 4, 0)
        assert not closes(step, addends, centred, values[row] + 1e-10, box)
        close += closes(step, addends, centred, values[row] - 1e-2, box)
    assert close > 130


def test_what_earlier_steps_left_changes_no_coefficient():
    rng = random.Random(1)

    def forms(centred, *arguments):
        try:
            return centred.forms(*arguments)
        except Irregular:
            return None

    for _ in range(15):
        entries, _, row = random_fit(rng)
        nodes = read_model(document([(None, None)] * 4, entries, [], row)).nodes
        used = Centred(nodes, 4, 0)
        for _ in range(40):
            hull = [rng.choice([(0.1, 0.11), (0.1, 0.6)]) for _ in range(4)]
            arguments = rng.sample(range(len(nodes)), 4), hull, [rng.choice([0.1, 0.11]) for _ in hull]
            assert forms(used, *arguments) == forms(Centred(nodes, 4, 0), *arguments)
