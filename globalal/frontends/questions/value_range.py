"""`value_range`: how far an expression can move over the feasible points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from globalal.errors import InputError
from globalal.frontends.questions.settings import checked_options
from globalal.frontends.report.outcome import status_text
from globalal.frontends.report.tables import Report, Section, number, span_digits, span_text
from globalal.keywords import FILES_OF_ONE_PROOF, Keywords, takes_keywords
from globalal.model.model import Model
from globalal.model.operands import nodes_of
from globalal.model.printing import outward
from globalal.model.variant import variant
from globalal.recipe import solve
from globalal.result import Result
from globalal.status import Status, Stop

_REFUSED = ("certificate", *FILES_OF_ONE_PROOF)  # each end has its own result and proof


@dataclass(frozen=True, eq=False, repr=False)
class ValueRange(Report):
    """The results of minimizing and of maximizing an expression. It unpacks as `lower, upper`."""

    minimum: Result
    maximum: Result

    @property
    def lower(self) -> float:
        """Proved: no feasible point has a smaller value. It is above `upper` if none is feasible."""
        return self.minimum.bound

    @property
    def upper(self) -> float:
        """Proved: no feasible point has a greater value."""
        return self.maximum.bound

    def __iter__(self) -> Iterator[float]:
        return iter((self.lower, self.upper))

    def _sections(self) -> list[Section]:
        if self.lower == math.inf or self.upper == -math.inf:
            return [Section("The range is empty: no point is feasible with the expression defined (proved).")]
        rows = [("", "proved limit", "reached", "status")]
        digits = span_digits(self.lower, self.upper)
        for label, result, way in (("least", self.minimum, -1), ("greatest", self.maximum, 1)):
            reached = number(result.objective if result.feasible else None, digits)
            rows.append((label, outward(result.bound, digits, way), reached, status_text(result)))
        title = f"At every feasible point, the value is {span_text(self.lower, self.upper)} (proved)."
        title = "No limit is proved." if self.lower == -self.upper == -math.inf else title
        return [Section(title, rows, has_header=True)]


@takes_keywords(without=_REFUSED)
def value_range(model: Model, expression: Any, **keywords: Unpack[Keywords]) -> ValueRange:
    """Proved limits on an expression, over the feasible points of a model at which it is defined.

    The model's objective plays no part. The keywords are those of `solve`, and `time_limit` covers both
    ends. The answer has `lower` and `upper`, and the results `minimum` and `maximum` with their certificates.
    """
    options = checked_options("value_range", model, keywords, _REFUSED)
    nodes = np.asarray(nodes_of(model._graph, expression))
    if nodes.size != 1:
        raise InputError(f"value_range takes one expression, not an array of shape {nodes.shape}")
    least, greatest = (variant(model, int(nodes.item()), maximize) for maximize in (False, True))
    keywords["time_limit"] = options.time_limit / 2
    minimum = solve(least, **keywords)
    if minimum.status == Status.INFEASIBLE:
        return ValueRange(minimum, replace(minimum, bound=-math.inf))
    left = max(0.0, options.time_limit - minimum.seconds)
    keywords["time_limit"] = 0.0 if minimum.stop == Stop.INTERRUPTED else left
    return ValueRange(minimum, solve(greatest, **keywords))
