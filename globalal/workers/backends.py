"""Calls on a back end that the caller has chosen through joblib."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from globalal.clock import Clock

Output = TypeVar("Output")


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
            try:
                for entry in parallel(joblib.delayed(call)() for call in calls):
                    self._arrivals.put(entry)
                self._arrivals.put(None)
            except BaseException as error:
                self._arrivals.put(error)

        threading.Thread(target=receive, daemon=True).start()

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
