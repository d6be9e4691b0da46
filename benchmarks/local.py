"""method="local" beside Ipopt on the local and local-large collections, and how its cost grows with size.

    python benchmarks/local.py [--plot profile.png]

Times are processor time on one core, without reading the file. Ours include building the derivatives.
Ipopt's leave out CasADi's set-up, which does the same.
"""

import argparse
import math
import multiprocessing
import os
import sys
import time
from pathlib import Path

import numpy as np
from measures import draw_profiles, peak_megabytes, shifted_mean
from reference import collection_arguments, read_collection
from threadpoolctl import threadpool_limits

import globalal as ga
from globalal.box.gencan import gencan
from globalal.box.penalty import Penalty
from globalal.box.subproblem import Sides, Subproblem
from globalal.tape.tape import tape_of

# The share that must be solved, and the largest ratio of our mean time to Ipopt's.
TARGETS = {"local": (0.95, 1.0), "local-large": (0.8, 3.0)}
MEMORY_LIMIT = 2000.0
SIZES = (20_000, 200_000)


def reaches(objective: float, row: dict[str, str]) -> bool:
    reference = float(row["objective"])
    return (objective - reference) * (1 if row["sense"] == "min" else -1) <= 1e-4 * max(1, abs(reference))


def ours(path: Path, row: dict[str, str], time_limit: float) -> float:
    """The time taken, or infinity if the model was not solved."""
    model = ga.read(path)
    started = time.process_time()
    result = ga.solve(model, method="local", time_limit=time_limit, n_jobs=1)
    seconds = time.process_time() - started
    if result.status == "locally_optimal" and result.violation <= 1e-6 and reaches(result.objective, row):
        return seconds
    print(f"  {row['name']}: {result.status} at {result.objective}; the reference is {row['objective']}")
    return math.inf


def ipopt(path: Path, row: dict[str, str], time_limit: float) -> float:
    import casadi

    model = casadi.NlpBuilder()
    model.import_nl(str(path))
    functions = {"x": casadi.vertcat(*model.x), "f": model.f, "g": casadi.vertcat(*model.g)}
    settings = {"print_level": 0, "sb": "yes", "max_cpu_time": time_limit}
    solver = casadi.nlpsol(
        "peer",
        "ipopt",
        functions,
        {"expand": True, "print_time": False, "show_eval_warnings": False, "ipopt": settings},
    )
    bounds = {"lbx": model.x_lb, "ubx": model.x_ub, "lbg": model.g_lb, "ubg": model.g_ub}
    started = time.process_time()
    objective = float(solver(x0=model.x_init, **bounds)["f"]) * (1 if row["sense"] == "min" else -1)
    seconds = time.process_time() - started
    return seconds if solver.stats()["success"] and reaches(objective, row) else math.inf


def control_problem(steps: int) -> ga.Model:
    """Steering a nonlinear state to rest, with a bounded control."""
    model = ga.Model()
    state, control = (
        model.variable("state", shape=steps + 1, start=1),
        model.variable("control", -2, 2, shape=steps),
    )
    model.minimize((state**2).sum() + (control**2).sum())
    model.constrain([state[0] == 1, state[1:] == state[:-1] + 0.1 * (np.sin(state[:-1]) + control)])
    return model


def growth_sample(steps: int) -> tuple[float, float]:
    """Seconds for each inner iteration, and the megabytes that model and solve add. Needs a fresh process."""
    ga.solve(control_problem(5), method="local")
    before, model = peak_megabytes(), control_problem(steps)
    if ga.solve(model, method="local", n_jobs=1).status != "locally_optimal":
        raise RuntimeError(f"the control problem of {steps} steps was not solved")
    problem = model._problem()
    sides, tape = Sides.of(problem), tape_of(problem)
    subproblem = Subproblem(tape, sides, problem.lower, problem.upper, Penalty(), 1e3, np.zeros(len(sides)))
    started = time.process_time()
    iterations = gencan(subproblem, np.ones((3, problem.n)), 1e-6).iterations.sum()
    return (time.process_time() - started) / iterations, peak_megabytes() - before


def check_growth() -> bool:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, large = np.array(pool.map(growth_sample, SIZES, chunksize=1))
    for steps, (seconds, megabytes) in zip(SIZES, (small, large), strict=True):
        print(f"control problem of {steps:,} steps: {1e3 * seconds:.1f} ms an iteration, {megabytes:.0f} MB")
    print(f"growth: time {large[0] / small[0]:.1f} times, memory {large[1] / small[1]:.1f} times", flush=True)
    return bool((large / small).max() <= 15)


def compare(arguments: argparse.Namespace) -> bool:
    collections = {folder: models for folder in TARGETS if (models := read_collection(arguments, folder))}
    ga.solve(control_problem(5), method="local")  # loads the kernels
    own = {
        folder: [ours(*model, arguments.time_limit) for model in models]
        for folder, models in collections.items()
    }
    memory = peak_megabytes()  # before CasADi is loaded
    print(f"peak memory: {memory:.0f} MB")
    passed, times = memory <= MEMORY_LIMIT, {}
    for folder, models in collections.items():
        times[folder] = table = np.array(
            [own[folder], [ipopt(*model, arguments.time_limit) for model in models]]
        )
        solved = np.isfinite(table)
        mean, peer_mean = (shifted_mean(seconds[solved.all(axis=0)]) for seconds in table)
        print(
            f"{folder}: solved {solved[0].sum()} of {len(models)} (Ipopt {solved[1].sum()}); "
            f"shifted geometric mean {mean:.4f} s against {peer_mean:.4f} s, ratio {mean / peer_mean:.2f}",
            flush=True,
        )
        passed &= solved[0].mean() >= TARGETS[folder][0] and mean <= TARGETS[folder][1] * peer_mean
    draw_profiles(times, "Ipopt", arguments.plot)
    return passed


def main() -> int:
    parser = collection_arguments(__doc__, time_limit=60.0)
    parser.add_argument("--plot", type=Path, default=Path("local-profile.png"))
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for CasADi's own BLAS
    with threadpool_limits(1):
        # A child inherits its parent's peak memory, so it goes first.
        return int(not all([check_growth(), compare(arguments)]))


if __name__ == "__main__":
    sys.exit(main())
