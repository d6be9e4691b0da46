"""Arrangements of spheres around a central one, in 2 and 3 dimensions, with overlaps marked."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from globalal.clock import Clock
from globalal.proof.spherical.structure import find_codes
from globalal.result import Result

_RECOGNITION_SECONDS = 5.0
_TOUCHING = 1e-3  # an overlap below this share of a diameter is within the solver's tolerances
_CLEAR, _OVERLAPPING, _CENTRAL, _MARK = "#7fb2dd", "#f0a58f", "#d9d9d9", "#b2182b"


def drawing(result: Result) -> Callable[[Any], None] | None:
    """The function that draws the spheres in a figure, if the model's constraints describe some."""
    assert result._model is not None
    problem = result._model._problem()
    if result.x is None or len(result.x) != problem.n:
        return None
    for code in find_codes(problem, Clock(_RECOGNITION_SECONDS)):
        if code.dimension <= 3:
            centres = result.x[np.array(code.points)] - np.array(code.centre, float)
            radius = code.radius * float((1 - code.cosine) / 2) ** 0.5
            return partial(_draw, centres, radius, code.radius - radius)
    return None


def _draw(centres: np.ndarray, radius: float, central_radius: float, place: Any) -> None:
    first, second = np.triu_indices(len(centres), 1)
    distances = np.linalg.norm(centres[first] - centres[second], axis=1)
    pairs = np.column_stack([first, second])[distances < 2 * radius * (1 - _TOUCHING)]
    colors = [_OVERLAPPING if index in pairs else _CLEAR for index in range(len(centres))]
    balls = [(0 * centres[0], central_radius, _CENTRAL)]
    balls += [(centre, radius, color) for centre, color in zip(centres, colors, strict=True)]
    reach = 1.03 * (np.linalg.norm(centres, axis=1).max() + radius)
    axes = (_discs if centres.shape[1] == 2 else _balls)(place, balls, centres[pairs], reach)
    worst = 1 - distances.min() / (2 * radius)
    overlaps = f"{len(pairs)} overlap{'s' * (len(pairs) > 1)}, up to {100 * worst:.1f}% of a diameter"
    axes.set_title(f"{len(centres)} spheres, {overlaps if len(pairs) else 'no overlap'}", fontsize="medium")


def _discs(place: Any, balls: list[Any], pairs: np.ndarray, reach: float) -> Any:
    from matplotlib.patches import Circle

    axes, radius = place.subplots(), balls[-1][1]
    for centre, size, color in balls:
        axes.add_patch(Circle(centre, size, facecolor=color, linewidth=0))
        axes.add_patch(Circle(centre, size, fill=False, edgecolor="0.2", zorder=3))
    for one, other in pairs:
        lens = axes.add_patch(Circle(one, radius, facecolor=_MARK, linewidth=0, zorder=2))
        lens.set_clip_path(Circle(other, radius, transform=axes.transData))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    return axes


def _balls(place: Any, balls: list[Any], pairs: np.ndarray, reach: float) -> Any:
    """Shaded pixel by pixel, since Matplotlib's surfaces cannot cut through each other."""
    from matplotlib.colors import to_rgb

    # An oblique view, so that a symmetric arrangement does not hide behind itself.
    view = np.linalg.qr(np.array([[0.8, -0.3, 0.5], [0.5, 0.9, -0.2], [-0.3, 0.4, 0.8]]))[0]
    across, up = np.meshgrid(*[np.linspace(-reach, reach, 700)] * 2)
    depth, image = np.full(across.shape, -np.inf), np.ones((*across.shape, 3))
    for centre, size, color in balls:
        x, y, z = centre @ view
        height = np.sqrt(np.maximum(size**2 - (across - x) ** 2 - (up - y) ** 2, 0))
        seen = (height > 0) & (z + height > depth)
        light = (0.8 * height[seen] - 0.35 * (across[seen] - x) + 0.5 * (up[seen] - y)) / size
        depth[seen] = z + height[seen]
        image[seen] = np.outer(0.45 + 0.55 * light.clip(0, 1), to_rgb(color))
    axes = place.subplots()
    axes.imshow(image, origin="lower", extent=(-reach, reach, -reach, reach))
    for ends in pairs @ view:
        style = {"alpha": 1.0} if ends[:, 2].mean() >= 0 else {"alpha": 0.35, "linestyle": ":"}
        axes.plot(ends[:, 0], ends[:, 1], marker="o", color=_MARK, markersize=3, **style)
    if len(pairs):
        axes.plot(
            [], [], "o-", color=_MARK, markersize=3, label="centres that are too close (dotted: behind)"
        )
        place.legend(loc="outside lower center", fontsize="small", frameon=False)
    axes.set_axis_off()
    return axes
