"""A box together with the steps that narrowed it. Space is discarded only here, by the checker's rules."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import orjson

from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.lifting.terms import rational_to_json
from globalal.proof.relaxation.linear_program import LinearProgram
from globalal.proof.rules.combination import BLOCKED, CONTRADICTION, combine
from globalal.proof.rules.exact_duals import cancel_unbounded
from globalal.proof.rules.propagation import propagate

LEAF = b'["leaf"]\n'

_PROPAGATION_SHARE = 0.01  # of a range; removing less is not worth the checker's time
_COMBINATION_SHARE = 0.03
_SWEEPS = 12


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
        # If it only bounded its target, it is not among `steps` until a better cutoff comes to need it.
        self.last_combination = b""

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
        exact: dict[int, Fraction] = {}
        if outcome == BLOCKED and insist:
            given = duals.copy()
            # Tiny multipliers are sometimes what cancels a term, and sometimes the noise that prevents it.
            for noise in (0.0, 1e-12):
                duals[:] = np.where(np.abs(given) > noise * np.abs(given).max(initial=0.0), given, 0.0)
                exact, cancelled = {}, np.zeros_like(narrowed)
                outcome, bound, _ = run()
                if outcome == BLOCKED and (
                    repair := cancel_unbounded(lifted, self.box, rows, cuts, duals, self.sums, target)
                ):
                    exact, cancelled = repair
                    duals[list(exact)] = [float(value) for value in exact.values()]
                    outcome, bound, _ = run()
                if outcome == CONTRADICTION or bound > -math.inf or narrowed.any():
                    break

        targets = np.flatnonzero(narrowed)
        self.last_combination = b""
        if outcome == CONTRADICTION or len(targets) or bound > -math.inf:
            used = np.flatnonzero(duals)
            multipliers: Any = duals[used]
            if exact:
                multipliers = [rational_to_json(exact[i]) if i in exact else duals[i] for i in used.tolist()]
            count = int(np.searchsorted(used, len(rows)))
            columns = cuts[used[count:] - len(rows)].T.copy()
            self.last_combination = encode(
                (
                    *("combine", rows[used[:count]], multipliers[:count]),
                    *(columns[layout.RELATION].astype(np.int64), multipliers[count:]),
                    *(columns[layout.ALPHA], columns[layout.BETA], np.union1d(targets, [target])),
                )
            )
        if outcome == CONTRADICTION:
            self.close(self.last_combination)
        elif len(targets):
            self.steps.append(self.last_combination)
            self.changed |= narrowed
            self.closed |= bool((self.box[targets, 0] > self.box[targets, 1]).any())
        return bound
