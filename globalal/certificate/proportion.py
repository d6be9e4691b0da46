"""Whether a point's violations are small against the constraints' own sizes there."""

from math import inf

from globalal.certificate.model import Model, Node
from globalal.certificate.ranges import is_defined, node_range
from globalal.certificate.reals import Real, Undecided
from globalal.certificate.rounding import ZERO, Interval, absolute, add, meet, multiply

ROUNDING = 2.0**-48
_LEAST_REACH = 2.0**-1022
_UNDERFLOWED = 2.0**-1027  # rounding's share of this is less than any double
_BITS = 64


class Neighbourhood:
    """R(d): the nodes' ranges when each variable moves by the share d of itself, and all else by rounding.

    `jumps` has the value of each jump at x. With `flushing`, this is R′(d).
    """

    def __init__(
        self, model: Model, x: list[float], jumps: dict[int, Interval], share: float, flushing: bool
    ) -> None:
        self._constraints, self._flushing = model.constraints, flushing
        self._ranges: list[Interval] = []
        self._regular: list[bool] = []  # whether all that a node uses is defined throughout, and finite
        self._underflowed: dict[int, Real] = {}  # the ranges that are too small for doubles
        ranges, regular = self._ranges, self._regular
        for k, node in enumerate(model.nodes):
            is_regular = True
            if k in jumps:
                values = jumps[k]
            elif node[0] == "variable" and not model.is_discrete(k):
                values = _widened((x[k], x[k]), share, _LEAST_REACH)
            elif node[0] in ("variable", "constant"):
                value = x[k] if k < len(x) else node[1]
                values = (value, value) if value.is_integer() else _widened((value, value), ROUNDING)
            else:
                values = node_range(node, ranges)
                is_regular = is_defined(node, ranges) and all(regular[operand] for operand in node[1:])
                if _is_underflowed(values) or not self._underflowed.keys().isdisjoint(node[1:]):
                    try:
                        values = meet(values, self._precise_range(k, node))
                    except Undecided:
                        is_regular = False
                values = _widened(values, ROUNDING)
            regular.append(is_regular and -inf < values[0] and values[1] < inf)
            ranges.append(values)

    def _precise_range(self, k: int, node: Node) -> Interval:
        """Doubles overstate a range next to 0, and a large factor would turn that into an excuse."""
        if not all(abs(end) < inf for j in node[1:] for end in self._ranges[j]):
            raise Undecided
        first, *others = (self._underflowed.get(j) or Real.between(*self._ranges[j], _BITS) for j in node[1:])
        result = first.apply(node[0], *others)
        if _is_underflowed(values := result.in_doubles()):
            if self._flushing:
                return ZERO if 0.0 in (nearest := result.nearest_doubles()) else nearest
            self._underflowed[k] = result
        return values

    def meets(self, row: int) -> bool:
        """To touch a bound is not enough, since a range that is too small for doubles is rounded to 0."""
        node, lower, upper = self._constraints[row]
        low, high = self._ranges[node]
        return _widened((lower, lower), ROUNDING)[0] < high and low < _widened((upper, upper), ROUNDING)[1]

    def is_at_rounding_level(self, row: int) -> bool:
        return self._regular[self._constraints[row][0]] and self.meets(row)


def _is_underflowed(values: Interval) -> bool:
    return 0.0 < absolute(values)[1] <= _UNDERFLOWED


def _widened(values: Interval, share: float, least: float = 0.0) -> Interval:
    size = max((abs(end) for end in values if abs(end) < inf), default=0.0)
    reach = max(multiply((size, size), (share, share))[1] if size > _UNDERFLOWED else 0.0, least)
    return add(values, (-reach, reach))
