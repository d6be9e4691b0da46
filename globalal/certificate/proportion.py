"""Whether a point's violations are small against the constraints' own sizes there."""

from math import inf

from globalal.certificate.model import Model
from globalal.certificate.ranges import is_defined, node_range
from globalal.certificate.rounding import Interval, add, multiply

ROUNDING = 2.0**-48
_LEAST_REACH = 2.0**-1022
_UNDERFLOWED = 2.0**-1027  # rounding's share of this is less than any double


class Neighbourhood:
    """R(d): the nodes' ranges when each variable moves by the share d of itself, and all else by rounding.

    `jumps` has the value of each jump at x.
    """

    def __init__(self, model: Model, x: list[float], jumps: dict[int, Interval], share: float) -> None:
        self._constraints = model.constraints
        self._ranges: list[Interval] = []
        self._regular: list[bool] = []  # whether all that a node uses is defined throughout, and finite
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
                values = _widened(node_range(node, ranges), ROUNDING)
                is_regular = is_defined(node, ranges) and all(regular[operand] for operand in node[1:])
            regular.append(is_regular and -inf < values[0] and values[1] < inf)
            ranges.append(values)

    def meets(self, row: int) -> bool:
        """To touch a bound is not enough, since underflow alone takes a range to 0."""
        node, lower, upper = self._constraints[row]
        low, high = self._ranges[node]
        return _widened((lower, lower), ROUNDING)[0] < high and low < _widened((upper, upper), ROUNDING)[1]

    def is_at_rounding_level(self, row: int) -> bool:
        return self._regular[self._constraints[row][0]] and self.meets(row)


def _widened(values: Interval, share: float, least: float = 0.0) -> Interval:
    size = max((abs(end) for end in values if abs(end) < inf), default=0.0)
    reach = max(multiply((size, size), (share, share))[1] if size > _UNDERFLOWED else 0.0, least)
    return add(values, (-reach, reach))
