"""What speaks for the best point of a search, and how much of it a likely verdict needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from globalal.box.gencan import BoxStop
from globalal.lagrangian.search.multistart import End

# Of the resolution: values that differ by more belong to different minima.
SAME_MINIMUM = 0.01
_HITS_OF_STARTS = 4
# By Good and Turing's estimate, the share of starts whose minimum was seen only once is the chance that one
# more start finds a new one. Starts alone will do up to the first share, and are hopeless past the second.
_FEW_UNSEEN, _MANY_UNSEEN = 0.05, 0.3
# A better minimum that is a third as easy to find as the best so far goes unseen by 12 hits 3 times in 100.
# To deny that any point is feasible is the graver error.
_HITS_OF_WALKS, _HITS_OF_WALKS_IF_INFEASIBLE = 12, 24
# After this many walks without a gain, a second hit will do. After that many, the search gives up.
_MANY_WALKS, MOST_WALKS = 200, 1000


class Evidence(NamedTuple):
    """The best point is the least violated one while none is feasible."""

    is_feasible: bool
    starts: int
    minima: int
    hits: int  # how many of the starts, or of the walks if there were any, reached the best point
    seen_once: int = 0  # of the minima
    walks: int | None = None
    fruitless_walks: int = 0  # since the best point was found

    @classmethod
    def of_starts(cls, is_feasible: bool, ends: Sequence[End], best: float, tolerance: float) -> "Evidence":
        """From random starts on one subproblem, on which the best point has the value `best`."""
        values = [end.value for end in ends if end.stop in (BoxStop.CONVERGED, BoxStop.STALLED)]
        # Where L is lower at the copies of the best point than at the point itself, they still count once.
        counts = _counts_of_equals(np.maximum(values, best), SAME_MINIMUM * tolerance)
        hits = sum(end.value <= best + tolerance for end in ends)
        return cls(is_feasible, len(ends), max(len(counts), int(hits > 0)), hits, int((counts == 1).sum()))

    @property
    def is_rugged(self) -> bool:
        return self.seen_once > _MANY_UNSEEN * self.starts

    @property
    def is_convincing(self) -> bool:
        if self.walks is None:
            is_complete = self.seen_once <= min(self.hits, _FEW_UNSEEN * self.starts)
            return is_complete and self.hits >= _HITS_OF_STARTS
        if self.fruitless_walks >= _MANY_WALKS:
            return self.hits >= 2
        return self.hits >= (_HITS_OF_WALKS if self.is_feasible else _HITS_OF_WALKS_IF_INFEASIBLE)

    def sentence(self) -> str:
        minima = _counted(self.minima, "distinct minimum", "distinct minima")
        minima, best = (minima, "best") if self.is_feasible else (f"{minima} of the violation", "least")
        tries = "the starts" if self.walks is None else _counted(self.walks, "independent walk")
        hits = f"{self.hits:,}" if self.hits else "none"
        return f"{_counted(self.starts, 'start')} led to {minima}, and {hits} of {tries} reached the {best}."


def _counts_of_equals(values: np.ndarray, tolerance: float) -> np.ndarray:
    ordered = np.sort(values)
    firsts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > tolerance)
    return np.diff(firsts, append=len(ordered))


def _counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
