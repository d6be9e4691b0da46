"""Independent calls on fresh interpreters."""

import os
import signal
import time
from functools import partial

import psutil
import pytest

from globalal.clock import Clock
from globalal.workers import spare
from globalal.workers.pool import Pool, side_by_side


def test_processes_serve_one_run_after_another_until_they_are_lost_or_idle(tmp_path, monkeypatch):
    def wait(number):
        time.sleep(0.2 * (number == 0))
        return number, os.getpid()

    def crash_once(clock):
        if not (tmp_path / "crashed").exists():
            (tmp_path / "crashed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return os.getpid()

    monkeypatch.setattr(spare, "_KEPT_SECONDS", 60)
    numbers, pids = zip(*side_by_side([partial(wait, number) for number in range(4)], 2), strict=True)
    assert numbers == (0, 1, 2, 3) and len(set(pids)) == 2

    monkeypatch.setattr(spare, "_KEPT_SECONDS", 0)
    with Clock(120).running() as clock:
        [survivor] = Pool(2, clock).run([crash_once], clock, 0)
    assert survivor in pids
    deadline = time.monotonic() + 30
    while psutil.pid_exists(survivor):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_call_that_crashes_every_process_gives_a_clear_error():
    with Clock(120).running() as clock, pytest.raises(RuntimeError, match="every worker process has died"):
        list(Pool(1, clock).run([lambda clock: os._exit(1)], clock, 0))
