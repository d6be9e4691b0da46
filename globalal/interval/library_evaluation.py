"""A model's nodes enclosed in the arithmetic of a `Library`: slow, but of any precision."""

from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np

from globalal.interval.libraries import Library
from globalal.model import ops
from globalal.model.problem import Problem

_LARGEST_REPEATED_PRODUCT = 1024
# The closure of each domain that is not the whole line, and whether the domain lacks its ends.
DOMAINS = {
    ops.SQRT: (0, inf, False),
    ops.NEGENTROPY: (0, inf, False),
    ops.LOG: (0, inf, True),
    ops.LOG10: (0, inf, True),
    ops.ASIN: (-1, 1, False),
    ops.ACOS: (-1, 1, False),
    ops.ACOSH: (1, inf, False),
    ops.ATANH: (-1, 1, True),
}


class Evaluation:
    """The intervals of the nodes that `roots` use. A node that is defined nowhere has None.

    `defined` says whether each of these nodes was shown to be defined on the whole box.
    """

    def __init__(
        self, library: Library, problem: Problem, lower: np.ndarray, upper: np.ndarray, roots: Iterable[int]
    ) -> None:
        self._library = library
        self._interval, self._ends = library.interval, library.ends
        self._one = library.interval(1, 1)
        self.defined = True
        self.intervals: dict[int, Any] = {}
        for node, operands in sorted(_used(problem, roots).items()):
            op = int(problem.op[node])
            if op == ops.VARIABLE:
                interval = self._interval(float(lower[node]), float(upper[node]))
            elif op == ops.CONSTANT:
                interval = self._point(float(problem.value[node]))
            else:
                arguments = [self.intervals[operand] for operand in operands]
                interval = None if any(a is None for a in arguments) else self._apply(op, *arguments)
            self.intervals[node] = interval

    def _point(self, number: Any) -> Any:
        return self._interval(number, number)

    def _apply(self, op: int, a: Any, *others: Any) -> Any:
        if op in (ops.SUM, ops.ADD):
            return sum(others, a)
        if not others:
            a = self._clip(a, *DOMAINS[op]) if op in DOMAINS else a
            return None if a is None else self._function(op, a)
        b = others[0]
        if op in (ops.MIN, ops.MAX):
            return self._interval(*map(min if op == ops.MIN else max, self._ends(a), self._ends(b)))
        if op == ops.SUB:
            return a - b
        if op == ops.MUL:
            return a * b
        return self._divide(a, b) if op == ops.DIV else self._power(a, b)

    def _clip(self, a: Any, start: float, end: float, is_open: bool) -> Any:
        """The part of `a` in a domain's closure, or None if no point of it is in the domain."""
        low, high = self._ends(a)
        if low < start or high > end or (is_open and (low == start or high == end < inf)):
            self.defined = False
        if high < start or low > end or (is_open and (high == start or low == end)):
            return None
        return self._interval(max(low, start), min(high, end))

    def _divide(self, a: Any, b: Any) -> Any:
        low, high = self._ends(b)
        if low > 0 or high < 0:
            return a / b
        self.defined = False
        if low == high:
            return None
        if low < 0 < high:
            return self._interval(-inf, inf)
        if high == 0:
            a, b = -a, -b
        largest = self._ends(b)[1]
        least = 0 if largest == inf else self._ends(self._one / self._point(largest))[0]
        return a * self._interval(least, inf)

    def _power(self, a: Any, b: Any) -> Any:
        (low, high), (bl, bh) = self._ends(a), self._ends(b)
        if bl == bh and -1e18 < bl < 1e18 and bl == int(bl):
            return self._integer_power(a, int(bl))
        if low < 0:
            self.defined = False
            below, above = self._library.doubles(b)
            if np.floor(above) >= below:
                return self._interval(-inf, inf)
        if low <= 0 and bl < 0:
            self.defined = False
        if high < 0 or (high == 0 and bh < 0):
            return None
        if high == 0:
            return self._interval(0 if bh > 0 else 1, 0 if bl > 0 else 1)
        return self._library.exp(b * self._library.log(self._interval(max(low, 0), high)))

    def _integer_power(self, a: Any, k: int) -> Any:
        if k < 0:
            return self._divide(self._one, self._integer_power(a, -k))
        if k == 0:
            return self._one
        if k <= _LARGEST_REPEATED_PRODUCT:
            return a**k
        # Splitting keeps a library's own power to sizes that it handles.
        quotient, remainder = divmod(k, _LARGEST_REPEATED_PRODUCT)
        power = self._integer_power(a, quotient) ** _LARGEST_REPEATED_PRODUCT
        return power * a**remainder if remainder else power

    def _magnitude(self, a: Any) -> Any:
        (low, high), (mirrored_low, mirrored_high) = self._ends(a), self._ends(-a)
        return self._interval(max(low, mirrored_low, 0), max(high, mirrored_high))

    def _function(self, op: int, a: Any) -> Any:
        library = self._library
        if op == ops.NEG:
            return -a
        if op == ops.ABS:
            return self._magnitude(a)
        if op == ops.TAN:
            return self._tangent(a)
        if op == ops.LOG10:
            return library.log(a) / library.log(self._point(10))
        if op in (ops.SQRT, ops.EXP, ops.LOG, ops.SIN, ops.COS, ops.ATAN, ops.ERFC):
            return getattr(library, ops.NAMES[op])(a)
        if op == ops.STEP:
            return self._interval(*(int(end >= 0) for end in self._ends(a)))
        if op == ops.FLOOR:
            return self._interval(*map(_floor, self._ends(a)))
        if op == ops.NEGENTROPY:
            return self._negentropy(a)
        # The rest are monotone, so formulas that mention the operand twice are applied to each end.
        low, high = self._ends(self._magnitude(a) if op == ops.COSH else a)
        if op == ops.ACOS:
            low, high = high, low
        return self._interval(self._at(op, low)[0], self._at(op, high)[1])

    def _negentropy(self, a: Any) -> Any:
        def at(end: Any) -> tuple[Any, Any]:
            point = self._point(1 if end in (0, inf) else end)
            return (inf, inf) if end == inf else self._ends(point * self._library.log(point))

        (low, high), turn = self._ends(a), self._library.exp(-self._one)
        least, most = zip(at(low), at(high), strict=True)
        has_turn = low <= self._ends(turn)[1] and high >= self._ends(turn)[0]
        return self._interval(self._ends(-turn)[0] if has_turn else min(least), max(most))

    def _tangent(self, a: Any) -> Any:
        sin, cos = self._library.sin, self._library.cos
        least, most = self._ends(cos(a))
        if least <= 0 <= most:
            self.defined = False
            return self._interval(-inf, inf)
        low, high = (self._ends(sin(end) / cos(end)) for end in map(self._point, self._ends(a)))
        return self._interval(low[0], high[1])

    def _at(self, op: int, number: Any) -> tuple[Any, Any]:
        """Bounds on a monotone function's value, or limit, at a number."""
        sqrt, exp, log, atan = self._library.sqrt, self._library.exp, self._library.log, self._library.atan
        one, sign = self._one, 1 if number > 0 else -1
        if number in (inf, -inf) or (op == ops.ATANH and number in (1, -1)):
            limit = sign if op == ops.TANH else sign * inf
            return limit, limit
        x = self._point(number)
        if op == ops.ACOS:
            return self._ends(4 * atan(one) if number == -1 else 2 * atan(sqrt((one - x) / (one + x))))
        # Working on the magnitude avoids cancellation, and keeps the sign right.
        x = self._magnitude(x)
        if op in (ops.SINH, ops.COSH):
            value = (exp(x) + exp(-x) if op == ops.COSH else exp(x) - exp(-x)) / 2
        elif op == ops.TANH:
            value = (one - exp(-2 * x)) / (one + exp(-2 * x))
        elif op == ops.CBRT:
            value = exp(log(x) / 3) if number else x
        elif op == ops.ASIN:
            value = 2 * atan(x / (one + sqrt((one - x) * (one + x))))
        elif op == ops.ATANH:
            value = log((one + x) / (one - x)) / 2
        else:
            value = log(x + sqrt(x**2 + one if op == ops.ASINH else (x - one) * (x + one)))
        return self._ends(value if sign > 0 or op == ops.COSH else -value)


def _floor(end: Any) -> Any:
    """Exact for an end of any precision. Past the doubles, the ends that a library gives are whole."""
    if not -1e308 < end < 1e308:
        return end
    whole = int(end)
    return whole - (whole > end)


def _used(problem: Problem, roots: Iterable[int]) -> dict[int, list[int]]:
    """The operands of each node that the roots use."""
    used: dict[int, list[int]] = {}
    waiting = list(roots)
    while waiting:
        node = waiting.pop()
        if node not in used:
            used[node] = problem.operands[problem.first[node] : problem.first[node + 1]].tolist()
            waiting += used[node]
    return used
