"""The box: a range for each entry of the lifting, with a trail of changes that can be undone."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from math import ceil, floor, inf

from globalal.certificate.rounding import EMPTY, Interval, least_quotient
from globalal.certificate.verdict import Closed

Trail = dict[int, Interval]  # the earlier range of each term that has changed
Grids = dict[int, Sequence[float]]  # of the terms that take only some values: a catalogue, or INTEGERS
INTEGERS = ()


class Box:
    __slots__ = ("grids", "lower", "trail", "upper")

    def __init__(self, lower: list[float], upper: list[float], grids: Grids | None = None) -> None:
        self.lower, self.upper, self.grids = lower, upper, grids or {}
        self.trail: Trail = {}

    def narrow(self, term: int, low: float, high: float) -> None:
        old_low, old_high = self.lower[term], self.upper[term]
        if low > old_low or high < old_high:
            if term not in self.trail:
                self.trail[term] = old_low, old_high
            low = low if low > old_low else old_low
            high = high if high < old_high else old_high
            if term in self.grids:
                low, high = _rounded_inward(low, high, self.grids[term])
            self.lower[term], self.upper[term] = low, high
            if low > high:
                raise Closed

    def narrow_multiple(self, term: int, least: float, most: float, limit: float) -> None:
        """Narrow by c·term ≥ limit, for a c ≠ 0 between `least` and `most`, whose signs do not differ."""
        if most > 0.0:
            self.narrow(term, least_quotient(limit, least, most), inf)
        else:
            self.narrow(term, -inf, -least_quotient(limit, -most, -least))

    def mark(self) -> Trail:
        """Start a new trail, and return the old one for `undo`."""
        earlier, self.trail = self.trail, {}
        return earlier

    def undo(self, earlier: Trail) -> None:
        """Go back to the latest mark."""
        for term, (low, high) in self.trail.items():
            self.lower[term], self.upper[term] = low, high
        self.trail = earlier


def _rounded_inward(low: float, high: float, grid: Sequence[float]) -> Interval:
    if grid == INTEGERS:
        return float(ceil(low)) if abs(low) < inf else low, float(floor(high)) if abs(high) < inf else high
    first, last = bisect_left(grid, low), bisect_right(grid, high) - 1
    return (grid[first], grid[last]) if first <= last else EMPTY
