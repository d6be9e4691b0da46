"""Show that a code that the model asks for does not exist."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from globalal.budget import MILLISECOND, Budget
from globalal.proof.lifting.terms import rational_to_json
from globalal.proof.spherical.confirm import refutes
from globalal.proof.spherical.structure import Code

_COSINE_STEPS = 2**40  # short cosines keep the exact arithmetic cheap
_THREE_POINT_DEGREES = range(3, 9)  # beyond, Clarabel holds the interpreter for over a second
_THREE_POINT_REACH = 0.75  # a count below this share of the two-point bound is not worth the time
_TWO_POINT_WORK = 10 * MILLISECOND
_THREE_POINT_WORK, _COST_PER_DEGREE = 30 * MILLISECOND, 2.7  # at the first degree, and its growth


def refute(codes: list[Code], budget: Budget, three_point: bool, tolerance: float = 0.0) -> list[Any] | None:
    """A `spherical` step, confirmed in exact arithmetic, that refutes one of the codes; or None.

    A code is spared if it might exist once its rows are violated by `tolerance`.
    """
    for code, cosine, proof in _attempts(codes, budget, three_point, tolerance):
        if refutes(code.dimension, len(code.points), cosine, proof):
            structure = {
                "points": code.points,
                "centre": [rational_to_json(value) for value in code.centre],
                "squared_radius": [rational_to_json(value) for value in code.squared_radius],
                "cosine": rational_to_json(cosine),
                "norms": code.norm_rows,
                "pairs": code.pair_rows,
            }
            return ["spherical", structure | proof]
    return None


def _attempts(
    codes: list[Code], budget: Budget, three_point: bool, tolerance: float
) -> Iterator[tuple[Code, Fraction, dict[str, Any]]]:
    """Proofs that hold in floating point, the cheapest first."""
    questions: dict[tuple[int, int, Fraction], Code] = {}
    for code in codes:
        widened = code.cosine + Fraction(min(2.0, tolerance * code.sensitivity))
        cosine = Fraction(max(math.ceil(widened * _COSINE_STEPS), 1 - _COSINE_STEPS), _COSINE_STEPS)
        if cosine < 1:
            questions.setdefault((code.dimension, len(code.points), cosine), code)

    within_reach = []
    for (dimension, count, cosine), code in questions.items():
        if budget.exhausted():
            return
        # Imported late, here and below, because most models hold no code.
        from globalal.proof.spherical.two_point import two_point_bound

        bound = two_point_bound(dimension, count, float(cosine), budget.clock)
        budget.spend(_TWO_POINT_WORK)
        if bound.size < count:
            yield code, cosine, {"two_point": bound.weights}
        if three_point and dimension >= 3 and count >= _THREE_POINT_REACH * bound.size:
            within_reach.append((code, cosine))

    for step, degree in enumerate(_THREE_POINT_DEGREES):
        for code, cosine in within_reach:
            if not budget.affords(work := _THREE_POINT_WORK * _COST_PER_DEGREE**step):
                return
            from globalal.proof.spherical.three_point import three_point_proof

            budget.spend(work)
            if proof := three_point_proof(
                code.dimension, len(code.points), float(cosine), degree, budget.clock
            ):
                yield code, cosine, proof
