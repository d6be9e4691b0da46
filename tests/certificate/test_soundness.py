"""Whatever a step says, it keeps the feasible points. Their true values come from mpmath at 300 bits."""

import math
import random
from fractions import Fraction
from itertools import combinations_with_replacement, product

import mpmath
import pytest
from support.certificates import document
from support.true_values import true_value

from globalal.certificate.box import Box
from globalal.certificate.combine import combine
from globalal.certificate.estimators import function_floor, product_floor
from globalal.certificate.exists import confirm_existence
from globalal.certificate.expand import expand
from globalal.certificate.model import FUNCTIONS, read_model
from globalal.certificate.ranges import objective_ceiling
from globalal.certificate.relations import Function, Pow, Power, Product, Row
from globalal.certificate.spherical.sign import is_negative
from globalal.certificate.verdict import Closed, Rejected

INF = math.inf
NAMES = sorted(FUNCTIONS | {"positive", "xlogx"})
EXPONENTS = (2.0, 3.0, 4.0, 1.0, -1.0, -2.0, -3.0, 0.5, -0.5, 1.5, 0.3, -1.7, 21.0)


@pytest.fixture(autouse=True)
def precise_mpmath():
    with mpmath.workprec(300):
        yield


def number(rng):
    return rng.choice([rng.uniform(-1, 1), rng.uniform(-5, 5), float(rng.randint(-2, 2)), rng.gauss(0, 1e-3)])


def weight(rng):
    return rng.choice([number(rng) or 1.0, Fraction(rng.choice([-7, -1, 2, 5]), 3), 1.0, -1.0])


def around(rng, value, widths=(0, 0, 1e-9, 0.01, 0.5, 3, INF)):
    """A range of doubles that holds the value, often at its very end."""
    low = high = float(value)
    low = math.nextafter(low, -INF) if low > value else low
    high = math.nextafter(high, INF) if high < value else high
    low, high = low - rng.choice(widths), high + rng.choice(widths)
    return rng.choice([low, 0.0]) if low < 0 <= value else low, high


def exact(value):
    return mpmath.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value


def random_terms(rng):
    """Relations, and values of their terms that satisfy them all."""
    values = [mpmath.mpf(number(rng)) for _ in range(3)]
    relations = [None] * 3
    while len(values) < 12:
        z, (a, b) = len(values), rng.choices(range(len(values)), k=2)
        kind = rng.choice(["row", "row", "mul", "pow", "power", "function", "function"])
        if kind == "row":
            terms = rng.sample(range(z), rng.randint(0, min(z, 8)))
            weights, offset = [weight(rng) for _ in terms], weight(rng)
            value = -exact(offset) - sum(exact(c) * values[t] for t, c in zip(terms, weights, strict=True))
            relation, value = Row([*terms, z], [*weights, 1.0], offset, True), mpmath.mpf(value)
        elif kind == "function":
            relation = Function(z, a, rng.choice(NAMES))
            value = true_value(relation.name, values[a])
        elif kind == "pow":
            relation = Pow(z, a, rng.choice(EXPONENTS))
            value = true_value("pow", values[a], relation.p)
        else:
            relation = (Product if kind == "mul" else Power)(z, a, b)
            value = true_value("mul" if kind == "mul" else "pow", values[a], values[b])
        # Next to a double, 300 bits cannot tell on which side the true value lies.
        if value is not None and (abs(value - float(value)) > 1e-60 or (kind != "row" and max(a, b) < 3)):
            relations.append(relation)
            values.append(value)
    return relations, values


def test_propagate_and_combine_keep_a_feasible_point():
    rng = random.Random(1)
    narrowed = {"propagate": 0, "combine": 0}
    for _ in range(500):
        relations, values = random_terms(rng)
        rows = [k for k, relation in enumerate(relations) if isinstance(relation, Row)]
        curved = [k for k, relation in enumerate(relations) if isinstance(relation, Product | Function)]
        for _ in range(4):
            lower, upper = map(list, zip(*(around(rng, value) for value in values), strict=True))
            for rule in rng.choices(list(narrowed), k=12):
                before = lower + upper
                if rule == "propagate":
                    relation = rng.choice(relations[3:])
                    rng.choice([relation.forward, relation.backward])(Box(lower, upper))
                else:
                    some, others = (rng.sample(ks, min(len(ks), rng.randint(0, 2))) for ks in (rows, curved))
                    y, w = ([_written(weight(rng)) for _ in ks] for ks in (some, others))
                    alphas, betas = ([number(rng) for _ in others] for _ in range(2))
                    step = ["combine", some, y, others, w, alphas, betas, list(range(12))]
                    combine(step, relations, Box(lower, upper))
                assert all(low <= v <= high for low, v, high in zip(lower, values, upper, strict=True))
                narrowed[rule] += before != lower + upper
    assert min(narrowed.values()) > 2000


def _written(value):
    return f"{value.numerator:x}/{value.denominator:x}" if isinstance(value, Fraction) else value


@pytest.mark.parametrize("kind", [*NAMES, *EXPONENTS])
def test_an_estimator_bounds_its_function_and_touches_it(kind):
    rng = random.Random(str(kind))
    relation = Function(1, 0, kind) if kind in NAMES else Pow(1, 0, kind)
    touching = 0
    for _ in range(250):
        x = number(rng)
        value, nearby = (
            true_value(kind, at) if kind in NAMES else true_value("pow", at, kind)
            for at in (x, x + mpmath.mpf(1e-30))
        )
        if value is None or nearby is None:
            continue
        low, high = around(rng, x)
        alpha, beta = rng.choice([(number(rng), number(rng)), (float((nearby - value) * 1e30), x)])
        for sign in (1, -1):
            floor = function_floor(relation, Box([low, -INF], [high, INF]), sign, alpha, beta)
            slack = sign * (value - mpmath.mpf(alpha) * x) - floor
            assert slack >= 0, (x, low, high, sign, alpha, beta)
            touching += slack < 1e-9 and high - low > 1e-3
    assert touching >= 3


def test_the_estimator_of_a_square_at_the_ends_of_the_doubles():
    sizes = [0.0, 5e-324, 1e-200, 0.3, 1.0, 1e200, 1.7e308]
    numbers = sorted({*sizes, *(-size for size in sizes)})
    for (low, high), alpha in product(combinations_with_replacement(numbers, 2), numbers):
        least = min(max(Fraction(alpha) / 2, Fraction(low)), Fraction(high))
        for sign, a in product((1, -1), (Fraction(low), least, Fraction(high))):
            floor = function_floor(Pow(1, 0, 2.0), Box([low], [high]), sign, alpha, 0.0)
            assert floor <= sign * a * (a - Fraction(alpha))


def test_a_product_estimator_is_the_least_value_at_a_corner():
    rng = random.Random(2)
    for _ in range(500):
        a, b = (sorted([number(rng), number(rng)]) for _ in range(2))
        alpha, beta, sign = number(rng), number(rng), rng.choice([1, -1])
        corners = [(mpmath.mpf(x), mpmath.mpf(y)) for x in a for y in b]
        least = min(sign * (x * y - alpha * x - beta * y) for x, y in corners)
        floor = product_floor(Product(2, 0, 1), Box([a[0], b[0]], [a[1], b[1]]), sign, alpha, beta)
        assert least - 1e-12 < floor <= least


def test_combine_cancels_a_free_term_exactly_or_not_at_all():
    # t₁ = x/3 ≥ 1 and t₂ = x ≤ 2 contradict each other, but only under weights that remove x exactly.
    relations = [None, Row([0, 1], [Fraction(-1, 3), 1.0], 0.0, True), Row([0, 2], [-1.0, 1.0], 0.0, True)]
    box = Box([-INF, 1.0, -INF], [INF, INF, 2.0])
    combine(["combine", [1, 2], [-1.0, 1 / 3], [], [], [], [], []], relations, box)
    with pytest.raises(Closed):
        combine(["combine", [1, 2], [-1.0, "1/3"], [], [], [], [], []], relations, box)


def random_nodes(rng, x):
    """Nodes that are defined at x, the last of which uses all the others, and that one's value."""
    values, nodes = [mpmath.mpf(value) for value in x], []
    while len(nodes) < 5:
        name = rng.choice(
            [*sorted(FUNCTIONS), "neg", "sqrt", *["add", "sub", "mul", "div", "pow"] * 3, "min", "max"]
        )
        operands = rng.choices(range(len(values)), k=1 if name in (*FUNCTIONS, "neg", "sqrt") else 2)
        if rng.random() < 0.2:
            nodes.append(["constant", rng.choice([0.0, *EXPONENTS])])
            values.append(mpmath.mpf(nodes[-1][1]))
        elif (value := true_value(name, *[values[k] for k in operands])) is not None:
            nodes.append([name, *operands])
            values.append(value)
    return [*nodes, ["sum", *range(len(x), len(values))]], sum(values[len(x) :])


def closes(data, model, bound, box):
    try:
        expand(data, model, bound, box)
    except Closed:
        return True
    return False


@pytest.mark.parametrize("order", [1, 2])
def test_expand_never_bounds_the_objective_above_a_feasible_value(order):
    rng = random.Random(order)
    close = 0
    for _ in range(2500):
        x = [number(rng), number(rng)]
        nodes, value = random_nodes(rng, x)
        sign = rng.choice([1, -1])
        model = read_model(document([(None, None)] * 2, nodes, [], 7, "min" if sign > 0 else "max"))
        reach = rng.choice([1e-3, 0.1, 1])
        box = [around(rng, value, (0, 0, reach, INF if reach == 1 else reach)) for value in x]
        point = [value + rng.choice([0, 1, -1, rng.random()]) * reach for value in x]
        data = {"weight": 1, "rows": [], "multipliers": [], "point": point, "order": order}
        if rng.random() < 0.5:
            data["floors"] = [[rng.randrange(8), number(rng)]]
            data["scale"] = [rng.uniform(0.1, 3), 1.0]
            data["factor"] = [[[1, 0], [number(rng), number(rng)]]]
        above = math.nextafter(float(sign * value) + 1e-60, INF)
        assert not closes(data, model, above, box), (nodes, x, box, data)
        close += closes(data, model, above - reach**order, box)
    assert close > 200


@pytest.mark.parametrize("name", ["div", "log"])
def test_only_an_affine_operand_may_reach_the_edge_of_its_domain(name):
    data = {"weight": 1, "rows": [], "multipliers": [], "point": [1.0], "order": 1}
    for operand, is_affine in ((["mul", 1, 0], True), (["mul", 0, 0], False)):
        nodes = [["constant", 1], operand, ["div", 1, 2] if name == "div" else ["log", 2]]
        nodes += [["sum", 1, 3]]
        model = read_model(document([(0, 1)], nodes, [], 4, "min" if name == "div" else "max"))
        assert closes(data, model, -2.0, [(0.0, 1.0)]) == is_affine
        # Past the edge, log has no feasible points, but a quotient has.
        assert closes(data, model, -2.0, [(-1e-9, 1.0)]) == (is_affine and name == "log")


def test_the_plain_range_holds_the_objective():
    rng = random.Random(3)
    for _ in range(1000):
        x = [number(rng), number(rng)]
        nodes, value = random_nodes(rng, x)
        bounds = [[end if abs(end) < INF else None for end in around(rng, centre)] for centre in x]
        assert objective_ceiling(read_model(document(bounds, nodes, [], 7))) >= value - 1e-60
        assert objective_ceiling(read_model(document(bounds, nodes, [], 7, "max"))) >= -value - 1e-60


def test_exists_holds_only_for_a_box_with_a_solution():
    rng = random.Random(4)
    # x² + y² = 2 and x = y, whose solutions are ±(1, 1).
    nodes = [["mul", 0, 0], ["mul", 1, 1], ["add", 2, 3], ["sub", 0, 1]]
    model = read_model(document([(None, None)] * 2, nodes, [(4, 2, 2), (5, 0, 0)], 0))
    accepted = 0
    for _ in range(1500):
        reach = rng.choice([1e-12, 1e-3, 0.3])
        point = [1 + rng.uniform(-reach, reach) for _ in range(2)]
        lower, upper = ([c + side * rng.uniform(0.1, 2) * reach for c in point] for side in (-1, 1))
        noise = rng.choice([0, 0.1, 1])
        inverse = [[c + rng.gauss(0, noise) for c in row] for row in ([0.25, 0.5], [0.25, -0.5])]
        data = {"point": point, "equations": [[0, 2], [1, 0]], "variables": [0, 1], "inverse": inverse}
        try:
            confirm_existence(data | {"lower": lower, "upper": upper}, model, 1)
        except Rejected:
            continue
        assert max(lower) < 1 < min(upper)
        accepted += 1
    assert accepted > 100


def test_no_root_in_the_interval_is_missed():
    rng = random.Random(5)
    for _ in range(400):
        roots = [Fraction(rng.randint(-12, 12), 4) for _ in range(rng.randint(0, 4))]
        roots += rng.sample(roots, len(roots) // 2)  # a double root changes no sign
        coefficients = rng.choice([[1], [-1], [-1, 0, -1], [0]])
        for root in roots:
            coefficients = [a - root * b for a, b in zip([0, *coefficients], [*coefficients, 0], strict=True)]
        expected = coefficients[0] < 0 and not any(-1 <= root <= 0.5 for root in roots)
        assert is_negative(coefficients, Fraction(-1), Fraction(1, 2)) == expected
