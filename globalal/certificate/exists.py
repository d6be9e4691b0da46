"""The header's `exists`: a proof that some point is exactly feasible (docs/certificate/derivatives.md)."""

from collections import defaultdict
from fractions import Fraction
from math import inf
from typing import Any

from globalal.certificate import fields, limits, work
from globalal.certificate.derivatives import Derivatives, Gradient, Graph, Irregular
from globalal.certificate.functions import pow_image
from globalal.certificate.gram import SparseRow, gram, read_rows, take_away
from globalal.certificate.identities import exact_values
from globalal.certificate.model import Model, Node
from globalal.certificate.ranges import is_defined, squaring_range
from globalal.certificate.rounding import (
    ONE,
    ZERO,
    Interval,
    absolute,
    add,
    add_down,
    enclose,
    multiply,
    negate,
    subtract,
    sum_down,
    total,
)
from globalal.certificate.slopes import square
from globalal.certificate.verdict import Rejected, require

_UNDEFINED = "exists: a node may be undefined, or have no derivative, in the box"


def confirm_existence(document: Any, model: Model, version: int) -> Interval:
    """Confirm that some point is feasible, and return a range that holds its objective."""
    with work.budget(model.parts + limits.DENSE_PARTS, "exists"):
        return _confirm(document, model, version)


def _confirm(document: Any, model: Model, version: int) -> Interval:
    point, pairs, variables, lower, upper = fields.record(
        document, "point", "equations", "variables", "lower", "upper"
    )
    optional = document if version > 1 else {}
    point = (fields.rationals if version > 1 else fields.doubles)(point, len(model.bounds))
    centre, count = [enclose(c) for c in point], len(fields.distinct(variables, len(point)))
    box, held = centre.copy(), dict(enumerate(point))
    for j, low, high in zip(
        variables, fields.doubles(lower, count), fields.doubles(upper, count), strict=True
    ):
        c = fields.double(held.pop(j))
        require(low < c < high, f"exists: variable {j} of the point is not inside its range")
        box[j] = low, high
    for j, ((low, high), (least, most)) in enumerate(zip(box, model.bounds, strict=True)):
        require(least <= low and high <= most, f"exists: variable {j} leaves its bounds")
        if model.is_discrete(j):
            require(
                j in held and model.allows(j, held[j]), f"exists: variable {j} is not at an allowed value"
            )

    equations = []  # each node, and the value that it is to equal
    for pair in fields.array(pairs):
        row, value = fields.array(pair, 2)
        equations.append(
            (model.constraints[fields.index(row, len(model.constraints))][0], fields.double(value))
        )
    equations += [(node, 0.0) for node in fields.indices(optional.get("zeros", []), len(model.nodes))]
    identities = optional.get("identities", [])
    implied = exact_values(identities, model, equations, held)
    known = {node: enclose(value) for node, value in (*equations, *implied)}
    require(len(known) == len(equations) + len(implied), "exists: two equations or identities share a node")

    nodes = model.nodes.copy()
    for node, listed, _ in identities:
        if not listed and nodes[node][0] not in ("variable", "constant"):
            nodes[node] = ("range", *known[node])
    try:
        system = _System(nodes, equations, variables, centre, box)
        if "weights" in optional or "factor" in optional:
            require("inverse" not in document, "exists: it has the keys of both tests")
            system.confirm_sparse(*fields.record(document, "weights", "factor"))
        else:
            system.confirm_krawczyk(*fields.record(document, "inverse"))
    except Irregular:
        raise Rejected(_UNDEFINED) from None

    ranges = _ranges_at_solution(model, box, known)
    for i, (node, least, most) in enumerate(model.constraints):
        require(
            least <= ranges[node][0] and ranges[node][1] <= most, f"exists: constraint {i} may be violated"
        )
    return ranges[model.objective]


def _ranges_at_solution(model: Model, box: list[Interval], known: dict[int, Interval]) -> list[Interval]:
    ranges = [known.get(j, side) for j, side in enumerate(box)]
    for k, node in enumerate(model.nodes[len(box) :], len(box)):
        require(is_defined(node, ranges), _UNDEFINED)
        ranges.append(known.get(k) or squaring_range(node, ranges))
    return ranges


class _System:
    """The equations, and the two tests that they have a solution in the box."""

    def __init__(
        self,
        nodes: list[Node],
        equations: list[tuple[int, float]],
        variables: list[int],
        centre: list[Interval],
        box: list[Interval],
    ) -> None:
        self._variables, self._centre, self._box = variables, centre, box
        self._roots = [node for node, _ in equations]
        graph = Graph(nodes, self._roots, len(box), variables)
        self._jacobian = self._gradients(Derivatives(graph, box))
        self._at_centre = Derivatives(graph, centre)
        self._residuals = [
            subtract(self._at_centre.ranges[node], (value, value)) for node, value in equations
        ]

    def _gradients(self, derivatives: Derivatives) -> list[Gradient]:
        gradients = derivatives.gradients(self._roots)
        return [gradients.get(node, {}) for node in self._roots]

    def confirm_krawczyk(self, inverse: Any) -> None:
        box, centre, count = self._box, self._centre, len(self._variables)
        limits.within(count, limits.MATRIX_SIDE, "rows of a matrix")
        require(len(self._roots) == count, "exists: Krawczyk's test needs as many equations as variables")
        columns = {
            j: [(i, gradient[j]) for i, gradient in enumerate(self._jacobian) if j in gradient]
            for j in self._variables
        }
        for j, entries in zip(self._variables, fields.array(inverse, count), strict=True):
            row = [(c, c) for c in fields.doubles(entries, count)]
            work.charge(count + sum(map(len, columns.values())) // 2)
            parts = [negate(multiply(c, residual)) for c, residual in zip(row, self._residuals, strict=True)]
            for k, column in columns.items():
                product = total([multiply(row[i], rate) for i, rate in column])
                parts.append(
                    multiply(subtract(ONE if j == k else ZERO, product), subtract(box[k], centre[k]))
                )
            low, high = total(parts)
            left, right = (Fraction(end) - Fraction(centre[j][0]) for end in box[j])
            require(left < low and high < right, f"exists: Krawczyk's test fails for variable {j}")

    def confirm_sparse(self, weights: Any, factor: Any) -> None:
        """Any matrix M in A will do, and this takes the lower ends."""
        box, centre, count = self._box, self._centre, len(self._roots)
        require(count, "exists: the sparse test has no equation")
        weights = [(w, w) for w in fields.doubles(weights, count)]
        radii = {
            j: min(add_down(box[j][1], -centre[j][0]), add_down(centre[j][0], -box[j][0]))
            for j in self._variables
        }
        columns: dict[int, SparseRow] = defaultdict(list)  # of M
        departures: dict[tuple[str, int], list[Interval]] = defaultdict(list)  # from M
        for i, gradient in enumerate(self._gradients(self._at_centre)):
            work.charge(len(gradient))
            for j, rate in gradient.items():
                (entry, _), over_box = (
                    multiply(multiply(weights[i], values), (radii[j], radii[j]))
                    for values in (rate, self._jacobian[i][j])
                )
                require(entry > -inf, "exists: a derivative overflows")
                columns[j].append((i, entry))
                for line in ("row", i), ("column", j):
                    departures[line].append(absolute(subtract(over_box, (entry, entry))))
        epsilon = max((total(line)[1] for line in departures.values()), default=0.0)
        eta = pow_image(
            total([square(multiply(*pair)) for pair in zip(weights, self._residuals, strict=True)]), 0.5
        )

        matrix = gram(list(columns.values()))
        take_away(matrix, gram(read_rows(factor, count)))
        discs = [[matrix.get((i, i), ZERO)[0]] for i in range(count)]
        for (i, k), (low, high) in matrix.items():
            work.require_time()
            if i != k:
                discs[i].append(min(low, -high))
                discs[k].append(min(low, -high))
        require(
            square(add(eta, (0.0, epsilon)))[1] < min(map(sum_down, discs)), "exists: the sparse test fails"
        )
