"""The `quadratic` step, and a spherical code whose distance is a variable."""

import math
import random
from fractions import Fraction
from itertools import combinations, combinations_with_replacement

import pytest
from support.certificates import INFEASIBLE, LEAF, document, verdict_of

from globalal.certificate.model import read_model
from globalal.certificate.quadratic import Quadratics
from globalal.certificate.verdict import Closed

# With x + y ≤ 1 in the unit square, 1/4 - xy = ((x - y)² + (1 - x - y)(1 + x + y))/4.
DATA = {"weight": 1, "rows": [0], "multipliers": [0.25], "centre": [0.5, 0.5], "radii": [0.5, 0.5]}
DATA |= {"products": [[5, 5], [0, 2], [0.125, 0.125]], "squares": [[0, 0.25, -0.25]]}


def area(bound=0.250001, row=("add", 0, 1), objective=("mul", 0, 1)):
    model = document([(0, 1)] * 2, [list(row), list(objective)], [(2, None, 1)], 3, "max")
    return {"model": model, "claim": {"status": "bound", "bound": bound}}


@pytest.mark.parametrize(
    ("header", "changes", "said"),
    [
        (area(), {}, "Proved"),
        (area(math.nextafter(0.25, 0)), {}, "not closed"),
        (area(), {"radii": [math.nextafter(0.5, 0), 0.5]}, "not closed"),
        (area(), {"centre": [math.nextafter(0.5, 1), 0.5]}, "not closed"),
        (area(), {"radii": [-0.5, 0.5]}, "negative"),
        (area(), {"products": [[5], [0], [-1]]}, "negative"),
        (area(), {"products": [[4], [0], [1]]}, "no bound"),
        (area(), {"products": [[6], [0], [1]]}, "an index"),
        (area(), {"squares": [[0, 1]]}, "a list of 3"),
        (area(), {"order": 2}, "unknown"),
        (area(row=("mul", 0, 1)), {}, "not linear"),
        (area(objective=("exp", 0)), {}, "not quadratic"),
        (area(row=("mul", 0, 1), objective=("mul", 2, 0)), {}, "not quadratic"),
        (area() | {"claim": INFEASIBLE}, {}, "has weight"),
        (area() | {"claim": INFEASIBLE}, {"weight": 0}, "not closed"),
    ],
)
def test_the_largest_rectangle(header, changes, said):
    assert said in verdict_of(header, [["quadratic", DATA | changes], LEAF], 2).message


def test_version_1_has_no_such_step():
    header = area() | {"claim": INFEASIBLE}
    header["model"]["constraints"][0][3] = -0.1
    steps = [["quadratic", DATA | {"weight": 0, "products": [[], [], []], "squares": []}], LEAF]
    assert verdict_of(header, steps, 2).rules == ("quadratic",)
    assert "a step that" in verdict_of(header, steps, 1).message


def test_the_bound_is_that_of_the_format():
    """R's coefficients are found here from its values, in exact arithmetic."""
    rng = random.Random(0)
    nodes = [["sub", 0, 1], ["constant", 0.3], ["add", 2, 3], ["mul", 4, 0], ["mul", 1, 1], ["sum", 5, 6, 1]]
    model = read_model(document([(None, None)] * 2, nodes, [(4, -1, 2), (6, None, 3)], 7))
    for _ in range(40):
        centre, radii, *squares = ([rng.uniform(0, 1) for _ in range(size)] for size in (2, 2, 3, 3))
        products = [(a, b, rng.random()) for a, b in combinations_with_replacement(range(6), 2)]

        def rest(*z, centre=centre, radii=radii, squares=squares, products=products):
            x, y = (Fraction(c) + Fraction(r) * u for c, r, u in zip(centre, radii, z, strict=True))
            row = x - y + Fraction(0.3)
            factors = [1 + z[0], 1 - z[0], 1 + z[1], 1 - z[1], row + 1, 2 - row]
            taken = sum(Fraction(size) * factors[a] * factors[b] for a, b, size in products)
            taken += sum((Fraction(q) + Fraction(s) * z[0] + Fraction(t) * z[1]) ** 2 for q, s, t in squares)
            return row * x + y * y + y - (row + 1) / 2 + 2 * (y * y - 3) - taken

        others = [rest(1, 1) - rest(1, 0) - rest(0, 1) + rest(0, 0)]
        for ahead, behind in ((rest(1, 0), rest(-1, 0)), (rest(0, 1), rest(0, -1))):
            others += [(ahead - behind) / 2, (ahead + behind) / 2 - rest(0, 0)]
        floor = float(rest(0, 0) - sum(map(abs, others)))
        data = {"weight": 1, "rows": [0, 1], "multipliers": [-0.5, 2], "centre": centre, "radii": radii}
        data |= {"products": [list(column) for column in zip(*products, strict=True)], "squares": squares}
        box = [(c, c) for c in centre]
        Quadratics(model).apply(data, math.nextafter(floor, math.inf), box)
        with pytest.raises(Closed):
            Quadratics(model).apply(data, floor - 1e-11, box)


def triangle(side, is_squared):
    """Three unit vectors in the plane, with each inner product at most -d, or -d². Variable 6 is d."""
    points, nodes, rows = [[0, 1], [2, 3], [4, 5]], [["mul", 6, 6] if is_squared else ["sum", 6]], []
    for p, q in [*zip(points, points, strict=True), *combinations(points, 2)]:
        nodes += [["mul", p[0], q[0]], ["mul", p[1], q[1]]]
        nodes.append(["sum", len(nodes) + 5, len(nodes) + 6, *[7] * (p != q)])
        rows.append((len(nodes) + 6, *((1, 1) if p == q else (None, 0))))
    data = {"points": points, "centre": [0, 0], "squared_radius": [1, 1], "cosine": -0.5625}
    data |= {"norms": [[i, i] for i in range(3)], "pairs": [3, 4, 5], "two_point": [0, 1]}
    header = {"model": document([(None, None)] * 6 + [side], nodes, rows, 6), "claim": INFEASIBLE}
    return header, [["spherical", data], LEAF]


@pytest.mark.parametrize(
    ("side", "is_squared", "holds"),
    [
        ((0.5625, None), False, True),
        ((math.nextafter(0.5625, 0), 1), False, False),
        ((None, 1), False, False),
        ((0.75, None), True, True),
        ((-1, -0.75), True, True),
        ((-1, 1), True, False),
    ],
)
def test_a_spherical_step_reads_the_box(side, is_squared, holds):
    assert verdict_of(*triangle(side, is_squared), 2).valid == holds
    assert "form of its role" in verdict_of(*triangle(side, is_squared), 1).message


def test_a_spherical_step_closes_its_own_box_only():
    header, steps = triangle((0, 1), False)
    message = verdict_of(header, [["split", 6, 0.6, "upper"], *steps, *steps], 2).message
    assert "line 6" in message and "far enough apart" in message
