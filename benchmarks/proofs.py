"""Checked proofs beside SCIP's answers, by default on the global and infeasible collections.

    python benchmarks/proofs.py [--plot profile.png]
    python benchmarks/proofs.py --folders wide,integer

Each solver gets one core, the same time limit and gaps of 1e-4. Times are wall-clock, without reading the
file. One of our proofs counts only if the checker accepts its saved certificate.
"""

import argparse
import math
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measures import draw_profiles, shifted_mean
from reference import collection_arguments, read_collection
from threadpoolctl import threadpool_limits

import globalal as ga

GAP = 1e-4
REFERENCE_ACCURACY = 1e-4
OVERRUN_SECONDS = 1.0
INTEGER_SLOWDOWN = 1.5  # the most that our mean may be, in SCIP's


class Run(NamedTuple):
    seconds: float  # infinite if the model was not solved
    check_seconds: float = math.nan  # to save the certificate and check the file
    fault: str = ""
    is_enclosed: bool | None = None  # for an optimal answer: whether a feasible point is proved
    objective: float | None = None  # of a feasible point, proved optimal or not


def contradicts(row: dict[str, str], objective: float | None, bound: float) -> bool:
    """Whether a solved model's answer is at odds with the reference. `objective` is None for infeasible."""
    is_feasible = row.get("objective", "infeasible") != "infeasible"
    if not is_feasible or objective is None:
        return is_feasible == (objective is None)
    reference, sign = float(row["objective"]), -1 if row["sense"] == "max" else 1
    size = max(1.0, abs(reference))
    excess = sign * (objective - reference) if row.get("kind") == "best known" else abs(objective - reference)
    return (
        sign * (bound - reference) > REFERENCE_ACCURACY * size or excess > (REFERENCE_ACCURACY + GAP) * size
    )


def ours(
    model: ga.Model, row: dict[str, str], time_limit: float, objective_unit: float = 1.0, **options: Any
) -> Run:
    """`objective_unit` is the factor by which the model's objective differs from the reference's."""
    started = time.perf_counter()
    result = ga.solve(model, time_limit=time_limit, n_jobs=1, **options)
    seconds = time.perf_counter() - started
    if seconds > time_limit + OVERRUN_SECONDS:
        return Run(math.inf, fault=f"overran its limit: {seconds:.1f} s")
    objective = result.objective / objective_unit if result.feasible else None
    if not result.status.proved:
        return Run(math.inf, objective=objective)
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        result.certificate.save(Path(folder, "proof.cert"))
        verdict = ga.verify(Path(folder, "proof.cert"), model)
        check_seconds = time.perf_counter() - started
    if not verdict.proved:
        return Run(math.inf, fault=verdict.message)
    if contradicts(row, objective, result.bound / objective_unit):
        return Run(math.inf, fault=f"{result.status} at {result.objective} contradicts the reference")
    is_enclosed = verdict.feasibility_proved if result.feasible else None
    return Run(seconds, check_seconds, is_enclosed=is_enclosed, objective=objective)


def scip(path: Path, row: dict[str, str], time_limit: float) -> Run:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": time_limit, "limits/gap": GAP, "limits/absgap": GAP})
    started = time.perf_counter()
    try:
        model.optimize()
    except Exception as error:  # pyscipopt raises nothing more specific
        return Run(math.inf, fault=str(error))
    seconds, status = time.perf_counter() - started, model.getStatus()
    if status not in ("optimal", "gaplimit", "infeasible"):
        return Run(math.inf)
    if contradicts(row, None if status == "infeasible" else model.getObjVal(), model.getDualbound()):
        return Run(math.inf, fault=f"{status} contradicts the reference")
    return Run(seconds)


def compare(folder: str, arguments: argparse.Namespace) -> tuple[np.ndarray, bool]:
    """Our times and SCIP's, and whether we did at least as well with no fault."""
    names, own, peer = [], [], []
    for path, row in read_collection(arguments, folder):
        names.append(row["name"])
        own.append(ours(ga.read(path), row, arguments.time_limit, gap=GAP, absolute_gap=GAP))
        peer.append(scip(path, row, arguments.time_limit))
        faults = "".join(
            f"  {who}: {run.fault}" for who, run in (("FAULT", own[-1]), ("SCIP", peer[-1])) if run.fault
        )
        print(
            f"{names[-1]:<30}{own[-1].seconds:7.2f} s   checked in {own[-1].check_seconds:5.2f} s"
            f"   SCIP {peer[-1].seconds:6.2f} s{faults}",
            flush=True,
        )
    times = np.array([[run.seconds for run in runs] for runs in (own, peer)])
    if not names:
        return times, True
    solved, faults = np.isfinite(times), sum(bool(run.fault) for run in own)
    counts, means = solved.sum(axis=1), [shifted_mean(np.minimum(row, arguments.time_limit)) for row in times]
    print(f"{folder}: proved {counts[0]} of {len(names)}, with {faults} faults; SCIP solved {counts[1]}")
    print(f"  shifted geometric mean {means[0]:.3f} s; SCIP {means[1]:.3f} s")
    print(f"  median {np.median(times[0]):.3f} s; SCIP {np.median(times[1]):.3f} s")
    if ratios := [run.check_seconds / run.seconds for run in own if 0.1 <= run.seconds < math.inf]:
        print(
            f"  check over solve, for {len(ratios)} proofs of 0.1 s or more: "
            f"median {np.median(ratios):.2f}, most {max(ratios):.2f}"
        )
    for label, chosen in (
        ("only SCIP", ~solved[0] & solved[1]),
        ("only we", solved[0] & ~solved[1]),
        ("neither", ~solved.any(axis=0)),
    ):
        print(f"  {label}: {', '.join(np.array(names)[chosen]) or 'none'}", flush=True)
    allowed = means[1] * (INTEGER_SLOWDOWN if folder == "integer" else 1.0)
    return times, not faults and counts[0] >= counts[1] and means[0] <= allowed


def warm_up() -> None:
    """Compile and load the kernels."""
    for name in ("classic:5", "kissing:3,5", "kissing:2,7"):
        ga.solve(ga.problems.load(name), verify=True, n_jobs=1)
    triangle = ga.Model()
    sides = triangle.variable("sides", 0, 1, shape=3, integer=True)
    triangle.maximize((1.1, 1.2, 1.3) @ (sides + np.roll(sides, 1) - 2 * sides * np.roll(sides, 1)))
    ga.solve(triangle, verify=True, n_jobs=1)


def main() -> int:
    parser = collection_arguments(__doc__, time_limit=10)
    parser.add_argument("--plot", type=Path, default=Path("proofs-profile.png"))
    parser.add_argument("--folders", default="global,infeasible")
    arguments = parser.parse_args()
    warm_up()
    with threadpool_limits(1):
        outcomes = {folder: compare(folder, arguments) for folder in arguments.folders.split(",")}
    draw_profiles(
        {folder: times for folder, (times, _) in outcomes.items() if times.size}, "SCIP", arguments.plot
    )
    return int(not all(passed for _, passed in outcomes.values()))


if __name__ == "__main__":
    sys.exit(main())
