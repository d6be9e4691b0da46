"""Proofs that take a while: what a second core gains, and how much memory ten minutes take.

    python benchmarks/long_proofs.py [--runs 5] [--memory-minutes 10]

Each solve runs in a process of its own, so that starting the workers is part of its time. A proof
repeats, so each run has a seed of its own, and a model's gain is the median of theirs.
"""

import math
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measures import peak_megabytes
from reference import collection_arguments

import globalal as ga

MODELS = ("kall_circles_c6a",)  # the longest proof of its collection
SPEED_UP, MEMORY_LIMIT = 1.7, 2000.0


def endless_packing(count: int = 12) -> ga.Model:
    """Points in a square, as far apart as can be. With every permutation to rule out, no proof ends."""
    model = ga.Model()
    points, least = model.variable("points", 0, 1, shape=(count, 2)), model.variable("least", 0, 2)
    first, second = np.triu_indices(count, 1)
    model.maximize(least)
    model.constrain(((points[first] - points[second]) ** 2).sum(axis=1) >= least)
    return model


def solve(
    path: Path | None, n_jobs: int, time_limit: float, verify: bool, seed: int = 0
) -> tuple[bool, float, int, float]:
    model = ga.read(path) if path else endless_packing()
    result = ga.solve(model, n_jobs=n_jobs, time_limit=time_limit, verify=verify, seed=seed)
    proved = result.status.proved and (not verify or result.verdict.proved)
    return proved, result.seconds, result.nodes, peak_megabytes()


def solve_apart(*settings: object) -> tuple[bool, float, int, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(solve, *settings).result()


def main() -> int:
    parser = collection_arguments(__doc__, time_limit=300)
    parser.add_argument("--memory-minutes", type=float, default=10.0, help="0 skips the test of memory")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--verify", action="store_true", help="check the certificates made on two cores")
    arguments = parser.parse_args()
    ratios = []
    for name in arguments.names or MODELS:
        path = arguments.data / "global" / f"{name}.nl"
        gains = []
        for seed in range(arguments.runs):
            one = solve_apart(path, 1, arguments.time_limit, False, seed)
            two = solve_apart(path, 2, arguments.time_limit, arguments.verify, seed)
            gains.append(one[1] / two[1] if one[0] and two[0] else math.nan)
            print(
                f"{name:<28} one core {one[1]:6.1f} s, {one[2]:7} boxes; "
                f"two cores {two[1]:6.1f} s, {two[2]:7} boxes; {gains[-1]:.2f} times",
                flush=True,
            )
        ratios.append(float(np.median(gains)))
        print(f"{name:<28} median {ratios[-1]:.2f} times")
    mean = math.prod(ratios) ** (1 / len(ratios))
    print(f"two cores are {mean:.2f} times as fast as one, in the geometric mean")
    memory = 0.0
    if arguments.memory_minutes:
        _, seconds, nodes, memory = solve_apart(None, 1, 60 * arguments.memory_minutes, False)
        print(f"an endless proof: {nodes} boxes in {seconds:.0f} s, with a peak of {memory:.0f} MB")
    return int(not (mean >= SPEED_UP and memory <= MEMORY_LIMIT))


if __name__ == "__main__":
    sys.exit(main())
