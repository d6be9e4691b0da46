"""The two ways to mark a function for numba."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from globalal.compiled import first_call
from globalal.compiled.sources import source_key

internals: Any
try:
    from globalal.compiled import internals
except (ImportError, AttributeError, TypeError):  # a numba that is built otherwise
    internals = None
    first_call.time_by_events()

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL and is cached on disk."""
    if _is_interpreted():
        return function
    if internals is None:
        return cast(Function, _publicly_cached(function))
    dispatcher = _njit(nogil=True)(function)
    dispatcher._cache = internals.Cache(function)
    # numba calls this when no compiled version takes the arguments.
    dispatcher._compile_for_args = partial(first_call.prepare, dispatcher, dispatcher._compile_for_args)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Having no Python wrapper, it compiles faster."""
    if _is_interpreted() or internals is None or not internals.IS_TESTED:
        return cast(Function, _njit(no_cpython_wrapper=True)(function))
    dispatcher = _njit(no_cpython_wrapper=True, pipeline_class=internals.SubroutineCompiler)(function)
    dispatcher._cache = internals.SubroutineCache(function)
    return cast(Function, dispatcher)


def _is_interpreted() -> bool:
    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def _publicly_cached(function: Callable[..., Any]) -> Any:
    # numba names the cache's files after the function, so the name carries the key.
    function.__qualname__ += f"_{source_key(Path(function.__code__.co_filename))}"
    try:
        return _njit(nogil=True, cache=True)(function)
    except RuntimeError:  # no folder is writable
        return _njit(nogil=True)(function)


def _njit(**options: Any) -> Any:
    return numba.njit(**{"error_model": "numpy", "no_cfunc_wrapper": True, **options})
