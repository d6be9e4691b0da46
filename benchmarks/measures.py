"""How the benchmarks sum up time and memory."""

import resource
import sys
from pathlib import Path

import numpy as np


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def shifted_mean(seconds: np.ndarray) -> float:
    return float(np.expm1(np.log1p(seconds).mean()))


def draw_profiles(times: dict[str, np.ndarray], peer: str, path: Path) -> None:
    """`times` has our row and the peer's for each collection, with infinity where a model was not solved."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(times), 4), layout="constrained")
    for axes, (folder, table) in zip(
        figure.subplots(1, len(times), squeeze=False)[0], times.items(), strict=True
    ):
        factors = np.geomspace(1, 256, 400)
        for name, seconds in zip(("globalal", peer), table, strict=True):
            within = np.isfinite(seconds) & (seconds <= factors[:, None] * table.min(axis=0))
            axes.step(factors, within.mean(axis=1), where="post", label=name)
        axes.set_xscale("log", base=2)
        axes.set(
            title=folder,
            xlabel="time, as a multiple of the faster solver's",
            ylabel="share solved",
            ylim=(0, 1.02),
        )
        axes.legend(loc="lower right")
    figure.savefig(path)
    print(f"performance profile: {path}")
