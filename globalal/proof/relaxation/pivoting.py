"""The dual simplex method on a dense inverse, in one call. Nothing here is trusted.

A *constraint* is a column's bounds or a row. A vertex holds as many of them at one of their ends as there are
columns, each in a *slot*. Row j of `inverse` says how column j moves with each slot's constraint, so the
objective's row holds the multipliers. The inverse outlasts the call: the next program usually shares most of
its vertex, and then a few pivots replace a factorization.

Every constraint gets two finite ends, so any vertex is made dual feasible by choosing between them.
"""

from typing import NamedTuple

import numpy as np

from globalal.compiled import Bools, Floats, Floats2D, Ints, kernel, subroutine

OPTIMAL, INFEASIBLE, UNFINISHED, UNBOUNDED, INACCURATE = range(5)
# Rows of the table of constraints. A mark tells normals apart. A span is what a constraint may range over.
_LOW, _HIGH, _MARK, _SPAN, _TOLERANCE, _ACTIVITY, _WEIGHT, _IS_LOW_FAR, _IS_HIGH_FAR = range(9)
_FAR = 1e6  # in sizes, where an infinite bound is put
_WIDEST = 1e3  # span, in sizes
_FEASIBLE, _DUAL_FEASIBLE, _ACCURATE = 2e-9, 1e-10, 1e-6
_DOUBTFUL = 100.0  # tolerances: a contradiction within these may be rounding, and is let pass
_NUDGE = 1e-8  # of the objective's span: costs on every column, which break ties between vertices
_LEAST_PIVOT, _NOISE = 1e-7, 1e-12


class Vertex(NamedTuple):
    """What outlasts a call."""

    inverse: Floats2D  # its last row holds the multipliers of the nudges
    x: Floats
    marks: Floats  # of the slots' constraints
    spans: Floats
    column_marks: Floats  # random
    held: Ints  # each slot's constraint: a column, or the number of columns plus a row
    sides: Floats  # 1 where that is at its lower end, and -1 at its upper


@kernel
def dual_simplex(
    vertex: Vertex,
    first: Ints,
    columns: Ints,
    entries: Floats,
    ends: Floats2D,
    sizes: Floats,
    aim: int,
    sign: float,
    most_pivots: int,
    is_held: Bools,
    duals: Floats,
) -> tuple[int, int, int]:
    """Minimize `sign` times column `aim`, from the vertex of the constraints flagged in `is_held`.

    The constraints are a sparse matrix by rows that begins with an identity. `duals` gets their multipliers,
    or a ray. Returns how it ended, the pivots, and a count of operations.
    """
    inverse, x, _, spans, _, held, sides = vertex
    n, count = len(x), len(is_held)
    table = _constraint_table(vertex, first, columns, entries, ends, sizes)
    low, high, activity, weights = table[_LOW], table[_HIGH], table[_ACTIVITY], table[_WEIGHT]
    row, edge, costs, places = np.zeros(n), np.zeros(n + 1), np.zeros(n), np.zeros(n, np.int64)
    pivots, operations = _reach(vertex, first, columns, entries, table, is_held, row, edge, places)

    unit = table[_SPAN, aim]
    for slot in range(n):
        constraint, cost = held[slot], sign * inverse[aim, slot] + _NUDGE * unit * inverse[n, slot]
        side = 1.0 if cost >= 0.0 else -1.0
        if abs(cost) * spans[slot] < 10.0 * _DUAL_FEASIBLE * unit:
            has_low, has_high = ends[0, constraint] > -np.inf, ends[1, constraint] < np.inf
            side = side if has_low == has_high else 1.0 if has_low else -1.0
        costs[slot], sides[slot] = side * max(side * cost, 0.0), side
    for attempt in range(4):
        missed = 0
        for constraint in range(count):
            activity[constraint] = _dot(first, columns, entries, constraint, x)
        for slot in range(n):
            constraint = held[slot]
            miss = (low[constraint] if sides[slot] > 0.0 else high[constraint]) - activity[constraint]
            if abs(miss) > 0.01 * table[_TOLERANCE, constraint] or miss != miss:
                if attempt == 3 and not abs(miss) < _ACCURATE * (spans[slot] + abs(activity[constraint])):
                    return INACCURATE, pivots, operations
                row[missed], places[missed] = miss, slot
                missed += 1
        operations += 4 * len(entries) + 2 * n * missed
        if not missed or attempt == 3:
            break
        for column in range(n):
            for k in range(missed):
                x[column] += inverse[column, places[k]] * row[k]

    ending, entering, direction = UNFINISHED, aim, 0.0
    for _ in range(most_pivots):
        worst = 0.0
        for constraint in range(count):
            excess = max(low[constraint] - activity[constraint], activity[constraint] - high[constraint])
            if excess > table[_TOLERANCE, constraint] and not is_held[constraint]:
                excess /= table[_SPAN, constraint]
                if excess * excess > worst * weights[constraint]:
                    entering, worst = constraint, excess * excess / weights[constraint]
        if worst == 0.0:
            ending = OPTIMAL
            break
        if sign > 0.0 and x[aim] > high[aim] + 100.0 * _NUDGE * unit:
            ending, entering, direction = INFEASIBLE, aim, -1.0
            break
        direction, span = 1.0 if activity[entering] < low[entering] else -1.0, table[_SPAN, entering]
        length = _tableau_row(vertex, first, columns, entries, entering, span, row, places)

        # Harris's ratio test: the largest pivot among those that nearly tie.
        longest, leaving, largest = np.inf, n, 0.0
        for is_choosing in range(2):
            for k in range(length):
                slot = places[k]
                slope, constraint = direction * sides[slot] * row[slot], held[slot]
                is_free = high[constraint] - low[constraint] > table[_TOLERANCE, constraint]
                if is_free and slope * spans[slot] > _LEAST_PIVOT * span:
                    room = max(sides[slot] * costs[slot], 0.0)
                    if not is_choosing:
                        longest = min(longest, (room + _DUAL_FEASIBLE * unit / spans[slot]) / slope)
                    elif room <= longest * slope and slope * spans[slot] > largest:
                        leaving, largest = slot, slope * spans[slot]
        if leaving == n:
            excess = max(low[entering] - activity[entering], activity[entering] - high[entering])
            if excess > _DOUBTFUL * table[_TOLERANCE, entering]:
                ending = INFEASIBLE
                break
            low[entering], high[entering] = low[entering] - excess, high[entering] + excess
            continue
        step = sides[leaving] * max(sides[leaving] * costs[leaving], 0.0) / row[leaving]
        for k in range(length):
            costs[places[k]] -= step * row[places[k]]
        is_held[held[leaving]], is_held[entering] = False, True
        costs[leaving], sides[leaving] = step, direction
        operations += _pivot(vertex, table, entering, leaving, row, places, length, edge) + 4 * len(entries)
        pivots += 1

        # Move along the edge, with Devex's weights.
        step, weight = (
            (low[entering] if direction > 0.0 else high[entering]) - activity[entering],
            weights[entering],
        )
        for column in range(n):
            x[column] += step * edge[column]
        for constraint in range(count):
            slope = _dot(first, columns, entries, constraint, edge)
            if slope != 0.0:
                activity[constraint] += step * slope
                slope *= span / table[_SPAN, constraint]
                weight_now = 1.0 if is_held[constraint] else weights[constraint]
                weights[constraint] = min(max(weight_now, slope * slope * weight), 1e12)

    for constraint in range(count):
        duals[constraint] = 0.0
    if ending != INFEASIBLE:
        entering, direction = aim, -sign
    else:
        duals[entering] = direction
    span = table[_SPAN, entering]
    for column in range(n):
        edge[column] = 0.0
    for k in range(first[entering], first[entering + 1]):
        edge[columns[k]] += direction * entries[k]
    for place in range(_tableau_row(vertex, first, columns, entries, entering, span, row, places)):
        slot = places[place]
        constraint, dual = held[slot], -direction * row[slot]
        for k in range(first[constraint], first[constraint + 1]):
            edge[columns[k]] += dual * entries[k]
        if table[_IS_LOW_FAR if sides[slot] > 0.0 else _IS_HIGH_FAR, constraint]:
            if ending != UNFINISHED and abs(dual) * spans[slot] > 10.0 * _DUAL_FEASIBLE * span:
                ending = UNBOUNDED
        elif abs(ends[0 if dual > 0.0 else 1, constraint]) < np.inf:
            duals[constraint] = dual
            # On a vast range, even a multiplier within tolerance of the right sign can spoil the bound.
            if -dual * sides[slot] * (high[constraint] - low[constraint]) > _DOUBTFUL * _ACCURATE * span:
                ending = INACCURATE
    for column in range(n):
        if not abs(edge[column]) * table[_SPAN, column] < _ACCURATE * span:
            ending = INACCURATE
    return ending, pivots, operations


@subroutine
def _dot(first: np.ndarray, columns: np.ndarray, entries: np.ndarray, row: int, vector: np.ndarray) -> float:
    total = 0.0
    # Unsigned indices spare the test for a negative one.
    for k in range(np.uint64(first[row]), np.uint64(first[row + 1])):
        total += entries[k] * vector[np.uint64(columns[k])]
    return total


@subroutine
def _constraint_table(
    vertex: Vertex,
    first: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    ends: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """A row's missing end is put beyond what the columns' bounds allow. It is far if one of those is."""
    table, column_marks = np.zeros((9, len(first) - 1)), vertex.column_marks
    for constraint in range(len(first) - 1):
        low, high = ends[0, constraint], ends[1, constraint]
        if constraint < len(sizes):
            size, mark, is_far = sizes[constraint], column_marks[constraint], True
            span = max(size, min(high - low, _WIDEST * size)) if high - low < np.inf else size
            least, most = min(high, 0.0) - _FAR * size, max(low, 0.0) + _FAR * size
        else:
            size, mark, span, least, most, is_far = np.inf, 0.0, 1e-100, 0.0, 0.0, False
            for k in range(first[constraint], first[constraint + 1]):
                column, entry = columns[k], entries[k]
                mark += entry * column_marks[column]
                size, span = (
                    min(size, abs(entry) * sizes[column]),
                    max(span, abs(entry) * table[_SPAN, column]),
                )
                at_low, at_high = entry * table[_LOW, column], entry * table[_HIGH, column]
                least, most = least + min(at_low, at_high), most + max(at_low, at_high)
                is_far |= table[_IS_LOW_FAR, column] + table[_IS_HIGH_FAR, column] > 0.0
            size = max(min(size, span), span / _WIDEST) if span > 1e-100 else 1.0
            least, most = min(least, high) - 0.01 * span, max(most, low) + 0.01 * span
        table[_LOW, constraint] = low if low > -np.inf else least
        table[_HIGH, constraint] = high if high < np.inf else most
        table[_IS_LOW_FAR, constraint] = is_far and low == -np.inf
        table[_IS_HIGH_FAR, constraint] = is_far and high == np.inf
        table[_MARK, constraint], table[_SPAN, constraint], table[_WEIGHT, constraint] = mark, span, 1.0
        table[_TOLERANCE, constraint] = _FEASIBLE * size
    return table


@subroutine
def _reach(
    vertex: Vertex,
    first: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    table: np.ndarray,
    is_held: np.ndarray,
    row: np.ndarray,
    edge: np.ndarray,
    places: np.ndarray,
) -> tuple[int, int]:
    """Pivot the wanted constraints into the slots. Bounds stand in for any that depend on the others."""
    inverse, _, marks, spans, _, held, _ = vertex
    n, count = len(held), len(is_held)
    by_mark, is_missing = np.zeros(4 * n + 1, np.int64), np.zeros(count, np.int64)
    for slot in range(n):
        held[slot], place = -1, _bucket(marks[slot], 3 * n)
        while by_mark[place]:
            place += 1
        by_mark[place] = slot + 1
    for constraint in range(count):
        if is_held[constraint]:
            place = _bucket(table[_MARK, constraint], 3 * n)
            while by_mark[place] and marks[by_mark[place] - 1] != table[_MARK, constraint]:
                place += 1
            slot = by_mark[place] - 1
            if slot >= 0 and held[slot] < 0:
                held[slot], spans[slot] = constraint, table[_SPAN, constraint]
            else:
                is_held[constraint], is_missing[constraint] = False, first[constraint + 1] - first[constraint]

    pivots, operations = 0, 30 * count + 10 * len(entries)
    for turn in range(3):  # short rows first, which fill the inverse least
        for constraint in range(count):
            if 0 < is_missing[constraint] <= (3, 12, n)[turn]:
                is_missing[constraint], span = 0, table[_SPAN, constraint]
                length = _tableau_row(vertex, first, columns, entries, constraint, span, row, places)
                leaving, largest = n, 0.1 * _LEAST_PIVOT * span
                for k in range(length):
                    if held[places[k]] < 0 and abs(row[places[k]]) * spans[places[k]] > largest:
                        leaving, largest = places[k], abs(row[places[k]]) * spans[places[k]]
                if leaving < n:
                    operations += _pivot(vertex, table, constraint, leaving, row, places, length, edge)
                    is_held[constraint], pivots = True, pivots + 1
    for slot in range(n):
        if held[slot] < 0:
            constraint, largest = n, -1.0
            for column in range(n):
                if not is_held[column] and abs(inverse[column, slot]) / table[_SPAN, column] > largest:
                    constraint, largest = column, abs(inverse[column, slot]) / table[_SPAN, column]
            length = _tableau_row(vertex, first, columns, entries, constraint, 0.0, row, places)
            operations += _pivot(vertex, table, constraint, slot, row, places, length, edge)
            is_held[constraint], pivots = True, pivots + 1
    return pivots, operations


@subroutine
def _bucket(mark: float, buckets: int) -> int:
    spread = abs(mark) * 1048576.0
    share = spread - np.floor(spread)
    return int(share * buckets) if share < 1.0 else 0


@subroutine
def _tableau_row(
    vertex: Vertex,
    first: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    constraint: int,
    span: float,
    row: np.ndarray,
    places: np.ndarray,
) -> int:
    """How a constraint moves with each slot's. `places` gets the slots that count; returns their number."""
    inverse, spans, length = vertex.inverse, vertex.spans, 0
    for slot in range(len(row)):
        row[slot] = 0.0
    for k in range(first[constraint], first[constraint + 1]):
        moves, entry = inverse[columns[k]], entries[k]
        for slot in range(len(row)):
            row[slot] += entry * moves[slot]
    for slot in range(len(row)):
        if abs(row[slot]) * spans[slot] > _NOISE * span:
            places[length] = slot
            length += 1
        else:
            row[slot] = 0.0
    return length


@subroutine
def _pivot(
    vertex: Vertex,
    table: np.ndarray,
    entering: int,
    leaving: int,
    row: np.ndarray,
    places: np.ndarray,
    length: int,
    edge: np.ndarray,
) -> int:
    """Put a constraint in a slot. `edge` gets how the columns move with it. Returns the operations."""
    inverse, n = vertex.inverse, len(row)
    operations, scale = 12 * n, 1.0 / row[leaving]
    for column in range(n + 1):
        edge[column] = scale * inverse[column, leaving]
    for column in range(n + 1):
        moves, factor = inverse[column], edge[column]
        if factor == 0.0:
            continue
        # What cancels is set to zero, which keeps the edges sparse.
        if 5 * length > n:
            for slot in range(n):
                value = moves[slot] - factor * row[slot]
                moves[slot] = value if abs(value) > _NOISE * abs(moves[slot]) else 0.0
        else:
            for k in range(length):
                place = np.uint64(places[k])
                value = moves[place] - factor * row[place]
                moves[place] = value if abs(value) > _NOISE * abs(moves[place]) else 0.0
        moves[leaving] = factor
        operations += min(n, 5 * length)
    vertex.held[leaving] = entering
    vertex.marks[leaving], vertex.spans[leaving] = table[_MARK, entering], table[_SPAN, entering]
    return operations
