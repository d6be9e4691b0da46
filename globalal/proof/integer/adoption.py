"""Makes planes part of the proof: each becomes a linear term of the lifting, whose bound a lemma shows."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from globalal.budget import MILLISECOND, Budget
from globalal.model.problem import Problem
from globalal.proof.integer.plane import Case, Form, Plane
from globalal.proof.integer.probing import WORK_PER_SUPPOSITION, WORK_PER_TERM_COPIED
from globalal.proof.lifting.network import Lifted, prepare
from globalal.proof.lifting.polynomial import ZERO
from globalal.proof.rules.lemmas import Supposition
from globalal.proof.rules.narrowing import Combination, Narrowing
from globalal.proof.rules.trail import Trail
from globalal.proof.tree.visit import Visit

_WORK_PER_MEMBER = 6.0
_EXACT_WORK = 5 * MILLISECOND


def adopt(problem: Problem, visit: Visit, planes: list[Plane], kept: list[int], budget: Budget) -> None:
    """Give the root the `kept` planes as rows, in that order.

    Their proofs may need earlier planes, and the forms that are split. Those become idle terms.
    """
    base = len(visit.lifted.box)
    needed = _with_ancestors(planes, kept, base)
    order = [*kept, *sorted(set(needed) - set(kept))]
    forms = [planes[number].form for number in order]
    renumbered = np.arange(base + len(planes))
    renumbered[base + np.array(order)] = base + np.arange(len(order))
    split_terms: dict[int, int] = {}
    for number in needed:
        if isinstance(split := planes[number].split, Form):
            split_terms[number] = base + len(forms)
            forms.append(split)
        elif split is not None:
            split_terms[number] = split

    entries = [
        ("linear", terms.tolist(), list(map(Fraction, weights.tolist())), ZERO) for terms, weights in forms
    ]
    lifting = replace(visit.lifted.lifting, entries=visit.lifted.lifting.entries + entries)
    whole = prepare(problem, lifting)
    budget.spend(_WORK_PER_MEMBER * (len(whole.network.members) + len(whole.box)))
    proved = Narrowing(whole, Trail(np.concatenate([visit.narrowing.box, whole.box[base:]])))
    for number in needed:
        if budget.clock.expired():
            return
        term = renumbered.item(base + number)
        _prove(whole, proved, planes[number], term, split_terms.get(number), renumbered, budget)
    lifted = prepare(problem, replace(lifting, idle=len(forms) - len(kept)))
    visit.extend(lifted, proved)


def _with_ancestors(planes: list[Plane], kept: list[int], base: int) -> list[int]:
    is_needed = np.zeros(len(planes), bool)
    is_needed[kept] = True
    for number in reversed(range(len(planes))):
        for case in planes[number].cases if is_needed[number] else ():
            is_needed[case.rows[case.rows >= base] - base] = True
    return np.flatnonzero(is_needed).tolist()


def _prove(
    lifted: Lifted,
    proved: Narrowing,
    plane: Plane,
    term: int,
    split: int | None,
    renumbered: np.ndarray,
    budget: Budget,
) -> None:
    """Refute the plane's opposite. If that fails, its term is left without a bound, and cuts nothing."""
    nothing = np.zeros(len(lifted.box), bool)

    def combine(half: Narrowing, case: Case) -> None:
        own = [term, split] if case.split_dual else [term]
        duals = np.concatenate([[1.0, case.split_dual][: len(own)], case.duals])
        combination = Combination(np.concatenate([own, renumbered[case.rows]]), case.estimators, duals)
        if not half.is_empty:
            half.combine(combination, term, nothing, budget, _EXACT_WORK)
        budget.spend(WORK_PER_SUPPOSITION + 5 * WORK_PER_TERM_COPIED * len(nothing))

    opposite = Supposition(lifted, proved, term, plane.low - 0.5 * lifted.is_integral.item(term), False)
    if split is not None:
        lower = Supposition(lifted, opposite, split, float(plane.split_value), False)
        if plane.cases[0].consequences:
            lower.recall(plane.cases[0].consequences)
        combine(lower, plane.cases[0])
        if not lower.exclude():
            return
        if plane.cases[1].consequences:
            opposite.recall(plane.cases[1].consequences)
    combine(opposite, plane.cases[-1])
    opposite.exclude()
