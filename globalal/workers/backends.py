"""Calls on joblib's threads, and on a cluster that the caller has chosen through joblib."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from globalal.clock import Clock

Output = TypeVar("Output")


def on_threads(calls: list[Callable[[], Output]], count: int, clock: Clock) -> list[Output]:
    """Each of `count` threads takes calls until none is left, and hands over its outputs itself.

    joblib would look for them only every 10 ms, which is a good part of a subproblem's time.
    """
    import joblib

    count, waiting = min(len(calls), count), iter(calls)
    # A pool of its own: one that the caller configured is shut down by the last call as this one starts.
    parallel = joblib.Parallel(max(count - 1, 1), backend="threading", prefer="threads", batch_size=1)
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


class Submission(Generic[Output]):
    """Calls under way on the chosen back end.

    A call holds its own inputs: Dask would keep a task's arguments on one worker only, and lose them with it.
    """

    def __init__(self, calls: Iterable[Callable[[], Output]], count: int) -> None:
        import joblib

        streams = getattr(joblib.parallel.get_active_backend()[0], "supports_return_generator", False)
        # With one job joblib would run the calls itself. A read-only memory map in place of an array would
        # make the kernels compile again.
        parallel = joblib.Parallel(
            max(count, 2),
            return_as="generator_unordered" if streams else "list",
            batch_size=1,
            max_nbytes=None,
        )
        self._arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def receive() -> None:
            for entry in parallel(joblib.delayed(call)() for call in calls):
                self._arrivals.put(entry)
            self._arrivals.put(None)

        _in_background(receive, self._arrivals, daemon=True)

    def outputs(self, clock: Clock, grace_seconds: float) -> list[Output]:
        """Those that arrive in time, in any order. Ctrl-C does not reach a cluster, so it ends the wait."""
        finished, deadline = [], math.inf
        while time.monotonic() < deadline:
            if clock.expired():
                deadline = min(deadline, time.monotonic() + grace_seconds)
            try:
                entry = self._arrivals.get(timeout=0.05)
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
