"""Whether a point's violations are small against the constraints' own sizes there."""

from math import inf

from globalal.certificate.model import Model
from globalal.certificate.ranges import is_defined, node_range
from globalal.certificate.rounding import Interval, add, multiply

ROUNDING = 2.0**-48
_LEAST_REACH = 2.0**-1022


class Neighbourhood:
    """R(d): the nodes' ranges when each variable moves by the share d of itself, and all else by rounding."""

    def __init__(self, model: Model, x: list[float], share: float) -> None:
        self._constraints = model.constraints
        self._ranges = ranges = [_widened((value, value), share, _LEAST_REACH) for value in x]
        self._regular = regular = [-inf < low and high < inf for low, high in ranges]
        for node in model.nodes[len(x) :]:
            is_constant = node[0] == "constant"
            values = node_range(node, ranges)
            low, high = values if is_constant and node[1].is_integer() else _widened(values, ROUNDING)
            is_regular = is_constant or (is_defined(node, ranges) and all(regular[k] for k in node[1:]))
            regular.append(is_regular and -inf < low and high < inf)
            ranges.append((low, high))

    def meets(self, row: int) -> bool:
        node, lower, upper = self._constraints[row]
        low, high = self._ranges[node]
        return _widened((lower, lower), ROUNDING)[0] <= high and low <= _widened((upper, upper), ROUNDING)[1]

    def is_regular(self, row: int) -> bool:
        """Whether all the constraint's nodes are defined throughout, and none overflows."""
        return self._regular[self._constraints[row][0]]


def _widened(values: Interval, share: float, least: float = 0.0) -> Interval:
    size = max((abs(end) for end in values if abs(end) < inf), default=0.0)
    reach = max(multiply((size, size), (share, share))[1], least)
    return add(values, (-reach, reach))
