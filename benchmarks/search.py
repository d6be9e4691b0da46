"""How often the search alone, without a proof, reaches the reference optimum of the global collection.

python benchmarks/search.py
"""

import math
import statistics
import sys
from collections import Counter

from reference import collection_arguments, read_collection

import globalal as ga

# The references' own accuracy, plus the gap.
TOLERANCE = 2e-4


def main() -> int:
    parser = collection_arguments(__doc__, time_limit=10)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    options = {"time_limit": arguments.time_limit, "n_jobs": arguments.jobs, "seed": arguments.seed}
    reached, missed, logarithms = Counter(), Counter(), []
    for path, row in read_collection(arguments, "global"):
        result = ga.solve(ga.read(path), prove=False, **options)
        optimum, sign = float(row["objective"]), -1 if row["sense"] == "max" else 1
        is_reached = result.feasible and sign * (result.objective - optimum) <= TOLERANCE * max(
            1, abs(optimum)
        )
        (reached if is_reached else missed)[str(result.status)] += 1
        logarithms.append(math.log1p(result.seconds))
        remark = "" if is_reached else f"MISSED: {result.objective} for {optimum}"
        print(
            f"{row['name']:<30}{result.status:<18}{result.stop:<20}{result.seconds:6.2f} s"
            f"{len(result.history):4} iterations  {remark}",
            flush=True,
        )
    share = reached.total() / len(logarithms)
    print(f"reached {reached.total()} of {len(logarithms)} ({share:.1%})")
    print(f"reached as {dict(reached)}, missed as {dict(missed)}")
    print(f"shifted geometric mean time {math.expm1(sum(logarithms) / len(logarithms)):.2f} s")
    print(f"median time {math.expm1(statistics.median(logarithms)):.3f} s")
    return int(share < 0.9)


if __name__ == "__main__":
    sys.exit(main())
