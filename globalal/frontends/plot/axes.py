"""What the pictures share: colours, names, and the choice of a logarithmic axis."""

from typing import Any

BINDING, VIOLATED, CLEAR = "#d9822b", "#b2182b", "#4c8cbf"
MOST_NAMED = 16
_LONGEST_NAME = 24


def plain(name: str) -> str:
    """A name that Matplotlib neither reads as mathematics nor hides from the legend."""
    name = name if len(name) <= _LONGEST_NAME else f"{name[:14]}…{name[-9:]}"
    return name.replace("$", r"\$").lstrip("_")


def wants_logarithm(lower: float, value: float, upper: float) -> bool:
    """Whether a positive range spans decades, and a plain axis would press the value against its end."""
    return 0 < 100 * lower <= upper < float("inf") and lower < value < 0.05 * upper


def finish(axes: Any) -> None:
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")
