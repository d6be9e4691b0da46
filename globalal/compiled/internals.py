"""All that the decorators take from below numba's public interface. They can do without this module."""

import copy
import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, codegen, compiler, serialize
from numba.core.runtime import rtsys

from globalal.compiled import store
from globalal.compiled.sources import source_key

# A mistake in this module's short cuts could be silent, so only tested versions take them.
_TESTED = (0, 61), (0, 68)
IS_TESTED = _TESTED[0] <= numba.version_info.short <= _TESTED[1]

_CONFIG: Any = numba.config
_Library: Any = codegen.JITCodeLibrary
_NEEDED = {
    compiler.CompileResult: "_reduce _rebuild",
    caching.NullCache: "load_overload save_overload",
    numba.core.dispatcher.Dispatcher: "_compile_for_args typeof_pyval",
    codegen.JITCPUCodegen: "magic_tuple",
    _CONFIG: "BOUNDSCHECK OPT",
    _Library: "_optimize_final_module _finalize_final_module _finalize_dynamic_globals",
}
for _owner, _names in _NEEDED.items():
    for _name in _names.split():
        getattr(_owner, _name)


class Cache(caching.NullCache):
    """Stands in for numba's, which ends a run on a damaged file or a full disk, and reads only one folder."""

    _SUFFIX = "kernel"

    def __init__(self, function: Callable[..., Any]) -> None:
        self._title = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._source = source_key(Path(function.__code__.co_filename))

    def entry(self, types: Any, context: Any) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        settings = context.codegen().magic_tuple(), _CONFIG.BOUNDSCHECK, int(_CONFIG.OPT)
        key = repr((self._source, [str(kind) for kind in types], versions, settings))
        return f"{self._title}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.{self._SUFFIX}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            if stored := store.read(self.entry(sig, target_context)):
                return self._rebuild(target_context, *pickle.loads(stored))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(Exception):
            if not cres.library.has_dynamic_globals:  # addresses that mean nothing to another process
                store.write(self.entry(sig, cres.target_context), serialize.dumps(self._reduce(cres)))

    def _reduce(self, result: Any) -> Any:
        return result._replace(type_annotation="")._reduce()  # a listing that is slow to make

    def _rebuild(self, context: Any, *parts: Any) -> Any:
        if IS_TESTED:
            # Finished code needs numba's run time, but not the slow set-up of its compiler.
            rtsys.initialize(context)
        else:
            context.refresh()
        return compiler.CompileResult._rebuild(context, *parts)


class SubroutineCache(Cache):
    """Keeps what `SubroutineCompiler` makes, so that processes which compile side by side share it."""

    _SUFFIX = "subroutine"

    def _reduce(self, result: Any) -> Any:
        description = copy.copy(result.fndesc)
        description.typemap = description.calltypes = None
        return result.library._final_module.as_bitcode(), description, result.signature

    def _rebuild(self, context: Any, *parts: Any) -> Any:
        bitcode, description, signature = parts
        library = _UnfinishedLibrary(context.codegen(), description.qualname)
        library._final_module = llvmlite.binding.parse_bitcode(bitcode)
        library._finalize_final_module()
        return compiler.compile_result(
            typing_context=context.typing_context,
            target_context=context,
            entry_point=_new_entry_point(),
            library=library,
            fndesc=description,
            signature=signature,
            objectmode=False,
            lifted=(),
        )


class _UnfinishedLibrary(_Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class SubroutineCompiler(compiler.Compiler):
    """Stops at LLVM's code, which each kernel that calls the subroutine optimizes along with its own.

    numba would optimize it and make machine code of it once more at every level of a chain of calls.
    """

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _UnfinishedLibrary(state.targetctx.codegen(), func.__qualname__)
        result = super().compile_extra(func)
        entry_point = _new_entry_point()
        state.targetctx.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


def _new_entry_point() -> Any:
    """numba only tells subroutines apart by this, but insists on a built-in."""
    return {}.update
