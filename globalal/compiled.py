"""The `kernel` decorator: numba compilation, cached under a key of every source that a kernel uses.

numba's own cache looks at the kernel's file alone, and so misses a change in a callee from another file.
"""

import hashlib
import os
import re
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from globalal([\w.]*) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)
_NOTICE = "globalal: compiling the kernels that this needs, in under a minute. Each is compiled only once."


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL and is cached on disk."""
    dispatcher = _njit(nogil=True)(function)
    if dispatcher is not function and _cache_folder() is not None:
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Having no Python wrapper, it compiles faster."""
    return cast(Function, _njit(no_cpython_wrapper=True)(function))


def _njit(**options: Any) -> Any:
    return numba.njit(**{"error_model": "numpy", "no_cfunc_wrapper": True, **options})


def compile_seconds() -> float:
    """The time that this process has spent compiling or loading kernels, which time limits leave out."""
    return _STOPWATCH.seconds()


@cache
def _cache_folder() -> Path | None:
    chosen = os.environ.get("GLOBALAL_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    usual = [_PACKAGE / "__pycache__", Path(user_cache, "globalal")]
    for folder in [Path(chosen), *usual] if chosen else usual:
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A source file's digest, and the files of this package that it imports."""
    source = file.read_text(encoding="utf-8")
    imported = []
    for module, wrapped, inline in _IMPORT.findall(source):
        base = _PACKAGE.joinpath(*module.split("."))
        imported += [base.with_suffix(".py")] if module else []
        imported += [base / f"{name}.py" for name in re.findall(r"\w+", wrapped + inline)]
    return hashlib.sha256(source.encode()).digest(), [path for path in imported if path.is_file()]


@cache
def _source_key(file: Path) -> str:
    seen, waiting = {file}, [file]
    while waiting:
        fresh = set(_read(waiting.pop())[1]) - seen
        seen |= fresh
        waiting += fresh
    return hashlib.sha256(b"".join(sorted(_read(path)[0] for path in seen))).hexdigest()[:16]


class _Locator(caching._CacheLocator):
    def __init__(self, file: str) -> None:
        self._py_file = file

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_file)

    def get_cache_path(self) -> str:
        return str(_cache_folder())

    def get_source_stamp(self) -> str:
        return _source_key(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return self.get_source_stamp()


class _CacheImplementation(caching.CompileResultCacheImpl):
    _locator_classes: Any = [_Locator]


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImplementation


class _Stopwatch(event.Listener):
    """Times numba's compiler lock, which is held while a kernel is compiled or read from the cache."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._total = 0.0
        self._since = 0.0

    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.monotonic() - self._since if self._depth else 0.0)

    def on_start(self, event: Any) -> None:
        with self._lock:
            self._since = self._since if self._depth else time.monotonic()
            self._depth += 1

    def on_end(self, event: Any) -> None:
        with self._lock:
            self._depth = max(self._depth - 1, 0)
            self._total += 0.0 if self._depth else time.monotonic() - self._since


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self._has_spoken = False

    def on_start(self, event: Any) -> None:
        if not self._has_spoken and event.data["dispatcher"].py_func.__module__.startswith("globalal"):
            self._has_spoken = True
            print(_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)
event.register("numba:compile", _Announcer())
