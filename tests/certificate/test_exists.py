"""`exists` in version 2: rational points, zeros, identities and the sparse test, used truly and falsely."""

import math
import random
from fractions import Fraction

import pytest
from support.certificates import document

from globalal.certificate.exists import confirm_existence
from globalal.certificate.gram import gram
from globalal.certificate.identities import exact_values
from globalal.certificate.model import read_model
from globalal.certificate.rounding import enclose
from globalal.certificate.verdict import Rejected

STILL = {"equations": [], "variables": [], "lower": [], "upper": [], "inverse": []}


def fault(model, exists, version=2):
    try:
        confirm_existence(exists, read_model(model), version)
    except Rejected as error:
        return str(error)
    return None


def test_a_rational_point():
    model = document([(0, 1)], [["constant", 3], ["mul", 1, 0]], [(2, 1, 1)], 0)
    exists = STILL | {"point": ["1/3"], "identities": [[2, [], []]]}
    assert fault(model, exists) is None and fault(model, exists, 1)
    assert "violated" in fault(model, exists | {"point": [1 / 3]})
    assert "violated" in fault(model, exists | {"identities": []})
    model["variables"][0][2] = 1 / 3
    assert "leaves its bounds" in fault(model, exists)


def balance(total=2.0):
    """x² + y = 1, and twice that."""
    nodes = [["mul", 0, 0], ["add", 2, 1], ["sum", 2, 1, 2, 1]]
    exists = {"point": [0.5, 0.75], "equations": [[0, 1]], "variables": [1], "lower": [0.7], "upper": [0.8]}
    exists |= {"inverse": [[1]], "identities": [[4, [0], [2]]]}
    return document([(0, 1)] * 2, nodes, [(3, 1, 1), (4, total, total)], 0), exists


def test_a_redundant_equation():
    model, exists = balance()
    assert fault(model, exists) is None and fault(model, exists, 1)
    assert "constraint 1 may be violated" in fault(*balance(math.nextafter(2, 3)))
    for identity in ([4, [0], [2.000001]], [4, [], []], [1, [], []]):
        assert "does not follow" in fault(model, exists | {"identities": [identity]})
    assert "share a node" in fault(model, exists | {"identities": [[3, [0], [1]]]})
    assert "as many equations" in fault(model, exists | {"zeros": [2]})
    assert "a number" in fault(model, exists | {"point": [0.5, "2/3"]})


def test_an_equation_times_a_variable():
    # F·x = 1, F·y = 2 and x + y = 1 give F = 3.
    nodes = [["mul", 0, 1], ["mul", 0, 2], ["add", 1, 2]]
    model = read_model(document([(0, 9)] * 3, nodes, [(3, 1, 1), (4, 2, 2), (5, 1, 1)], 0))
    equations = [(3, 1.0), (4, 2.0), (5, 1.0)]
    for held in ({}, {0: 3.0}):
        assert exact_values([[0, [0, 1, [2, 0]], [1, 1, -1]]], model, equations, held) == [(0, 3)]
    for source in (2, [2, 1], [1, 0], [2, 3], [2, None], [2]):
        with pytest.raises(Rejected):
            exact_values([[0, [0, 1, source], [1, 1, -1]]], model, equations, {})


def test_a_zero_lets_a_root_touch_its_edge_but_no_logarithm():
    nodes = [["mul", 0, 0], ["constant", 2], ["sub", 1, 2]]
    exists = {"point": [1.414], "equations": [], "variables": [0], "lower": [1.41], "upper": [1.42]}
    exists |= {"inverse": [[0.35]], "zeros": [3]}
    assert fault(document([(0, 2)], [*nodes, ["sqrt", 3]], [(4, None, 0)], 0), exists) is None
    assert "undefined" in fault(document([(0, 2)], [*nodes, ["log", 3]], [], 4), exists)


def test_an_identity_does_not_make_its_node_defined():
    for operation in ("div", "log"):
        nodes = [["div", 0, 0]] if operation == "div" else [["log", 0], ["sub", 1, 1]]
        exists = {"point": [0.0], "equations": [], "variables": [0], "lower": [-1], "upper": [1]}
        exists |= {"inverse": [[1]], "zeros": [0], "identities": [[len(nodes), [], []]]}
        assert "undefined" in fault(document([(-1, 1)], nodes, [], len(nodes)), exists)


@pytest.mark.parametrize(
    ("nodes", "value"),
    [
        ([["sqrt", 1]], Fraction(3, 2)),
        ([["add", 1, 1], ["sqrt", 2]], None),
        ([["neg", 1], ["sqrt", 2]], None),
        ([["neg", 1], ["abs", 2], ["min", 2, 3], ["max", 4, 3], ["mul", 4, 5]], Fraction(-81, 16)),
        ([["sub", 0, 0], ["cos", 2], ["log", 3], ["pow", 3, 0], ["add", 4, 5]], 1),
        ([["sub", 0, 0], ["pow", 2, 0]], None),
        ([["exp", 1]], None),
        ([["sin", 0], ["sin", 0], ["sub", 2, 3]], 0),
        ([["sin", 0], ["cos", 0], ["sub", 2, 3]], None),
        ([["abs", 0], ["sub", 2, 0]], None),
        ([["mul", 0, 0], ["sqrt", 2], ["sub", 3, 0]], None),
        ([["pow", 0, 1], ["pow", 1, 0], ["sub", 2, 3]], None),
        (
            [["constant", -3], ["mul", 0, 1], ["pow", 3, 2], ["mul", 0, 0], ["mul", 5, 4], ["mul", 6, 0]],
            Fraction(4, 9) ** 3,
        ),
    ],
)
def test_the_value_of_a_constant_node(nodes, value):
    last = len(nodes) + 1
    arguments = [[last, [], []]], read_model(document([(-9, 9)] * 2, nodes, [], last)), [], {1: 2.25}
    if value is None:
        with pytest.raises(Rejected, match="does not follow"):
            exact_values(*arguments)
    else:
        assert exact_values(*arguments) == [(last, value)]


def test_the_sparse_test_on_a_long_chain():
    n = 1000  # x[i]² + x[i + 1] = 2, near all ones
    nodes = [entry for i in range(n) for entry in (["mul", i, i], ["add", n + 1 + 2 * i, i + 1])]
    model = document([(0, 2)] * (n + 1), nodes, [(n + 2 + 2 * i, 2, 2) for i in range(n)], 0)
    exists = {"point": [1 + 1e-9] * (n + 1), "equations": [[i, 2] for i in range(n)], "weights": [1e3] * n}
    exists |= {"variables": list(range(n + 1)), "lower": [0.999] * (n + 1), "upper": [1.001] * (n + 1)}
    exists["factor"] = [[[i, i + 1], [2**0.5] * 2] for i in range(n - 1)]
    assert fault(model, exists) is None
    assert "sparse test fails" in fault(model, exists | {"weights": [0] + [1e3] * (n - 1)})
    assert "sparse test fails" in fault(model, exists | {"point": [1.0005] * (n + 1)})
    assert "both tests" in fault(model, exists | {"inverse": []})


def test_the_sparse_test_accepts_only_boxes_with_a_solution():
    rng, accepted = random.Random(3), 0
    nodes = [["mul", 0, 0], ["mul", 1, 1], ["add", 2, 3], ["sub", 0, 1]]
    for _ in range(1500):
        # A circle and a line, which may miss, touch or cross.
        square, offset, reach = rng.uniform(0, 2), rng.uniform(-2, 2), 10 ** rng.uniform(-2, 0)
        half = math.sqrt(abs(2 * square - offset**2)) / 2
        roots = [(s + offset / 2, s - offset / 2) for s in (half, -half)]
        point = [c + rng.gauss(0, reach) for c in roots[0]]
        exists = {"point": point, "equations": [[0, square], [1, offset]], "variables": [0, 1]}
        exists |= {"lower": [c - reach for c in point], "upper": [c + reach for c in point]}
        exists |= {
            "weights": [rng.uniform(0.2, 1), 1],
            "factor": [[[0, 1], [rng.gauss(0, reach / 4) for _ in "xy"]]],
        }
        model = document([(-9, 9)] * 2, nodes, [(4, square, square), (5, offset, offset)], 0)
        if fault(model, exists) is None:
            accepted += 1
            assert 2 * square >= offset**2 and min(math.dist(point, root) for root in roots) <= reach
    assert accepted > 50


def test_a_gram_matrix_is_exact():
    rng = random.Random(0)
    rows = [{j: rng.gauss(0, 10.0 ** rng.randint(-9, 9)) for j in rng.sample(range(6), 3)} for _ in range(5)]
    exact = {
        (j, k): sum(Fraction(row.get(j, 0)) * Fraction(row.get(k, 0)) for row in rows)
        for k in range(6)
        for j in range(k + 1)
    }
    assert gram([list(row.items()) for row in rows]) == {at: enclose(v) for at, v in exact.items() if v}
