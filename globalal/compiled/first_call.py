"""What happens when a kernel is first called: it is loaded, or compiled in step with other processes.

Processes that share a cache never compile the same kernel at once. One that has to wait takes another.
"""

import gc
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from globalal.compiled import store
from globalal.compiled.signatures import declared
from globalal.compiled.sources import kernel_names

Signed = tuple[Any, tuple[Any, ...]]  # a kernel, and the types of its arguments

_NOTICE = "globalal: compiling the kernels that this needs, in under a minute. Each is compiled only once."
_POLL_SECONDS = 0.05
_LONGEST_WAIT = 90.0  # for another process, which may have been suspended

# Each is called, once, before a kernel that the cache lacks is compiled.
before_compiling: list[Callable[[], None]] = []
# Calls with other types than the kernel's annotations. They work, but cannot be compiled ahead.
undeclared_calls: list[str] = []
has_announced = False

_lock = threading.RLock()
_spent: tuple[float, float | None] = (0.0, None)  # the seconds so far, and when the present spell began


def compile_seconds() -> float:
    """The time that this process has spent compiling or loading kernels, which time limits leave out."""
    total, since = _spent
    return total if since is None else total + time.monotonic() - since


def prepare(dispatcher: Any, compile_for: Callable[..., Any], *arguments: Any) -> Any:
    """Make the kernel ready for these arguments. `compile_for` is numba's own way, which then finds it so."""
    with _lock:
        _set_stopwatch(is_running=True)
        try:
            types = tuple(map(dispatcher.typeof_pyval, arguments))
            if declared(dispatcher.py_func) not in (None, types):
                undeclared_calls.append(f"{dispatcher.py_func.__module__}.{dispatcher.__name__}{types}")
            if types not in dispatcher.overloads and not is_stored(dispatcher, types):
                _announce()
                if store.writable_folder() is not None:
                    _compile_in_step(dispatcher, types)
            return compile_for(*arguments)
        finally:
            _set_stopwatch(is_running=False)


def kernels(seldom_needed_too: bool) -> Iterator[Signed]:
    """Each kernel with its signature, in the order in which to compile them."""
    for module, name in kernel_names(seldom_needed_too):
        dispatcher = getattr(import_module(module), name)
        if hasattr(dispatcher, "py_func") and (types := declared(dispatcher.py_func)) is not None:
            yield dispatcher, types


def is_stored(dispatcher: Any, types: tuple[Any, ...]) -> bool:
    return store.read(_entry(dispatcher, types)) is not None


def try_to_compile(dispatcher: Any, types: tuple[Any, ...]) -> bool:
    """Whether the kernel is ready or in the cache by now. It is not if another process is compiling it."""
    if types in dispatcher.overloads or is_stored(dispatcher, types):
        return True
    with _lock, store.claim(_entry(dispatcher, types)) as is_free:
        if is_free:
            with _without_garbage_collection():
                dispatcher.compile(types)
        return is_free


def time_by_events() -> None:
    """Time and announce the compiling through numba's public events, which cover all users of numba."""
    from numba.core import event

    class Listener(event.Listener):
        depth = 0  # numba holds its own lock around these calls

        def on_start(self, event: Any) -> None:
            self.depth += 1
            _set_stopwatch(is_running=True)
            if event.data["dispatcher"].py_func.__module__.startswith("globalal"):
                _announce()

        def on_end(self, event: Any) -> None:
            self.depth -= 1
            _set_stopwatch(is_running=self.depth > 0)

    event.register("numba:compile", Listener())


def _compile_in_step(dispatcher: Any, types: tuple[Any, ...]) -> None:
    dispatcher.targetctx.refresh()  # slow, so done before any process is forked
    while before_compiling:
        before_compiling.pop()()
    others, deadline = kernels(seldom_needed_too=False), time.monotonic() + _LONGEST_WAIT
    while not try_to_compile(dispatcher, types) and time.monotonic() < deadline:
        if other := next(others, None):
            try_to_compile(*other)
        else:
            time.sleep(_POLL_SECONDS)


def _entry(dispatcher: Any, types: tuple[Any, ...]) -> str:
    return dispatcher._cache.entry(types, dispatcher.targetctx)


def _announce() -> None:
    global has_announced
    if not has_announced and sys.stderr is not None:
        has_announced = True
        print(_NOTICE, file=sys.stderr, flush=True)


def _set_stopwatch(is_running: bool) -> None:
    global _spent
    _spent = compile_seconds(), time.monotonic() if is_running else None


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """numba makes so many objects that looking through them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _after_fork() -> None:
    global _lock
    _lock = threading.RLock()
    before_compiling.clear()
    _set_stopwatch(is_running=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
