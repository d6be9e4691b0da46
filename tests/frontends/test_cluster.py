"""A real Dask scheduler and two worker processes, on the loopback interface."""

import subprocess
import sys
import threading
import time

import joblib
import pytest
from support.plans import change_plan

import globalal as ga
from globalal.budget import MILLISECOND
from globalal.workers.placement import worker_count

distributed = pytest.importorskip("distributed")

LOOPBACK = "127.0.0.1"
MODEL = """\
import numpy as np
import globalal as ga

model = ga.Model("five points")
point = model.variable("point", 0, 1, shape=(5, 2))
least = model.variable("least", 0, 2)
first, second = np.triu_indices(5, 1)
model.maximize(least)
model.constrain(((point[first] - point[second]) ** 2).sum(axis=1) >= least)
model.constrain(point[:-1, 0] <= point[1:, 0])
"""


@pytest.fixture
def cluster():
    """A client, and each worker's process by name. Nothing restarts a worker."""
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": f"{LOOPBACK}:0"}}
    with (
        distributed.LocalCluster(n_workers=0, host=LOOPBACK, protocol="tcp", **quiet) as scheduler,
        distributed.Client(scheduler, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0", "--no-dashboard"]
        command += ["--no-nanny", "--nthreads", "1"]
        workers = {
            name: subprocess.Popen([*command, "--name", name], stderr=subprocess.DEVNULL) for name in "ab"
        }
        try:
            client.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler, workers
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_answer_of_one_machine_even_if_a_worker_dies(cluster, cli, tmp_path, monkeypatch):
    change_plan(monkeypatch, round_work=4 * MILLISECOND)  # so that this short proof has many rounds
    scheduler, workers = cluster
    kissing, options = ga.problems.load("kissing:2,6"), {"preset": "paper", "time_limit": 300}
    with distributed.Client(scheduler.address), joblib.parallel_config(backend="dask"):
        searched = ga.solve(kissing, **options)
    assert scheduler.n_tasks > 0
    assert searched.x.tolist() == ga.solve(kissing, n_jobs=1, **options).x.tolist()

    def design(name):
        return ga.solve(ga.problems.load(name)).status, worker_count(-1)

    with distributed.Client(scheduler.address), joblib.parallel_config(backend="dask"):
        assert joblib.Parallel(2)([joblib.delayed(design)("classic:3")]) == [("optimal", 1)]

    (tmp_path / "points.py").write_text(MODEL)
    alone = cli("solve", "points.py", "--json", "--jobs", 1).json
    finished = threading.Event()

    def kill_a_worker_while_it_proves():
        (victim,) = (worker for worker in scheduler.workers.values() if worker.name == "a")
        while not finished.is_set():
            if any("take_turn" in str(task.key) for task in tuple(victim.processing)):
                workers["a"].kill()
                return
            time.sleep(0.002)

    killer = threading.Thread(target=kill_a_worker_while_it_proves)
    killer.start()
    try:
        flags = "--json", "--time-limit", 300, "--certificate", "a.cert", "--scheduler", scheduler.address
        shared = cli("solve", "points.py", *flags).json
    finally:
        finished.set()
        killer.join()
    assert workers["a"].poll() is not None and workers["b"].poll() is None
    assert shared["status"] == alone["status"] == "optimal"
    assert shared["objective"] == pytest.approx(alone["objective"], abs=1e-4)
    assert cli("verify", "a.cert", "--model", "points.py").code == 0
