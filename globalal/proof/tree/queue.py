"""The order in which a worker takes its open boxes: the best first, with a dive from each."""

import heapq
import math
import pickle
from collections.abc import Iterable
from typing import Any, NamedTuple

from globalal.proof.tree.box import OpenBox
from globalal.proof.tree.plan import Plan


class Queued(NamedTuple):
    """A box in a heap. Between processes it stays packed, until a worker comes to it."""

    estimate: float
    height: int
    number: int
    bound: float
    content: OpenBox | bytes

    @classmethod
    def of(cls, box: OpenBox) -> "Queued":
        return cls(box.estimate, -box.depth, box.number, box.bound, box)

    def __reduce__(self) -> tuple[Any, ...]:
        packed = self.content if isinstance(self.content, bytes) else pickle.dumps(self.content, 5)
        return Queued, (*self[:-1], packed)

    def unpacked(self) -> OpenBox:
        return pickle.loads(self.content) if isinstance(self.content, bytes) else self.content


class Queue:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.most_bytes = plan.open_bytes
        self._heap: list[Queued] = []
        self._next: list[Queued] = []  # taken before the heap, the last first
        self._dive_length = 0

    def __len__(self) -> int:
        return len(self._heap) + len(self._next)

    def least_bound(self) -> float:
        return min((queued.bound for boxes in (self._heap, self._next) for queued in boxes), default=math.inf)

    def take(self, cutoff: float) -> OpenBox | None:
        """Boxes whose bound has reached the cutoff are dropped, since an ancestor's steps close them."""
        while self._next or self._heap:
            self._dive_length = self._dive_length + 1 if self._next else 0
            queued = self._next.pop() if self._next else heapq.heappop(self._heap)
            if queued.bound < cutoff:
                return queued.unpacked()
        return None

    def take_best(self, count: int) -> list[Queued]:
        return [heapq.heappop(self._heap) for _ in range(min(count, len(self._heap)))]

    def add(self, boxes: Iterable[Queued]) -> None:
        for queued in boxes:
            heapq.heappush(self._heap, queued)

    def add_halves(self, first: OpenBox, second: OpenBox, cutoff: float) -> None:
        if len(self) * first.size() > self.most_bytes:
            self._next += map(Queued.of, (second, first))
            return
        self.end_dive()
        least = min(second.estimate, self._heap[0].estimate) if self._heap else second.estimate
        is_near_best = first.estimate <= least or (
            first.estimate - least <= self._plan.dive_share * (cutoff - least) < math.inf
        )
        is_wanted = is_near_best or (cutoff == math.inf and self._plan.dives_for_a_point)
        # The second half is on the dive's path only until the first is split in turn.
        taken = (
            1 + self._plan.dives_for_a_point
            if is_wanted and self._dive_length < self._plan.longest_dive
            else 0
        )
        halves = [Queued.of(second), Queued.of(first)]
        self.add(halves[: 2 - taken])
        self._next += halves[2 - taken :]

    def end_dive(self) -> None:
        self.add(self._next)
        self._next = []
