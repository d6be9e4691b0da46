"""Whole programs that solve, in other people's pools, and that end in every way."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import joblib
import psutil
import pytest
from support.proved import packing

import globalal as ga
from globalal.workers import process

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these send signals and fork")

# No script has a guard for `__main__`.
PREAMBLE = """\
import multiprocessing, os, time, types
import psutil
import globalal as ga
from globalal.compiled import first_call
from support.plans import change_plan
from support.proved import packing

first_call.has_announced = True

def prove_until(has_had_enough, **options):
    "A proof with no end, stopped once a worker has been seen."
    change_plan(types.SimpleNamespace(setattr=setattr), work_alone=2e4, round_work=2e4)
    def watch(record):
        if psutil.Process().children() and has_had_enough():
            raise StopIteration
    return ga.solve(packing(9), n_jobs=2, time_limit=300, progress=watch, **options)
"""


@contextmanager
def program(tmp_path, source):
    (tmp_path / "temporary").mkdir()
    (tmp_path / "program.py").write_text(PREAMBLE + source)
    variables = {"TMPDIR": str(tmp_path / "temporary"), "PYTHONPATH": str(Path(__file__).parents[1])}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-u", "program.py"]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | variables, process_group=0, **pipes) as run:
        try:
            yield run
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def assert_gone(workers, tmp_path):
    def is_running(worker):
        with suppress(psutil.NoSuchProcess):
            return worker.status() != psutil.STATUS_ZOMBIE
        return False

    deadline = time.monotonic() + 5
    while any(map(is_running, workers)) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert workers and not any(map(is_running, workers)) and not list((tmp_path / "temporary").iterdir())


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_ctrl_c_or_a_kill_during_a_proof_leaves_nothing_behind(tmp_path, ending):
    with program(tmp_path, "print(prove_until(lambda: print('shared')).stop)") as run:
        assert run.stdout.readline() == "shared\n", run.stderr.read()
        workers = psutil.Process(run.pid).children(recursive=True)
        os.killpg(run.pid, ending)
        out, err = run.communicate(timeout=60)
    assert err == "" and out.endswith("interrupted\n") == (ending == signal.SIGINT)
    assert_gone(workers, tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a worker needs the GIL to end")
def test_a_kill_ends_a_black_box_that_never_lets_go_and_the_program_that_it_started(tmp_path):
    source = """
import ctypes, subprocess
home = os.getpid()

def simulation(x):
    if os.getpid() != home:
        subprocess.Popen(["sleep", "100"])
        print("stuck", flush=True)
        ctypes.PyDLL(None).sleep(100)
    return x[0]

ga.minimize(simulation, [0], bounds=[(0, 1)], n_jobs=2, trace=False)
"""
    with program(tmp_path, source) as run:
        assert run.stdout.readline().startswith("stuck"), run.stderr.read()
        workers = psutil.Process(run.pid).children(recursive=True)
        run.kill()
        assert_gone(workers, tmp_path)


def test_a_forked_child_proves_as_its_parent_does_and_its_pool_ends_at_once(tmp_path):
    source = """
from concurrent.futures import ProcessPoolExecutor

def prove():
    rounds = iter(range(3, -1, -1))
    result = prove_until(lambda: next(rounds, 0) == 0)
    return result.stop, result.objective, psutil.Process().children()

def is_alone():
    from globalal.workers.placement import worker_count
    return worker_count(-1) == 1

here = prove()
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    there, alone = pool.submit(prove).result(), pool.submit(is_alone).result()
    deadline = time.monotonic() + 30
is_same = abs(here[1] - there[1]) < 1e-6
print(here[0], there[0], is_same, here[2] + there[2], alone, time.monotonic() < deadline)
"""
    with program(tmp_path, source) as run:
        assert run.communicate(timeout=400) == ("interrupted interrupted True [] True True\n", "")
    assert not list((tmp_path / "temporary").iterdir())


def test_a_scripts_function_runs_under_joblib_and_starts_no_workers(tmp_path):
    source = """
import joblib

def design(count):
    from globalal.workers.placement import worker_count
    seen = []
    result = ga.solve(packing(count), progress=lambda record: seen.extend(psutil.Process().children()))
    return str(result.status), seen, worker_count(-1)

print(joblib.Parallel(2)([joblib.delayed(design)(3)]))
"""
    with program(tmp_path, source) as run:
        assert run.communicate(timeout=400)[0] == "[('optimal', [], 1)]\n"


def test_a_small_solve_starts_no_process(monkeypatch):
    ga.solve(packing(3), n_jobs=1)  # compiling would start some
    monkeypatch.setattr(process.Process, "__init__", lambda *_, **__: pytest.fail("a process was started"))
    assert ga.solve(packing(3), n_jobs=2).status == "optimal"


@pytest.mark.parametrize("config", [{"backend": "multiprocessing"}, {"require": "sharedmem"}])
def test_a_solve_runs_under_any_of_joblibs_settings(config):
    with joblib.parallel_config(**config):
        assert ga.solve(packing(3), n_jobs=2, verify=True).verdict.proved
