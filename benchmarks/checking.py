"""How the checker's cost grows with the model, and what a second core gains on a long proof.

    python benchmarks/checking.py [NAME ...]

Each figure is the median of five checks.
"""

import statistics
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from reference import collection_arguments

import globalal as ga

MODELS = ("kall_circles_c6a", "kall_diffcircles_10")
SIZES, MOST_GROWTH = (300, 3000), 15.0


def chain(size: int) -> ga.Model:
    """A sparse nonconvex model, whose proof branches on a few variables whatever the size."""
    model = ga.Model()
    x = model.variable("x", 0, 1, shape=size)
    model.constrain(x[:-1] * x[1:] <= 0.9)
    model.minimize(x[4:].sum() + np.sin(9 * x[:3] + 7 * x[1:4]).sum() + (x[:3] * x[1:4]).sum())
    return model


def seconds(path: Path, n_jobs: int) -> float:
    times = []
    for _ in range(5):
        started = time.monotonic()
        if not (verdict := ga.verify(path, n_jobs=n_jobs)):
            raise SystemExit(verdict.message)
        times.append(time.monotonic() - started)
    return statistics.median(times)


def megabytes(path: Path) -> float:
    tracemalloc.start()
    ga.verify(path, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def prove(model: ga.Model, path: Path, time_limit: float) -> int:
    """Save the proof, and return its number of boxes."""
    result = ga.solve(model, n_jobs=1, time_limit=time_limit)
    if not result.status.proved:
        raise SystemExit(f"{model.name} is not proved within the time limit")
    result.certificate.save(path)
    return result.nodes


def main() -> int:
    arguments = collection_arguments(__doc__, time_limit=300).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path, costs = Path(folder) / "proof.cert", []
        for size in SIZES:
            boxes = prove(chain(size), path, arguments.time_limit)
            costs.append((seconds(path, 1), megabytes(path)))
            print(f"chain of {size:<19} {boxes:7} boxes  {costs[-1][0]:6.2f} s  {costs[-1][1]:6.1f} MB")
        growth = [large / small for small, large in zip(*costs, strict=True)]
        print(
            f"Ten times the size takes {growth[0]:.1f} times the time and {growth[1]:.1f} times the memory."
        )
        for name in arguments.names or MODELS:
            boxes = prove(ga.read(arguments.data / "global" / f"{name}.nl"), path, arguments.time_limit)
            one, two = seconds(path, 1), seconds(path, 2)
            print(
                f"{name:<28} {boxes:7} boxes  one core {one:6.2f} s, two {two:6.2f} s: {one / two:.2f} times"
            )
    return int(max(growth) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
