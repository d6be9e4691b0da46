"""The rigorous kernels of the `expand` rule. They hold for any point, scale and factor."""

from globalal.compiled import Floats, Floats2D, Ints, kernel, subroutine
from globalal.interval.rounding import INF, add_down, add_up, div_up, mul_down, mul_up

# Taken off the bound, for a checker that adds its terms in another order.
_MARGIN = 2.0**-46


@kernel
def select_rows(
    nodes: Ints,
    row_lower: Floats,
    row_upper: Floats,
    multipliers: Floats,
    rows: Ints,
    roots: Ints,
    weights: Floats,
    offsets: Floats,
) -> int:
    """Count and list the rows whose multiplier points at a bound. Their terms follow the objective's."""
    count = 0
    for row in range(len(nodes)):
        offset = row_upper[row] if multipliers[row] > 0.0 else row_lower[row]
        if 0.0 < abs(multipliers[row]) < INF and abs(offset) < INF:
            rows[count] = row
            count += 1
            roots[count], weights[count], offsets[count] = nodes[row], multipliers[row], offset
    return count


@kernel
def bound_curvatures(
    starts: Ints,
    indices: Ints,
    matrix: Floats2D,
    factor: Floats,
    scale: Floats,
    gram: Floats2D,
    curvature: Floats,
) -> None:
    """Fill in Gershgorin's bounds on a matrix of ranges less factor * factor', all on one pattern.

    `gram` and `curvature` come zeroed.
    """
    for j in range(len(scale)):
        for one in range(starts[j], starts[j + 1]):
            place = starts[indices[one]]
            if factor[one] != 0.0:
                for other in range(one, starts[j + 1]):
                    while indices[place] != indices[other]:
                        place += 1
                    gram[place, 0] = add_down(gram[place, 0], mul_down(factor[one], factor[other]))
                    gram[place, 1] = add_up(gram[place, 1], mul_up(factor[one], factor[other]))
        # Until its turn, a curvature holds the scaled sum of the entries off the diagonal.
        for entry in range(starts[j] + 1, starts[j + 1]):
            k = indices[entry]
            size = max(add_up(gram[entry, 1], -matrix[entry, 0]), add_up(matrix[entry, 1], -gram[entry, 0]))
            curvature[j] = add_up(curvature[j], mul_up(size, scale[k]))
            curvature[k] = add_up(curvature[k], mul_up(size, scale[j]))
        least = add_down(matrix[starts[j], 0], -gram[starts[j], 1])
        curvature[j] = add_down(least, -div_up(curvature[j], scale[j]))


@subroutine
def _least_on_side(slope: float, curvature: float, reach: float) -> float:
    """A lower bound on slope * t + curvature * t^2 / 2 for t from 0 to reach."""
    if reach == 0.0 or (slope >= 0.0 and curvature >= 0.0):
        return 0.0
    if curvature > 0.0 and add_up(slope, mul_up(curvature, reach)) > 0.0:
        return -mul_up(0.5, div_up(mul_up(slope, slope), curvature))
    return min(0.0, mul_down(reach, add_down(slope, mul_down(0.5, mul_down(curvature, reach)))))


@kernel
def taylor_bound(
    value: float,
    gradient: Floats2D,
    curvature: Floats,
    lower: Floats,
    upper: Floats,
    point: Floats,
) -> float:
    """A lower bound over the box on the separable quadratic about a point of the box."""
    loss = 0.0
    for j in range(len(point)):
        right = _least_on_side(gradient[j, 0], curvature[j], add_up(upper[j], -point[j]))
        left = _least_on_side(-gradient[j, 1], curvature[j], add_up(point[j], -lower[j]))
        loss = add_down(loss, min(left, right))
    if not abs(value) < INF:
        return -INF
    return add_down(add_down(value, loss), -_MARGIN * (abs(value) - loss))
