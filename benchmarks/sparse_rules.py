"""How the rules that use derivatives grow with a sparse model, in the solver and in the checker.

    python benchmarks/sparse_rules.py [--sizes 300 3000]

Times are processor seconds, the least of three runs. Memory is the peak of Python's and NumPy's allocations.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

from globalal.budget import Budget
from globalal.certificate.exists import confirm_existence
from globalal.certificate.model import read_model
from globalal.clock import Clock
from globalal.interval.assess import assess
from globalal.proof.derivative.convexity import convexity_bound, shor_bound
from globalal.proof.derivative.existence.existence import prove_feasible

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.one_step_proofs import verdict_on
from support.sparse_models import magnets, springs, trajectory

ALLOWED_GROWTH = 1.5  # beyond that of the size
Tasks = tuple[Callable[[], Any], Callable[[], Any]]


def existence(size: int) -> Tasks:
    model, x = trajectory(size // 3)
    problem = model._problem()
    found = prove_feasible(problem, x, Clock())
    return (
        lambda: prove_feasible(problem, x, Clock()),
        lambda: confirm_existence(found.header, read_model(problem.document()), 2),
    )


def root_bound(family: Callable[[int], Any], size: int, by_dual: bool) -> Tasks:
    model, x = family(size)
    problem = model._problem()
    value, box = assess(problem, x).objective, (problem.lower, problem.upper)
    target = value - 1e-6 * abs(value)

    def solve() -> Any:
        if by_dual:
            return shor_bound(problem, *box, x, Budget(Clock()), target)
        return convexity_bound(problem, *box, x, None, Budget(Clock()), target)

    step = solve()[1]
    if not verdict_on(problem, step, x, target).valid:
        raise SystemExit(f"{family.__name__} with {size} variables is not proved")
    return solve, lambda: verdict_on(problem, step, x, target)


def cost(task: Callable[[], Any]) -> tuple[float, float]:
    """Seconds and megabytes."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        task()
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs=2, default=[300, 3000])
    sizes, worst = parser.parse_args().sizes, 0.0
    rules = {
        "exists": existence,
        "convexity": lambda size: root_bound(springs, size, False),
        "Shor's dual": lambda size: root_bound(magnets, size, True),
    }
    for name, tasks in rules.items():
        for part, small, large in zip(("solver", "checker"), *map(tasks, sizes), strict=True):
            line = f"{name:<12}{part:<8}"
            for unit, before, after in zip(("s", "MB"), cost(small), cost(large), strict=True):
                line += f"{before:9.4f} ->{after:9.4f} {unit:<2} ({after / before:4.1f} times)"
                worst = max(worst, after / before)
            print(line, flush=True)
    return int(worst > ALLOWED_GROWTH * sizes[1] / sizes[0])


if __name__ == "__main__":
    sys.exit(main())
