"""Checked proofs and feasible points beside SCIP's answers, on models of up to thousands of variables.

    python benchmarks/large.py

The settings are those of proofs.py. All of our runs come first, so that the peak of memory is ours.
"""

import math
import sys

import numpy as np
from measures import peak_megabytes, shifted_mean
from proofs import GAP, Run, ours, scip, warm_up
from reference import collection_arguments, read_collection
from threadpoolctl import threadpool_limits

import globalal as ga

LEAST_PROVED, MOST_TIME_RATIO, LEAST_SHARE_NEAR, MEMORY_LIMIT = 28, 0.6, 0.9, 2000.0
NEAR = 0.01


def is_near(run: Run, row: dict[str, str]) -> bool:
    """Whether the run has a feasible point that is within 1% of the reference, or better."""
    reference, sign = float(row["objective"]), -1 if row["sense"] == "max" else 1
    return run.objective is not None and sign * (run.objective - reference) <= max(NEAR * abs(reference), GAP)


def main() -> int:
    arguments = collection_arguments(__doc__, time_limit=10).parse_args()
    models, limit, own = read_collection(arguments, "large"), arguments.time_limit, []
    for _, row in models:
        if row["kind"] == "infeasible":
            del row["objective"]
    warm_up()
    with threadpool_limits(1):
        for path, row in models:
            own.append(run := ours(ga.read(path), row, limit, gap=GAP, absolute_gap=GAP))
            print(f"{row['name']:<20}{run.seconds:6.2f} s  {run.objective}  {run.fault}", flush=True)
        memory = peak_megabytes()
        peer = [scip(path, row, limit) for path, row in models]

    counts = [sum(run.seconds < math.inf for run in runs) for runs in (own, peer)]
    means = [shifted_mean(np.minimum([run.seconds for run in runs], limit)) for runs in (own, peer)]
    feasible = [(run, row) for run, (_, row) in zip(own, models, strict=True) if "objective" in row]
    missed = [row["name"] for run, row in feasible if not is_near(run, row)]
    faults = sum(bool(run.fault) for run in own)
    print(f"proved {counts[0]} of {len(models)}, with {faults} faults; SCIP solved {counts[1]}")
    print(f"shifted geometric mean {means[0]:.2f} s; SCIP {means[1]:.2f} s; ratio {means[0] / means[1]:.2f}")
    print(f"a point within 1% for {len(feasible) - len(missed)} of {len(feasible)}; not for {missed}")
    print(f"peak of memory {memory:.0f} MB")
    is_quick = counts[0] >= LEAST_PROVED and means[0] <= MOST_TIME_RATIO * means[1]
    has_points = len(missed) <= (1 - LEAST_SHARE_NEAR) * len(feasible)
    return int(not (is_quick and has_points and not faults and memory <= MEMORY_LIMIT))


if __name__ == "__main__":
    sys.exit(main())
