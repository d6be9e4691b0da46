"""Variables that take only whole numbers, or only the values of a catalogue."""

from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from globalal.errors import InputError
from globalal.model.expression import Symbolic
from globalal.model.operands import numbers_of

# From here on, doubles skip whole numbers.
LARGEST_INTEGER = 2.0**53

_KNOWN: WeakKeyDictionary[Any, "Discrete"] = WeakKeyDictionary()


def discrete_of(problem: Any) -> "Discrete":
    """The discrete variables of a `Problem` or a `BlackBox`."""
    if problem not in _KNOWN:
        _KNOWN[problem] = Discrete(problem)
    return _KNOWN[problem]


class Discrete:
    """False if there are none. The methods take whole points, and leave continuous variables as they are.

    A value's *position* counts the allowed values, so that a catalogue is like a range of integers.
    """

    def __init__(self, problem: Any) -> None:
        self._lower, self._upper = problem.lower, problem.upper
        self.mask = np.zeros(problem.n, bool)
        self.mask[problem.integers] = self.mask[list(problem.catalogues)] = True
        self.indices = np.flatnonzero(self.mask)
        self.free = np.flatnonzero(self.mask & (problem.lower < problem.upper))  # those with a choice
        sharing: dict[bytes, list[int]] = {}
        for index, values in problem.catalogues.items():
            sharing.setdefault(values.tobytes(), []).append(index)
        self._catalogues = [(np.array(members), np.frombuffer(key)) for key, members in sharing.items()]

    def __bool__(self) -> bool:
        return bool(len(self.indices))

    def positions(self, x: np.ndarray) -> np.ndarray:
        """Whole at allowed values, and linear between them."""
        positions = np.array(x, float)
        for members, values in self._catalogues:
            positions[..., members] = np.interp(x[..., members], values, np.arange(len(values)))
        return positions

    def values(self, positions: np.ndarray) -> np.ndarray:
        """The allowed values at the nearest whole positions. NaN stays NaN."""
        x = np.where(self.mask, np.rint(positions) + 0.0, positions)
        for members, values in self._catalogues:
            places = np.nan_to_num(x[..., members]).clip(0, len(values) - 1).astype(np.int64)
            x[..., members] = np.where(np.isnan(x[..., members]), np.nan, values[places])
        return x

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """The point with each discrete variable at its nearest allowed value."""
        if not self:
            return x
        return np.where(self.mask, self.values(self.positions(x)).clip(self._lower, self._upper), x)

    def held(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bounds that hold the discrete variables where `x` has them."""
        return np.where(self.mask, x, self._lower), np.where(self.mask, x, self._upper)


def checked_flags(integer: Any, name: str) -> np.ndarray:
    flags = np.asarray(integer if not isinstance(integer, Symbolic) else None)
    if flags.dtype.kind not in "biuf" or not np.isin(flags, (0, 1)).all():
        raise InputError(
            f"integer= of variable {name!r} must be True, False or an array of them, not {integer!r:.60}"
        )
    return flags.astype(bool)


def checked_catalogue(values: Any, name: str) -> np.ndarray:
    """The distinct values in ascending order."""
    role = f"the catalogue of variable {name!r}"
    if isinstance(values, dict):
        raise InputError(f"{role} must be a list of numbers; pass the dict's .keys() or .values()")
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | np.ndarray | Symbolic):
        values = list(values)
    catalogue = numbers_of(values, role)
    if catalogue.ndim != 1:
        raise InputError(
            f"{role} must be a flat list of numbers, not of shape {catalogue.shape}; "
            "variables with different catalogues are added one by one"
        )
    if not len(catalogue):
        raise InputError(f"{role} is empty")
    if not np.isfinite(catalogue).all():
        raise InputError(f"{role} holds {catalogue[~np.isfinite(catalogue)][0]}; its values must be finite")
    for index in np.flatnonzero(np.abs(catalogue) >= LARGEST_INTEGER).tolist():
        if isinstance(values[index], int | np.integer) and int(values[index]) != int(catalogue[index]):
            raise InputError(f"{role} holds {values[index]}, which is beyond 2**53 and not exactly a double")
    return np.unique(catalogue) + 0.0


def check_integer_bounds(lower: np.ndarray, upper: np.ndarray, flags: Any, names: Sequence[str]) -> None:
    """A far bound alone is harmless, as a missing one is."""
    faults = {
        "no integer between its bounds": np.ceil(lower) > np.floor(upper),
        "all its values at 2**53 or beyond, where doubles skip integers; count from an offset instead": (
            np.maximum(lower, -upper) >= LARGEST_INTEGER
        ),
    }
    for fault, is_faulty in faults.items():
        for index in np.flatnonzero(is_faulty & flags).tolist():
            raise InputError(
                f"integer variable {names[index]!r} has {fault}: "
                f"lower {lower.flat[index]}, upper {upper.flat[index]}"
            )


def check_catalogue_bounds(
    lower: np.ndarray, upper: np.ndarray, catalogue: np.ndarray, names: Sequence[str]
) -> None:
    is_empty = np.searchsorted(catalogue, lower) == np.searchsorted(catalogue, upper, "right")
    for index in np.flatnonzero(is_empty).tolist():
        raise InputError(
            f"variable {names[index]!r} has no value of its catalogue, which runs from {catalogue[0]} to "
            f"{catalogue[-1]}, between its bounds: lower {lower.flat[index]}, upper {upper.flat[index]}"
        )


def domains(lower: Any, upper: Any, integers: Any, catalogues: dict[int, np.ndarray]) -> dict[str, Any]:
    """These fields of a `Problem`: catalogues cut to the bounds, and bounds moved in to allowed values."""
    lower, upper, integers = np.array(lower, float), np.array(upper, float), np.array(integers, np.int64)
    lower[integers], upper[integers] = np.ceil(lower[integers]) + 0.0, np.floor(upper[integers]) + 0.0
    cut = {}
    for index, values in catalogues.items():
        cut[index] = values[
            np.searchsorted(values, lower[index]) : np.searchsorted(values, upper[index], "right")
        ]
        lower[index], upper[index] = cut[index][[0, -1]]
    return {"lower": lower, "upper": upper, "integers": integers, "catalogues": cut}
