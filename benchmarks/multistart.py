"""The speed of preset="paper" on the kissing problems, beside the same algorithm on SciPy's L-BFGS-B.

    python benchmarks/multistart.py
    python benchmarks/multistart.py --only-cores

Both run on one core, with the PHR penalty and 30 starts. Then the search of kissing:4,25 runs on one core and
on two, by default and with the preset.
"""

import argparse
import statistics
import sys
import time
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize
from threadpoolctl import threadpool_limits

import globalal as ga
from globalal.problems.kissing import LISTED


class NumpyKissing:
    """The problem's PHR Lagrangian and its gradient, vectorized by hand through the Gram matrix."""

    def __init__(self, dimension: int, count: int) -> None:
        self.shape, self.pairs = (count, dimension), np.triu_indices(count, 1)
        self.m = 2 * count + len(self.pairs[0])
        self.lowest = -4.0 * dimension * len(self.pairs[0])

    def values(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        centers, (first, second) = x.reshape(self.shape), self.pairs
        gram = centers @ centers.T
        norms = gram.diagonal()
        distances = norms[first] + norms[second] - 2 * gram[first, second]
        return -distances.sum(), np.concatenate([norms - 1, 1 - norms, 1 - distances])

    def lagrangian(self, x: np.ndarray, multipliers: np.ndarray, rho: float) -> tuple[float, np.ndarray]:
        (objective, g), centers, count = self.values(x), x.reshape(self.shape), self.shape[0]
        shifted = np.maximum(multipliers + rho * g, 0)
        weights = np.zeros((count, count))
        weights[self.pairs] = 1 + shifted[2 * count :]
        weights += weights.T
        diagonal = shifted[:count] - shifted[count : 2 * count] - weights.sum(axis=1)
        gradient = 2 * (diagonal[:, None] * centers + weights @ centers)
        return objective + (shifted @ shifted - multipliers @ multipliers) / (2 * rho), gradient.ravel()


def baseline(dimension: int, count: int, seed: int) -> str:
    """Algorithm 2 with the settings of section 4.1."""
    problem, random, n = NumpyKissing(dimension, count), np.random.default_rng(seed), dimension * count
    multipliers, rho, last_change, bounds = np.zeros(problem.m), 10.0, np.inf, Bounds(-np.ones(n), np.ones(n))
    for k in range(1, 30):
        epsilon = 10.0 ** -min(max(k + 2, 4), 8)
        # Rule (39) with the least that d(x) can be, on the sup norm: never stricter than ours.
        # SciPy's default test on the value stays on, and ends most runs sooner still.
        settings = {
            "jac": True,
            "method": "L-BFGS-B",
            "bounds": bounds,
            "options": {"gtol": epsilon / n**0.5},
        }
        runs = [
            minimize(problem.lagrangian, x, (multipliers, rho), **settings)
            for x in random.uniform(-1, 1, (30, n))
        ]
        best = min(runs, key=lambda run: run.fun)
        objective, g = problem.values(best.x)
        gamma = objective - best.fun
        if gamma + epsilon < -max(objective - problem.lowest, -objective):
            return "likely_infeasible"
        if g.max() <= 1e-4 and gamma + epsilon <= 1e-4:
            return "likely_optimal"
        estimates = np.maximum(multipliers + rho * g, 0)
        change = np.abs(estimates - multipliers).max()
        rho *= 1 if change <= 0.5 * last_change else 10
        multipliers, last_change = np.minimum(estimates, 1e10), change
    return "unknown"


def ours(name: str, seed: int, n_jobs: int, preset: Any = "paper") -> tuple[ga.Result, float]:
    started = time.perf_counter()
    model = ga.problems.load(name)
    result = ga.solve(model, preset=preset, prove=False, seed=seed, n_jobs=n_jobs, time_limit=600)
    return result, time.perf_counter() - started


def is_faster_than_baseline(seed: int, largest: int) -> bool:
    print(f"{'problem':<14}{'L-BFGS-B s':>11}{'ours s':>9}{'ratio':>8}  verdicts (processor time, one core)")
    ratios = []
    with threadpool_limits(1):
        for dimension, count in (sizes for sizes in LISTED if sizes[1] <= largest):
            name, started = f"kissing:{dimension},{count}", time.process_time()
            verdict = baseline(dimension, count, seed)
            between = time.process_time()
            result, _ = ours(name, seed, 1)
            theirs, own = between - started, time.process_time() - between
            ratios.append(theirs / own)
            print(
                f"{name:<14}{theirs:11.2f}{own:9.3f}{ratios[-1]:8.1f}  {verdict}, {result.status}", flush=True
            )
    ratio = statistics.geometric_mean(ratios)
    print(f"geometric mean: {ratio:.1f} times faster")
    return ratio >= 10


def gains_from_two_cores(seed: int, preset: str | None, count: int) -> bool:
    pairs = [[ours("kissing:4,25", seed, n_jobs, preset) for n_jobs in (1, 2)] for _ in range(count)]
    (one, _), (two, _) = pairs[0]
    serial, parallel = (
        statistics.median(seconds for _, seconds in runs) for runs in zip(*pairs, strict=True)
    )
    is_same = one.status == two.status and np.array_equal(one.x, two.x)
    print(
        f"kissing:4,25, {preset or 'default'}: {serial:.2f} s on one core and {parallel:.2f} s on two, "
        f"{serial / parallel:.2f} times faster, with {'the same' if is_same else 'ANOTHER'} answer",
        flush=True,
    )
    return serial / parallel >= 1.7 and is_same


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--largest", type=int, default=40, help="leave out problems with more spheres")
    parser.add_argument("--only-cores", action="store_true", help="measure only two cores against one")
    parser.add_argument("--runs", type=int, default=5, help="of which the median is taken")
    arguments = parser.parse_args()
    ours("kissing:3,13", 0, 2, None)  # loads the kernels
    passes = [arguments.only_cores or is_faster_than_baseline(arguments.seed, arguments.largest)]
    passes += [gains_from_two_cores(arguments.seed, preset, arguments.runs) for preset in ("paper", None)]
    return int(not all(passes))


if __name__ == "__main__":
    sys.exit(main())
