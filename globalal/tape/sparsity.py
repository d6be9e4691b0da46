"""The sparsity patterns of a tape's derivatives, in the order in which the sweeps visit them."""

from globalal.compiled import kernel, subroutine
from globalal.model import ops
from globalal.tape.layout import BLOCK, Sweep
from globalal.tape.record import Ints


@subroutine
def _add_term(sweep: Sweep, term: int, left: int, right: int, curvature: float) -> int:
    sweep.left[term], sweep.right[term], sweep.curvature[term] = left, right, curvature
    return term + 1


@kernel
def list_terms(sweep: Sweep) -> None:
    """The terms of each node's second derivative, with the curvatures of the blocks, which are constant."""
    term = sweep.first_term[0]
    for node in range(sweep.n, sweep.size):
        op, end = sweep.op[node], sweep.first[node + 1]
        if op == BLOCK:
            for edge in range(sweep.first_product[node], end, 2):
                a, b, scale = sweep.operand[edge], sweep.operand[edge + 1], sweep.coefficient[edge]
                if edge < sweep.first_square[node]:
                    term = _add_term(sweep, term, a, b, scale)
                else:
                    ratio = sweep.coefficient[edge + 1]
                    term = _add_term(sweep, term, a, a, scale)
                    term = _add_term(sweep, term, a, b, 2.0 * scale * ratio)
                    term = _add_term(sweep, term, b, b, scale * ratio * ratio)
        elif op != ops.ABS and op != ops.MIN and op != ops.MAX:
            a, b = sweep.operand[sweep.first[node]], sweep.operand[end - 1]
            if op == ops.DIV or op == ops.POW:
                term = _add_term(sweep, term, a, b, 0.0)
            term = _add_term(sweep, term, b, b, 0.0)
            if op == ops.POW:
                term = _add_term(sweep, term, a, a, 0.0)
        sweep.first_term[node + 1] = term


@kernel
def list_gradient_entries(sweep: Sweep, wanted: Ints, position: Ints, capacity: int) -> int:
    """The gradient patterns of the wanted nodes and those below them; `position` comes filled with -1.

    Returns the number of targets, or -1 if they pass the capacity.
    """
    n = sweep.n
    for node in range(sweep.size - 1, n - 1, -1):
        if wanted[node]:
            for edge in range(sweep.first[node], sweep.first[node + 1]):
                wanted[sweep.operand[edge]] = 1
    for variable in range(n):
        sweep.column[variable], sweep.first_entry[variable + 1] = variable, variable + 1
    targets, entries = 0, n
    for node in range(n, sweep.size):
        start = entries
        for edge in range(sweep.first[node], sweep.first[node + 1] if wanted[node] else 0):
            operand = sweep.operand[edge]
            for entry in range(sweep.first_entry[operand], sweep.first_entry[operand + 1]):
                if targets == capacity:
                    return -1
                variable = sweep.column[entry]
                if position[variable] < start:
                    position[variable], sweep.column[entries] = entries, variable
                    entries += 1
                sweep.gradient_target[targets] = position[variable]
                targets += 1
        sweep.first_entry[node + 1] = entries
    return targets


@kernel
def list_hessian_entries(sweep: Sweep, keys: Ints) -> None:
    """For each product that the Hessian adds up, the key `(j - i) * n + i` of its place `i <= j`."""
    cursor, first_entry = 0, sweep.first_entry
    for node in range(sweep.n, sweep.size):
        sweep.first_hessian_target[node] = cursor
        for term in range(sweep.first_term[node], sweep.first_term[node + 1]):
            left, right = sweep.left[term], sweep.right[term]
            for one in range(first_entry[left], first_entry[left + 1]):
                for other in range(one if left == right else first_entry[right], first_entry[right + 1]):
                    i, j = sweep.column[one], sweep.column[other]
                    keys[cursor] = abs(j - i) * sweep.n + min(i, j)
                    cursor += 1
