"""Independent starts on joblib's workers: threads, processes or a Dask cluster."""

import math
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Generic, TypeVar

from globalal.clock import Clock

Output = TypeVar("Output")
Job = Callable[[range, Clock], Output]

# Work that is over sooner than this is not worth starting the workers for.
_THREAD_START_SECONDS, _PROCESS_START_SECONDS = 0.05, 3.0
_BATCH_SECONDS, _REMOTE_BATCH_SECONDS = 0.005, 0.1
_LARGEST_BATCH = 64
_GRACE_SECONDS = 0.4


class Workers(Generic[Output]):
    """Runs a job over numbered starts, in batches. Only the speed depends on how they are batched."""

    def __init__(self, n_jobs: int, holds_gil: bool = False) -> None:
        self._n_jobs = n_jobs
        self._holds_gil = holds_gil
        self._seconds_each: float | None = None

    def run(self, job: Job[Output], count: int, clock: Clock) -> list[Output]:
        """The job's outputs in the order of their numbers. Some may be missing once the clock has expired."""
        outputs, done = [], 0
        while done < count and not clock.expired():
            if self._worth_sharing(count - done):
                try:
                    return outputs + self._share(job, range(done, count), clock)
                except pickle.PicklingError:
                    self._n_jobs = 1  # a user's function that cannot leave this process
            batch = range(done, min(count, done + self._batch_size(_BATCH_SECONDS)))
            _, seconds, output = _timed(job, batch, clock)
            outputs.append(output)
            self._seconds_each, done = seconds / len(batch), batch.stop
        return outputs

    def _worth_sharing(self, count: int) -> bool:
        if self._n_jobs == 1:
            return False
        if _backend_is_remote() or (self._holds_gil and self._n_jobs > 1):
            return True
        start_up = _PROCESS_START_SECONDS if self._holds_gil else _THREAD_START_SECONDS
        return count > 1 and count * (self._seconds_each or 0.0) > start_up

    def _batch_size(self, seconds: float) -> int:
        return max(1, min(_LARGEST_BATCH, int(seconds / (self._seconds_each or math.inf))))

    def _share(self, job: Job[Output], numbers: range, clock: Clock) -> list[Output]:
        import joblib

        remote = self._holds_gil or _backend_is_remote()
        parallel = joblib.Parallel(
            self._n_jobs,
            prefer="processes" if self._holds_gil else "threads",
            return_as="generator_unordered" if remote else "list",
            batch_size=1,
            max_nbytes=None,  # a read-only memory map would make the kernels compile again
        )
        size = min(
            self._batch_size(_REMOTE_BATCH_SECONDS if remote else _BATCH_SECONDS), len(numbers) // 8 + 1
        )

        def tasks() -> Iterator[Any]:
            for first in range(0, len(numbers), size):
                if clock.expired():
                    return
                # Another process cannot see this clock, so it gets the time that is left instead.
                limit = clock.remaining() if remote else clock
                # Dask would keep a task's arguments on one worker only, and lose them with it.
                yield joblib.delayed(partial(_timed, job, numbers[first : first + size], limit))()

        finished = _collect(lambda: parallel(tasks()), clock) if remote else parallel(tasks())
        self._seconds_each = sum(seconds for _, seconds, _ in finished) / len(numbers)
        return [output for _, _, output in sorted(finished, key=lambda entry: entry[0])]


def _backend_is_remote() -> bool:
    """Whether the caller has chosen, with `joblib.parallel_config`, workers that are not in this process."""
    joblib = sys.modules.get("joblib")
    if joblib is None:
        return False
    backend, _ = joblib.parallel.get_active_backend(prefer="threads")
    return not getattr(backend, "supports_sharedmem", False)


def _timed(job: Job[Output], numbers: range, limit: Clock | float) -> tuple[int, float, Output]:
    if not isinstance(limit, Clock):
        with Clock(limit).running() as clock:
            return _timed(job, numbers, clock)
    before = limit.elapsed()
    output = job(numbers, limit)
    return numbers.start, max(limit.elapsed() - before, 1e-9), output


def _collect(produce: Callable[[], Iterator[Any]], clock: Clock) -> list[Any]:
    """What remote workers deliver. Ctrl-C does not reach them, so after it this stops waiting."""
    arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def receive() -> None:
        try:
            for entry in produce():
                arrivals.put(entry)
            arrivals.put(None)
        except BaseException as error:
            arrivals.put(error)

    threading.Thread(target=receive, daemon=True).start()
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
