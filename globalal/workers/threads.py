"""Calls on threads, which can stay for many short rounds.

joblib's would hand over outputs only every 10 ms, which is a good part of a round. Its pool also settles
multiprocessing's start method, which the user could then no longer choose.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from globalal.clock import Clock

Output = TypeVar("Output")

_of_this_thread = threading.local()


@contextmanager
def standing_threads() -> Iterator[None]:
    """Threads that start within this block stay until it ends, and so keep their workspaces."""
    if hasattr(_of_this_thread, "pools"):
        yield
        return
    pools: dict[int, ThreadPoolExecutor] = {}
    _of_this_thread.pools = pools
    try:
        yield
    finally:
        del _of_this_thread.pools
        for pool in pools.values():
            pool.shutdown()


def are_threads_standing() -> bool:
    return bool(getattr(_of_this_thread, "pools", None))


def on_threads(calls: list[Callable[[], Output]], count: int, clock: Clock) -> list[Output]:
    """Each of `count` threads takes calls until none is left."""
    waiting = iter(calls)

    def work() -> list[Output]:
        return [call() for call in waiting if not clock.expired()]

    with standing_threads():
        pools = _of_this_thread.pools
        if count not in pools:
            pools[count] = ThreadPoolExecutor(max(1, count - 1))
        others = [pools[count].submit(work) for _ in range(min(len(calls), count) - 1)]
        try:
            own = work()  # this thread is running already, where another takes a while to find a free core
        finally:
            deque(waiting, maxlen=0)  # after an error, the others have nothing left to take
        return own + [output for other in others if not other.cancel() for output in other.result()]
