"""A tape as kernels see it."""

from globalal.tape.record import Floats, Ints, Record

# Two operations beyond the graph's: a linear and quadratic block, and a power with a constant exponent.
BLOCK, POWER = 100, 101

# What a kernel asks of a black box's callback.
VALUES, PARTIALS, HESSIAN, CURVATURE_PRODUCT = range(4)


class Sweep(Record):
    """The nodes of a tape, and one thread's numbers for them. Node `j < n` is variable `j`.

    The edges `first[v]:first[v + 1]` lead from node `v` to its operands. A block is `constant[v]` plus three
    runs of edges: linear terms `c a`, pairs for products `c a b`, and pairs for squares `c (a + d b)^2`.
    """

    n: int
    m: int
    size: int
    callback: int  # a black box's C function, or 0
    root: Ints  # the node of each row, and last the objective's
    op: Ints
    constant: Floats  # a block's constant, or a power's exponent
    first: Ints
    first_product: Ints
    first_square: Ints
    operand: Ints
    coefficient: Floats

    # A node's second derivative in its operands is the sum of curvature * (left right' + right left').
    first_term: Ints
    left: Ints
    right: Ints

    # Node v's sparse gradient is `entries[first_entry[v]:first_entry[v + 1]]`, in the variables `column`.
    # The upper triangle of the Hessian follows the last gradient. Targets say where each product is added.
    first_entry: Ints
    column: Ints
    gradient_target: Ints
    hessian_size: int
    first_hessian_target: Ints
    hessian_target: Ints

    value: Floats
    partial: Floats
    curvature: Floats
    weight: Floats  # of each root in the function being differentiated
    adjoint: Floats
    tangent: Floats
    adjoint_tangent: Floats
    entries: Floats
