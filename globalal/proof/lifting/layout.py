"""How relations and cuts are laid out in the arrays that the prover's kernels read."""

from typing import NamedTuple

from globalal.compiled import Floats2D, Ints, Ints2D

# Kinds of relation. Those from PRODUCT on are nonlinear.
VARIABLE, LINEAR, IDENTITY, PRODUCT, FUNCTION, POWER = range(6)
# Columns of `Network.table`. An operand that a relation lacks is -1.
KIND, CODE, RESULT, LEFT, RIGHT = range(5)
# Columns of `Network.numbers`. A row reads sum(coefficient * member) = total. UNIT is a term's magnitude
# where the variables are about 1, and stands wherever a threshold would otherwise say 1.
# IS_INTEGRAL is 1 for a term whose range is rounded to integers, and else 0.
EXPONENT, TOTAL_LOW, TOTAL_HIGH, UNIT, IS_INTEGRAL = range(5)
# Columns of a cut: result - alpha * left - beta * right is at least (side 1) or at most (side -1) the
# intercept. A function has no right operand, and keeps its tangent point in BETA. ANCHOR is where the cut
# should be tight, from which the rest is refitted to each box: a point, or for a product an end, 0 or 1.
RELATION, SIDE, ANCHOR, ALPHA, BETA, INTERCEPT, IDLE = range(7)
CUT_WIDTH = 7
# Bits that say which way a term's value must not stray from its definition.
NEEDS_FLOOR, NEEDS_CEILING = 1, 2


class Network(NamedTuple):
    """The relations of a lifting. A box is an array with one (low, high) row for each."""

    table: Ints2D
    numbers: Floats2D
    first_member: Ints  # a linear relation's last member is its own term, with coefficient 1
    members: Ints
    coefficients: Floats2D  # (low, high) around each member's rational coefficient
    first_user: Ints
    users: Ints  # the relations that mention each term
