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
    "tangents": [0, 0],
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
        ({"axes": [1, 0], "multipliers": [1e-300], "tangents": [1, 1e300]}, "Proved"),
        ({"multipliers": [-1]}, "not closed"),
        ({"terms": [], "multipliers": []}, "not closed"),
        ({"terms": [10]}, "not closed"),
        ({"upper": [1, math.nextafter(1, 0)]}, "not closed"),
        ({"lower": [5e-324, 0]}, "not closed"),
        ({"lower": [0, 2]}, "wrong order"),
        ({"multipliers": [0]}, "is 0"),
        ({"terms": [5, 5], "multipliers": [1, 1]}, "distinct"),
        ({"axes": [0, 0]}, "distinct"),
        ({"axes": [], "lower": [], "upper": [], "tangents": []}, "from 1 to 16"),
        ({"terms": [6]}, "not a term"),
        ({"axes": [0, 6]}, "not a term"),
        ({"axes": [0, 4]}, "not linear"),
        ({"terms": [7]}, "not linear"),
        ({"terms": [9]}, "degree above"),
        ({"tangents": [0]}, "a list of 2"),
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


def face_minima(polynomial, tangents):
    """Each axis's A and B, word for word as the format has them."""
    kappas = [0] * len(tangents)
    for (powers, c), j in product(polynomial.items(), range(len(tangents))):
        is_even = not any(power % 2 for power in powers)
        kappas[j] += powers[j] // 2 * (abs(c) if not is_even else c if sum(powers) == 2 else max(c, 0))
    floors = {
        z: value(polynomial, z)  # which is M at a corner
        - sum(max(k, 0) * (1 + t * t - 2 * t * u) for k, t, u in zip(kappas, tangents, z, strict=True))
        for z in product((-1, 1), repeat=len(tangents))
    }
    return [[min(v for z, v in floors.items() if z[j] == u) for u in (-1, 1)] for j in range(len(tangents))]


@pytest.mark.parametrize("seed", range(40))
def test_random_steps_against_the_format_and_against_points(seed):
    rng = random.Random(seed)
    n = 1 + seed % 4
    sides = [(c, c + rng.choice([0.01, 0.3, 2])) for c in (rng.uniform(-1, 1) for _ in range(n))]
    entries, found = random_terms(rng, sides)
    rule, (lower, upper) = rule_for(n, entries), map(list, zip(*sides, strict=True))
    for level in (-0.1, 0.1, 0.5, 2):
        terms, multipliers = rng.sample(range(n, n + 8), 2), [1, rng.uniform(-1, 1)]
        tangents = [rng.uniform(-1, 1) for _ in range(n)]
        total = added(zip(multipliers, [found[t] for t in terms], strict=True))
        minima = face_minima(total, list(map(Fraction, tangents)))
        least, most = min(map(min, minima)), max(map(max, minima))
        limit = float(least + Fraction(level) * (most - least))
        ends = [[*side, *[0.0] * 8] for side in (lower, upper)]
        ends[0][terms[0]], ends[1][terms[0]] = -math.inf, limit
        data = {"terms": terms, "multipliers": multipliers, "axes": list(range(n)), "tangents": tangents}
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
    data |= {"lower": [0] * 16, "upper": [1] * 16, "tangents": [0] * 16}
    upper = [1.0] * 16 + [math.inf] * 2
    assert narrowed(rule, data, [0.0] * 17 + [math.nextafter(256, 257)], upper) is None
    assert narrowed(rule, data, [0.0] * 17 + [256.0], upper) == [(math.nextafter(1, 0), 1)] * 16


def test_a_limit_counts_the_monomials_of_one_step_only(monkeypatch):
    monkeypatch.setattr(limits, "MONOMIALS", 10)
    pairs = list(combinations_with_replacement(range(4), 2))
    rule = rule_for(4, [["mul", a, b] for a, b in pairs])
    data = {"axes": [0, 1, 2, 3], "lower": [1] * 4, "upper": [1] * 4, "tangents": [0] * 4}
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
