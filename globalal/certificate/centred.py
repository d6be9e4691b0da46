"""The coefficients of a `fit` step's centred keys: their values at c, and their gradients over H."""

from collections.abc import Callable
from functools import lru_cache, reduce
from operator import or_

from globalal.certificate import limits, work
from globalal.certificate.derivatives import Derivatives, Gradient, Graph
from globalal.certificate.model import Node
from globalal.certificate.ranges import squaring_range
from globalal.certificate.rounding import WHOLE, Interval

Forms = dict[int, tuple[Interval, Gradient]]  # by node

_KEPT_ENTRIES = 10_000_000  # by the estimate `size`, which is far above what is stored


class Centred:
    """Boxes often agree in all the variables that a coefficient uses, as for one peak of several.

    So results are kept, but only for a model too small to reach a limit on gradients. Whether a step is
    refused then does not depend on the steps before it.
    """

    def __init__(self, nodes: list[Node], variables: int, parts: int) -> None:
        self._nodes, self._parts = nodes, parts
        size = sum(map(len, nodes)) * (variables + 1)
        room = _KEPT_ENTRIES // size if size <= limits.GRADIENT_ENTRIES else 0
        self._kept: Callable[[object], Forms] = lru_cache(room)(lambda _: {})
        self._uses = [0] * len(nodes)  # each node's variables, as bits
        for k, (operation, *operands) in enumerate(nodes if room else ()):
            if operation != "constant":
                self._uses[k] = 1 << k if k < variables else reduce(or_, (self._uses[j] for j in operands))

    def forms(self, roots: list[int], hull: list[Interval], point: list[float]) -> Forms:
        """Raises Irregular if a node that the roots use fails its condition over H."""
        nodes, uses = self._nodes, self._uses
        kept = {
            used: self._kept(tuple((j, hull[j], c) for j, c in enumerate(point) if used >> j & 1))
            for used in {uses[k] for k in roots}
        }
        if missing := [k for k in roots if k not in kept[uses[k]]]:
            graph = Graph(nodes, missing, len(hull), [j for j, (low, high) in enumerate(hull) if low < high])
            with work.budget(self._parts, "the gradients of a fit step"):
                gradients = Derivatives(graph, hull).gradients(missing)
            values = [(c, c) for c in point] + [WHOLE] * (len(nodes) - len(point))
            for k in graph.order:
                values[k] = squaring_range(nodes[k], values)
            for k in missing:
                kept[uses[k]][k] = values[k], gradients.get(k, {})
        return {k: kept[uses[k]][k] for k in roots}
