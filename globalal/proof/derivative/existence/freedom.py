"""Spends a candidate's freedom on making its equations linear, so that they can be solved exactly."""

import numpy as np

from globalal.budget import Budget
from globalal.proof.derivative.existence.candidate import Candidate, Linearization
from globalal.proof.derivative.existence.system import Pinned

# Below this, a singular value or a variable's share in the free directions counts as zero.
_NEGLIGIBLE = 1e-7
_WORK_PER_FLOP = 2e-3


def hold_factors(candidate: Candidate, linear: Linearization, budget: Budget) -> bool:
    """Hold, one by one, the variable that is still free and in the most products. False if there is none."""
    is_tight, variables = candidate.is_tight[linear.conditions], np.flatnonzero(candidate.moving)
    work = _WORK_PER_FLOP * len(variables) * max(len(variables), is_tight.sum()) ** 2
    pairs = (
        _products(candidate, candidate.nodes[linear.conditions[is_tight]]) if budget.affords(work) else None
    )
    if pairs is None or not pairs.size:
        return False
    budget.spend(work)
    _, values, directions = np.linalg.svd(linear.matrix.take(is_tight).dense()[:, variables])
    freedom = directions[(values > _NEGLIGIBLE).sum() :].T
    pairs, held = variables.searchsorted(pairs), []
    while True:
        shares = np.linalg.norm(freedom, axis=1)
        pairs = pairs[:, (shares[pairs] > _NEGLIGIBLE).all(axis=0)]
        if not pairs.size:
            break
        held.append(
            chosen := int((np.bincount(pairs.ravel(), minlength=len(shares)) + 0.5 * shares).argmax())
        )
        direction = freedom[chosen] / shares[chosen]
        freedom = freedom - np.outer(freedom @ direction, direction)
    candidate.moving[variables[held]] = False
    return bool(held)


def _products(candidate: Candidate, roots: np.ndarray) -> np.ndarray | None:
    """The pairs of moving variables that meet in a nonlinear term of some root."""
    pinned = Pinned(candidate.problem, candidate.x, candidate.rationals | candidate.edges)
    roots = pinned.original[roots]
    derivatives = pinned.derivatives(pinned.degrees(roots, np.flatnonzero(candidate.moving)))
    if not derivatives.has_second:
        return None
    adjoints = np.ones((len(pinned.lower), 2))
    found = derivatives.hessian(adjoints, candidate.problem.n)
    return None if found is None else np.array(found[0][:2])
