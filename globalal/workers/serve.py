"""A worker process's whole life: answer requests until the parent has gone."""

import os
import queue
import signal
import struct
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import connection as connections
from typing import Any, NoReturn

from globalal.workers import placement
from globalal.workers.requests import Memory, answer

SECONDS = struct.Struct("d")  # the time limit, which precedes each request
STOP = b""  # asks for the reply to the request under way


def serve_spawned(handle: int) -> NoReturn:
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if sys.platform == "win32":
        serve(connections.PipeConnection(handle), lifeline, is_forked=False)
    # A program that a user's function starts must not keep the connection open once this process is dead.
    os.set_inheritable(handle, False)
    serve(connections.Connection(handle), lifeline, is_forked=False)


def serve(connection: Any, lifeline: int, is_forked: bool) -> NoReturn:
    """Nothing is written to `lifeline`. Its other end closes when the parent ends, in whatever way."""
    placement.is_own_worker = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        import fcntl

        # The kernel then kills this process's group, even if a user's function never lets go of the GIL.
        with suppress(OSError):
            fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
            fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    server = _Server(connection, is_forked)
    # A user's function expects the main thread. In a fork, that thread has HiGHS's pool without its threads.
    main, other = (server.listen, server.work) if is_forked else (server.work, server.listen)
    threading.Thread(target=_until_the_end, args=(other,), daemon=True).start()
    _until_the_end(main)


def _until_the_end(loop: Callable[[], None]) -> NoReturn:
    try:
        loop()
    finally:
        with suppress(AttributeError, OSError):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)


class _Server:
    def __init__(self, connection: Any, is_forked: bool) -> None:
        self._connection, self._is_forked = connection, is_forked
        self._requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._clock: Any = None
        self._is_stopped = False

    def listen(self) -> None:
        while True:
            received = self._connection.recv_bytes()
            self._is_stopped = received == STOP
            if not self._is_stopped:
                self._requests.put(received)
            elif (clock := self._clock) is not None:
                clock.interrupt()

    def work(self) -> None:
        # These are slow, so they wait until the parent's first request can be taken.
        from globalal.clock import Clock
        from globalal.compiled import first_call

        first_call.has_announced = True  # the parent speaks for its workers
        memory = Memory()
        while True:
            received = self._requests.get()
            with Clock(*SECONDS.unpack_from(received)).running() as self._clock:
                if self._is_stopped:
                    self._clock.interrupt()
                reply = answer(received[SECONDS.size :], memory, self._clock)
            self._clock = None
            for stream in () if self._is_forked else (sys.stdout, sys.stderr):
                with suppress(Exception):
                    stream.flush()  # this process ends by a kill, which would lose what a function printed
            self._connection.send_bytes(reply)
