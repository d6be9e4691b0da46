"""How the root and a box of the tree grow with a sparse nonconvex model, in the solver and in the checker.

    python benchmarks/growth.py [--sizes 300 3000]

Times are processor seconds. Memory is the peak of Python's and NumPy's allocations, in a run of its own.
That leaves out the local solver's set-up, which reserves far more than it touches; local.py measures it.
A box's figures are the average of the first few, with those of the root's proof taken off for the checker.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

import globalal as ga
from globalal.answer.claim import certificate_of
from globalal.answer.incumbent import Incumbent
from globalal.budget import Budget
from globalal.clock import Clock
from globalal.lagrangian.local.solver import LocalSolver
from globalal.options import Options
from globalal.proof import strategy
from globalal.proof.lifting.lift import lift
from globalal.proof.tree.tree import Tree

BOXES = 60
ALLOWED_GROWTH = 1.5  # beyond that of the size
PARTS = ("root", "box", "checking the root", "checking a box")


def frustrated_chain(size: int) -> ga.Model:
    """Neighbours attract or repel, and share limits that keep them off the corners."""
    model, rng = ga.Model(), np.random.default_rng(0)
    x = model.variable("x", -1, 1, shape=size)
    model.minimize((rng.normal(size=size - 1) * x[1:] * x[:-1]).sum() + (rng.normal(size=size) * x).sum())
    model.constrain(x[2:] + x[1:-1] + x[:-2] <= 1)
    model.constrain(x[3::3] * x[:-3:3] >= -0.5)
    return model


def seconds(task: Callable[[], Any]) -> float:
    started = time.process_time()
    task()
    return time.process_time() - started


def megabytes(task: Callable[[], Any]) -> float:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def costs(size: int, measure: Callable[[Callable[[], Any]], float]) -> list[float]:
    model, options, budget = frustrated_chain(size), Options(n_jobs=1, time_limit=10), Budget(Clock())
    problem, trees = model._problem(), []
    if measure is megabytes:
        LocalSolver(problem, options).solve(problem.start, budget.part(0), quick=True)

    def solve_root() -> None:
        lifting, plan = (
            lift(problem, budget, strategy.STRENGTHENING_WORK),
            strategy.tree_plan(problem, options),
        )
        trees.append(Tree(problem, lifting, plan, Incumbent.of(problem, options), budget))
        trees[0].advance(budget)

    def solve_boxes() -> None:
        while trees[0].can_advance and trees[0].nodes <= BOXES:
            trees[0].advance(budget, BOXES + 1 - trees[0].nodes)

    def checking() -> tuple[float, int]:
        """With the number of boxes in the proof."""
        bound, steps = trees[0].proof_of_bound()
        header, lines = {"lifting": trees[0].lifting.document()}, list(steps())
        certificate = certificate_of(
            problem, {"status": "bound", "bound": bound}, lambda: header, lambda: lines
        )

        def check() -> None:
            if not (verdict := ga.verify(certificate)).valid:
                raise SystemExit(verdict.message)

        return min(measure(check) for _ in range(3 if measure is seconds else 1)), len(lines)

    root, (root_check, _) = measure(solve_root), checking()
    boxes, (whole_check, checked) = measure(solve_boxes), checking()
    if measure is megabytes:
        return [root, boxes / BOXES, root_check, whole_check]
    return [root, boxes / BOXES, root_check, max(whole_check - root_check, 0) / max(checked - 1, 1)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs=2, default=[300, 3000])
    sizes, worst = parser.parse_args().sizes, 0.0
    costs(30, seconds)  # loads the kernels
    for measure in (seconds, megabytes):
        for part, small, large in zip(PARTS, *(costs(size, measure) for size in sizes), strict=True):
            worst = max(worst, growth := large / max(small, 1e-9))
            print(f"{part:<20}{small:9.4f} and {large:9.4f} {measure.__name__:<10} {growth:5.1f} times")
    return int(worst > ALLOWED_GROWTH * sizes[1] / sizes[0])


if __name__ == "__main__":
    sys.exit(main())
