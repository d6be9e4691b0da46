"""Long runs on the models of the wide collection that MINLPLib lists as open, on two cores.

    python benchmarks/open_models.py

A model counts as closed only if the checker accepts its certificate.
"""

import sys
import time

from proofs import GAP, contradicts, warm_up
from reference import collection_arguments, read_collection

import globalal as ga


def main() -> int:
    arguments, faults = collection_arguments(__doc__, time_limit=300).parse_args(), 0
    warm_up()
    for path, row in read_collection(arguments, "wide"):
        if row["family"] != "minlplib-open":
            continue
        model = ga.read(path)
        result = ga.solve(model, time_limit=arguments.time_limit, n_jobs=2, gap=GAP, absolute_gap=GAP)
        line = f"{row['name']:<16}{result.status:<16}{result.seconds:6.1f} s{result.nodes:9} boxes"
        line += f"   objective {result.objective}, bound {result.bound:.7g}"
        if result.status.proved:
            started = time.perf_counter()
            is_right = ga.verify(result.certificate, model, n_jobs=2).proved
            is_right &= not contradicts(row, result.objective, result.bound)
            line += f"   {'checked' if is_right else 'FAULT'} in {time.perf_counter() - started:.1f} s"
            faults += not is_right
        print(line, flush=True)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
