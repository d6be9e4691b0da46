"""Odd-cycle inequalities on products of binaries, found by shortest paths as Barahona and Mahjoub do.

A product joins its factors a and b, which differ exactly if a + b - 2ab is 1. Around a cycle they differ an
even number of times. Each inequality is half a sum of McCormick's estimators, rounded.
"""

from collections import Counter

import numpy as np

from globalal.budget import Budget
from globalal.proof.integer.plane import Case, Form, Plane
from globalal.proof.integer.pool import Pool
from globalal.proof.lifting import layout

_LEAST_VIOLATION = 0.02
_PER_EDGE = 1e-4  # is added to its length, so that short cycles are preferred
_MOST_STARTS = 150
_WORK_PER_CALL, _WORK_PER_EDGE_SEEN, _WORK_PER_EDGE_OF_A_CYCLE = 700.0, 0.04, 10.0


class OddCycles:
    def __init__(self, pool: Pool, box: np.ndarray, budget: Budget) -> None:
        lifted, table = pool.lifted, pool.lifted.network.table
        is_binary = lifted.is_integral & (box == (0.0, 1.0)).all(axis=1)
        products = np.flatnonzero(table[:, layout.KIND] == layout.PRODUCT)
        results, *factors = table[products, layout.RESULT :].T
        products = products[
            (lifted.is_integral & lifted.is_column)[results]
            & is_binary[factors].all(axis=0)
            & np.not_equal(*factors)
        ]
        pairs = np.sort(table[products, layout.LEFT :], axis=1)
        products = products[np.unique(pairs, axis=0, return_index=True)[1]]
        self._pool, self._edges = pool, table[products, layout.RESULT :]
        self._envelopes = pool.envelopes(products, budget)
        self._vertices, ends = np.unique(self._edges[:, 1:], return_inverse=True)
        self._ends = ends.reshape(-1, 2)
        self._edge_between = {
            pair: edge for edge, (a, b) in enumerate(self._ends.tolist()) for pair in ((a, b), (b, a))
        }
        self._turn = 0

    def planes(self, budget: Budget) -> list[Plane]:
        pool, count = self._pool, len(self._vertices)
        values = pool.x[pool.position[self._vertices]]
        starts = np.flatnonzero(np.abs(values - 0.5) < 0.5 - _LEAST_VIOLATION)
        if len(self._edges) < 3 or len(starts) < 3:
            return []
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        starts, self._turn = np.roll(starts, -self._turn)[:_MOST_STARTS], self._turn + _MOST_STARTS
        budget.spend(_WORK_PER_CALL + _WORK_PER_EDGE_SEEN * len(starts) * (4 * len(self._edges) + 10 * count))
        # Two copies of the graph. An edge that counts as differing leads from one to the other.
        differs = (pool.x[pool.position[self._edges]] @ (-2.0, 1.0, 1.0)).clip(0.0, 1.0)
        lengths = _PER_EDGE + np.concatenate([differs, differs, 1.0 - differs, 1.0 - differs])
        ends = np.concatenate(
            [self._ends + shift for shift in ((0, 0), (count, count), (0, count), (count, 0))]
        )
        graph = csr_array((lengths, tuple(ends.T.astype(np.int32))), shape=(2 * count, 2 * count))
        distances, earlier = dijkstra(graph, False, starts, return_predecessors=True, limit=1.0)

        cycles: dict[frozenset[tuple[int, bool]], list[tuple[int, bool]]] = {}
        for place, start in enumerate(starts.tolist()):
            if distances[place, start + count] < 1.0 - _LEAST_VIOLATION:
                cycle = self._cycle(earlier[place], start)
                cycles.setdefault(frozenset(cycle), cycle)
                budget.spend(_WORK_PER_EDGE_OF_A_CYCLE * len(cycle))
        return [plane for cycle in cycles.values() if len((plane := self._plane(cycle)).form.terms)]

    def _cycle(self, earlier: np.ndarray, start: int) -> list[tuple[int, bool]]:
        """Each edge with whether it differs. A walk that meets itself is cut down to its odd cycle."""
        count, walk = len(self._vertices), [start + len(self._vertices)]
        while (twin := (walk[-1] + count) % (2 * count)) not in walk:
            walk.append(earlier.item(walk[-1]))
        walk = walk[walk.index(twin) :]
        return [
            (self._edge_between[a % count, b % count], (a < count) != (b < count))
            for a, b in zip(walk, walk[1:], strict=False)
        ]

    def _plane(self, cycle: list[tuple[int, bool]]) -> Plane:
        doubled: Counter[int] = Counter()
        for edge, differs in cycle:
            for term, weight in zip(self._edges[edge].tolist(), (-2, 1, 1), strict=True):
                doubled[term] += -weight if differs else weight
        terms = [term for term, weight in doubled.items() if weight]
        form = Form(np.array(terms, np.int64), np.array([doubled[term] / 2 for term in terms]))
        estimators = np.concatenate(
            [self._envelopes[edge, slice(0, 2) if differs else slice(2, 4)] for edge, differs in cycle]
        )
        case = Case(np.zeros(0, np.int64), estimators, 0.5 * estimators[:, layout.SIDE])
        return Plane(form, (1 - sum(differs for _, differs in cycle)) / 2, (case,))
