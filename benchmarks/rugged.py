"""The search without a proof on rugged problems, and beside SciPy's global optimizers.

    python benchmarks/rugged.py                      # every row with 10 seeds, each to its own end
    python benchmarks/rugged.py atoms:26 --seeds 3 --until-reached
    python benchmarks/rugged.py --scipy              # the built-in test functions, in equal time

A run that goes to its own end also shows whether its verdict was right.
"""

import argparse
import math
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import globalal as ga
from globalal.problems.kissing import squared_distances
from globalal.tape.tape import tape_of


class Row(NamedTuple):
    seconds: float
    jobs: int
    share: float  # of the seeds that must reach the optimum


ROWS = {
    "shifted_rastrigin:30": Row(20, 1, 0.9),
    "schwefel:30": Row(20, 1, 0.9),
    "michalewicz:10": Row(20, 1, 0.9),
    "atoms:26": Row(20, 1, 0.9),
    "square:25": Row(20, 1, 0.9),
    "kissing:5,40": Row(60, 2, 0.5),
    "atoms:38": Row(60, 2, 0.5),
    "kissing:6,72": Row(60, 2, 0.0),
}
# Wales and Doye's energies, and the squares of the least distances of the best packings.
OPTIMA = {"atoms:13": -44.326801, "atoms:26": -108.315616, "atoms:30": -128.286571, "atoms:38": -173.928427}
OPTIMA |= {"square:16": 1 / 9, "square:25": 0.25**2, "square:36": 0.2**2}


def atoms(count: int) -> ga.Model:
    """A Lennard-Jones cluster."""
    model, reach = ga.Model(f"atoms:{count}"), count ** (1 / 3)
    inverse_sixth = squared_distances(model.variable("atom", -reach, reach, shape=(count, 3))) ** -3
    model.minimize(4 * (inverse_sixth**2 - inverse_sixth).sum())
    return model


def square(count: int) -> ga.Model:
    """Points in the unit square, as far apart as they can be."""
    model = ga.Model(f"square:{count}")
    points, least = model.variable("point", 0, 1, shape=(count, 2)), model.variable("least", 0, 2)
    model.maximize(least)
    model.constrain(squared_distances(points) >= least, "apart")
    return model


def load(name: str) -> tuple[ga.Model, Callable[[float], bool]]:
    """The model, and the test of whether an objective is as good as its known optimum."""
    family, _, count = name.partition(":")
    model = (
        {"atoms": atoms, "square": square}[family](int(count)) if name in OPTIMA else ga.problems.load(name)
    )
    optimum, sign = OPTIMA.get(name) or ga.problems.describe(name).objective, model._problem().sign
    return model, lambda value: sign * (value - optimum) <= (1e-4 * abs(optimum) or 1e-6)


def ours(name: str, seed: int, seconds: float, jobs: int, until_reached: bool) -> tuple[ga.Result, float]:
    """The result, and when it reached the optimum, which is never if it is infinite."""
    model, is_optimum = load(name)
    times = []

    def progress(record: Any) -> None:
        if record.violation <= 1e-9 and is_optimum(record.objective):
            times.append(record.seconds)
            if until_reached:
                raise StopIteration

    result = ga.solve(model, prove=False, seed=seed, time_limit=seconds, n_jobs=jobs, progress=progress)
    return result, min([*times, result.seconds]) if result.feasible and is_optimum(
        result.objective
    ) else math.inf


def run_rows(arguments: argparse.Namespace, seeds: range) -> bool:
    passes, runs, wrong = True, 0, Counter[str]()
    for name in arguments.names or ROWS:
        row, times = ROWS.get(name, Row(20, 1, 0.0)), []
        seconds, jobs = arguments.time_limit or row.seconds, arguments.jobs or row.jobs
        for seed in seeds:
            result, reached = ours(name, seed, seconds, jobs, arguments.until_reached)
            times.append(reached)
            wrong[result.status] += reached == math.inf
            when = "MISSED" if reached == math.inf else f"reached in {reached:.2f} s"
            print(
                f"  seed {seed}: {when}; {result.status} at {result.objective} after {result.seconds:.1f} s"
            )
            if arguments.verbose:
                print(f"    {result.message}")
        count, runs = sum(map(math.isfinite, times)), runs + len(times)
        passes &= count >= row.share * len(times)
        print(
            f"{name}: {count} of {len(times)} in {seconds:g} s on {jobs} core{'s' * (jobs > 1)}, "
            f"median {statistics.median(times):.2f} s",
            flush=True,
        )
    optimal, infeasible = wrong["likely_optimal"], wrong["likely_infeasible"]
    print(
        f"of {runs} runs, {optimal} ended likely_optimal at a wrong value, and {infeasible} likely_infeasible"
    )
    return passes and 20 * optimal <= runs and not infeasible


class _OverError(Exception):
    pass


def peer_reaches(peer: str, name: str, seed: int, seconds: float) -> bool:
    """SciPy gets our compiled function and its exact gradient, and starts again whenever it stops early."""
    model, is_optimum = load(name)
    problem, random = model._problem(), np.random.default_rng(seed)
    tape, bounds = tape_of(problem), optimize.Bounds(problem.lower, problem.upper)
    local = {"method": "L-BFGS-B", "jac": tape.gradient, "bounds": bounds}
    deadline, least = time.monotonic() + seconds, math.inf

    def function(x: np.ndarray) -> float:
        nonlocal least
        value = tape.values(x)[0]
        least = min(least, value)
        if is_optimum(least) or time.monotonic() > deadline:
            raise _OverError
        return value

    with suppress(_OverError):
        while True:
            if peer == "dual_annealing":
                optimize.dual_annealing(function, bounds, minimizer_kwargs=dict(local), rng=random)
            elif peer == "differential_evolution":
                optimize.differential_evolution(function, bounds, rng=random)
            else:
                start, step = random.uniform(bounds.lb, bounds.ub), 0.05 * (bounds.ub - bounds.lb).max()
                optimize.basinhopping(
                    function, start, 1000, stepsize=step, minimizer_kwargs=local, rng=random
                )
    return is_optimum(least)


def run_beside_scipy(arguments: argparse.Namespace, seeds: range) -> bool:
    peers, seconds = ("dual_annealing", "differential_evolution", "basinhopping"), arguments.time_limit or 2.0
    listed = [entry.name for entry in ga.problems.listing("functions")]
    # At their listed sizes most are too easy to tell solvers apart.
    names = arguments.names or [*listed, *(f"{name.partition(':')[0]}:32" for name in listed)]
    print(f"seeds of {len(seeds)} that reach the optimum in {seconds:g} s on one core")
    print(f"{'':<24}" + "".join(f"{solver:>24}" for solver in ("globalal", *peers)))
    totals = np.zeros(1 + len(peers), int)
    for name in names:
        counts = [sum(ours(name, seed, seconds, 1, True)[1] < math.inf for seed in seeds)]
        counts += [sum(peer_reaches(peer, name, seed, seconds) for seed in seeds) for peer in peers]
        totals += counts
        print(f"{name:<24}" + "".join(f"{count:>24}" for count in counts), flush=True)
    print(f"{f'of {len(names) * len(seeds)}':<24}" + "".join(f"{total:>24}" for total in totals))
    return bool(totals[0] > totals[1:].max())


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help=f"built-in problems, or of {', '.join(OPTIMA)}")
    parser.add_argument("--scipy", action="store_true", help="compare with SciPy's global optimizers")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--until-reached", action="store_true", help="stop each run at the known optimum")
    parser.add_argument("--time-limit", type=float, help="in place of each row's own")
    parser.add_argument("--jobs", type=int, help="in place of each row's own")
    parser.add_argument("--verbose", action="store_true", help="print each run's message")
    arguments = parser.parse_args()
    ga.solve(ga.problems.load("classic:5"), prove=False)  # loads the kernels
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    return int(not (run_beside_scipy if arguments.scipy else run_rows)(arguments, seeds))


if __name__ == "__main__":
    sys.exit(main())
