"""The workers that explore subtrees. A box's work holds the GIL too often for threads to gain anything."""

import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from globalal.clock import Clock
from globalal.lagrangian.parallel import backend_is_remote, on_processes
from globalal.proof.tree.explorer import Harvest

_ALONE_SECONDS = 0.5  # a proof that ends sooner is not worth starting processes for


class Crew:
    """Processes start in the background, while the proof goes on without them."""

    def __init__(self, n_jobs: int, clock: Clock) -> None:
        self._n_jobs, self._clock = n_jobs, clock
        self._start: threading.Thread | None = None
        self._is_ready = False

    def size(self, rehearsal: Callable[[], Callable[[], Any]]) -> int:
        """How many workers can be used now. `rehearsal` makes a small task that loads what they need."""
        if self._n_jobs == 1 or (self._clock.elapsed() < _ALONE_SECONDS and not backend_is_remote()):
            return 1
        import joblib

        count = joblib.effective_n_jobs(self._n_jobs)
        if count == 1 or self._is_ready or _backend_is_chosen():
            return count
        if self._start is None:
            tasks = [partial(_rehearse, rehearsal())] * count
            self._start = threading.Thread(target=self._get_ready, args=(tasks,), daemon=True)
            self._start.start()
        return 1

    def run(self, tasks: list[Callable[[], Harvest]]) -> list[Harvest]:
        """A harvest is missing if it had not come when the time ran out."""
        return [tasks[0]()] if len(tasks) == 1 else on_processes(tasks, self._n_jobs, self._clock)

    def _get_ready(self, tasks: list[Callable[[], bool]]) -> None:
        # Where processes cannot be started, the proof is only slower.
        with suppress(Exception):
            self._is_ready = len(on_processes(tasks, self._n_jobs, self._clock)) == len(tasks)


def _backend_is_chosen() -> bool:
    """Whether `joblib.parallel_config` has named a back end, which then overrides any preference."""
    active = sys.modules["joblib"].parallel.get_active_backend
    return type(active(prefer="threads")[0]) is type(active(prefer="processes")[0])


def _rehearse(task: Callable[[], Any]) -> bool:
    if multiprocessing.parent_process() and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends Ctrl-C to the workers too
    task()
    return True
