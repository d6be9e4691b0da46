"""Constraint propagation: the `propagate` rule."""

import numpy as np

from globalal.compiled import kernel, subroutine
from globalal.interval.arithmetic import divide, multiply, multiply_backward
from globalal.interval.functions import function_backward, function_range, power_range
from globalal.interval.rounding import INF, add_down, add_up
from globalal.proof.lifting.layout import (
    CODE,
    EXPONENT,
    FUNCTION,
    IDENTITY,
    KIND,
    LEFT,
    LINEAR,
    PRODUCT,
    RESULT,
    RIGHT,
    TOTAL_HIGH,
    TOTAL_LOW,
    VARIABLE,
    Network,
)

_FORWARD, _BACKWARD = 1, 2
# Chasing a bound toward infinity never ends in a contradiction, and only ruins the linear program.
_RUNAWAY = 1e7


@subroutine
def is_progress(low: float, high: float, new_low: float, new_high: float, share: float) -> bool:
    """Whether narrowing is worth a step: it removes `share` of the range, or settles a sign."""
    if new_low > high or new_high < low or new_low > new_high:
        return True
    if low < 0.0 <= new_low or new_high <= 0.0 < high:
        return True
    if (low == -INF and new_low > low) or (high == INF and new_high < high):
        return True
    if low == -INF and high == INF:
        return False
    if (high == INF and new_low > _RUNAWAY > low > 0.0) or (
        low == -INF and new_high < -_RUNAWAY < high < 0.0
    ):
        return False
    size = abs(high) if low == -INF else abs(low)
    if high - low == INF and size > _RUNAWAY:
        return False
    least = max(share * min(high - low, 1e4 * (size + 1.0) if high - low < INF else size + 1.0), 1e-13 * size)
    return new_low > low + least or new_high < high - least


@kernel
def propagate(
    network: Network, box: np.ndarray, changed: np.ndarray, share: float, sweeps: int
) -> tuple[bool, np.ndarray]:
    """Narrow `box` from the terms flagged in `changed`, sweeping up the relations and down again.

    Returns whether the box is now empty, and the entries of the step.
    """
    table, numbers, first_member, members, coefficients, first_user, users = network
    count = len(table)
    due = np.zeros(count, np.int64)
    longest = 2
    for term in range(count):
        longest = max(longest, first_member[term + 1] - first_member[term])
        if changed[term]:
            changed[term] = False
            for user in range(first_user[term], first_user[term + 1]):
                due[users[user]] = _FORWARD | _BACKWARD
    entries = np.empty(2 * count * sweeps, np.int64)
    found = np.empty((longest + 1, 2))
    recorded = np.int64(0)

    for sweep in range(2 * sweeps):
        forward = sweep % 2 == 0
        direction = _FORWARD if forward else _BACKWARD
        for position in range(count):
            relation = position if forward else count - 1 - position
            if not due[relation] & direction:
                continue
            due[relation] -= direction
            kind, result = table[relation, KIND], table[relation, RESULT]
            if kind == VARIABLE or (forward and kind == IDENTITY):
                continue
            start, end = first_member[relation], first_member[relation + 1]
            if kind <= IDENTITY:
                low, high = numbers[relation, TOTAL_LOW], numbers[relation, TOTAL_HIGH]
                _solve_row(members, coefficients, start, end, low, high, box, forward, found)
                narrowed = 1 if forward else end - start - (kind == LINEAR)
            else:
                _revise(table, relation, numbers[relation, EXPONENT], box, forward, found)
                narrowed = 1 if forward or kind != PRODUCT else 2

            useful = False
            for k in range(narrowed):
                if forward:
                    term = result
                else:
                    term = members[start + k] if kind <= IDENTITY else table[relation, LEFT + k]
                if not is_progress(box[term, 0], box[term, 1], found[k, 0], found[k, 1], share):
                    continue
                if not useful:
                    useful = True
                    entries[recorded] = relation if forward else -relation - 1
                    recorded += 1
                box[term, 0], box[term, 1] = max(box[term, 0], found[k, 0]), min(box[term, 1], found[k, 1])
                if box[term, 0] > box[term, 1]:
                    return True, entries[:recorded]
                for user in range(first_user[term], first_user[term + 1]):
                    if users[user] != relation:
                        due[users[user]] = _FORWARD | _BACKWARD
                if not forward and kind != IDENTITY:
                    due[relation] |= _FORWARD
    return False, entries[:recorded]


@subroutine
def _solve_row(
    members: np.ndarray,
    coefficients: np.ndarray,
    start: int,
    end: int,
    low: float,
    high: float,
    box: np.ndarray,
    forward: bool,
    found: np.ndarray,
) -> None:
    """Solve a row with total [low, high] for its last member if `forward`, and otherwise for each.

    The other members are summed from both ends, so that a huge or infinite range never has to be taken out.
    """
    for k in range(start, end):
        found[0 if forward else k - start, 0], found[0 if forward else k - start, 1] = low, high
        least, most = multiply(coefficients[k, 0], coefficients[k, 1], box[members[k], 0], box[members[k], 1])
        low, high = add_down(low, -most), add_up(high, -least)
    if forward:
        return
    low, high = 0.0, 0.0
    for k in range(end - 1, start - 1, -1):
        rest_low, rest_high = add_down(found[k - start, 0], low), add_up(found[k - start, 1], high)
        found[k - start, 0], found[k - start, 1] = divide(
            rest_low, rest_high, coefficients[k, 0], coefficients[k, 1]
        )
        least, most = multiply(coefficients[k, 0], coefficients[k, 1], box[members[k], 0], box[members[k], 1])
        low, high = add_down(low, -most), add_up(high, -least)


@subroutine
def _revise(
    table: np.ndarray, relation: int, exponent: float, box: np.ndarray, forward: bool, found: np.ndarray
) -> None:
    """The range that a nonlinear relation gives its result if `forward`, and otherwise its operands."""
    kind, code = table[relation, KIND], table[relation, CODE]
    z, a, b = table[relation, RESULT], table[relation, LEFT], max(table[relation, RIGHT], 0)
    zl, zh, al, ah, bl, bh = box[z, 0], box[z, 1], box[a, 0], box[a, 1], box[b, 0], box[b, 1]
    if forward:
        if kind == PRODUCT:
            al, ah = multiply(al, ah, bl, bh)
        elif kind == FUNCTION:
            al, ah = function_range(code, exponent, al, ah)
        else:
            al, ah = power_range(al, ah, bl, bh)
    elif kind == PRODUCT:
        al, ah = multiply_backward(zl, zh, bl, bh, al, ah)
        found[1, 0], found[1, 1] = multiply_backward(zl, zh, al, ah, bl, bh)
    elif kind == FUNCTION:
        al, ah = function_backward(code, exponent, zl, zh, al, ah)
    elif np.ceil(bl) > bh:
        al = max(al, 0.0)
    found[0, 0], found[0, 1] = al, ah
