"""Blames the relaxation's error on the terms that could be split, and picks one."""

import numpy as np

from globalal.compiled import Floats, Floats2D, kernel
from globalal.model import ops
from globalal.proof.lifting.layout import (
    CODE,
    FUNCTION,
    KIND,
    LEFT,
    LINEAR,
    PRODUCT,
    RELATION,
    RESULT,
    RIGHT,
    UNIT,
    Network,
)
from globalal.proof.rules.combination import COEFFICIENT

FARTHEST = 1e40  # units; no range is split beyond this
_NARROWEST, _NARROWEST_AT_ZERO = 1e-14, 1e-30  # of its distance from zero, and in units
_UNBOUNDED = 1e7  # stands in for an infinite width, in widths at the root
_PLAIN_SHARE = 0.1  # of the blame goes by the errors alone, for those that have no price yet
_MEMBER_SHARE = 0.5  # of a sum's blame goes on to its widest member


@kernel
def blame(
    network: Network,
    box: Floats2D,
    reference: Floats,
    errors: Floats,
    cuts: Floats2D,
    cut_duals: Floats,
    sums: Floats2D,
    objective: int,
    open_gap: float,
) -> np.ndarray:
    """A score for each variable, sum and jump. `reference` holds the widths at the root.

    A relation's error is priced by its multipliers, as a share of the `open_gap` between bound and cutoff.
    """
    table, _, first_member, members, coefficients, _, _ = network
    count = len(table)
    priced, plain, scores, width = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for cut in range(len(cut_duals)):
        priced[int(cuts[cut, RELATION])] += abs(cut_duals[cut])
    priced_total = plain_total = 1e-300
    for relation in range(count):
        width[relation] = min(box[relation, 1] - box[relation, 0], _UNBOUNDED * reference[relation])
        if errors[relation] > 0.0:
            result = table[relation, RESULT]
            at_bound = 0.0 if result == objective else abs(sums[result, COEFFICIENT])
            priced[relation] = (priced[relation] + at_bound) * errors[relation]
            plain[relation] = errors[relation] / (reference[result] + errors[relation])
            priced_total += priced[relation]
            plain_total += plain[relation]

    for relation in range(count - 1, -1, -1):
        kind, score = table[relation, KIND], scores[relation]
        if errors[relation] > 0.0:
            score += (
                priced[relation] / max(priced_total, open_gap) + _PLAIN_SHARE * plain[relation] / plain_total
            )
        if score == 0.0:
            continue
        is_jump = table[relation, CODE] == ops.STEP or table[relation, CODE] == ops.FLOOR
        if is_jump and width[relation] > 0.0:
            scores[relation] = score  # no split of its operand decides it
        elif kind >= PRODUCT:
            scores[relation] = 0.0
            a, b = table[relation, LEFT], table[relation, LEFT if kind == FUNCTION else RIGHT]
            a_left, b_left = width[a] / reference[a], width[b] / reference[b]
            scores[a] += score * a_left / (max(a_left, b_left) + 1e-300)
            if b != a:
                scores[b] += score * b_left / (max(a_left, b_left) + 1e-300)
        elif kind == LINEAR:
            start, end = first_member[relation], first_member[relation + 1] - 1
            widest = 1e-300
            for k in range(start, end):
                widest = max(widest, abs(coefficients[k, 0]) * width[members[k]])
            for k in range(start, end):
                scores[members[k]] += (
                    _MEMBER_SHARE * score * abs(coefficients[k, 0]) * width[members[k]] / widest
                )
    return scores


@kernel
def best_term(
    numbers: Floats2D,
    box: Floats2D,
    scores: Floats,
    pseudocosts: Floats2D,
    reference: Floats,
    fallback: Floats,
) -> int:
    """The splittable term of the best score, weighed by its gains over its expected gains; or -1.

    Where no term has a score, the widest is taken, with its width weighed by `fallback`.
    """
    gains = expected = 1e-3
    for term in range(len(box)):
        gains, expected = gains + pseudocosts[term, 0], expected + pseudocosts[term, 1]
    best, best_worth, widest, widest_worth = -1, 0.0, -1, 0.0
    for term in range(len(box)):
        low, high, unit = box[term, 0], box[term, 1], numbers[term, UNIT]
        near = max(low, -high, 0.0)
        if not (high - low > _NARROWEST * near + _NARROWEST_AT_ZERO * unit and near < FARTHEST * unit):
            continue
        worth = scores[term] * (pseudocosts[term, 0] + gains / expected) / (pseudocosts[term, 1] + 1.0)
        if worth > best_worth:
            best, best_worth = term, worth
        # Of several unbounded ranges, the one that starts nearest to zero goes first.
        worth = fallback[term] * min((high - low) / reference[term], 1e3 + unit / (unit + near))
        if worth > widest_worth:
            widest, widest_worth = term, worth
    return best if best >= 0 else widest
