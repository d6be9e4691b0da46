"""The header's `exists`: Krawczyk's test for an exactly feasible point (docs/certificate/derivatives.md)."""

from fractions import Fraction
from typing import Any

from globalal.certificate import fields, limits
from globalal.certificate.derivatives import Derivatives, Graph, Irregular
from globalal.certificate.model import Model
from globalal.certificate.rounding import ONE, ZERO, Interval, multiply, negate, subtract, total
from globalal.certificate.verdict import Rejected, require


def confirm_existence(document: Any, model: Model) -> Interval:
    """Confirm that some point is feasible, and return a range that holds its objective."""
    point, pairs, variables, lower, upper, inverse = fields.record(
        document, "point", "equations", "variables", "lower", "upper", "inverse"
    )
    centre = [(c, c) for c in fields.doubles(point, len(model.bounds))]
    count = len(fields.distinct(variables, len(centre)))
    limits.within(count, limits.MATRIX_SIDE, "rows of a matrix")
    equations = {}  # the value that each node is to equal
    for pair in fields.array(pairs, count):
        row, value = fields.array(pair, 2)
        equations[model.constraints[fields.index(row, len(model.constraints))][0]] = fields.double(value)
    require(len(equations) == count, "exists: two equations share a node")
    inverse = [fields.doubles(row, count) for row in fields.array(inverse, count)]
    box = centre.copy()
    for j, low, high in zip(
        variables, fields.doubles(lower, count), fields.doubles(upper, count), strict=True
    ):
        require(low < centre[j][0] < high, f"exists: variable {j} of the point is not inside its range")
        box[j] = low, high
    for j, ((low, high), (least, most)) in enumerate(zip(box, model.bounds, strict=True)):
        require(least <= low and high <= most, f"exists: variable {j} leaves its bounds")

    try:
        # With nothing moving, every node need only be defined.
        ranges = Derivatives(Graph(model.nodes, range(len(model.nodes)), centre), box).ranges
        graph = Graph(model.nodes, equations, box)
        gradients = Derivatives(graph, box).gradients(equations)
        at_centre = Derivatives(graph, centre).ranges
    except Irregular:
        raise Rejected("exists: a node may be undefined, or have no derivative, in the box") from None
    for i, (node, least, most) in enumerate(model.constraints):
        low, high = (equations[node], equations[node]) if node in equations else ranges[node]
        require(least <= low and high <= most, f"exists: constraint {i} may be violated")

    residuals = [subtract(at_centre[node], (value, value)) for node, value in equations.items()]
    columns = {
        j: [(i, gradients[node][j]) for i, node in enumerate(equations) if j in gradients.get(node, ())]
        for j in variables
    }
    for j, row in zip(variables, inverse, strict=True):
        parts = [negate(multiply((c, c), residual)) for c, residual in zip(row, residuals, strict=True)]
        for k, column in columns.items():
            product = total([multiply((row[i], row[i]), rate) for i, rate in column])
            parts.append(multiply(subtract(ONE if j == k else ZERO, product), subtract(box[k], centre[k])))
        low, high = total(parts)
        left, right = (Fraction(end) - Fraction(centre[j][0]) for end in box[j])
        require(left < low and high < right, f"exists: Krawczyk's test fails for variable {j}")
    return ranges[model.objective]
