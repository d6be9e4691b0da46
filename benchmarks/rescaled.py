"""The global and infeasible collections in other units.

    python benchmarks/rescaled.py [--seed N]

Each variable, each constraint and the objective is multiplied by a random power of two up to 2^±30. The model
is solved as written and rescaled, with default options on one core. A proof counts once it is checked.
"""

import math
import sys
from typing import Any

import numpy as np
from measures import shifted_mean
from proofs import Run, ours, warm_up
from reference import collection_arguments, read_collection
from threadpoolctl import threadpool_limits

import globalal as ga
from globalal.model.submodel import copy_expressions

LARGEST_EXPONENT = 30
WANTED_SHARE = 0.95


def rescaled(source: ga.Model, random: np.random.Generator) -> tuple[ga.Model, float]:
    """The model in other units, and the factor on its objective."""

    def factor() -> float:
        return math.ldexp(1.0, int(random.integers(-LARGEST_EXPONENT, LARGEST_EXPONENT + 1)))

    model, table, rows = ga.Model(source.name), source._variables, source._rows
    variables: dict[int, Any] = {}
    for index, (lower, upper, start) in enumerate(zip(table.lower, table.upper, source._start, strict=True)):
        unit = factor()
        start = None if math.isnan(start) else unit * start
        variables[index] = model.variable(None, unit * lower, unit * upper, start=start) / unit
    objective = source._graph.constant(0.0) if source._objective is None else source._objective
    *bodies, goal = copy_expressions(source, [*rows.nodes, objective], model, variables)
    for body, lower, upper in zip(bodies, rows.lower, rows.upper, strict=True):
        unit = factor()
        model.constrain(unit * body, lower=unit * lower, upper=unit * upper)
    unit = factor()
    (model.maximize if source._maximize else model.minimize)(unit * goal)
    return model, unit


def summary(runs: tuple[Run, ...], time_limit: float) -> str:
    seconds = np.array([run.seconds for run in runs])
    enclosed = [run.is_enclosed for run in runs if run.is_enclosed is not None]
    mean = shifted_mean(np.minimum(seconds, time_limit))
    return (
        f"{np.isfinite(seconds).sum()} of {len(runs)} proved, mean {mean:.3f} s, "
        f"{sum(enclosed)} of {len(enclosed)} optima enclosed"
    )


def main() -> int:
    parser = collection_arguments(__doc__, time_limit=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warm_up()
    pairs: list[tuple[Run, Run]] = []
    with threadpool_limits(1):
        for folder in ("global", "infeasible"):
            first = len(pairs)
            for path, row in read_collection(arguments, folder):
                source = ga.read(path)
                model, unit = rescaled(source, np.random.default_rng([arguments.seed, *path.name.encode()]))
                plain = ours(source, row, arguments.time_limit)
                scaled = ours(model, row, arguments.time_limit, objective_unit=unit)
                pairs.append((plain, scaled))
                times = f"{plain.seconds:7.2f} s   rescaled {scaled.seconds:7.2f} s"
                print(f"{row['name']:<30}{times}  {plain.fault} {scaled.fault}".rstrip(), flush=True)
            for label, runs in zip(
                ("as written", "rescaled"), zip(*pairs[first:], strict=True), strict=False
            ):
                print(f"{folder}, {label}: {summary(runs, arguments.time_limit)}", flush=True)
    kept = [scaled.seconds < math.inf for plain, scaled in pairs if plain.seconds < math.inf]
    faults = sum(bool(run.fault) for pair in pairs for run in pair)
    print(f"Of the {len(kept)} proved as written, {sum(kept)} are proved rescaled. {faults} faults.")
    return int(faults > 0 or sum(kept) < WANTED_SHARE * len(kept))


if __name__ == "__main__":
    sys.exit(main())
