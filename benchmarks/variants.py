"""Rank the 24 variants of Andreani, Birgin, Martínez and Schuverdt as their Table 1 does.

    python benchmarks/variants.py

The models are those of the local collection whose constraints are all equalities. R counts the models on
which a variant reached the best feasible value of any, F those on which it ended feasible, and E those on
which it was one of the fastest to that value. Each has its rank before it.
"""

import itertools
import math
import sys
import time

import numpy as np
from reference import collection_arguments, read_collection

import globalal as ga

CHOICES = (
    {"ONE": {"rho_update": "shared"}, "TWO": {"rho_update": "per-constraint"}},
    {"TIGHT": {"required_progress": 0.1}, "LOOSE": {"required_progress": 0.5}},
    {"BIG": {"multiplier_limit": 1e20}, "SMALL": {"multiplier_limit": 1e6}},
    {
        "FIX": {"inner_tolerance": "fixed"},
        "INEX": {"inner_tolerance": "inexact"},
        "ADPT": {"inner_tolerance": "adaptive"},
    },
)
VARIANTS = {
    " ".join(f"{word:<5}" for word in words): {
        name: value
        for choice, word in zip(CHOICES, words, strict=True)
        for name, value in choice[word].items()
    }
    for words in itertools.product(*CHOICES)
}
# The paper allows 1%. Most runs here take a millisecond or two, which cannot be timed so finely.
TIE = 1.1
REPEATS, REPEAT_BELOW_SECONDS = 3, 0.02


def run(model: ga.Model, options: dict[str, object]) -> tuple[float, float]:
    """The minimized objective, infinite unless feasible, and the least processor time of a few runs."""
    seconds = []
    while len(seconds) < REPEATS and min(seconds, default=0) < REPEAT_BELOW_SECONDS:
        started = time.process_time()
        result = ga.solve(model, **options)
        seconds.append(time.process_time() - started)
    return model._problem().sign * result.objective if result.feasible else math.inf, min(seconds)


def main() -> int:
    parser = collection_arguments(__doc__, time_limit=10)
    parser.add_argument(
        "--method", default="cpld", choices=["cpld", "local"], help="the base of the variants"
    )
    parser.add_argument("--tolerance", type=float, default=1e-4, help="the paper's by default")
    arguments = parser.parse_args()
    shared = {"method": arguments.method, "time_limit": arguments.time_limit}
    shared |= {"feasibility_tolerance": arguments.tolerance, "optimality_tolerance": arguments.tolerance}
    measured = []
    for path, _ in read_collection(arguments, "local"):
        model = ga.read(path)
        problem = model._problem()
        if problem.m and (problem.row_lower == problem.row_upper).all():
            measured.append([run(model, shared | variant) for variant in VARIANTS.values()])
    objectives, seconds = np.moveaxis(measured, 2, 0)
    feasible = objectives < math.inf
    best = np.where(feasible.any(axis=1), objectives.min(axis=1), 0.0)[:, None]
    solved = objectives <= best + 1e-3 * np.abs(best) + 1e-6
    fastest = solved & (seconds <= TIE * np.where(solved, seconds, math.inf).min(axis=1, keepdims=True))
    counts = np.array([solved.sum(axis=0), feasible.sum(axis=0), fastest.sum(axis=0)]).T
    print(f"{len(measured)} models\n{'variant':<24}{'R':>9}{'F':>9}{'E':>9}{'seconds':>9}")
    for index in sorted(range(len(VARIANTS)), key=lambda index: tuple(-counts[index])):
        ranks = 1 + (counts > counts[index]).sum(axis=0)
        cells = "".join(f"{f'{rank}({count})':>9}" for rank, count in zip(ranks, counts[index], strict=True))
        print(f"{list(VARIANTS)[index]:<24}{cells}{seconds[:, index].sum():9.2f}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
