"""A box together with the steps that narrowed it. Space is discarded only here, by the checker's rules."""

import math
from typing import Any

import numpy as np
import orjson

from globalal.proof import layout
from globalal.proof.combination import BLOCKED, CONTRADICTION, combine
from globalal.proof.exact_duals import cancel_unbounded
from globalal.proof.linear_program import LinearProgram
from globalal.proof.network import Lifted
from globalal.proof.propagation import propagate
from globalal.proof.terms import rational_to_json
from globalal.proof.tuning import T

LEAF = b'["leaf"]\n'

_PROPAGATION_SHARE = T.get("share", 0.01)  # of a range; removing less is not worth the checker's time
_COMBINATION_SHARE = 0.03
_SWEEPS = T.get("sweeps", 12)


def encode(step: Any) -> bytes:
    return orjson.dumps(step, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


class Narrowing:
    def __init__(self, lifted: Lifted, box: np.ndarray) -> None:
        self._lifted = lifted
        self.box = box
        self.steps: list[bytes] = []
        self.closed = False
        self.changed = np.zeros(len(box), bool)
        self.sums = np.zeros((len(box), 3))
        # A combination that only bounded its target. It is recorded if a better cutoff comes to need it.
        self.unrecorded = b""

    def restrict(self, term: int, low: float, high: float) -> None:
        """Narrow a range that the checker narrows without a step: by a split, or by the cutoff."""
        old_low, old_high = self.box[term].tolist()
        if low > old_low or high < old_high:
            self.box[term] = max(low, old_low), min(high, old_high)
            self.changed[term] = True
            self.closed |= max(low, old_low) > min(high, old_high)

    def close(self, step: bytes) -> None:
        self.steps.append(step)
        self.closed = True

    def propagate(self) -> None:
        if not self.closed:
            self.closed, entries = propagate(
                self._lifted.network, self.box, self.changed, _PROPAGATION_SHARE, _SWEEPS
            )
            if len(entries):
                self.steps.append(encode(("propagate", entries)))

    def combine(
        self, program: LinearProgram, target: int, narrowable: np.ndarray, insist: bool = True
    ) -> float:
        """Apply the program's duals, and return the lower bound that they give `target`.

        Unless `insist` is set, no time is spent on cancelling unbounded terms.
        """
        lifted, rows, cuts, duals = self._lifted, program.rows, program.cuts, program.duals
        narrowed, cancelled = np.zeros((2, len(self.box)), bool)

        def run() -> tuple[int, float, float]:
            return combine(
                *(lifted.network, self.box, rows, lifted.is_column, cuts, duals, cancelled),
                *(target, narrowable, _COMBINATION_SHARE, self.sums, narrowed),
            )

        outcome, bound, _ = run()
        exact = {}
        if outcome == BLOCKED and insist:
            duals[np.abs(duals) < 1e-13 * np.abs(duals).max(initial=0.0)] = 0.0
            outcome, bound, _ = run()
            if outcome == BLOCKED and (
                repair := cancel_unbounded(lifted, self.box, rows, cuts, duals, self.sums, target)
            ):
                exact, cancelled = repair
                duals[list(exact)] = [float(value) for value in exact.values()]
                outcome, bound, _ = run()

        targets = np.flatnonzero(narrowed)
        self.unrecorded = b""
        if outcome == CONTRADICTION or len(targets) or bound > -math.inf:
            used = np.flatnonzero(duals)
            multipliers: Any = duals[used]
            if exact:
                multipliers = [rational_to_json(exact[i]) if i in exact else duals[i] for i in used.tolist()]
            count = int(np.searchsorted(used, len(rows)))
            columns = cuts[used[count:] - len(rows)].T.copy()
            self.unrecorded = encode(
                (
                    *("combine", rows[used[:count]], multipliers[:count]),
                    *(columns[layout.RELATION].astype(np.int64), multipliers[count:]),
                    *(columns[layout.ALPHA], columns[layout.BETA], targets),
                )
            )
        if outcome == CONTRADICTION:
            self.close(self.unrecorded)
        elif len(targets):
            self.steps.append(self.unrecorded)
            self.changed |= narrowed
            self.closed |= bool((self.box[targets, 0] > self.box[targets, 1]).any())
        return bound
