"""Start points for a box that may be wide or unbounded."""

import numpy as np

# In a range wider than this, uniform draws would never come near values of ordinary size.
WIDE = 1e3
_LEAST_DECADE, _UNBOUNDED_DECADE = -0.5, 3.5


def start_points(
    lower: np.ndarray, upper: np.ndarray, count: int, seed: int = 0, given: np.ndarray | None = None
) -> np.ndarray:
    """`count` points of the box: `first_point`, and then random ones. `given` may hold NaN for no value."""
    anchor = first_point(lower, upper, given)
    drawn = random_points(lower, upper, anchor, np.random.SeedSequence(seed), range(1, count))
    return np.vstack([anchor, drawn])[:count]


def first_point(lower: np.ndarray, upper: np.ndarray, given: np.ndarray | None = None) -> np.ndarray:
    """The given values; elsewhere the middle of a narrow range, or the point nearest to zero."""
    with np.errstate(invalid="ignore", over="ignore"):
        point = np.where(upper - lower <= WIDE, lower / 2 + upper / 2, 0.0)
    return np.clip(point if given is None else np.where(np.isnan(given), point, given), lower, upper)


def random_points(
    lower: np.ndarray, upper: np.ndarray, anchor: np.ndarray, seed: np.random.SeedSequence, numbers: range
) -> np.ndarray:
    """One point for each of `numbers`, from a seed of its own, so that it does not matter who draws it.

    Narrow ranges are drawn uniformly. Wide ones are first cut to a window around `anchor`, whose radius is
    spread evenly over the orders of magnitude.
    """
    draws = np.empty((len(numbers), len(lower) + 2))
    for row, number in zip(draws, numbers, strict=True):
        np.random.default_rng(
            np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, number))
        ).random(out=row)
    shares, decade, coin = draws[:, 2:], draws[:, :1], draws[:, 1:2]
    with np.errstate(over="ignore"):
        width = upper - lower
    wide, finite = width > WIDE, np.isfinite(width)
    if not wide.any():
        return np.minimum(lower + shares * width, upper)
    # An anchor that is far beyond the variable's size, as 1 is in farads, must not draw every point to it.
    origin = np.clip(0.0, lower, upper)
    anchor = np.where((np.abs(anchor - origin) > WIDE) & (coin > 2 / 3), origin, anchor)
    top = np.where(finite, np.log10(np.maximum(width, WIDE)), _UNBOUNDED_DECADE)
    radius = 10 ** (_LEAST_DECADE + decade * (top - _LEAST_DECADE)) + decade * np.minimum(
        np.abs(anchor), 1e100
    )
    whole = ~wide | (finite & (coin < 1 / 3))
    low = np.where(whole, lower, np.maximum(lower, anchor - radius))
    high = np.where(whole, upper, np.minimum(upper, anchor + radius))
    return np.clip(low + shares * (high - low), lower, upper)
