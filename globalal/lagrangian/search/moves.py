"""The ways in which a walk leaves a local minimizer. To add one, write its function and list it in MOVES."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from globalal.lagrangian.starts import WIDE, first_point
from globalal.tape.layout import BLOCK
from globalal.tape.tape import Tape, tape_of

_VALUES_TRIED, _PLACES_TRIED, _PLANES_TRIED = 16, 80, 6
_LEAST_PARTS = 3


@dataclass(frozen=True, eq=False)
class Space:
    """All that a move knows of a model."""

    lower: np.ndarray
    upper: np.ndarray
    free: np.ndarray  # the variables that are not fixed
    parts: np.ndarray  # each row holds variables that always appear together, as a point's coordinates do
    widths: np.ndarray  # infinite for a range that is too wide to tell a variable's size
    has_inequalities: bool

    @classmethod
    def of(cls, problem: Any) -> "Space":
        lower, upper = problem.lower, problem.upper
        with np.errstate(over="ignore"):
            widths = np.where(upper - lower <= WIDE, upper - lower, np.inf)
        free, has_inequalities = np.flatnonzero(lower < upper), (problem.row_lower < problem.row_upper).any()
        return cls(lower, upper, free, _parts(tape_of(problem)), widths, bool(has_inequalities))

    def sizes(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.widths < np.inf, self.widths, np.maximum(1.0, np.abs(x)))


def _parts(tape: Tape) -> np.ndarray:
    """Groups of variables that enter the very same nonlinear terms: directly, or else through others."""
    sweep, n = tape.sweep(), tape.n
    user = np.repeat(np.arange(sweep.size), np.diff(sweep.first))
    is_curved = (sweep.op[user] != BLOCK) | (np.arange(len(user)) >= sweep.first_product[user])
    is_direct = sweep.operand < n
    parts = _alike(*np.divmod(np.unique((user * n + sweep.operand)[is_curved & is_direct]), max(n, 1)), n)
    if len(parts) or not tape.has_jacobian:
        return parts
    # A term in two variables, such as (a - b) * (a - b), is only one coordinate of a distance.
    lengths = np.diff(sweep.first_entry)
    is_term = (np.bincount(user, is_curved | ~is_direct, len(lengths)) > 0) & (lengths > 2)
    term = np.repeat(np.arange(len(lengths)), lengths)
    return _alike(term[is_term[term]], sweep.column[: len(term)][is_term[term]], n)


def _alike(terms: np.ndarray, variables: np.ndarray, n: int) -> np.ndarray:
    """The most numerous groups of one size whose variables are paired with the same terms."""
    marks = np.bincount(variables, np.random.default_rng(0).random(terms.max(initial=0) + 1)[terms], n)
    _, group, counts = np.unique(marks, return_inverse=True, return_counts=True)
    sizes = np.where(marks > 0, counts[group], 1)
    size = int(np.bincount(sizes[sizes > 1], minlength=1).argmax())
    members = np.flatnonzero(sizes == size)
    if not size or len(members) < _LEAST_PARTS * size:
        return np.empty((0, 0), int)
    return members[np.argsort(group[members], kind="stable")].reshape(-1, size)


class Leap(NamedTuple):
    """What a move is given."""

    x: np.ndarray
    space: Space
    reach: float  # a share of each variable's size, tuned for each move so that most leave the basin
    random: Generator
    # The value of the subproblem at each of some points, which costs far less than a descent.
    values: Callable[[np.ndarray], np.ndarray]

    def lowest(self, points: np.ndarray) -> np.ndarray:
        return points[self.values(points).argmin()]


def _shake_all(leap: Leap) -> np.ndarray:
    return leap.x + leap.reach * leap.space.sizes(leap.x) * leap.random.uniform(-1.0, 1.0, len(leap.x))


def _shake_a_few(leap: Leap) -> np.ndarray:
    """Neighbours as often as not, since variables that belong together are mostly declared together."""
    x, free, random = leap.x.copy(), leap.space.free, leap.random
    picks = random.integers(len(free), size=random.integers(1, 4))
    chosen = free[(picks[0] + np.arange(len(picks))) % len(free) if random.random() < 0.5 else picks]
    x[chosen] = _shake_all(leap)[chosen]
    return x


def _redraw_one(leap: Leap) -> np.ndarray:
    """The best of values all over one variable's range, or over a window of any size if that is wide."""
    x, space, random = leap.x, leap.space, leap.random
    j = space.free[random.integers(len(space.free))]
    radius = space.widths[j]
    if radius == np.inf:
        radius = max(1.0, min(abs(x[j]), 1e100)) * 10 ** random.uniform(-0.5, 3.0)
    low, high = max(space.lower[j], x[j] - radius), min(space.upper[j], x[j] + radius)
    points = np.tile(x, (_VALUES_TRIED, 1))
    points[:, j] = low + (high - low) * (np.arange(_VALUES_TRIED) + random.random()) / _VALUES_TRIED
    return leap.lowest(points)


def _relocate_a_part(leap: Leap) -> np.ndarray:
    """To a hole anywhere in the region that the parts fill."""
    values = leap.x[leap.space.parts]
    shape = _PLACES_TRIED, values.shape[1]
    return _with_a_place_filled(leap, leap.random.uniform(values.min(axis=0), values.max(axis=0), shape))


def _continue_a_pattern(leap: Leap) -> np.ndarray:
    """A part goes where it is to a second one as a third is to a fourth."""
    parts = leap.space.parts
    second, third, fourth = leap.x[parts[leap.random.integers(len(parts), size=(3, _PLACES_TRIED))]]
    return _with_a_place_filled(leap, second + third - fourth)


def _with_a_place_filled(leap: Leap, places: np.ndarray) -> np.ndarray:
    """The best place for any one part, and then the best of some parts for that place."""

    def lowest(moved: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # The shortest moves would look best, and change nothing.
        kept = np.argsort(np.abs(places - leap.x[moved]).sum(axis=1))[len(places) // 5 :]
        points = np.tile(leap.x, (len(kept), 1))
        points[np.arange(len(kept))[:, None], moved[kept]] = places[kept]
        best = leap.values(points).argmin()
        return points[best], places[kept[best]]

    parts = leap.random.permutation(leap.space.parts)[: min(len(leap.space.parts) // 2, _PLACES_TRIED)]
    _, place = lowest(np.tile(parts[0], (len(places), 1)), places)
    return lowest(parts, np.tile(place, (len(parts), 1)))[0]


def _symmetrize(leap: Leap) -> np.ndarray:
    """Half of the parts become images of the others, in a plane or through their centre."""
    x, parts, random = _shake_all(leap), leap.space.parts, leap.random
    centre, half = leap.x[parts].mean(axis=0), len(parts) // 2
    offsets, is_mirrored = x[parts] - centre, random.random() < 0.3
    points = np.tile(x, (_PLANES_TRIED, 1))
    for point, normal in zip(points, random.standard_normal((_PLANES_TRIED, len(centre))), strict=True):
        heights = offsets @ normal
        order = heights.argsort()
        kept = order[:half]
        mirrored = offsets[kept] - 2 * np.outer(heights[kept], normal) / (normal @ normal)
        point[parts[order[-half:]]] = centre + (mirrored if is_mirrored else -offsets[kept])
    return leap.lowest(points)


def in_opposite_pairs(x: np.ndarray, space: Space) -> np.ndarray:
    """With half of the parts opposite the others in the box. Descent keeps that, if the model allows."""
    x, middle, half = x.copy(), first_point(space.lower, space.upper), len(space.parts) // 2
    kept, moved = space.parts[:half], space.parts[-half:]
    x[moved] = middle[moved] - (x - middle)[kept]
    return np.clip(x, space.lower, space.upper)


def _swap_two_parts(leap: Leap) -> np.ndarray:
    x, pair = leap.x.copy(), leap.random.permutation(leap.space.parts)[:2]
    x[pair] = x[pair[::-1]]
    return x


def _has_parts(space: Space) -> bool:
    return len(space.parts) > 0


class Move(NamedTuple):
    propose: Callable[[Leap], np.ndarray]  # the point is then clipped to the box
    suits: Callable[[Space], bool] = lambda space: len(space.free) > 0
    tightens: bool = False  # whether a descent with tighter inequalities comes first


MOVES = (
    Move(_shake_all),
    Move(_shake_all, lambda space: space.has_inequalities, tightens=True),
    Move(_shake_a_few),
    Move(_redraw_one),
    Move(_relocate_a_part, _has_parts),
    Move(_continue_a_pattern, _has_parts),
    Move(_symmetrize, _has_parts),
    Move(_swap_two_parts, _has_parts),
)
