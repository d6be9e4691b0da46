"""The experiments of Martínez on BOX-QUACAN, and of Zhou, Xu and Tang on their multiplier algorithm.

python benchmarks/methods.py
"""

import argparse
import sys
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import pdist

import globalal as ga
from globalal.options import PHI_PENALTIES
from globalal.problems import cluster, coincident, spread

# A name, a result, what was measured and its value, the paper's value, and whether that is matched.
Row = tuple[str, ga.Result, str, float, float, bool]
LAST_DIGIT = 5e-7


def box_quacan(starts: int, n_jobs: int) -> Iterator[Row]:
    def solve(name: str, **options: object) -> ga.Result:
        return ga.solve(ga.problems.load(name), method="box-quacan", n_jobs=n_jobs, time_limit=600, **options)

    for (dimension, count), tabled in spread.DISTANCES.items():
        result = solve(name := f"spread:{dimension},{count}", starts=starts)
        distance = pdist(result["point"] / np.linalg.norm(result["point"], axis=1, keepdims=True)).min()
        yield name, result, "least distance", distance, tabled, distance >= tabled - LAST_DIGIT
    result = solve("map")
    yield "map", result, "objective", result.objective, np.nan, result.status == "locally_optimal"
    result = solve("coincident:1000", feasibility_tolerance=1e-9, optimality_tolerance=1e-9)
    error = np.abs(result.x - coincident.SOLUTION).max()
    yield "coincident:1000", result, "error", error, 1e-8, error <= 1e-8
    for (dimension, count), tabled in cluster.DEVIATIONS.items():
        result = solve(name := f"cluster:{dimension},{count}", starts=starts)
        distances = pdist(result["point"])
        deviation = distances.max() / distances.min() - 1
        yield name, result, "deviation", deviation, tabled, deviation <= tabled + LAST_DIGIT


def multiplier_algorithm() -> Iterator[Row]:
    for number, tabled, last_digit in [
        (1, 0.3004, 5e-5),
        (2, 0.3004, 5e-5),
        (3, -44, 5e-5),
        (4, 680.630, 5e-4),
    ]:
        for penalty in PHI_PENALTIES:
            result = ga.solve(ga.problems.load(f"multiplier:{number}"), method="multiplier", penalty=penalty)
            is_matched = bool(result.feasible) and abs(result.objective - tabled) <= last_digit
            yield f"multiplier:{number} {penalty}", result, "objective", result.objective, tabled, is_matched


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=50, help="for the problems with many local minima")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments, failures = parser.parse_args(), 0
    print(f"{'problem':<20}{'status':<17}{'iter':>4}{'seconds':>9}  {'measure':<15}{'ours':>12}{'paper':>12}")
    for rows in (multiplier_algorithm(), box_quacan(arguments.starts, arguments.jobs)):
        for name, result, measure, value, tabled, is_matched in rows:
            failures += not is_matched
            print(
                f"{name:<20}{result.status:<17}{len(result.history):4}{result.seconds:9.2f}  {measure:<15}"
                f"{value:12.7g}{tabled:12.7g}{'' if is_matched else '  MISSED'}",
                flush=True,
            )
    print(f"{failures} failures")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
