"""Blames the relaxation's error on the terms that could be split."""

import numpy as np

from globalal.compiled import kernel
from globalal.proof.layout import FUNCTION, KIND, LEFT, LINEAR, PRODUCT, RELATION, RESULT, RIGHT, Network

_UNBOUNDED = 1e7  # stands in for an infinite width


@kernel
def blame(
    network: Network,
    box: np.ndarray,
    reference: np.ndarray,
    errors: np.ndarray,
    cuts: np.ndarray,
    cut_duals: np.ndarray,
    reduced_costs: np.ndarray,
    room: float,
    plain_share: float,
    sum_share: float,
) -> np.ndarray:
    """A score for each variable and sum. `reference` holds the widths at the root.

    A relation's error counts by its multipliers, which price it as a share of the `room` between the
    bound and the cutoff. Another `plain_share` goes by the errors alone, for those that have no price yet.
    """
    table, _, first_member, members, coefficients, _, _ = network
    count = len(table)
    priced, plain, scores = np.zeros(count), np.zeros(count), np.zeros(count)
    width = np.empty(count)
    for cut in range(len(cut_duals)):
        priced[int(cuts[cut, RELATION])] += abs(cut_duals[cut])
    priced_total = plain_total = 1e-300
    for relation in range(count):
        width[relation] = min(box[relation, 1] - box[relation, 0], _UNBOUNDED * reference[relation])
        if errors[relation] > 0.0:
            result = table[relation, RESULT]
            priced[relation] = (priced[relation] + abs(reduced_costs[result])) * errors[relation]
            plain[relation] = errors[relation] / (reference[result] + errors[relation])
            priced_total += priced[relation]
            plain_total += plain[relation]

    for relation in range(count - 1, -1, -1):
        kind, score = table[relation, KIND], scores[relation]
        if errors[relation] > 0.0:
            score += priced[relation] / max(priced_total, room) + plain_share * plain[relation] / plain_total
        if score == 0.0:
            continue
        if kind >= PRODUCT:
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
                scores[members[k]] += sum_share * score * abs(coefficients[k, 0]) * width[members[k]] / widest
    return scores
