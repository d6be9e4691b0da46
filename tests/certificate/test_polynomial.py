"""The `polynomial` step."""

import math
import random
from collections import defaultdict
from fractions import Fraction
from itertools import combinations_with_replacement, product

import pytest
from support.certificates import INFEASIBLE, LEAF, document, lifting, verdict_of

from globalal.certificate import limits, work
from globalal.certificate.box import Box
from globalal.certificate.corners import Corners
from globalal.certificate.lifting import Lifting
from globalal.certificate.terms import Terms
from globalal.certificate.verdict import Closed, Unreadable

# Term 5 is xy - x - y + eˣ, which is at least 0 on the unit square. The later entries are for false uses.
ENTRIES = [["mul", 0, 1], ["exp", 0], ["mul", 1, 1], ["linear", [0, 1, 2, 3], [-1, -1, 1, 1], 0]]
ENTRIES += [["product", 2, 0, 1], ["mul", 0, 3], ["pow", 0, 12], ["mul", 8, 1], ["pow", 0, 13]]
DATA = {
    "terms": [5],
    "multipliers": [1],
    "axes": [0, 1],
    "lower": [0, 0],
    "upper": [1, 1],
    "squares": [],
}


def saddle(most=-1e-9):
    nodes = [["mul", 0, 1], ["exp", 0], ["add", 0, 1], ["add", 2, 3], ["sub", 5, 4]]
    model = document([(0, 1)] * 2, nodes, [(6, None, most)], 0)
    return {"model": model, "claim": INFEASIBLE, "lifting": lifting(ENTRIES, [5], 0)}


def steps(**changes):
    return [["propagate", [3]], ["polynomial", DATA | changes], LEAF]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "Proved"),
        ({"axes": [1, 0], "multipliers": [1e-300], "squares": [[5e-324, 0, 1e-160]]}, "Proved"),
        ({"squares": [[1e-6, -1e-6, 1e-6]] * 32}, "Proved"),
        ({"squares": [[1e308, 5e-324, -1e308]] * 32}, "not closed"),
        ({"multipliers": [-1]}, "not closed"),
        ({"terms": [], "multipliers": []}, "not closed"),
        ({"terms": [10]}, "not closed"),
        ({"upper": [1, math.nextafter(1, 0)]}, "not closed"),
        ({"lower": [5e-324, 0]}, "not closed"),
        ({"lower": [0, 2]}, "wrong order"),
        ({"multipliers": [0]}, "is 0"),
        ({"terms": [5, 5], "multipliers": [1, 1]}, "distinct"),
        ({"axes": [0, 0]}, "distinct"),
        ({"axes": [], "lower": [], "upper": []}, "from 1 to 16"),
        ({"terms": [6]}, "not a term"),
        ({"axes": [0, 6]}, "not a term"),
        ({"axes": [0, 4]}, "not linear"),
        ({"terms": [7]}, "not linear"),
        ({"terms": [9]}, "degree above"),
        ({"lower": [0]}, "a list of 2"),
        ({"squares": [[0, 0, 0]] * 33}, "more than 32 squares"),
        ({"squares": [[0, 0]]}, "a list of 3"),
        ({"squares": [[0, 0, 0], [0, 0, 0, 0]]}, "a list of 3"),
        ({"squares": [0, 0, 0]}, "a list of 3"),
        ({"squares": None}, "a list"),
        ({"squares": [[0, "1/2", 0]]}, "a number"),
        ({"squares": [[True, 0, 0]]}, "a number"),
        ({"squares": [[0, 0, None]], "upper": [0, 0]}, "a number"),
        ({"squares": [[0, 0, math.inf]]}, "strict JSON"),
        ({"tangents": [0, 0]}, "unknown"),
        ({"order": 2}, "unknown"),
    ],
)
def test_a_saddle(changes, said):
    assert said in verdict_of(saddle(), steps(**changes), 2).message


def test_a_model_with_one_feasible_point_or_an_unbounded_unknown_is_not_refuted():
    assert "not closed" in verdict_of(saddle(0), steps(), 2).message
    assert "not closed" in verdict_of(saddle(), steps()[1:], 2).message


def test_where_the_step_may_stand():
    header = saddle()
    assert "polynomial" in verdict_of(header, steps(), 2).rules
    assert "a step that" in verdict_of(header, steps(), 1).message
    bare = {"model": header["model"], "claim": INFEASIBLE}
    assert "needs a lifting" in verdict_of(bare, steps()[1:], 2).message
    header["subproblem"] = {"nodes": [["sum", 6]], "with_objective": False, "bound": 0}
    header["lifting"] = lifting(ENTRIES, [], 5)
    assert "a step that" in verdict_of(header, steps(), 2).message


def bowl(sign, most, squares):
    """A proof that sign·(x + y - 1)² ≤ most has no solution on the unit square, whose z is 2x - 1."""
    nodes = [["add", 0, 1], ["constant", 1], ["sub", 2, 3], ["mul", 4, 4]]
    sides = (None, most) if sign > 0 else (-most, None)
    header = {"model": document([(0, 1)] * 2, nodes, [(5, *sides)], 0), "claim": INFEASIBLE}
    entries = [["mul", 0, 0], ["mul", 0, 1], ["mul", 1, 1]]
    entries += [["linear", [0, 1, 2, 3, 4], [-2, -2, 1, 2, 1], 1]]
    entries += [["product", 2, 0, 0], ["product", 3, 0, 1], ["product", 4, 1, 1]]
    header["lifting"] = lifting(entries, [5], 0)
    return header, [["polynomial", DATA | {"multipliers": [sign], "squares": squares}], LEAF]


@pytest.mark.parametrize(
    ("sign", "most", "squares", "said"),
    [
        (1, -1e-9, [[0, 0.5, 0.5]], "Proved"),
        (1, -1e-9, [[0, -0.25, -0.25]] * 4, "Proved"),
        (1, -1e-9, [], "not closed"),
        (1, -1e-9, [[0, 0.5, -0.5]], "not closed"),
        (1, 0, [[0, 0.5, 0.5]], "not closed"),
        # These are feasible, and would be closed if the squares were added.
        (1, 0.5, [[1, 0, 0]], "not closed"),
        (-1, -0.5, [[0, 0.5, 0.5]], "not closed"),
        (-1, -0.5, [[0, -0.5, -0.5]], "not closed"),
    ],
)
def test_squares_take_out_a_convex_part_only(sign, most, squares, said):
    assert said in verdict_of(*bowl(sign, most, squares), 2).message


def rule_for(variables, entries):
    relations = Terms([(0, 1)] * variables, entries, 2).relations
    return Corners(Lifting(relations, [True] * len(relations), 0, [], 0, []), 0)


def narrowed(rule, data, lower, upper):
    """The axes' ranges after the step, or None if it closes the box."""
    box = Box(lower.copy(), upper.copy())
    try:
        with work.budget(limits.DENSE_PARTS, "a test"):
            rule.apply(data, box)
    except Closed:
        return None
    return [(box.lower[t], box.upper[t]) for t in data["axes"]]


def multiplied(a, b):
    result = defaultdict(Fraction)
    for (left, c), (right, d) in product(a.items(), b.items()):
        result[tuple(map(sum, zip(left, right, strict=True)))] += c * d
    return result


def added(parts):
    result = defaultdict(Fraction)
    for factor, part in parts:
        for powers, c in part.items():
            result[powers] += Fraction(factor) * c
    return result


def value(polynomial, z):
    return sum(c * math.prod(map(pow, z, powers)) for powers, c in polynomial.items())


def random_terms(rng, sides):
    """Entries over the variables, and each term's polynomial in z."""
    one, entries = {(0,) * len(sides): 1}, []
    units = [{tuple(int(j == k) for k in range(len(sides))): Fraction(1, 2)} for j in range(len(sides))]
    found = [
        added([((Fraction(low) + Fraction(high)) / 2, one), (Fraction(high) - Fraction(low), unit)])
        for (low, high), unit in zip(sides, units, strict=True)
    ]
    while len(entries) < 8:
        a, b = rng.sample(range(len(found)), 2) if found[1:] else (0, 0)
        c, kind = rng.uniform(-2, 2), rng.choice(["linear", "mul", "pow"])
        if kind == "linear" and a != b:
            entry = [kind, [a, b], [c, "-1/3"], 0.3]
            polynomial = added([(c, found[a]), (Fraction(-1, 3), found[b]), (0.3, one)])
        elif kind == "pow":
            entry, polynomial = [kind, a, 2], multiplied(found[a], found[a])
        else:
            entry, polynomial = ["mul", a, b], multiplied(found[a], found[b])
        if max(map(sum, polynomial)) <= 6:
            entries.append(entry)
            found.append(polynomial)
    return entries, found


def less_squares(polynomial, squares, n):
    """R."""
    monomials = [tuple(int(j == k) for k in range(n)) for j in range(-1, n)]
    rows = [dict(zip(monomials, map(Fraction, row), strict=True)) for row in squares]
    return added([(1, polynomial), *((-1, multiplied(row, row)) for row in rows)])


def face_minima(polynomial, n):
    """Each axis's A and B, word for word as the format has them."""
    kappas = [0] * n
    for (powers, c), j in product(polynomial.items(), range(n)):
        is_even = not any(power % 2 for power in powers)
        kappas[j] += powers[j] // 2 * (abs(c) if not is_even else c if sum(powers) == 2 else max(c, 0))
    floors = {
        z: value(polynomial, z) - sum(max(k, 0) for k in kappas)  # R is M at a corner
        for z in product((-1, 1), repeat=n)
    }
    return [[min(v for z, v in floors.items() if z[j] == u) for u in (-1, 1)] for j in range(n)]


@pytest.mark.parametrize("seed", range(40))
def test_random_steps_against_the_format_and_against_points(seed):
    rng = random.Random(seed)
    n = 1 + seed % 4
    sides = [(c, c + rng.choice([0.01, 0.3, 2])) for c in (rng.uniform(-1, 1) for _ in range(n))]
    entries, found = random_terms(rng, sides)
    rule, (lower, upper) = rule_for(n, entries), map(list, zip(*sides, strict=True))
    for level in (-0.1, 0.1, 0.5, 2):
        terms, multipliers = rng.sample(range(n, n + 8), 2), [1, rng.uniform(-1, 1)]
        sizes = rng.choices([1, 0.1, 0.01, 1e-200], k=rng.randint(0, 3))
        squares = [[size * rng.uniform(-1, 1) for _ in range(1 + n)] for size in sizes]
        total = added(zip(multipliers, [found[t] for t in terms], strict=True))
        minima = face_minima(less_squares(total, squares, n), n)
        least, most = min(map(min, minima)), max(map(max, minima))
        limit = float(least + Fraction(level) * (most - least))
        ends = [[*side, *[0.0] * 8] for side in (lower, upper)]
        ends[0][terms[0]], ends[1][terms[0]] = -math.inf, limit
        data = {"terms": terms, "multipliers": multipliers, "axes": list(range(n)), "squares": squares}
        ranges = narrowed(rule, data | {"lower": lower, "upper": upper}, *ends)
        assert (ranges is None) == (least > limit)
        for (low, high), faces, after in zip(sides, minima, ranges or (), strict=False):
            a, b = (face - Fraction(limit) for face in faces)
            zero = Fraction(low) + (Fraction(high) - Fraction(low)) * a / (a - b or 1)
            wanted = (zero if a > 0 else low), (zero if b > 0 else high)
            assert wanted[0] - 1e-13 <= after[0] <= wanted[0] and wanted[1] <= after[1] <= wanted[1] + 1e-13
        for _ in range(12):
            z = [Fraction(rng.randint(-8, 8), 8) for _ in range(n)]
            if value(total, z) <= limit:
                assert all(low <= value(found[j], z) <= high for j, (low, high) in enumerate(ranges))


def test_sixteen_axes_and_a_margin_of_a_few_bits():
    """The square of Σ x is at most 256 on the unit cube."""
    rule = rule_for(16, [["linear", list(range(16)), [1] * 16, 0], ["pow", 16, 2]])
    data = {"terms": [17], "multipliers": [-1], "axes": list(range(16))}
    data |= {"lower": [0] * 16, "upper": [1] * 16, "squares": []}
    upper = [1.0] * 16 + [math.inf] * 2
    assert narrowed(rule, data, [0.0] * 17 + [math.nextafter(256, 257)], upper) is None
    assert narrowed(rule, data, [0.0] * 17 + [256.0], upper) == [(math.nextafter(1, 0), 1)] * 16


def test_a_square_with_monomials_that_no_term_has():
    """x - (z₀/2 + z₁/4)² is at least -25/16 where x = -1, and 7/16 where x = 1."""
    data = DATA | {"terms": [2], "lower": [-1, -1], "squares": [[0, 0.5, 0.25]]}
    rule = rule_for(2, [["linear", [0], [1], 0]])
    ranges = narrowed(rule, data, [-1.0, -1.0, -math.inf], [1.0, 1.0, 0.0])
    assert ranges == [(-1, math.nextafter(9 / 16, 1)), (-1, 1)]


def test_squares_are_charged_by_their_number_and_their_exponents():
    def spent(squares):
        data = {"terms": [], "multipliers": [], "axes": list(range(8)), "squares": squares}
        with work.budget(0, "a test") as budget:
            rule_for(8, []).apply(data | {"lower": [0] * 8, "upper": [1] * 8}, Box([0.0] * 8, [1.0] * 8))
        return budget.spent

    plain, wild = [0.5] * 9, [1e308] * 8 + [5e-324]
    assert spent([]) + 500 < spent([plain] * 32) < spent([wild] * 32) - 20_000


def test_a_limit_counts_the_monomials_of_one_step_only(monkeypatch):
    monkeypatch.setattr(limits, "MONOMIALS", 10)
    pairs = list(combinations_with_replacement(range(4), 2))
    rule = rule_for(4, [["mul", a, b] for a, b in pairs])
    data = {"axes": [0, 1, 2, 3], "lower": [1] * 4, "upper": [1] * 4, "squares": []}
    ends = [1.0] * 4 + [0.0] * 10
    for term in range(4, 14):
        assert narrowed(rule, data | {"terms": [term], "multipliers": [1]}, ends, ends) is None
    with pytest.raises(Unreadable, match="monomials"):
        narrowed(rule, data | {"terms": list(range(4, 14)), "multipliers": [1] * 10}, ends, ends)


def test_a_vast_power_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "WORK_MOST", 200_000)
    rule = rule_for(16, [["linear", list(range(16)), [1] * 16, 0], ["pow", 16, 12]])
    with pytest.raises(Unreadable, match="units of work"):
        narrowed(rule, DATA | {"terms": [17]}, [0.0] * 18, [1.0] * 18)
