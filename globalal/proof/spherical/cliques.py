"""Large cliques of a graph whose vertex i has the bit mask `neighbours[i]`."""

from collections.abc import Iterator

_SEARCH_STEPS = 20_000


def members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def large_clique(neighbours: list[int]) -> list[int]:
    """The largest clique, or on a hard graph the largest that a fixed amount of search finds."""
    best = _peeled(neighbours)
    stack = [(0, (1 << len(neighbours)) - 1)]
    for _ in range(_SEARCH_STEPS):
        if not stack:
            break
        clique, candidates = stack.pop()
        if (clique | candidates).bit_count() <= best.bit_count():
            continue
        if not candidates:
            best = clique
            continue
        vertex = candidates.bit_length() - 1
        stack.append((clique, candidates ^ 1 << vertex))
        stack.append((clique | 1 << vertex, candidates & neighbours[vertex]))
    return list(members(best))


def _peeled(neighbours: list[int]) -> int:
    """What remains when vertices of least degree are dropped until all are joined."""
    kept = (1 << len(neighbours)) - 1
    while kept:
        degrees = {vertex: (neighbours[vertex] & kept).bit_count() for vertex in members(kept)}
        least = min(degrees.values())
        if least == len(degrees) - 1:
            break
        # Dropping a share of the ties at once keeps large sparse graphs cheap.
        weakest = [vertex for vertex, degree in degrees.items() if degree == least]
        for vertex in weakest[: 1 + max(0, len(degrees) - 2 * (least + 1)) // 2]:
            kept ^= 1 << vertex
    return kept
