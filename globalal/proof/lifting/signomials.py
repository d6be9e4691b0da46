"""Finds products of negative powers. As the exponential of a sum of logarithms, they are plainly convex."""

from globalal.model import ops

_LEAST_FACTORS = 3  # the envelopes of a single product are nearly as good, and smaller


def powers_to_merge(nodes: list[tuple[int, list[int], float]]) -> set[int]:
    """The `pow` nodes with a negative fractional exponent, that are multiplied by others like them."""
    counts: dict[int, int] = {}
    for node, (op, operands, _) in enumerate(nodes):
        if op == ops.POW:
            kind, _, exponent = nodes[operands[1]]
            if kind == ops.CONSTANT and exponent < 0 and not exponent.is_integer():
                counts[node] = 1
        elif op == ops.MUL and counts and (count := sum(counts.get(operand, 0) for operand in operands)):
            counts[node] = min(count, _LEAST_FACTORS)
    merged: set[int] = set()
    for node in reversed(counts):
        if nodes[node][0] == ops.MUL and (counts[node] == _LEAST_FACTORS or node in merged):
            merged.update(operand for operand in nodes[node][1] if operand in counts)
    return {node for node in merged if nodes[node][0] == ops.POW}
