"""Compiling on all cores: other processes work through the list of kernels, and leave them in the cache."""

import math
from contextlib import suppress
from functools import partial

from globalal.clock import Clock
from globalal.compiled import first_call
from globalal.workers.placement import Place, chosen_place, worker_count
from globalal.workers.process import Process
from globalal.workers.requests import Memory, pack

_MOST_HELPERS = 5  # the slowest kernel alone takes a fifth of the whole time


def compile_ahead(n_jobs: int, clock: Clock) -> None:
    """Once this run has to compile a kernel, the other cores take the next ones, until the run ends."""
    if chosen_place() not in (None, Place.PROCESSES):
        return
    start = partial(start_compiling, n_jobs, clock, seldom_needed_too=False)

    def withdraw() -> None:
        with suppress(ValueError):
            first_call.before_compiling.remove(start)

    first_call.before_compiling.append(start)
    clock.at_end(withdraw)


def start_compiling(n_jobs: int, clock: Clock, seldom_needed_too: bool) -> None:
    """Nothing waits for these processes: the caller compiles whatever they fail to."""
    with suppress(OSError):
        for _ in range(min(worker_count(n_jobs) - 1, _MOST_HELPERS)):
            process = Process(may_fork=True)
            clock.at_end(process.close)
            process.send(pack(partial(_compile_all, seldom_needed_too)), math.inf)


def _compile_all(seldom_needed_too: bool, memory: Memory, clock: Clock) -> None:
    for kernel, types in first_call.kernels(seldom_needed_too):
        first_call.try_to_compile(kernel, types)
