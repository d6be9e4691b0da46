"""A cutting plane, with the way to prove it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from globalal.proof.rules.lemmas import Consequences


class Form(NamedTuple):
    """A sum of multiples of terms."""

    terms: np.ndarray
    coefficients: np.ndarray


class Case(NamedTuple):
    """A weighted sum that contradicts the plane's opposite, once the plane's own row is added to it."""

    rows: np.ndarray  # linear relations; from the lifting's length on, earlier planes by number
    estimators: np.ndarray
    duals: np.ndarray  # for both in turn
    split_dual: float = 0.0  # for the row of the form that is split
    consequences: Consequences | None = None  # of the split, which the sum needs


@dataclass(eq=False)
class Plane:
    """`form` is at least `low`. That has one case, or else one for each side of `split` at `split_value`."""

    form: Form
    low: float
    cases: tuple[Case, ...]
    split: Form | int | None = None  # an integral form or term
    split_value: float = 0.0
