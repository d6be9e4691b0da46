"""The passes over a tape. Each builds on those above it in this file."""

from globalal.compiled import kernel, subroutine
from globalal.model import ops
from globalal.tape.elementary import apply, binary_derivatives, finite, unary_derivatives
from globalal.tape.layout import BLOCK, CURVATURE_PRODUCT, HESSIAN, PARTIALS, POWER, VALUES, Sweep
from globalal.tape.record import call_address


@kernel
def evaluate(sweep: Sweep) -> None:
    """Every node's value, from the variables' in `value[:n]`."""
    if sweep.callback:
        call_address(sweep.callback, VALUES)
        return
    value, operand, coefficient = sweep.value, sweep.operand, sweep.coefficient
    for node in range(sweep.n, sweep.size):
        op, edge, end = sweep.op[node], sweep.first[node], sweep.first[node + 1]
        total = sweep.constant[node]
        if op == BLOCK:
            products, squares = sweep.first_product[node], sweep.first_square[node]
            while edge < products:
                total += coefficient[edge] * value[operand[edge]]
                edge += 1
            while edge < squares:
                total += coefficient[edge] * (value[operand[edge]] * value[operand[edge + 1]])
                edge += 2
            while edge < end:
                form = value[operand[edge]] + coefficient[edge + 1] * value[operand[edge + 1]]
                total += coefficient[edge] * (form * form)
                edge += 2
            value[node] = total
        else:
            value[node] = apply(op, value[operand[edge]], total if op == POWER else value[operand[end - 1]])


@subroutine
def _linearize(sweep: Sweep, node: int) -> None:
    """The partial derivatives and curvatures of a node that is no block."""
    op, edge, end, term = sweep.op[node], sweep.first[node], sweep.first[node + 1], sweep.first_term[node]
    a, b, value = sweep.value[sweep.operand[edge]], sweep.value[sweep.operand[end - 1]], sweep.value[node]
    if end - edge == 1:
        slope, bend = unary_derivatives(op, a, sweep.constant[node], value)
        sweep.partial[edge] = finite(slope)
        if op != ops.ABS:
            sweep.curvature[term] = 0.5 * finite(bend)
        return
    in_a, in_b, in_ab, in_bb, in_aa = binary_derivatives(op, a, b, value)
    sweep.partial[edge], sweep.partial[edge + 1] = finite(in_a), finite(in_b)
    if op == ops.DIV or op == ops.POW:
        sweep.curvature[term], sweep.curvature[term + 1] = finite(in_ab), 0.5 * finite(in_bb)
    if op == ops.POW:
        sweep.curvature[term + 2] = 0.5 * finite(in_aa)


@kernel
def differentiate(sweep: Sweep) -> None:
    """Every edge's partial derivative, and in `adjoint[:n]` the gradient of the roots' sum with `weight`."""
    if sweep.callback:
        call_address(sweep.callback, PARTIALS)
    value, operand, coefficient = sweep.value, sweep.operand, sweep.coefficient
    adjoint, partial = sweep.adjoint, sweep.partial
    for node in range(sweep.size):
        adjoint[node] = 0.0
    for index in range(sweep.m + 1):
        adjoint[sweep.root[index]] += sweep.weight[index]
    for node in range(sweep.size - 1, sweep.n - 1, -1):
        if sweep.op[node] != BLOCK:
            _linearize(sweep, node)
        seed, edge, end = adjoint[node], sweep.first[node], sweep.first[node + 1]
        products, squares = sweep.first_product[node], sweep.first_square[node]
        if seed == 0.0:
            edge = products
        while edge < products:
            adjoint[operand[edge]] += seed * partial[edge]
            edge += 1
        while edge < end:
            a, b, scale = operand[edge], operand[edge + 1], coefficient[edge]
            if edge < squares:
                in_a, in_b = scale * value[b], scale * value[a]
            else:
                in_a = 2.0 * scale * (value[a] + coefficient[edge + 1] * value[b])
                in_b = coefficient[edge + 1] * in_a
            partial[edge], partial[edge + 1] = in_a, in_b
            adjoint[a] += seed * in_a
            adjoint[b] += seed * in_b
            edge += 2


@subroutine
def push_tangent(sweep: Sweep) -> None:
    """Every node's derivative along `tangent[:n]`. Clears `adjoint_tangent` for `pull_tangent`."""
    tangent = sweep.tangent
    for node in range(sweep.n, sweep.size):
        total, edge, end = 0.0, sweep.first[node], sweep.first[node + 1]
        while edge < end:
            total += sweep.partial[edge] * tangent[sweep.operand[edge]]
            edge += 1
        tangent[node] = total
    for node in range(sweep.size):
        sweep.adjoint_tangent[node] = 0.0


@subroutine
def pull_tangent(sweep: Sweep) -> None:
    """The Hessian times the tangent, plus the gradients of the roots times their `adjoint_tangent`.

    The result is left in `adjoint_tangent[:n]`.
    """
    tangent, result = sweep.tangent, sweep.adjoint_tangent
    for node in range(sweep.size - 1, sweep.n - 1, -1):
        weight = sweep.adjoint[node]
        if weight != 0.0:
            term, end = sweep.first_term[node], sweep.first_term[node + 1]
            while term < end:
                left, right, bend = sweep.left[term], sweep.right[term], weight * sweep.curvature[term]
                result[left] += bend * tangent[right]
                result[right] += bend * tangent[left]
                term += 1
        seed = result[node]
        if seed != 0.0:
            edge, end = sweep.first[node], sweep.first[node + 1]
            while edge < end:
                result[sweep.operand[edge]] += seed * sweep.partial[edge]
                edge += 1
    if sweep.callback:
        call_address(sweep.callback, CURVATURE_PRODUCT)


@kernel
def assemble_gradients(sweep: Sweep) -> None:
    """The sparse gradient of each node that has one. The rows' make up the Jacobian."""
    entries, first_entry, n = sweep.entries, sweep.first_entry, sweep.n
    for entry in range(n, first_entry[sweep.size]):
        entries[entry] = 0.0
    cursor = 0
    for node in range(n, sweep.size):
        if first_entry[node] == first_entry[node + 1]:
            continue
        for edge in range(sweep.first[node], sweep.first[node + 1]):
            operand, partial = sweep.operand[edge], sweep.partial[edge]
            if operand < n:
                entries[sweep.gradient_target[cursor]] += partial
                cursor += 1
                continue
            entry, end = first_entry[operand], first_entry[operand + 1]
            while entry < end:
                entries[sweep.gradient_target[cursor]] += partial * entries[entry]
                cursor += 1
                entry += 1


@kernel
def assemble_hessian(sweep: Sweep) -> None:
    """The upper triangle of the Hessian of the roots' weighted sum, beginning with the diagonal."""
    if sweep.callback:
        call_address(sweep.callback, HESSIAN)
        return
    entries, first_entry, target, n = sweep.entries, sweep.first_entry, sweep.hessian_target, sweep.n
    diagonal = first_entry[sweep.size]
    for entry in range(diagonal, diagonal + sweep.hessian_size):
        entries[entry] = 0.0
    for node in range(n, sweep.size):
        weight = sweep.adjoint[node]
        if weight == 0.0:
            continue
        cursor = sweep.first_hessian_target[node]
        for term in range(sweep.first_term[node], sweep.first_term[node + 1]):
            left, right, bend = sweep.left[term], sweep.right[term], weight * sweep.curvature[term]
            if left < n and right < n:
                entries[target[cursor]] += bend
                cursor += 1
                continue
            end = first_entry[right + 1]
            for one in range(first_entry[left], first_entry[left + 1]):
                scaled, other = bend * entries[one], first_entry[right]
                if left == right:
                    # Only half of a symmetric product is visited, so each pair stands for two.
                    entries[target[cursor]] += scaled * entries[one]
                    cursor, other, scaled = cursor + 1, one + 1, 2.0 * scaled
                while other < end:
                    entries[target[cursor]] += scaled * entries[other]
                    cursor += 1
                    other += 1
    # Both halves of a term, left right' and right left', fall on the diagonal.
    for entry in range(diagonal, diagonal + n):
        entries[entry] *= 2.0
