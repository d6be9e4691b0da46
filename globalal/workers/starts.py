"""Independent starts on threads, processes or a Dask cluster."""

import math
import pickle
import sys
from collections.abc import Callable
from functools import cached_property, partial
from typing import Generic, TypeVar

from globalal.clock import Clock
from globalal.workers.backends import Submission
from globalal.workers.placement import Place, allowed_jobs, chosen_place, worker_count
from globalal.workers.pool import Pool
from globalal.workers.requests import CannotTravel
from globalal.workers.threads import are_threads_standing, on_threads

Output = TypeVar("Output")
Job = Callable[[range, Clock], Output]
Finished = tuple[int, float, Output]  # a batch's first number, the seconds that it took, and its output

# Work that is over sooner than this is not worth starting the workers for.
_THREAD_START_SECONDS, _PROCESS_START_SECONDS = 0.01, 3.0
_IMPORT_SECONDS, _THREAD_WAKING_SECONDS = 0.3, 0.001
_BATCH_SECONDS, _REMOTE_BATCH_SECONDS = 0.005, 0.1
_LARGEST_BATCH = 64
_GRACE_SECONDS = 0.4


class Workers(Generic[Output]):
    """Runs a job over numbered starts, in batches. Only the speed depends on how they are batched."""

    def __init__(self, n_jobs: int, holds_gil: bool = False) -> None:
        self._n_jobs = allowed_jobs(n_jobs)
        self._chosen = chosen_place()
        self._place = self._chosen or (Place.PROCESSES if holds_gil else Place.THREADS)
        self._pool: Pool | None = None
        self._seconds_each: float | None = None
        self._seconds_alone = 0.0

    def run(self, job: Job[Output], count: int, clock: Clock, is_light: bool = False) -> list[Output]:
        """The job's outputs in the order of their numbers. Some may be missing once the clock has expired.

        A light job is mostly Python, so that threads would only wait for each other.
        """
        is_kept_here = is_light and self._place is Place.THREADS
        outputs: list[Output] = []
        done = 0
        while done < count and not clock.expired():
            if not is_kept_here and self._worth_sharing(count - done) and self._worker_count > 1:
                try:
                    return outputs + self._share(job, range(done, count), clock)
                except (CannotTravel, pickle.PicklingError):
                    self._n_jobs = 1  # a user's function that cannot leave this process
            batch = range(done, min(count, done + self._batch_size(_BATCH_SECONDS)))
            _, seconds, output = _timed(job, batch, clock)
            outputs.append(output)
            self._seconds_alone += seconds
            self._seconds_each, done = seconds / len(batch), batch.stop
        return outputs

    @cached_property
    def _worker_count(self) -> int:
        # Even a cluster of one worker gets the work.
        return max(worker_count(self._n_jobs), 2 if self._place is Place.CLUSTER else 1)

    def _worth_sharing(self, count: int) -> bool:
        if self._n_jobs == 1:
            return False
        is_threaded = self._place is Place.THREADS
        if not is_threaded and (self._chosen is not None or self._n_jobs > 1):
            return True
        start_up = _THREAD_START_SECONDS if is_threaded else _PROCESS_START_SECONDS
        ahead = count * (self._seconds_each or 0.0)
        if self._pool is not None:
            return count > 1 and ahead > _REMOTE_BATCH_SECONDS
        if is_threaded and are_threads_standing():
            return count > 1 and (self._seconds_each is None or ahead > _THREAD_WAKING_SECONDS)
        # Threads need joblib only to count the cores.
        needs_import = self._n_jobs < 0 and "joblib" not in sys.modules
        repays_import = not needs_import or self._seconds_alone + ahead > _IMPORT_SECONDS
        return count > 1 and ahead > start_up and repays_import

    def _batch_size(self, seconds: float) -> int:
        return max(1, min(_LARGEST_BATCH, int(seconds / (self._seconds_each or math.inf))))

    def _share(self, job: Job[Output], numbers: range, clock: Clock) -> list[Output]:
        batch_seconds = _BATCH_SECONDS if self._place is Place.THREADS else _REMOTE_BATCH_SECONDS
        calls, left = [], numbers
        while left:
            # Batches shrink towards the end, so that the workers finish together.
            size = min(self._batch_size(batch_seconds), len(left) // (2 * self._worker_count) + 1)
            calls.append(partial(_timed, job, left[:size]))
            left = left[size:]
        finished: list[Finished[Output]]
        if self._place is Place.THREADS:
            finished = on_threads([partial(call, clock) for call in calls], self._worker_count, clock)
        elif self._place is Place.PROCESSES:
            self._pool = self._pool or Pool(self._worker_count, clock)
            finished = list(self._pool.run(calls, clock, _GRACE_SECONDS))
        else:
            # A cluster cannot see the clock, so each call gets the time that is left when it is sent.
            timed = (partial(call, clock.remaining()) for call in calls if not clock.expired())
            finished = Submission(timed, self._worker_count).outputs(clock, _GRACE_SECONDS)
        self._seconds_each = sum(seconds for _, seconds, _ in finished) / len(numbers)
        return [output for _, _, output in sorted(finished, key=lambda entry: entry[0])]


def _timed(job: Job[Output], numbers: range, limit: Clock | float) -> Finished[Output]:
    if not isinstance(limit, Clock):
        with Clock(limit).running() as clock:
            return _timed(job, numbers, clock)
    before = limit.elapsed()
    output = job(numbers, limit)
    return numbers.start, max(limit.elapsed() - before, 1e-9), output
