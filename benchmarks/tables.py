"""Tables 1 to 3 of Gonçalves, Melo and Prudente, with preset="paper" and each of the five penalties.

    python benchmarks/tables.py

It ends with how many seeds solve kissing:4,24, with the paper's settings and with the default ones.
"""

import argparse
import sys

import globalal as ga
from globalal.options import KORT_BERTSEKAS_PENALTIES

HARDEST = "kissing:4,24"
TABLED_C = {"kissing:2,6": 84, "kissing:3,12": 648, HARDEST: 3840}


def matches(entry: ga.problems.Entry, result: ga.Result) -> bool:
    if not entry.feasible:
        return result.status == "likely_infeasible"
    if result.status != "likely_optimal":
        return False
    # A violation of 1e-4 moves the objective by that much times the multipliers.
    close = abs(result.objective - entry.objective) <= 1e-4 * max(1, abs(entry.objective))
    return close and result.history[-1].c <= TABLED_C.get(entry.name, float("inf")) * (1 + 1e-4)


def print_table(number: int, arguments: argparse.Namespace) -> int:
    """Returns how many rows differ from the paper, leaving out the problem that depends on luck."""
    print(f"\nTable {number}")
    headings = "".join(f"{word:>14}" for word in ("f", "violation", "gamma+epsilon", "-c"))
    print(f"{'problem':<14}{'penalty':<13}{'iter':>4}{headings}{'seconds':>9}  status")
    failures = 0
    for entry in ga.problems.listing():
        if not entry.source.endswith(f"Table {number}"):
            continue
        for penalty in KORT_BERTSEKAS_PENALTIES:
            options = {
                "penalty": penalty,
                "seed": arguments.seed,
                "n_jobs": arguments.jobs,
                "time_limit": 600,
            }
            result = ga.solve(ga.problems.load(entry.name), preset="paper", **options)
            last, agrees = result.history[-1], matches(entry, result)
            failures += not agrees and entry.name != HARDEST
            print(
                f"{entry.name:<14}{penalty:<13}{last.iteration:4}{last.objective:14.8g}{last.violation:14.2e}"
                f"{last.gamma + last.epsilon:14.2e}{-last.c:14.5g}{result.seconds:9.2f}  {result.status}"
                f"{'' if agrees else '  DIFFERS'}",
                flush=True,
            )
    return failures


def count_solved(arguments: argparse.Namespace, **options: object) -> int:
    model, entry = ga.problems.load(HARDEST), ga.problems.describe(HARDEST)
    results = (
        ga.solve(model, seed=seed, n_jobs=arguments.jobs, **options) for seed in range(arguments.seeds)
    )
    solved = sum(
        result.status == "likely_optimal" and abs(result.objective / entry.objective - 1) < 1e-4
        for result in results
    )
    print(f"{HARDEST} with {options}: likely_optimal for {solved} of {arguments.seeds} seeds", flush=True)
    return solved


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, nargs="*", default=[1, 2, 3])
    parser.add_argument("--seed", type=int, default=0, help="for the tables")
    parser.add_argument("--seeds", type=int, default=20, help=f"how many to try on {HARDEST}")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    failures = sum(print_table(number, arguments) for number in arguments.tables)
    if arguments.seeds:
        print()
        for penalty in KORT_BERTSEKAS_PENALTIES:
            count_solved(arguments, preset="paper", penalty=penalty)
        failures += arguments.seeds - count_solved(arguments, prove=False)
    print(f"{failures} failures")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
