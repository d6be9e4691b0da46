"""What is tried on a box of a model with jumps."""

import math
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from globalal.budget import Budget
from globalal.lagrangian.local.solver import LocalSolver
from globalal.model import ops
from globalal.model.discrete import discrete_of
from globalal.model.problem import Problem
from globalal.options import Options
from globalal.proof.lifting import layout
from globalal.proof.lifting.terms import Entry
from globalal.proof.rules.jump import Form
from globalal.proof.tree.heuristics import offer_end
from globalal.proof.tree.narrowers import Rationed
from globalal.proof.tree.visit import Visit

_TOUCHING = 1e-7  # in units
_MOST_TIGHT_TERMS, _MOST_COMBINED = 200, 20
_WORK_PER_TRY, _WORK_PER_TIGHT_TERM = 150.0, 30.0


def _possible_values(visit: Visit, terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The least and greatest value of these jumps, when their operands are about at `values`."""
    table = visit.lifted.network.table[terms]
    operands = table[:, layout.LEFT]
    ends = values[operands] + np.array([[-_TOUCHING], [_TOUCHING]]) * visit.lifted.units[operands]
    return np.where(table[:, layout.CODE] == ops.FLOOR, np.floor(ends), ends >= 0)


@dataclass
class OnEachPiece:
    """Runs a narrower beyond its ration once a box has decided everything, since no split may then help.

    Each try on a piece that leaves its box open doubles the wait for the next.
    """

    rationed: Rationed
    _visits: Counter[int] = field(default_factory=Counter)

    def narrow(self, visit: Visit, budget: Budget) -> None:
        low, high = visit.narrowing.box[visit.lifted.decisions.terms].T
        if (low == high).all():
            self._visits[key := hash(tuple(low.tolist()))] += 1
            if self._visits[key].bit_count() == 1:
                self.rationed.narrower.narrow(visit, budget)
                self._visits[key] *= not visit.is_closed
                return
        self.rationed.narrow(visit, budget)


class PieceSolves:
    """A local solve on the piece that the relaxation chose. Its point alone lies on the edge of several."""

    def __init__(self, problem: Problem, options: Options, work: float) -> None:
        self._problem, self._solver, self._work = problem, LocalSolver(problem, options), work
        self._seen: set[int] = set()

    def narrow(self, visit: Visit, budget: Budget) -> None:
        terms, point = np.array(visit.lifted.lifting.jumps, np.int64), _relaxed_values(visit)
        problem, discrete = self._problem, discrete_of(self._problem)
        if not len(terms) or not np.isfinite(point[terms]).all() or discrete.mask.all():
            return
        values = np.rint(point[terms]).clip(*_possible_values(visit, terms, point))
        values = values.clip(*visit.narrowing.box[terms].T) + 0.0
        x = discrete.nearest(point[: problem.n].clip(problem.lower, problem.upper))
        if (key := hash(tuple(np.append(values, x[discrete.indices]).tolist()))) not in self._seen:
            self._seen.add(key)
            end = self._solver.solve(x, budget.part(self._work), *discrete.held(x), quick=True, piece=values)
            offer_end(visit.best, end, budget)


class ExactJumps:
    """Decides a jump whose operand the linear relations hold exactly where it turns.

    Rounded arithmetic leaves such an operand a last bit short, so that the wrong side is never ruled out.
    """

    def narrow(self, visit: Visit, budget: Budget) -> None:
        narrowing, terms = visit.narrowing, np.flatnonzero(visit.lifted.is_jump)
        box, entries = narrowing.box, visit.lifted.lifting.entries
        values = _relaxed_values(visit)
        least, most = _possible_values(visit, terms, values)
        is_tied = (least < most) & (box[terms, 0] < most)
        for term, lower_value in zip(terms[is_tied].tolist(), least[is_tied].tolist(), strict=True):
            if visit.is_closed or budget.exhausted():
                return
            budget.spend(_WORK_PER_TRY)
            operand = entries[term][1]
            narrowing.jump(term, _opened(entries, {operand: Fraction(1)})[1])
            is_short = (
                not narrowing.is_empty and box[term, 0] <= lower_value and values[term] < lower_value + 0.5
            )
            if is_short and (rest := _beyond_tight_terms(visit, operand, values, budget)):
                narrowing.jump(term, _opened(entries, rest)[1])


def _relaxed_values(visit: Visit) -> np.ndarray:
    """Every term's value in the relaxation, or else at the middle of its range."""
    if not visit.relaxation.has_point:
        return np.nan_to_num(visit.narrowing.box.mean(axis=1), posinf=0.0, neginf=0.0)
    # The program has no column for a sum that only stands for its row.
    network, values = visit.lifted.network, visit.relaxation.program.values * visit.lifted.is_column
    rows = np.repeat(np.arange(len(values)), np.diff(network.first_member))
    others = np.bincount(rows, network.coefficients[:, 0] * values[network.members], len(values))
    return np.where(visit.lifted.is_column, values, network.numbers[:, layout.TOTAL_LOW] - others)


def _opened(entries: list[Entry], form: Form) -> tuple[Form, Form]:
    """The form without its linear terms and its constant, and the weights of the rows that take them out."""
    form, weights = dict(form), {}
    while sums := [term for term in form if entries[term][0] == "linear"]:
        if factor := form.pop(term := max(sums)):
            weights[term] = -factor
            for member, coefficient in zip(*entries[term][1:3], strict=True):
                form[member] = form.get(member, 0) + factor * coefficient
    return form, weights


def _beyond_tight_terms(visit: Visit, operand: int, values: np.ndarray, budget: Budget) -> Form | None:
    """The operand less a sum of terms that are at exact limits, if that sum keeps it from falling."""
    from scipy.optimize import nnls

    lifted, box, entries = visit.lifted, visit.narrowing.box, visit.lifted.lifting.entries
    # An end that comes from a rounded product has all its digits.
    is_exact = np.isfinite(box) & (box == box.astype(np.float32))
    limits = np.where(is_exact, box, lifted.box)
    is_tight = np.abs(limits - values[:, None]) <= _TOUCHING * lifted.units[:, None]
    is_tight[operand] = is_tight[lifted.network.table[:, layout.RESULT] != np.arange(len(box))] = False
    terms, sides = np.nonzero(is_tight)
    if not 0 < len(terms) <= _MOST_TIGHT_TERMS or not budget.affords(_WORK_PER_TIGHT_TERM * len(terms)):
        return None
    budget.spend(_WORK_PER_TIGHT_TERM * len(terms))
    forms = [_opened(entries, {term: Fraction(1)})[0] for term in (*terms.tolist(), operand)]
    rows = [[form.get(term, Fraction(0)) for form in forms] for term in sorted(set().union(*forms))]
    try:
        matrix = np.array(rows, float).reshape(-1, len(forms))
        matrix = matrix / np.maximum(np.abs(matrix).max(axis=0, initial=0.0), math.ulp(0.0))
        shares, residual = nnls(matrix[:, :-1] * (1 - 2 * sides), matrix[:, -1]) if rows else (0, math.inf)
    except (OverflowError, RuntimeError):
        return None
    used = np.flatnonzero(shares > 1e-9).tolist()
    if not residual < 1e-9 or len(used) > _MOST_COMBINED:
        return None
    factors = _solved([[row[column] for column in (*used, -1)] for row in rows])
    return {operand: Fraction(1)} | {int(terms[k]): -factor for k, factor in zip(used, factors, strict=True)}


def _solved(rows: list[list[Fraction]]) -> list[Fraction]:
    """A solution of the linear system whose right side is the last column, if it has one."""
    pivots: dict[int, list[Fraction]] = {}
    for column in range(len(rows[0]) - 1):
        if (row := next((row for row in rows if row[column]), None)) is not None:
            pivot = [entry / row[column] for entry in row]
            for other in (*rows, *pivots.values()):
                if factor := other[column]:
                    other[:] = [entry - factor * each for entry, each in zip(other, pivot, strict=True)]
            pivots[column] = pivot
    return [pivots[column][-1] if column in pivots else Fraction(0) for column in range(len(rows[0]) - 1)]
