"""A box together with the steps that narrowed it. Space is discarded only here, by the checker's rules."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import orjson

from globalal.budget import Budget
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.lifting.terms import rational_to_json
from globalal.proof.rules.combination import BLOCKED, CONTRADICTION, combine
from globalal.proof.rules.exact_duals import cancel_unbounded, sizes_of
from globalal.proof.rules.jump import Estimator, Form, jump_range
from globalal.proof.rules.propagation import propagate
from globalal.proof.rules.trail import Trail

LEAF = b'["leaf"]\n'

_PROPAGATION_SHARE = 0.01  # of a range; removing less is not worth the checker's time
_COMBINATION_SHARE = 0.03
_SWEEPS = 12
_WORK_PER_PROPAGATION, _WORK_PER_TERM_READ = 12.0, 0.05
_WORK_PER_COMBINATION, _WORK_PER_MULTIPLIER = 45.0, 0.15
_WORK_PER_CATALOGUE = 12.0


def encode(step: Any) -> bytes:
    return orjson.dumps(step, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


class Combination(NamedTuple):
    """A weighted sum: `duals` has a multiplier for each of the linear relations `rows`, then for each cut."""

    rows: np.ndarray
    cuts: np.ndarray
    duals: np.ndarray


class Narrowing:
    """No feasible point of the box has an objective below `bound`, as `steps` and then `bounding_step` show.

    That step is kept apart, since a box that is split needs it only if the cutoff later falls below `bound`.
    """

    def __init__(self, lifted: Lifted, trail: Trail, bound: float = -math.inf) -> None:
        self._lifted, self._touched = lifted, trail.touched
        self.box = trail.box
        self.steps: list[bytes] = []
        self.bound, self.bounding_step = bound, b""
        self.changed = np.zeros(len(self.box), bool)  # since the last propagation
        self.sums = np.zeros((len(self.box), 3))  # of the last combination

    @property
    def is_empty(self) -> bool:
        return self.bound == math.inf

    def raise_bound(self, bound: float, step: bytes = b"") -> None:
        if bound > self.bound:
            self.bound, self.bounding_step = bound, step

    def extend(self, lifted: Lifted, further: "Narrowing") -> None:
        """Take over the steps and ranges of one that went on from here, for a lifting with more terms."""
        self._lifted, self.box = lifted, further.box[: len(lifted.box)].copy()
        self._touched, self.changed = np.ones((2, len(self.box)), bool)
        self.sums = np.zeros((len(self.box), 3))
        self.steps += further.steps
        self.raise_bound(further.bound, further.bounding_step)

    def restrict(self, term: int, low: float, high: float) -> None:
        """Narrow a range that the checker narrows without a step: by a split, or by the cutoff."""
        old_low, old_high = self.box[term].tolist()
        if self._lifted.is_integral[term]:
            low, high = np.ceil(low), np.floor(high)
        if low > old_low or high < old_high:
            self.box[term] = low, high = max(low, old_low), min(high, old_high)
            self.changed[term] = self._touched[term] = True
            if low > high:
                self.raise_bound(math.inf)

    def propagate(self, budget: Budget) -> None:
        if not self._lifted.decisions.catalogues:
            self._sweep(budget)
            return
        self._round_to_catalogues(budget)
        for _ in range(_SWEEPS):
            self._sweep(budget)
            if not self._round_to_catalogues(budget):
                return

    def _round_to_catalogues(self, budget: Budget) -> bool:
        """Returns whether that narrowed a range. The checker has done it already, without a step."""
        if self.is_empty:
            return False
        budget.spend(_WORK_PER_CATALOGUE * (1 + len(self._lifted.decisions.catalogues)))
        decisions = self._lifted.decisions
        low, high = self.box[decisions.terms].T
        new_low, new_high = decisions.around(low)[1], decisions.around(high)[0]
        narrowed = ((new_low > low) | (new_high < high)).nonzero()[0]
        for place in narrowed.tolist():
            self.restrict(decisions.terms.item(place), new_low.item(place), new_high.item(place))
        return len(narrowed) > 0

    def _sweep(self, budget: Budget) -> None:
        if self.is_empty:
            return
        is_empty, entries, read = propagate(
            self._lifted.network, self.box, self.changed, self._touched, _PROPAGATION_SHARE, _SWEEPS
        )
        budget.spend(_WORK_PER_PROPAGATION + _WORK_PER_TERM_READ * read)
        if len(entries):
            self.steps.append(encode(("propagate", entries)))
        self.raise_bound(math.inf if is_empty else self.box.item(self._lifted.objective, 0))

    def jump(self, relation: int, rows: Form, estimators: dict[Estimator, Fraction]) -> None:
        """Narrow a step or floor, by its operand with these multiples of linear relations and estimators."""
        if self.is_empty:
            return
        low, high = jump_range(self._lifted.lifting.entries, self.box, relation, rows, estimators)
        if low > self.box[relation, 0] or high < self.box[relation, 1]:
            step = ["jump", relation, list(rows), [*map(rational_to_json, rows.values())]]
            if estimators:
                relations, alphas, betas = zip(*estimators, strict=True)
                step += [relations, [*map(rational_to_json, estimators.values())], alphas, betas]
            self.steps.append(encode(step))
            self.restrict(relation, low, high)

    def combine(
        self, combination: Combination, target: int, narrowable: np.ndarray, budget: Budget, exact_work: float
    ) -> None:
        """Narrow the `narrowable` terms by a sum that was chosen to bound `target`.

        Up to `exact_work` goes into making unbounded terms drop out of it exactly.
        """
        lifted, (rows, cuts, duals) = self._lifted, combination
        narrowed, cancelled = np.zeros((2, len(self.box)), bool)

        def run() -> tuple[int, float, float]:
            budget.spend(_WORK_PER_COMBINATION + _WORK_PER_MULTIPLIER * len(duals))
            return combine(
                *(lifted.network, self.box, rows, lifted.is_column, cuts, duals, cancelled),
                *(target, narrowable, _COMBINATION_SHARE, self.sums, narrowed),
            )

        effect, bound, _ = run()
        exact: dict[int, Fraction] = {}
        if effect == BLOCKED and exact_work:
            given, sizes, allowed = duals.copy(), sizes_of(lifted, *combination), budget.part(exact_work)
            # Tiny multipliers are sometimes what cancels a term, and sometimes the noise that prevents it.
            for noise in (0.0, 1e-12):
                duals[:] = np.where(sizes > noise * sizes.max(initial=0.0), given, 0.0)
                exact, cancelled = {}, np.zeros_like(narrowed)
                effect, bound, _ = run()
                if effect == BLOCKED and (
                    repair := cancel_unbounded(lifted, self.box, *combination, self.sums, target, allowed)
                ):
                    exact, cancelled = repair
                    duals[list(exact)] = [float(value) for value in exact.values()]
                    effect, bound, _ = run()
                if effect == CONTRADICTION or bound > -math.inf or narrowed.any():
                    break

        targets = narrowed.nonzero()[0]
        is_better = effect == CONTRADICTION or (target == lifted.objective and bound > self.bound)
        if not (is_better or len(targets)):
            return
        start = _combine_step_without_targets(combination, exact)
        if is_better:
            self.raise_bound(bound, b"%s,[%d]]\n" % (start, target))
        if len(targets):
            self.steps.append(b"%s,%s]\n" % (start, encode(targets)[:-1]))
            self.changed[targets] = self._touched[targets] = True
            ranges = self.box[targets]
            if (ranges[:, 0] > ranges[:, 1]).any():
                self.raise_bound(math.inf)


def _combine_step_without_targets(combination: Combination, exact: dict[int, Fraction]) -> bytes:
    rows, cuts, duals = combination
    used = duals.nonzero()[0]
    multipliers: Any = duals[used]
    if exact:
        multipliers = [rational_to_json(exact[i]) if i in exact else duals[i] for i in used.tolist()]
    count = int(used.searchsorted(len(rows)))
    columns = cuts[used[count:] - len(rows)].T.copy()
    step = (
        *("combine", rows[used[:count]], multipliers[:count]),
        *(columns[layout.RELATION].astype(np.int64), multipliers[count:]),
        *(columns[layout.ALPHA], columns[layout.BETA]),
    )
    return encode(step)[: -len(b"]\n")]
