"""Kernels that combine partial derivatives into adjoints, sparse gradients and a Hessian."""

import math

from globalal.compiled import Bools, Floats, Floats2D, Ints, Ints2D, SmallInts, kernel
from globalal.interval.arithmetic import multiply
from globalal.interval.partials import CURVED, FIXED
from globalal.interval.rounding import INF, add_down, add_up, mul_down
from globalal.model import ops

# A convex term is left out once its gradient varies by this much: it would cost more than it gives.
_VAGUE_GRADIENT = 0.2
# For all gradients together, as docs/certificate/derivatives.md promises to checkers.
MOST_ADDITIONS = 2_000_000


@kernel
def sweep_adjoints(
    first: Ints,
    operands: Ints,
    degree: Ints,
    ranges: Floats2D,
    slopes: Floats2D,
    roots: Ints,
    weights: Floats,
    offsets: Floats,
    adjoints: Floats2D,
) -> float:
    """Add to `adjoints` those of the sum of weight * (root - offset), and return that sum's lower end."""
    total = 0.0
    for index in range(len(roots)):
        node, weight = roots[index], weights[index]
        adjoints[node, 0] = add_down(adjoints[node, 0], weight)
        adjoints[node, 1] = add_up(adjoints[node, 1], weight)
        if weight > 0.0:
            excess = add_down(ranges[node, 0], -offsets[index])
        else:
            excess = add_up(ranges[node, 1], -offsets[index])
        total = add_down(total, mul_down(weight, excess))
    for node in range(len(degree) - 1, -1, -1):
        if degree[node] > FIXED:
            for edge in range(first[node], first[node + 1]):
                operand = operands[edge]
                if degree[operand] > FIXED:
                    unit, low, high = slopes[edge, 0], adjoints[node, 0], adjoints[node, 1]
                    # Scaling must not spoil the slope of exactly zero that a free variable needs.
                    is_exact = unit == slopes[edge, 1] and math.frexp(unit)[0] == 0.5
                    if is_exact and low * unit / unit == low and high * unit / unit == high:
                        low, high = low * unit, high * unit
                    else:
                        low, high = multiply(low, high, unit, slopes[edge, 1])
                    adjoints[operand, 0] = add_down(adjoints[operand, 0], low)
                    adjoints[operand, 1] = add_up(adjoints[operand, 1], high)
    return total


@kernel
def sweep_gradients(
    first: Ints,
    operands: Ints,
    degree: Ints,
    slopes: Floats2D,
    bends: Floats2D,
    wanted: Bools,
    position: Ints,
    starts: Ints,
    columns: Ints,
    entries: Floats2D,
) -> bool:
    """Store as compressed rows the gradients of the wanted nodes, and of the operands of those that bend.

    `position` is zeroed work space with an entry for each variable. False if that is too much work.
    """
    for node in range(len(degree) - 1, -1, -1):
        is_needed = wanted[node]
        if degree[node] == CURVED:
            for end in range(6):
                is_needed |= bends[node, end] != 0.0
        if is_needed:
            for edge in range(first[node], first[node + 1]):
                wanted[operands[edge]] = True
    count = additions = 0
    for node in range(len(degree)):
        starts[node] = count
        if wanted[node] and degree[node] > FIXED:
            if count + len(position) > len(columns):
                return False
            if node < len(position):
                columns[count], entries[count, 0], entries[count, 1] = node, 1.0, 1.0
                count += 1
            for edge in range(first[node], first[node + 1]):
                additions += starts[operands[edge] + 1] - starts[operands[edge]]
                if additions > MOST_ADDITIONS:
                    return False
                for entry in range(starts[operands[edge]], starts[operands[edge] + 1]):
                    column = columns[entry]
                    low, high = multiply(
                        slopes[edge, 0], slopes[edge, 1], entries[entry, 0], entries[entry, 1]
                    )
                    slot = position[column] - 1
                    if slot < starts[node]:
                        columns[count], entries[count, 0], entries[count, 1] = column, low, high
                        count += 1
                        position[column] = count
                    else:
                        entries[slot, 0] = add_down(entries[slot, 0], low)
                        entries[slot, 1] = add_up(entries[slot, 1], high)
    starts[len(degree)] = count
    return True


@kernel
def assemble_hessian(
    op: SmallInts,
    first: Ints,
    operands: Ints,
    degree: Ints,
    bends: Floats2D,
    adjoints: Floats2D,
    starts: Ints,
    columns: Ints,
    entries: Floats2D,
    widest: int,
    floors: Floats,
    pairs: Ints2D,
    shares: Floats2D,
) -> int:
    """List and count the shares of the Hessian's lower triangle, less what floors take away.

    `floors` gets the floor of each node that has one, and infinity for the others. A convex term of more than
    `widest` variables is left out. If the count exceeds the room in `shares`, the list is not complete.
    """
    count = 0
    for node in range(len(op)):
        floors[node] = INF
        if degree[node] != CURVED:
            continue
        a, b = operands[first[node]], operands[first[node + 1] - 1]
        for part in range(3):
            ml, mh = bends[node, 2 * part], bends[node, 2 * part + 1]
            if ml == 0.0 and mh == 0.0:
                continue
            ml, mh = multiply(adjoints[node, 0], adjoints[node, 1], ml, mh)
            left, right = (b if part == 2 else a), (a if part == 0 else b)
            size = starts[left + 1] - starts[left]
            is_function = op[node] >= ops.NEG or op[b] == ops.CONSTANT or (op[node] == ops.MUL and a == b)
            if is_function and size > 1 and ml > -INF:
                spread = magnitude = 0.0
                for entry in range(starts[a], starts[a + 1]):
                    spread += entries[entry, 1] - entries[entry, 0]
                    magnitude += max(-entries[entry, 0], entries[entry, 1])
                if ml >= 0.0 and (size > widest or not spread < _VAGUE_GRADIENT * magnitude):
                    floors[node] = 0.0
                    continue
                if mh - ml > 1e-12 * abs(ml):
                    floors[node] = mh = ml

            place = count
            count += size * (starts[right + 1] - starts[right]) if part == 1 else size * (size + 1) // 2
            if count > len(shares):
                continue
            for one in range(starts[left], starts[left + 1]):
                for other in range(starts[right], starts[right + 1] if part == 1 else one + 1):
                    low, high = entries[one, 0], entries[one, 1]
                    is_square = part != 1 and one == other
                    low, high = multiply(low, high, entries[other, 0], entries[other, 1])
                    if is_square and low < 0.0:
                        low = 0.0
                    low, high = multiply(ml, mh, low, high)
                    j, k = max(columns[one], columns[other]), min(columns[one], columns[other])
                    if part == 1 and j == k:
                        low, high = add_down(low, low), add_up(high, high)
                    pairs[0, place], pairs[1, place], shares[place, 0], shares[place, 1] = j, k, low, high
                    place += 1
    return count


@kernel
def add_products(left: Floats2D, right: Floats2D, places: Ints, totals: Floats2D) -> None:
    """Add each product of two ranges to the total at its place."""
    for index in range(len(places)):
        low, high = multiply(left[index, 0], left[index, 1], right[index, 0], right[index, 1])
        place = places[index]
        totals[place, 0], totals[place, 1] = add_down(totals[place, 0], low), add_up(totals[place, 1], high)
