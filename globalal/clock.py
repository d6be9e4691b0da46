"""The time limit and Ctrl-C, as one flag that compiled code can poll."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from globalal.compiled import compile_seconds
from globalal.status import Stop

_POLL_SECONDS = 0.02
THREAD_NAME = "globalal"  # of threads that hold no lock which a forked worker could need


def _now() -> float:
    return time.monotonic() - compile_seconds()


class Clock:
    """Counts down a time limit, leaving out time spent compiling.

    While `running()`, `flag[0]` turns nonzero once time is up or Ctrl-C is pressed, for kernels to poll.
    """

    def __init__(self, time_limit: float = np.inf) -> None:
        self.time_limit = time_limit
        self.flag = np.zeros(1, np.uint8)
        self.interrupted = False
        self._started = _now()
        self._stages: list[Clock] = []
        self._endings: list[Callable[[], object]] = []

    def __reduce__(self) -> tuple[type["Clock"], tuple[float]]:
        # Another process cannot see this clock, so it gets the time that is left.
        return Clock, (self.remaining(),)

    def elapsed(self) -> float:
        return _now() - self._started

    def remaining(self) -> float:
        return 0.0 if self.flag[0] else max(0.0, self.time_limit - self.elapsed())

    def expired(self) -> bool:
        return self.remaining() <= 0.0

    def reason(self) -> Stop:
        """Why an expired clock stopped."""
        return Stop.INTERRUPTED if self.interrupted else Stop.TIME_LIMIT

    def interrupt(self) -> None:
        self.interrupted = True
        self._update_flags()

    def at_end(self, ending: Callable[[], object]) -> None:
        """Call `ending` when the whole run that this clock belongs to leaves `running()`."""
        self._endings.append(ending)

    @contextmanager
    def stage(self, seconds: float) -> Iterator["Clock"]:
        """A clock for part of the run, which stops after `seconds` or with this one."""
        stage = Clock(min(seconds, self.remaining()))
        stage.interrupted = self.interrupted
        stage._endings = self._endings
        self._stages.append(stage)
        try:
            yield stage
        finally:
            self._stages.remove(stage)

    @contextmanager
    def running(self) -> Iterator["Clock"]:
        """Keep `flag` current. In the main thread, also turn the first Ctrl-C into an orderly stop."""
        with ExitStack() as cleanup:
            listener, waker = map(cleanup.enter_context, socket.socketpair())
            waker.setblocking(False)
            earlier_waker = -1
            if (
                threading.current_thread() is threading.main_thread()
                and signal.getsignal(signal.SIGINT) is signal.default_int_handler
            ):
                # Python handlers wait for a kernel to return; the wake-up socket is written at once.
                earlier_waker = signal.set_wakeup_fd(waker.fileno())
                cleanup.callback(signal.set_wakeup_fd, earlier_waker)
                cleanup.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, self._on_ctrl_c))
            watcher = threading.Thread(
                target=self._watch, args=(listener, earlier_waker), name=THREAD_NAME, daemon=True
            )
            watcher.start()
            cleanup.callback(watcher.join)
            cleanup.callback(waker.send, b"\0")
            cleanup.callback(self._end)
            yield self

    def _end(self) -> None:
        while self._endings:
            self._endings.pop()()

    def _on_ctrl_c(self, *_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        self.interrupt()

    def _watch(self, listener: socket.socket, earlier_waker: int) -> None:
        listener.settimeout(_POLL_SECONDS)
        while True:
            try:
                received = listener.recv(64)
            except TimeoutError:
                received = b""
            if earlier_waker >= 0 and (signals := received.replace(b"\0", b"")):
                with suppress(OSError):  # an event loop learns of its own signals in this way only
                    os.write(earlier_waker, signals)
            self.interrupted |= signal.SIGINT in received
            self._update_flags()
            if 0 in received:
                return

    def _update_flags(self) -> None:
        if self.interrupted or self.expired():
            self.flag[0] = 1
        for stage in tuple(self._stages):
            stage.interrupted |= self.interrupted
            stage._update_flags()
