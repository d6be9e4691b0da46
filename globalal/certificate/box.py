"""The box: a range for each entry of the lifting, with a trail of changes that can be undone."""

from math import inf

from globalal.certificate.rounding import Interval, least_quotient
from globalal.certificate.verdict import Closed

Trail = dict[int, Interval]  # the earlier range of each term that has changed


class Box:
    __slots__ = ("lower", "trail", "upper")

    def __init__(self, lower: list[float], upper: list[float]) -> None:
        self.lower, self.upper = lower, upper
        self.trail: Trail = {}

    def narrow(self, term: int, low: float, high: float) -> None:
        old_low, old_high = self.lower[term], self.upper[term]
        if low > old_low or high < old_high:
            if term not in self.trail:
                self.trail[term] = old_low, old_high
            self.lower[term] = low = low if low > old_low else old_low
            self.upper[term] = high = high if high < old_high else old_high
            if low > high:
                raise Closed

    def narrow_multiple(self, term: int, least: float, most: float, floor: float) -> None:
        """Narrow by c·term ≥ floor, for a c ≠ 0 between `least` and `most`, whose signs do not differ."""
        if most > 0.0:
            self.narrow(term, least_quotient(floor, least, most), inf)
        else:
            self.narrow(term, -inf, -least_quotient(floor, -most, -least))

    def mark(self) -> Trail:
        """Start a new trail, and return the old one for `undo`."""
        earlier, self.trail = self.trail, {}
        return earlier

    def undo(self, earlier: Trail) -> None:
        """Go back to the latest mark."""
        for term, (low, high) in self.trail.items():
            self.lower[term], self.upper[term] = low, high
        self.trail = earlier
