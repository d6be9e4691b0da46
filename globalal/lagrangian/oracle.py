"""The interface between the outer loop and whatever minimizes its subproblems globally."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from globalal.errors import InputError

if TYPE_CHECKING:
    from globalal.box.subproblem import Subproblem
    from globalal.budget import Budget
    from globalal.clock import Clock


@dataclass(frozen=True, eq=False)
class OracleQuery:
    """Find a point of the box at which `subproblem.value` is within `tolerance` of its least value.

    The subproblem has `lower`, `upper`, `value(x)`, `gradient(x)` and `hessian_product(x, v)`. Its value is
    infinite where the model is undefined. An oracle should return soon after `clock.expired()`.
    """

    subproblem: "Subproblem"
    tolerance: float
    clock: "Clock"
    points: Sequence[np.ndarray]  # the best points so far, which may be none
    starts: int  # how much effort the search asks for, as a number of random starts
    seed: np.random.SeedSequence  # differs from one query to the next
    budget: "Budget | None" = None  # of work, for the oracles that count theirs


@dataclass(frozen=True, eq=False)
class OracleAnswer:
    """The best point that an oracle found, and what else it knows."""

    x: np.ndarray
    lower_bound: float | None = None  # certain for the whole box; it then takes the tolerance's place
    proof: Any = None  # of the lower bound; the search only hands it on
    finished: bool = True  # False if the oracle gave up before reaching the tolerance
    runners_up: Sequence[np.ndarray] = ()  # other local minimizers that are worth polishing, best first


class Oracle(ABC):
    """A global solver for bound-constrained subproblems. Pass an instance as `solve(model, oracle=...)`."""

    @abstractmethod
    def minimize(self, query: OracleQuery) -> OracleAnswer:
        """Answer one query."""


def ask(oracle: Oracle, query: OracleQuery) -> OracleAnswer:
    """The answer with its points as arrays within the box, or an error that tells what is wrong with it."""
    answer, subproblem = oracle.minimize(query), query.subproblem
    if not isinstance(answer, OracleAnswer):
        raise InputError(f"an oracle must return an OracleAnswer, not {answer!r:.60}")
    points = [np.array(x, float) for x in (answer.x, *answer.runners_up)]
    if any(x.shape != subproblem.lower.shape or not np.isfinite(x).all() for x in points):
        raise InputError(f"each point of an oracle's answer must be {len(subproblem.lower)} finite numbers")
    if answer.lower_bound is not None and np.isnan(answer.lower_bound):
        raise InputError("an oracle's lower bound must be a number or None, not NaN")
    x, *runners_up = (np.clip(x, subproblem.lower, subproblem.upper) for x in points)
    is_cut_short = query.budget is not None and query.budget.exhausted()
    return replace(answer, x=x, runners_up=runners_up, finished=answer.finished and not is_cut_short)
