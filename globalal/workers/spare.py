"""Fresh interpreters are slow to start, so those of one solve are kept a moment for the next."""

import os
import sys
import threading
from contextlib import suppress

from globalal.clock import THREAD_NAME
from globalal.workers.process import Process, answered

_KEPT_SECONDS = 2.0

_spare: dict[Process, tuple[object, threading.Timer]] = {}


def take(count: int) -> list[Process]:
    """Up to `count` processes: fewer where no more can be started."""
    taken: list[Process] = []
    for process in tuple(_spare):
        if len(taken) < count and (entry := _spare.pop(process, None)):
            entry[1].cancel()
            if process.is_open and entry[0] == surroundings() and not answered([process], 0):
                taken.append(process)
            else:
                process.close()
    with suppress(OSError):
        while len(taken) < count:
            taken.append(Process())
    return taken


def give_back(processes: list[Process], taken_in: object) -> None:
    """`taken_in` is what `surroundings` gave when they were taken."""
    for process in processes:
        if process.is_open:
            timer = threading.Timer(_KEPT_SECONDS, _end, [process])
            timer.name, timer.daemon = THREAD_NAME, True
            _spare[process] = taken_in, timer
            timer.start()
    processes.clear()


def surroundings() -> object:
    """What a process inherits at its start, and a user's function may depend on."""
    with suppress(OSError):
        return os.getcwd(), tuple(sys.path), dict(os.environ)
    return object()


def _end(process: Process) -> None:
    if _spare.pop(process, None):
        process.close()
