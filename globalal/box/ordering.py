"""A fill-reducing order of elimination: approximate minimum degree on a quotient graph.

After Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm", without supervariables.
"""

from globalal.compiled import kernel, subroutine
from globalal.tape.record import Ints, Record

WAITING, ELEMENT, GONE = range(3)


class Elimination(Record):
    """Node v's list is `pool[start[v]:end[v]]`: neighbours and elements, or once eliminated its members."""

    size: int
    used: int
    capacity: int
    pool: Ints
    start: Ints
    end: Ints
    state: Ints  # nodes that come as GONE are left out
    order: Ints  # comes with the pivots that are forced
    count: Ints  # the entries below each pivot

    # The waiting nodes, in one doubly linked ring for each degree. Ring d starts at `size + d`.
    following: Ints
    preceding: Ints
    mark: Ints
    outside: Ints  # how many of an element's members are not the pivot's


@subroutine
def _link(graph: Elimination, node: int, degree: int) -> None:
    head = graph.size + degree
    graph.following[node], graph.preceding[node] = graph.following[head], head
    graph.preceding[graph.following[head]] = node
    graph.following[head] = node


@subroutine
def _unlink(graph: Elimination, node: int) -> None:
    graph.following[graph.preceding[node]] = graph.following[node]
    graph.preceding[graph.following[node]] = graph.preceding[node]


@subroutine
def _form_element(graph: Elimination, pivot: int, stamp: int) -> None:
    """Replace the pivot's list by all that it reaches, and absorb the elements on the way."""
    pool, used = graph.pool, graph.used
    graph.mark[pivot] = stamp
    for place in range(graph.start[pivot], graph.end[pivot]):
        neighbour, begin, end = pool[place], place, place + 1
        if graph.state[neighbour] == ELEMENT:
            begin, end, graph.state[neighbour] = graph.start[neighbour], graph.end[neighbour], GONE
        while begin < end:
            member = pool[begin]
            if graph.state[member] == WAITING and graph.mark[member] != stamp:
                graph.mark[member], pool[used] = stamp, member
                used += 1
            begin += 1
    graph.start[pivot], graph.end[pivot], graph.state[pivot], graph.used = graph.used, used, ELEMENT, used


@subroutine
def _prune(graph: Elimination, node: int, pivot: int, stamp: int) -> int:
    """Drop from a member's list what the pivot's element covers; return a bound on its other neighbours."""
    pool, kept, degree = graph.pool, graph.start[node], 0
    for place in range(graph.start[node], graph.end[node]):
        other = pool[place]
        if graph.state[other] == WAITING and graph.mark[other] != stamp:
            degree += 1
        elif graph.state[other] != ELEMENT or other == pivot:
            continue
        elif graph.outside[other] == 0:
            graph.state[other] = GONE
            continue
        else:
            degree += graph.outside[other]
        pool[kept] = other
        kept += 1
    pool[kept], graph.end[node] = pivot, kept + 1
    return degree


@kernel
def eliminate(graph: Elimination, forced: int, total: int, work_limit: float) -> float:
    """Order `total` nodes. Returns the multiplications of a factorization, or stops once past the limit."""
    pool, size = graph.pool, graph.size
    for node in range(size - 1, -1, -1):
        if graph.state[node] == WAITING:
            _link(graph, node, graph.end[node] - graph.start[node])
    lowest, work = 0, 0.0
    for step in range(total):
        if work > work_limit or graph.used + size > graph.capacity:
            return 2.0 * work_limit
        if step >= forced:
            while graph.following[size + lowest] >= size:
                lowest += 1
            graph.order[step] = graph.following[size + lowest]
        pivot, stamp = graph.order[step], step + 1
        _unlink(graph, pivot)
        _form_element(graph, pivot, stamp)
        begin, end = graph.start[pivot], graph.end[pivot]
        graph.count[step] = members = end - begin
        work += 0.5 * members * (members + 1.0)
        for place in range(begin, end):
            for inner in range(graph.start[pool[place]], graph.end[pool[place]]):
                element = pool[inner]
                if graph.state[element] == ELEMENT and element != pivot:
                    if graph.mark[element] != stamp:
                        graph.mark[element] = stamp
                        graph.outside[element] = graph.end[element] - graph.start[element]
                    graph.outside[element] -= 1
        for place in range(begin, end):
            node = pool[place]
            degree = min(members - 1 + _prune(graph, node, pivot, stamp), total - step)
            _unlink(graph, node)
            _link(graph, node, degree)
            lowest = min(lowest, degree)
    return work
