"""Importing and running globalal changes nothing that another library can trip over."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time

import highspy
import pytest

import globalal as ga
from globalal.clock import Clock

PROGRAM = """
import decimal, gc, json, locale, logging, multiprocessing, os, random, signal, sys, threading, warnings

# What these libraries do to their own importer is their affair.
import clarabel, highspy, joblib, matplotlib.figure, mpmath, numba, numpy, scipy.optimize, threadpoolctl
numba.njit(lambda: 0).targetctx.refresh()

def state():
    waker = signal.set_wakeup_fd(-1)
    signal.set_wakeup_fd(waker)
    return {name: repr(value) for name, value in {
        "signals": [waker, *(signal.getsignal(number) for number in signal.valid_signals())],
        "environment": [dict(os.environ), os.getcwd(), sys.path, sys.meta_path, locale.getlocale()],
        "interpreter": [sys.getrecursionlimit(), sys.get_int_max_str_digits(), sys.getswitchinterval()],
        "hooks": [sys.excepthook, threading.excepthook, sys.stdout, sys.stderr, warnings.showwarning],
        "garbage": [gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()],
        "warnings": warnings.filters,
        "logging": [logging.root.handlers, logging.root.level],
        "threads": [threading.enumerate(), multiprocessing.get_start_method(allow_none=True)],
        "pools": sorted((pool["filepath"], pool["num_threads"]) for pool in threadpoolctl.threadpool_info()),
        "random": [random.getstate(), numpy.random.get_state()],
        "numpy": [numpy.geterr(), numpy.get_printoptions()],
        "precision": [mpmath.mp.prec, mpmath.iv.prec, decimal.getcontext().prec],
        "numba listeners": {kind: each for kind, each in numba.core.event._registered.items() if each},
        "numba settings": {name: value for name, value in vars(numba.config).items() if name.isupper()},
        "matplotlib": [dict.items(matplotlib.rcParams), "matplotlib.pyplot" in sys.modules],
        "joblib": joblib.parallel.get_active_backend()[0].__class__,
    }.items()}

before = state()
import globalal as ga
from globalal.workers import starts

starts._THREAD_START_SECONDS = -1
ga.solve(ga.problems.load("kissing:2,6"), preset="paper", n_jobs=2)
ga.solve(ga.problems.load("classic:3"), verify=True).plot("run.png")
ga.explain(ga.problems.load("classic:4"))
after = state()
print(json.dumps([name for name in before if before[name] != after[name]]))
"""


def test_the_state_of_python_and_the_libraries_is_left_as_it_was(tmp_path):
    pytest.importorskip("matplotlib")
    run = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout) == []


def highs_runs(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize(("run", "name"), [(ga.solve, "classic:3"), (ga.explain, "kissing:2,7")])
def test_the_users_highs_chooses_its_threads_after_a_solve_and_keeps_them(run, name):
    highspy.Highs.resetGlobalScheduler(True)
    try:
        run(ga.problems.load(name), n_jobs=1, time_limit=1)
        assert highs_runs(threads=5)
        assert ga.solve(ga.problems.load("classic:3"), n_jobs=1).status == "optimal"
        assert not highs_runs(threads=3) and highs_runs(threads=5)
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.skipif(os.name != "posix", reason="asyncio handles signals only there")
def test_an_event_loop_gets_a_signal_that_came_during_a_run():
    loop = asyncio.new_event_loop()
    arrival = loop.create_future()
    loop.add_signal_handler(signal.SIGUSR1, arrival.set_result, "arrived")
    try:
        with Clock().running():
            signal.raise_signal(signal.SIGUSR1)
            time.sleep(0.01)
        assert loop.run_until_complete(asyncio.wait_for(arrival, 10)) == "arrived"
    finally:
        loop.close()
