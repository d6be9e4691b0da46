"""Short files that ask the checker for a great deal of work. Each gives (header, steps)."""

import random

from support.certificates import INFEASIBLE, LEAF, document, lifting, optimal


def _at_a_point(nodes, repeated, count):
    """Many copies of a node, and a constraint that no precision decides."""
    first = 1 + len(nodes)
    nodes = [*nodes, *[repeated] * count, ["sum", *range(first, first + count)], ["sin", 0]]
    last = len(nodes)
    model = document(
        [(0, 1)],
        [*nodes, ["sub", last, last], ["atan", last - 1]],
        [(last + 1, 0, 0), (last + 2, None, None)],
        0,
    )
    return {"model": model, "claim": optimal([0.7], 0.7, 0.7, tolerance=0)}, [LEAF]


def huge_exponents():
    return _at_a_point([["constant", 2.0**999], ["mul", 1, 1], ["mul", 2, 2]], ["pow", 0, 3], 3000)


def huge_angles():
    return _at_a_point([["constant", 2.0**999], ["mul", 1, 1], ["mul", 2, 2]], ["tan", 3], 3000)


def precise_functions():
    return _at_a_point([], ["asin", 0], 5000)


def _one_row(coefficient, step, count=1):
    terms = [["linear", list(range(count)), [coefficient] * count, 0]]
    model = document([(None, None)] * count, [], [], 0)
    return {"model": model, "claim": INFEASIBLE, "lifting": lifting(terms, [], 0)}, [step, LEAF]


def long_rational(bits=60_000):
    rng = random.Random(bits)
    return f"{rng.getrandbits(bits):x}/{rng.getrandbits(bits):x}"


def long_coefficients():
    return _one_row(long_rational(), ["combine", [1] * 9000, [7, -7] * 4500, [], [], [], [], []])


def cancelling_rows():
    return _one_row(0.1, ["combine", [3000] * 3000, [7, -7] * 1500, [], [], [], [], []], 3000)


def long_propagation():
    return _one_row(0.1, ["propagate", [5000] * 100_000], 5000)


def dense_hessian():
    n = 1500
    nodes = [["sum", *range(n)], *[["sin", n]] * 20, ["sum", *range(n + 1, n + 21)]]
    data = {"weight": 0, "rows": [0], "multipliers": [1], "point": [0] * n, "order": 2}
    return {"model": document([(0, 1)] * n, nodes, [(n + 21, None, 1)], 0), "claim": INFEASIBLE}, [
        ["expand", data],
        LEAF,
    ]


def long_monomials():
    n = 3000
    terms = [["mul", 0, 1], *(["mul", n + j - 2, j] for j in range(2, n)), *[["mul", 2 * n - 2, 7]] * 100_000]
    return {
        "model": document([(0, 1)] * n, [], [], 0),
        "claim": INFEASIBLE,
        "lifting": lifting(terms, [], 0),
    }, [LEAF]


def _code(**data):
    """Two opposite points in space."""
    nodes = [["mul", a, b] for a, b in zip([*range(6), 0, 1, 2], [*range(6), 3, 4, 5], strict=True)]
    nodes += [["sum", k, k + 1, k + 2] for k in (6, 9, 12)]
    model = document([(None, None)] * 6, nodes, [(15, 1, 1), (16, 1, 1), (17, None, -0.7)], 0)
    code = {"points": [[0, 1, 2], [3, 4, 5]], "centre": [0] * 3, "squared_radius": [1, 1], "cosine": -0.7}
    code |= {"norms": [[0, 0], [1, 1]], "pairs": [2], "two_point": [0, 1]}
    return {"model": model, "claim": INFEASIBLE}, [["spherical", code | data], LEAF]


def many_squares():
    square = {"weight": 4, "monomials": [[1, 1, 1]] * 455, "rows": [[1] * 455] * 455}
    return _code(three_point={"kernels": [[[1]]], "squares": [square] * 15})


def long_cosine():
    return _code(
        cosine=long_rational(2000).replace("/", "/f"),
        three_point={"kernels": [[[1] * 13]] * 13, "squares": []},
    )


def long_weights():
    return _code(two_point=[long_rational(30_000 + k) for k in range(65)])


PAST_A_BUDGET = [
    *(huge_exponents, huge_angles, precise_functions, long_coefficients, cancelling_rows),
    *(dense_hessian, long_monomials, many_squares, long_cosine, long_weights),
]
