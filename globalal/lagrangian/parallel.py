"""Independent starts on joblib's workers: threads, processes or a Dask cluster."""

import math
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Generic, TypeVar

from globalal.clock import Clock

Output = TypeVar("Output")
Job = Callable[[range, Clock], Output]
Finished = tuple[int, float, Output]  # a batch's first number, the seconds that it took, and its output

# Work that is over sooner than this is not worth starting the workers for.
_THREAD_START_SECONDS, _PROCESS_START_SECONDS = 0.01, 3.0
_IMPORT_SECONDS = 0.3
_BATCH_SECONDS, _REMOTE_BATCH_SECONDS = 0.005, 0.1
_LARGEST_BATCH = 64
_GRACE_SECONDS = 0.4


class Workers(Generic[Output]):
    """Runs a job over numbered starts, in batches. Only the speed depends on how they are batched."""

    def __init__(self, n_jobs: int, holds_gil: bool = False) -> None:
        self._n_jobs = n_jobs
        self._holds_gil = holds_gil
        self._seconds_each: float | None = None
        self._seconds_alone = 0.0

    def run(self, job: Job[Output], count: int, clock: Clock) -> list[Output]:
        """The job's outputs in the order of their numbers. Some may be missing once the clock has expired."""
        outputs: list[Output] = []
        done = 0
        while done < count and not clock.expired():
            if self._worth_sharing(count - done):
                try:
                    return outputs + self._share(job, range(done, count), clock)
                except pickle.PicklingError:
                    self._n_jobs = 1  # a user's function that cannot leave this process
            batch = range(done, min(count, done + self._batch_size(_BATCH_SECONDS)))
            _, seconds, output = _timed(job, batch, clock)
            outputs.append(output)
            self._seconds_alone += seconds
            self._seconds_each, done = seconds / len(batch), batch.stop
        return outputs

    def _worth_sharing(self, count: int) -> bool:
        if self._n_jobs == 1:
            return False
        if backend_is_remote() or (self._holds_gil and self._n_jobs > 1):
            return True
        start_up = _PROCESS_START_SECONDS if self._holds_gil else _THREAD_START_SECONDS
        ahead = count * (self._seconds_each or 0.0)
        repays_import = "joblib" in sys.modules or self._seconds_alone + ahead > _IMPORT_SECONDS
        return count > 1 and ahead > start_up and repays_import

    def _batch_size(self, seconds: float) -> int:
        return max(1, min(_LARGEST_BATCH, int(seconds / (self._seconds_each or math.inf))))

    def _share(self, job: Job[Output], numbers: range, clock: Clock) -> list[Output]:
        remote = self._holds_gil or backend_is_remote()
        size = min(
            self._batch_size(_REMOTE_BATCH_SECONDS if remote else _BATCH_SECONDS), len(numbers) // 8 + 1
        )
        batches = [numbers[first : first + size] for first in range(0, len(numbers), size)]
        # Another process cannot see the clock, so it gets the time that is left.
        calls = (partial(_timed, job, batch, clock.remaining() if remote else clock) for batch in batches)
        finished = (
            on_processes(calls, self._n_jobs, clock)
            if remote
            else on_threads(list(calls), self._n_jobs, clock)
        )
        self._seconds_each = sum(seconds for _, seconds, _ in finished) / len(numbers)
        return [output for _, _, output in sorted(finished, key=lambda entry: entry[0])]


def backend_is_remote() -> bool:
    """Whether the caller has chosen, with `joblib.parallel_config`, workers that are not in this process."""
    joblib = sys.modules.get("joblib")
    if joblib is None:
        return False
    backend, _ = joblib.parallel.get_active_backend(prefer="threads")
    return not getattr(backend, "supports_sharedmem", False)


def _timed(job: Job[Output], numbers: range, limit: Clock | float) -> Finished[Output]:
    if not isinstance(limit, Clock):
        with Clock(limit).running() as clock:
            return _timed(job, numbers, clock)
    before = limit.elapsed()
    output = job(numbers, limit)
    return numbers.start, max(limit.elapsed() - before, 1e-9), output


def on_threads(calls: list[Callable[[], Output]], n_jobs: int, clock: Clock) -> list[Output]:
    """Each thread takes calls until none is left, and hands over its outputs itself.

    joblib would look for them only every 10 ms, which is a good part of a subproblem's time.
    """
    import joblib

    backend, _ = joblib.parallel.get_active_backend(prefer="threads")
    count, waiting = min(len(calls), backend.effective_n_jobs(n_jobs)), iter(calls)
    # A pool of its own: one that the caller configured is shut down by the last call as this one starts.
    parallel = joblib.Parallel(max(count - 1, 1), backend="threading", batch_size=1)
    arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def work() -> None:
        arrivals.put([call() for call in waiting if not clock.expired()])

    _in_background(lambda: parallel([joblib.delayed(work)()] * (count - 1)), arrivals, daemon=False)
    work()  # this thread is already running, where a new one takes milliseconds to find a free core
    finished = []
    for _ in range(count):
        if isinstance(entries := arrivals.get(), BaseException):
            raise entries
        finished += entries
    return finished


def on_processes(calls: Iterable[Callable[[], Output]], n_jobs: int, clock: Clock) -> list[Output]:
    """The outputs that arrive in time, in any order. Ctrl-C does not reach the workers, so it ends the wait.

    A call holds its own inputs: Dask would keep a task's arguments on one worker only, and lose them with it.
    """
    import joblib

    # A read-only memory map in place of an array would make the kernels compile again.
    parallel = joblib.Parallel(
        n_jobs, prefer="processes", return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def receive() -> None:
        for entry in parallel(joblib.delayed(call)() for call in calls if not clock.expired()):
            arrivals.put(entry)
        arrivals.put(None)

    _in_background(receive, arrivals, daemon=True)
    finished, deadline = [], math.inf
    while time.monotonic() < deadline:
        if clock.expired():
            deadline = min(deadline, time.monotonic() + _GRACE_SECONDS)
        try:
            entry = arrivals.get(timeout=0.05)
        except queue.Empty:
            continue
        if entry is None or (isinstance(entry, BaseException) and clock.interrupted):
            break
        if isinstance(entry, BaseException):
            raise entry
        finished.append(entry)
    return finished


def _in_background(function: Callable[[], object], errors: queue.SimpleQueue[Any], daemon: bool) -> None:
    def run() -> None:
        try:
            function()
        except BaseException as error:
            errors.put(error)

    threading.Thread(target=run, daemon=daemon).start()
