"""Processes that replay parts of a proof.

They are fresh interpreters, which import nothing of the user's script. Each ends when its input closes, so
none outlives its parent, however that ends.
"""

import json
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import Any

from globalal.certificate.reader import parse
from globalal.certificate.replay import Replay
from globalal.certificate.verdict import Rejected, require

Job = tuple[list[float], list[float], list[bytes]]  # a box's lower and upper ends, and its steps

_START_SECONDS = 0.3  # of replaying for each worker that is started, so that short proofs start none
_QUEUED_JOBS = 3
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from globalal.certificate.workers import serve; serve()"


def replay_job(replay: Replay, lower: list[float], upper: list[float], steps: Iterator[Any]) -> list[str]:
    """Confirm that the steps close the box and that none is left over, and return the rules used so far."""
    replay.restart(lower, upper)
    replay.run(steps)
    require(not list(steps), "a step follows the last leaf")
    return sorted(replay.used)


def serve() -> None:
    """A worker's life. It answers once when it is ready, and then once for each job."""
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                messages.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    sys.setswitchinterval(2e-4)  # the parent waits while it writes
    threading.Thread(target=listen, daemon=True).start()
    try:
        replay = Replay(*messages.get())
        answer: list[str] | None = []
        while True:
            print(json.dumps(answer), flush=True)
            lower, upper, lines = messages.get()
            try:
                answer = replay_job(replay, lower, upper, map(parse, lines))
            except Rejected:
                answer = None
    finally:
        os._exit(1)


class Worker:
    def __init__(self, arguments: bytes) -> None:
        # This very copy of the package comes first.
        paths = [str(Path(__file__).parents[2]), *map(str, sys.path)]
        self._process: Any = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _PROGRAM, *paths],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._answers: deque[Future[list[str] | None]] = deque()
        self._is_ready, self._lock = False, threading.Lock()
        self._listener = threading.Thread(target=self._listen, args=(arguments,), daemon=True)
        self._listener.start()

    def has_room(self) -> bool:
        return self._is_ready and len(self._answers) < _QUEUED_JOBS

    def submit(self, job: Job) -> Future[list[str] | None]:
        answer: Future[list[str] | None] = Future()
        with self._lock:
            if not self._is_ready:
                answer.set_result(None)
                return answer
            self._answers.append(answer)
        with suppress(OSError):  # it has died, which the listener sees
            self._send(pickle.dumps(job))
        return answer

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._listener.join()
        self._process.stdout.close()
        with suppress(OSError):
            self._process.stdin.close()

    def _send(self, message: bytes) -> None:
        self._process.stdin.write(message)
        self._process.stdin.flush()

    def _listen(self, arguments: bytes) -> None:
        with suppress(OSError, ValueError, IndexError):
            self._send(arguments)
            self._is_ready = json.loads(self._process.stdout.readline()) == []
            for line in self._process.stdout:
                used = json.loads(line)
                self._answers.popleft().set_result(used)
        with self._lock:
            self._is_ready = False
        while self._answers:
            self._answers.popleft().set_result(None)


class Workers:
    """Starts workers as the replay goes on. The caller counts as one of `n_jobs`."""

    def __init__(self, arguments: tuple[Any, ...], n_jobs: int) -> None:
        self._arguments, self._n_jobs = arguments, n_jobs
        self._packed = b""
        self._running: list[Worker] = []
        self._next_start = time.monotonic() + _START_SECONDS

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._running:
            worker.stop()

    def with_room(self) -> Worker | None:
        if time.monotonic() >= self._next_start:
            self._next_start = float("inf")
            if len(self._running) + 1 < _process_count(self._n_jobs):
                with suppress(OSError):
                    self._packed = self._packed or pickle.dumps(self._arguments)
                    self._running.append(Worker(self._packed))
                    self._next_start = time.monotonic() + _START_SECONDS + len(self._packed) * 1e-7
        return next((worker for worker in self._running if worker.has_room()), None)


def _process_count(n_jobs: int) -> int:
    pools = sys.modules.get("multiprocessing")
    if (pools and pools.current_process().daemon) or getattr(sys, "frozen", False) or not sys.executable:
        return 1
    if n_jobs > 0:
        return n_jobs
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # a container's quota
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text(encoding="ascii").split())
        cores = min(cores, ceil(quota / period))
    return cores + 1 + n_jobs
