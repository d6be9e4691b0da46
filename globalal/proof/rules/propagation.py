"""Constraint propagation: the `propagate` rule."""

import numpy as np

from globalal.compiled import Bools, Floats2D, kernel, subroutine
from globalal.interval.arithmetic import divide, multiply, multiply_backward
from globalal.interval.functions import function_backward, function_range, power_range
from globalal.interval.rounding import INF, add_down, add_up
from globalal.proof.lifting.layout import (
    CODE,
    EXPONENT,
    FUNCTION,
    IDENTITY,
    IS_INTEGRAL,
    KIND,
    LEFT,
    LINEAR,
    PRODUCT,
    RESULT,
    RIGHT,
    TOTAL_HIGH,
    TOTAL_LOW,
    UNIT,
    Network,
)

# In units. Chasing a bound toward infinity never ends in a contradiction, and only ruins the linear program.
_RUNAWAY = 1e7


@subroutine
def is_progress(low: float, high: float, new_low: float, new_high: float, share: float, unit: float) -> bool:
    """Whether narrowing is worth a step: it removes `share` of the range, or settles a sign."""
    if new_low > high or new_high < low or new_low > new_high:
        return True
    if low < 0.0 <= new_low or new_high <= 0.0 < high:
        return True
    if (low == -INF and new_low > low) or (high == INF and new_high < high):
        return True
    if low == -INF and high == INF:
        return False
    far = _RUNAWAY * unit
    if (high == INF and new_low > far > low > 0.0) or (low == -INF and new_high < -far < high < 0.0):
        return False
    size = abs(high) if low == -INF else abs(low)
    if high - low == INF and size > far:
        return False
    width = min(high - low, 1e4 * (size + unit)) if high - low < INF else size + unit
    least = max(share * width, 1e-14 * size)
    return new_low > low + least or new_high < high - least


@kernel
def propagate(
    network: Network, box: Floats2D, changed: Bools, touched: Bools, share: float, sweeps: int
) -> tuple[bool, np.ndarray, int]:
    """Narrow `box` from the terms flagged in `changed`, and flag those that it narrows in `touched`.

    A sweep has a turn for each relation forward, in order, and then for each backward, in reverse. Only the
    turns on the worklist are taken. Returns whether the box is empty, the step's entries, and the terms read.
    """
    table, numbers, first_member, members, coefficients, first_user, users = network
    count = len(table)
    turns = 2 * count
    is_due, worklist = np.zeros(turns, np.uint8), np.empty(turns, np.int64)
    length = int(np.int64(0))  # not a literal, for which `_enlist` would be compiled again
    for term in range(count):
        if changed[term]:
            changed[term] = False
            for user in range(first_user[term], first_user[term + 1]):
                length = _enlist(worklist, length, is_due, users[user], turns - 1)
                length = _enlist(worklist, length, is_due, turns - 1 - users[user], turns - 1)
    entries, found = np.empty(turns * sweeps, np.int64), np.empty((len(members) + 2, 2))
    recorded = read = 0

    while length and worklist[0] < turns * (sweeps + 1):
        now, length = worklist[0], length - 1
        _drop_first(worklist, length)
        turn = now % turns
        is_due[turn], forward = 0, turn < count
        relation = turn if forward else turns - 1 - turn
        kind, result = table[relation, KIND], table[relation, RESULT]
        if forward and kind == IDENTITY:
            continue
        start, end = first_member[relation], first_member[relation + 1]
        if kind <= IDENTITY:
            low, high = numbers[relation, TOTAL_LOW], numbers[relation, TOTAL_HIGH]
            _solve_row(members, coefficients, start, end, low, high, box, forward, found)
            narrowed = 1 if forward else end - start - (kind == LINEAR)
        else:
            _revise(table, relation, numbers[relation, EXPONENT], box, forward, found)
            narrowed = 1 if forward or kind != PRODUCT else 2
        read += max(end - start, 3)

        useful = False
        for k in range(narrowed):
            if forward:
                term = result
            else:
                term = members[start + k] if kind <= IDENTITY else table[relation, LEFT + k]
            low, high = found[k, 0], found[k, 1]
            if numbers[term, IS_INTEGRAL]:
                low, high = np.ceil(low), np.floor(high)
            if not is_progress(box[term, 0], box[term, 1], low, high, share, numbers[term, UNIT]):
                continue
            if not useful:
                useful = True
                entries[recorded] = relation if forward else -relation - 1
                recorded += 1
            box[term, 0], box[term, 1], touched[term] = max(box[term, 0], low), min(box[term, 1], high), True
            if box[term, 0] > box[term, 1]:
                return True, entries[:recorded], read
            for user in range(first_user[term], first_user[term + 1]):
                if users[user] != relation:
                    length = _enlist(worklist, length, is_due, users[user], now)
                    length = _enlist(worklist, length, is_due, turns - 1 - users[user], now)
            if not forward and kind != IDENTITY:
                length = _enlist(worklist, length, is_due, relation, now)
    return False, entries[:recorded], read


@subroutine
def _enlist(worklist: np.ndarray, length: int, is_due: np.ndarray, turn: int, now: int) -> int:
    """Add the next time after `now` that a turn comes, to a binary heap. Returns the heap's new length."""
    if is_due[turn]:
        return length
    is_due[turn] = 1
    time, place = now + 1 + (turn - now - 1) % len(is_due), length
    while place and worklist[(place - 1) >> 1] > time:
        worklist[place] = worklist[(place - 1) >> 1]
        place = (place - 1) >> 1
    worklist[place] = time
    return length + 1


@subroutine
def _drop_first(worklist: np.ndarray, length: int) -> None:
    """Shorten the heap by one, to `length`."""
    time, place, child = worklist[length], 0, 1
    while child < length:
        if child + 1 < length and worklist[child + 1] < worklist[child]:
            child += 1
        if worklist[child] > time:
            break
        worklist[place] = worklist[child]
        place, child = child, 2 * child + 1
    worklist[place] = time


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
