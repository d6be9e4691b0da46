"""The `jump` rule: the range of a step or floor, from its operand's in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np

from globalal.interval.rounding import enclose
from globalal.proof.lifting.terms import Entry

Form = dict[int, Fraction]  # a multiple of each term


def jump_range(entries: list[Entry], box: np.ndarray, relation: int, weights: Form) -> tuple[float, float]:
    """`weights` holds a multiplier for each linear relation that is added to the operand."""
    name, operand = entries[relation]
    form, constant = {operand: Fraction(1)}, Fraction(0)
    for row, weight in weights.items():
        _, members, coefficients, offset = entries[row]
        constant -= weight * offset
        form[row] = form.get(row, 0) + weight
        for member, coefficient in zip(members, coefficients, strict=True):
            form[member] = form.get(member, 0) - weight * coefficient

    def end(is_upper: bool) -> float:
        parts = [
            (factor, box.item(term, int((factor > 0) == is_upper))) for term, factor in form.items() if factor
        ]
        if not all(math.isfinite(value) for _, value in parts):
            return math.inf if is_upper else -math.inf
        total = constant + sum(factor * Fraction(value) for factor, value in parts)
        return float(total >= 0) if name == "step" else enclose(Fraction(math.floor(total)))[is_upper]

    return end(False), end(True)
