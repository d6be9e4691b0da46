"""How often the search alone, without a proof, reaches the reference optimum of the integer collection.

python benchmarks/discrete_search.py                   # each run to its end, to see its verdict
python benchmarks/discrete_search.py --until-reached   # each run only until it has reached the reference
"""

import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

from reference import collection_arguments, read_collection

import globalal as ga

# The references' own accuracy, plus the gap.
TOLERANCE = 2e-4
TARGET = 0.85


def is_reached(objective: float, row: dict[str, str]) -> bool:
    optimum, sign = float(row["objective"]), -1 if row["sense"] == "max" else 1
    return sign * (objective - optimum) <= TOLERANCE * max(1, abs(optimum))


def stop_when_reached(row: dict[str, str]) -> Callable[[Any], None]:
    def progress(record: Any) -> None:
        if record.violation <= 1e-7 and is_reached(record.objective, row):
            raise StopIteration

    return progress


def main() -> int:
    parser = collection_arguments(__doc__, time_limit=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--until-reached", action="store_true")
    arguments = parser.parse_args()
    options = {"time_limit": arguments.time_limit, "n_jobs": 1, "seed": arguments.seed}
    reached, missed, infeasible = Counter(), Counter(), Counter()
    for path, row in read_collection(arguments, "integer"):
        is_feasible = row["kind"] != "infeasible"
        if arguments.until_reached and not is_feasible:
            continue
        progress = stop_when_reached(row) if arguments.until_reached else None
        result = ga.solve(ga.read(path), prove=False, progress=progress, **options)
        is_missed = is_feasible and not (result.feasible and is_reached(result.objective, row))
        (missed if is_missed else reached if is_feasible else infeasible)[str(result.status)] += 1
        found = result.objective if result.feasible else None
        remark = f"MISSED: {found} for {row['objective']}" if is_missed else ""
        print(
            f"{row['name']:<30}{result.status:<18}{result.stop:<13}{result.seconds:6.2f} s  {remark}",
            flush=True,
        )
    count = reached.total() + missed.total()
    print(f"reached {reached.total()} of {count} ({reached.total() / max(count, 1):.1%})")
    print(f"reached as {dict(reached)}, missed as {dict(missed)}, infeasible models as {dict(infeasible)}")
    return int(reached.total() < TARGET * count)


if __name__ == "__main__":
    sys.exit(main())
