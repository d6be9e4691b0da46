"""Where to split a box that has discrete terms: reliability branching, after Achterberg, Koch and Martin."""

import math
from dataclasses import dataclass

import numpy as np

from globalal.budget import Budget
from globalal.proof.integer.undecided import Undecided, undecided_in
from globalal.proof.lifting import layout
from globalal.proof.lifting.network import Lifted
from globalal.proof.relaxation.relaxation import open_gap
from globalal.proof.tree.box import Split
from globalal.proof.tree.branching import Branching, Choice
from globalal.proof.tree.visit import Visit

# What is kept on each half of a term's splits: rises of the bound per whole step, summed; how many those are;
# and how often the half was closed.
_RISES, _MEASURED, _CLOSED = range(3)
_LEAST_RISE = 1e-6  # of the gap, so that a half which gains nothing does not hide the other
_CLOSING = 4.0  # is worth this many times the best rise in sight, where the gap is more than that
_SHORTEST_MOVE = 0.01  # of a step; a rise over less says little about a whole one
_NEARLY_EXACT = 1e-6
_WIDE = 8.0


@dataclass(frozen=True)
class Trials:
    """The effort on trying both halves of a split in the linear program, before choosing it."""

    reliable: int  # splits of a term, after which its pseudocosts are believed
    patience: int  # trials in a row that may find no better split
    credit: float  # the work at first
    share: float  # of the other work on boxes, that is added to it


class DiscreteBranching(Branching):
    """Splits a decision that the relaxation leaves open, if there is one; otherwise as `Branching` does."""

    def __init__(self, trials: Trials, lifted: Lifted, root_box: np.ndarray) -> None:
        super().__init__(lifted, root_box)
        self._trials, self._credit = trials, trials.credit
        self.pseudocosts = np.zeros((len(root_box), 8))
        self._fallback[lifted.decisions.terms] = 2.0
        table = lifted.network.table
        products = table[(table[:, layout.KIND] == layout.PRODUCT) & (lifted.needs > 0)]
        self._is_factor = np.isin(np.arange(len(table)), products[:, layout.LEFT :]) & lifted.is_integral
        # While a condition is open, no other split need bring a box any nearer to its end.
        self._fallback[lifted.is_jump] = 1e6

    @property
    def _history(self) -> np.ndarray:
        """By term, then by what is kept, then by half."""
        return self.pseudocosts.reshape(-1, 4, 2)[:, 1:]

    def choose(self, visit: Visit, budget: Budget) -> Choice | None:
        self._credit += self._trials.share * budget.spent
        if visit.relaxation.estimate > -math.inf and visit.relaxation.has_point:
            undecided = undecided_in(visit)
            if len(undecided.terms) and not self._are_wide_factors(undecided.terms, visit.narrowing.box):
                return self._decide(visit, undecided, budget)
        choice = super().choose(visit, budget)
        return choice and choice._replace(split=self._between_values(choice.split, visit.narrowing.box))

    def _are_wide_factors(self, terms: np.ndarray, box: np.ndarray) -> bool:
        """A product's error shrinks with its factors' ranges, which a split at a fraction may hardly cut."""
        return bool(self._is_factor[terms].all() and (np.diff(box[terms]) > _WIDE).any())

    def learn(self, visit: Visit) -> None:
        box = visit.box
        if not box.share:
            super().learn(visit)
        elif visit.is_closed or visit.relaxation.estimate > -math.inf:
            (term, _), is_upper = box.halves[0]
            rise = math.inf if visit.is_closed else visit.relaxation.estimate - box.estimate
            self._note(term, is_upper, box.share, rise)

    def _note(self, term: int, is_upper: bool, share: float, rise: float) -> None:
        history = self._history[term, :, int(is_upper)]
        if rise == math.inf:
            history[_CLOSED] += 1
        else:
            history[_RISES] += max(rise, 0.0) / max(1.0 - share if is_upper else share, _SHORTEST_MOVE)
            history[_MEASURED] += 1

    def scores(self, visit: Visit) -> np.ndarray:
        """Errors within the program's tolerance say nothing, and a decision is then the better split."""
        program = visit.relaxation.program
        ranges = visit.narrowing.box[self._lifted.decisions.terms]
        if (ranges[:, 0] < ranges[:, 1]).any() and (program.errors <= _NEARLY_EXACT * program.sizes).all():
            return np.zeros(len(program.errors))
        return super().scores(visit)

    def _decide(self, visit: Visit, undecided: Undecided, budget: Budget) -> Choice:
        terms, below, above, shares = undecided
        gap = open_gap(visit.relaxation.estimate, visit.best.cutoff)
        history, totals = self._history[terms], self._history[self._lifted.decisions.terms].sum(axis=0)
        measured, tries = history[:, _MEASURED], history[:, _MEASURED] + history[:, _CLOSED]
        usual = totals[_RISES] / np.maximum(totals[_MEASURED], 1.0)
        moves = np.array([shares, 1.0 - shares]).T
        rises = moves * (np.where(measured > 0, history[:, _RISES] / measured, usual) + _LEAST_RISE * gap)
        rises = np.minimum(rises, gap)
        closing = min(gap, _CLOSING * rises.max())
        scores = (rises + history[:, _CLOSED] / (tries + 1.0) * (closing - rises)).prod(axis=1)

        is_unsure = tries.min(axis=1) < self._trials.reliable
        if self._credit > 0 and len(terms) > 1 and is_unsure.any():
            best = self._best_after_trials(visit, undecided, scores, is_unsure, gap, budget)
        else:
            best = int(scores.argmax())
        share = shares.item(best)
        split = Split(terms.item(best), _between(below.item(best), above.item(best)))
        # A binary at 1 tends to settle more, since it puts others at 0.
        is_binary = visit.narrowing.box[split.term].tolist() == [0.0, 1.0]
        return Choice(split, 0.0, share > (0.3 if is_binary else 0.5), share)

    def _best_after_trials(
        self,
        visit: Visit,
        undecided: Undecided,
        scores: np.ndarray,
        is_unsure: np.ndarray,
        gap: float,
        budget: Budget,
    ) -> int:
        program, estimate, spent = visit.relaxation.program, visit.relaxation.estimate, budget.spent
        order = np.argsort(-scores, kind="stable")
        best, best_score, in_vain = order.item(0), -math.inf, 0
        for place in order.tolist():
            term, below, above, share = (column.item(place) for column in undecided)
            score = scores.item(place)
            if is_unsure[place]:
                if budget.spent - spent > self._credit or budget.exhausted():
                    break
                rises = [value - estimate for value in program.values_of_halves(term, below, above, budget)]
                for is_upper, rise in enumerate(rises):
                    self._note(term, bool(is_upper), share, rise)
                score = math.prod(max(rise, _LEAST_RISE * gap) for rise in rises)
            best, best_score, in_vain = (
                (place, score, 0) if score > best_score else (best, best_score, in_vain + 1)
            )
            if in_vain >= self._trials.patience or score == math.inf:
                break
        self._credit -= budget.spent - spent
        return best

    def _between_values(self, split: Split, box: np.ndarray) -> Split:
        """Moves a split off the allowed values, so that no value is in both halves."""
        lifted, (term, value) = self._lifted, split
        value = min(value, math.nextafter(box.item(term, 1), -math.inf))
        if lifted.is_integral[term]:
            return Split(term, math.floor(value) + 0.5)
        for variables, allowed in lifted.decisions.catalogues:
            if term in variables:
                place = allowed.searchsorted(value, "right")
                return Split(term, _between(allowed.item(place - 1), allowed.item(place)))
        return split


class Diving(DiscreteBranching):
    """Heads for a point and not for a proof: it rounds up the decision that is nearest to that.

    Of alternatives that sum to 1, that is the one which the relaxation comes closest to meeting.
    """

    def __init__(self, lifted: Lifted, root_box: np.ndarray) -> None:
        super().__init__(Trials(reliable=0, patience=0, credit=0.0, share=0.0), lifted, root_box)

    def _decide(self, visit: Visit, undecided: Undecided, budget: Budget) -> Choice:
        term, below, above, share = (column.item(undecided.shares.argmax()) for column in undecided)
        is_binary = visit.narrowing.box[term].tolist() == [below, above]
        return Choice(Split(term, _between(below, above)), 0.0, is_binary or share > 0.5, share)


def _between(below: float, above: float) -> float:
    return 0.5 * below + 0.5 * above
