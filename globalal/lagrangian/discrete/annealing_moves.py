"""The inner loop of annealing. A move changes only the nodes of the tape that depend on it."""

import math

from globalal.compiled import kernel, subroutine
from globalal.tape.elementary import apply
from globalal.tape.layout import BLOCK, POWER, Sweep
from globalal.tape.record import Floats, Ints, Record

MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Park and Miller's generator
_TOLERANCE, _ROUNDING = 1e-9, 1e-12
_MOST_REPAIRS = 8
_SHARE_OF_PAIRS, _SHARE_OF_LEAPS = 0.25, 0.25
_HEAVIER, _LIGHTER, _WEIGHT_RANGE = 1.2, 0.98, 1e14
_WORK_PER_MOVE = 20  # in visits to an edge


class State(Record):
    """A design, with the value of each node of the tape at it. Limits and weights belong to nodes."""

    tape: Sweep
    value: Floats
    depth: Ints
    # When a node moves from old to new, a block that uses it moves by (new - old) times
    # linear + bilinear * value[partner] + square * (old + new).
    first_use: Ints
    user: Ints
    partner: Ints
    linear: Floats
    bilinear: Floats
    square: Floats

    lower: Floats
    upper: Floats
    weight: Floats
    roots: int
    root: Ints
    # The discrete variables that may mend a node's violation, with their slopes.
    first_mender: Ints
    mender: Ints
    slope: Floats
    # The continuous variable that keeps a node at its target, or -1.
    follower: Ints
    follower_slope: Floats
    target: Floats

    choices: int
    choice: Ints  # the free discrete variables
    position: Floats
    least: Floats  # positions, which for all but catalogues are values
    most: Floats
    first_listed: Ints  # where a variable's catalogue begins in `listed`, or -1
    listed: Floats

    # Nodes that await their new values, in a linked list for each depth.
    waiting: int
    shallowest: int
    head: Ints
    link: Ints
    is_waiting: Ints
    change: Floats
    # What the current move has changed.
    move: int
    changed: int
    trail: Ints
    stamp: Ints
    old_value: Floats
    old_position: Floats

    seed: int
    work: int
    temperature: float
    acceptance: float  # the share of uphill moves that the temperature is steered to accept
    cooling: float  # its factor for each move
    steering: float  # by what share one accepted move lowers the temperature
    violated: int
    best_value: float
    best: Floats


@subroutine
def _uniform(state: State) -> float:
    state.seed = state.seed * _MULTIPLIER % MODULUS
    return state.seed / MODULUS


@subroutine
def _excess(state: State, node: int, value: float) -> float:
    """Positive above the limits, and negative below."""
    limit = state.upper[node] if value > state.upper[node] else state.lower[node]
    is_within = state.lower[node] <= value <= state.upper[node]
    return 0.0 if is_within or abs(value - limit) <= _TOLERANCE * (1.0 + abs(limit)) else value - limit


@subroutine
def _wake(state: State, node: int) -> None:
    if not state.is_waiting[node]:
        depth = state.depth[node]
        state.is_waiting[node], state.change[node] = 1, 0.0
        state.link[node] = state.head[depth]
        state.head[depth] = node
        state.waiting += 1
        if depth < state.shallowest:
            state.shallowest = depth


@subroutine
def _assign(state: State, node: int, new: float) -> None:
    old = state.value[node]
    if state.stamp[node] != state.move:
        state.stamp[node], state.old_value[node] = state.move, old
        state.trail[state.changed] = node
        state.changed += 1
    state.value[node] = new
    state.work += 4 + state.first_use[node + 1] - state.first_use[node]
    for use in range(state.first_use[node], state.first_use[node + 1]):
        _wake(state, state.user[use])
        slope = state.linear[use] + state.bilinear[use] * state.value[state.partner[use]]
        state.change[state.user[use]] += (new - old) * (slope + state.square[use] * (old + new))


@subroutine
def _update(state: State) -> bool:
    """Give the waiting nodes their values. False if one is undefined."""
    tape, is_defined, follows = state.tape, True, 0
    while state.waiting:
        node = state.head[state.shallowest]
        if node < 0:
            state.shallowest += 1
            continue
        state.head[state.shallowest], state.is_waiting[node] = state.link[node], 0
        state.waiting -= 1
        op, new = tape.op[node], state.value[node] + state.change[node]
        if op != BLOCK:
            last = state.value[tape.operand[tape.first[node + 1] - 1]]
            new = apply(
                op, state.value[tape.operand[tape.first[node]]], tape.constant[node] if op == POWER else last
            )
            state.work += 5
        is_defined = is_defined and abs(new) < math.inf and follows <= 8 * tape.size
        if not is_defined:
            continue
        follower, wanted = state.follower[node], 0.0
        if follower >= 0:
            wanted = state.value[follower] + (state.target[node] - new) / state.follower_slope[node]
            if wanted == state.value[follower]:
                new = state.target[node]  # the rest is rounding
            wanted = state.least[follower] if wanted < state.least[follower] else wanted
            wanted = state.most[follower] if wanted > state.most[follower] else wanted
        if new != state.value[node]:
            _assign(state, node, new)
        if follower >= 0 and wanted != state.value[follower]:
            _assign(state, follower, wanted)
            follows += 1
    return is_defined


@subroutine
def _shift(state: State, variable: int, step: float) -> bool:
    """False if the variable has moved already, or is at the end of its range."""
    old = state.position[variable]
    new = state.least[variable] if old + step < state.least[variable] else old + step
    new = state.most[variable] if new > state.most[variable] else new
    if new == old or state.stamp[variable] == state.move:
        return False
    state.old_position[variable], state.position[variable] = old, new
    first = state.first_listed[variable]
    _assign(state, variable, new if first < 0 else state.listed[first + int(new)])
    return True


@subroutine
def _shift_any(state: State) -> None:
    variable, step = state.choice[int(_uniform(state) * state.choices)], 1.0
    span = state.most[variable] - state.least[variable]
    if span > 1.0 and _uniform(state) < _SHARE_OF_LEAPS:
        reach = 10.0 + abs(state.position[variable])
        step = float(
            int(math.exp(_uniform(state) * math.log(1.0 + (span if span < 100.0 * reach else reach))))
        )
    step = step if _uniform(state) < 0.5 else -step
    if not _shift(state, variable, step):
        _shift(state, variable, -step)


@subroutine
def _repair(state: State) -> bool:
    """Move one more variable against a violation that this move has made worse. False if there is none."""
    offset = int(_uniform(state) * state.changed)
    for place in range(state.changed):
        node = state.trail[(place + offset) % state.changed]
        first, count = state.first_mender[node], state.first_mender[node + 1] - state.first_mender[node]
        excess = _excess(state, node, state.value[node]) if count else 0.0
        if excess == 0.0 or abs(excess) <= abs(_excess(state, node, state.old_value[node])):
            continue
        start = int(_uniform(state) * count)
        for number in range(count):
            entry = first + (start + number) % count
            variable, slope = state.mender[entry], state.slope[entry]
            state.work += 1
            if slope != 0.0:
                steps = abs(excess / slope) if state.first_listed[variable] < 0 else 1.0
                steps = float(int(steps + 0.999999)) if 1.0 < steps < 1e15 else 1.0
                if _shift(state, variable, steps if excess * slope < 0.0 else -steps):
                    return True
    return False


@subroutine
def _reweigh(state: State) -> None:
    """Violated rows get heavier. All get lighter while none is violated."""
    state.violated = 0
    state.work += state.roots
    for node in range(state.roots):
        state.violated += _excess(state, state.root[node], state.value[state.root[node]]) != 0.0
    for place in range(state.roots):
        node = state.root[place]
        if state.violated == 0 and state.weight[node] * _WEIGHT_RANGE > 1.0:
            state.weight[node] *= _LIGHTER
        elif _excess(state, node, state.value[node]) != 0.0 and state.weight[node] < _WEIGHT_RANGE:
            state.weight[node] *= _HEAVIER


@subroutine
def _accepts(state: State, rise: float, steers: bool) -> bool:
    """Only moves that leave the penalties alone steer, or the temperature would chase the weights."""
    if rise <= 0.0:
        return True
    if steers and state.temperature == 0.0:
        state.temperature = rise
    is_accepted = rise < 20.0 * state.temperature and _uniform(state) < math.exp(-rise / state.temperature)
    if steers:
        state.temperature *= 1.0 + state.steering * (state.acceptance - is_accepted)
    return is_accepted


@kernel
def anneal(state: State, moves: int, work: int) -> int:
    """Make that many moves, or as many as that much work allows, and return their number."""
    tape, made = state.tape, 0
    objective = tape.root[tape.m]
    state.work, state.changed, state.move = 0, 0, state.move + 1
    for place in range(state.roots):
        if state.follower[state.root[place]] >= 0:
            _wake(state, state.root[place])
    _update(state)
    while made < moves and state.work < work:
        if made % (state.choices + 10) == 0:
            _reweigh(state)
        made += 1
        state.work, state.changed, state.move = state.work + _WORK_PER_MOVE, 0, state.move + 1
        state.acceptance *= state.cooling
        before = state.value[objective]
        _shift_any(state)
        if _uniform(state) < _SHARE_OF_PAIRS:
            _shift_any(state)
        is_defined = _update(state)
        for _ in range(int(_uniform(state) * (_MOST_REPAIRS + 1))):
            if not (is_defined and _repair(state)):
                break
            is_defined = _update(state)

        rise, penalty, violated = state.value[objective] - before, 0.0, state.violated
        for place in range(state.changed):
            node = state.trail[place]
            if state.weight[node] > 0.0:
                old, new = (
                    _excess(state, node, state.old_value[node]),
                    _excess(state, node, state.value[node]),
                )
                penalty += state.weight[node] * (abs(new) - abs(old))
                violated += int(new != 0.0) - int(old != 0.0)
        if is_defined and violated == 0 and state.value[objective] < state.best_value:
            state.best_value = state.value[objective]
            for variable in range(tape.n):
                state.best[variable] = state.value[variable]
        if is_defined and _accepts(state, rise + penalty, penalty == 0.0 and rise > _ROUNDING * abs(before)):
            state.violated = violated
            continue
        for place in range(state.changed):
            node = state.trail[place]
            state.value[node] = state.old_value[node]
            if node < tape.n:
                state.position[node] = state.old_position[node]
    return made
