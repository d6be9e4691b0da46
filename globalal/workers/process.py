"""A worker process, as its parent sees it.

The pools of multiprocessing and loky do not serve: they cannot address one worker, leave their workers behind
when the parent is killed, hold up the exit of a parent that is itself a worker, and hang in a forked child.
"""

import atexit
import gc
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing import connection as connections
from typing import Any, NoReturn

from globalal.clock import THREAD_NAME, Clock
from globalal.workers.serve import SECONDS, STOP, serve

_POLL_SECONDS = 0.02
_BOOT = (
    "import sys; handle = int(sys.argv[1]); sys.path[:] = sys.argv[2:]; del sys.argv[1:]; "
    "from globalal.workers.serve import serve_spawned; serve_spawned(handle)"
)
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_living: set["Process"] = set()


class Process:
    """It has a process group of its own, which Ctrl-C does not reach, and which ends with it."""

    def __init__(self, may_fork: bool = False) -> None:
        """Raises OSError where no process can be started."""
        self.connection, theirs = connections.Pipe()
        self._popen: subprocess.Popen[bytes] | None = None
        their_lifeline, self._lifeline = os.pipe()
        try:
            self.pid = (self._fork if may_fork and fork_is_safe() else self._spawn)(theirs, their_lifeline)
        except BaseException:
            self._disconnect()
            raise
        finally:
            theirs.close()
            os.close(their_lifeline)
        _living.add(self)

    @property
    def is_open(self) -> bool:
        return self in _living

    def send(self, request: bytes, seconds: float) -> None:
        self._write(SECONDS.pack(seconds) + request)

    def stop(self) -> None:
        self._write(STOP)

    def receive(self) -> bytes | None:
        """The reply, or None if the process has died."""
        try:
            return self.connection.recv_bytes()
        except (EOFError, OSError):
            self.close()
            return None

    def close(self) -> None:
        try:
            _living.remove(self)
        except KeyError:
            return
        with suppress(AttributeError, OSError):
            os.killpg(self.pid, signal.SIGKILL)
        self._disconnect()
        with suppress(OSError):
            if self._popen is None:
                os.waitpid(self.pid, 0)
            else:
                self._popen.kill()
                self._popen.wait()

    def _write(self, message: bytes) -> None:
        with suppress(OSError):  # a death shows when the reply is read
            self.connection.send_bytes(message)

    def _disconnect(self) -> None:
        self.connection.close()
        os.close(self._lifeline)

    def _spawn(self, connection: Any, lifeline: int) -> int:
        """A fresh interpreter, which does not run the user's script again."""
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("this program has no Python interpreter to start")
        handle = connection.fileno()
        options: dict[str, Any] = {"pass_fds": [handle], "process_group": 0}
        if sys.platform == "win32":
            os.set_handle_inheritable(handle, True)
            options = {
                "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]}),
                "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
            }
        self._popen = subprocess.Popen(
            [sys.executable, "-c", _BOOT, str(handle), *map(str, sys.path)],
            stdin=lifeline,
            env=dict.fromkeys(_THREAD_COUNTS, "1") | dict(os.environ),
            **options,
        )
        return self._popen.pid

    def _fork(self, connection: Any, lifeline: int) -> int:
        """A copy of this process, with its modules and kernels loaded."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about threads, which were looked at
            pid = os.fork()
        if pid == 0:
            _live_as_fork(connection, lifeline)
        with suppress(OSError):
            os.setpgid(pid, pid)  # both do it, so that it is done whichever runs first
        return pid


def replies(
    busy: list[Process], clock: Clock, run: Clock, grace_seconds: float
) -> Generator[tuple[Process, bytes | None], None, None]:
    """Replies as they come, with None for a process that was lost. `busy` may grow meanwhile.

    They are asked to stop when `clock` expires, and are given up `grace_seconds` after `run` does.
    """
    stopped: set[Process] = set()
    deadline = float("inf")
    try:
        while busy:
            if clock.expired():
                for process in set(busy) - stopped:
                    process.stop()
                    stopped.add(process)
            if run.expired():
                deadline = min(deadline, time.monotonic() + grace_seconds)
            is_late = time.monotonic() > deadline
            for process in answered(busy, _POLL_SECONDS):
                reply = process.receive()
                busy.remove(process)
                yield process, reply
            while is_late and busy:
                busy[-1].close()
                yield busy.pop(), None
    finally:
        for process in busy:  # its reply would be taken for that of the next request
            process.close()


def answered(processes: Sequence[Process], seconds: float) -> list[Process]:
    """Those that have replied or died, after waiting at most `seconds` for the first."""
    ready = connections.wait([process.connection for process in processes], seconds)
    return [process for process in processes if process.connection in ready]


def fork_is_safe() -> bool:
    """Another thread may hold a lock that the copy needs. Elsewhere the system's own libraries break."""
    harmless = {
        thread.ident
        for thread in threading.enumerate()
        # The command's progress line holds only locks of the terminal, to which a copy never writes.
        if thread.name == THREAD_NAME or type(thread).__module__ == "rich.live"
    }
    return sys.platform == "linux" and set(sys._current_frames()) <= harmless | {threading.get_ident()}


def _live_as_fork(connection: Any, lifeline: int) -> NoReturn:
    try:
        os.setpgid(0, 0)
        gc.freeze()  # the parent's garbage may own files, which only the parent should delete
        signal.set_wakeup_fd(-1)
        for number in signal.valid_signals():
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_DFL)
        # The parent's files, pipes and unwritten output are not this process's.
        nothing = os.open(os.devnull, os.O_RDWR)
        for descriptor in set(map(int, os.listdir("/proc/self/fd"))) - {connection.fileno(), lifeline}:
            os.dup2(nothing, descriptor)
        _kept = sys.stdout, sys.stderr  # closing them would wait for their locks
        sys.stdout = sys.stderr = os.fdopen(nothing, "w")
        import threadpoolctl

        threadpoolctl.threadpool_limits(1)
        serve(connection, lifeline, is_forked=True)
    finally:
        os._exit(1)


def _close_all() -> None:
    for process in tuple(_living):
        process.close()


def _disown_all() -> None:
    """In a forked child. The workers stay the parent's, and must still see it end."""
    while _living:
        process = _living.pop()
        process._disconnect()
        if process._popen is not None:
            process._popen.returncode = 0


atexit.register(_close_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
