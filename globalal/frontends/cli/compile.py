"""`globalal compile`: fill the cache with every kernel."""

import sys
import time
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from globalal.clock import Clock
from globalal.compiled import decorators, first_call, store
from globalal.errors import InputError
from globalal.workers.compiling import start_compiling

_POLL_SECONDS = 0.05


@dataclass
class Compiled:
    kernels: int
    compiled: int  # the others were in the cache already
    folder: str
    seconds: float

    def __str__(self) -> str:
        if not self.compiled:
            return f"All {self.kernels} kernels were compiled already."
        return (
            f"Compiled {self.compiled} of {self.kernels} kernels in {self.seconds:.0f} s, into {self.folder}"
        )


def compile_kernels(n_jobs: int) -> Compiled:
    started = time.monotonic()
    kernels = list(first_call.kernels(seldom_needed_too=True))
    if not kernels:
        raise InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set")
    if decorators.internals is None:
        for kernel, types in kernels:
            kernel.compile(types)
        compiled = sum(len(kernel.stats.cache_misses) > 0 for kernel, _ in kernels)
        return Compiled(len(kernels), compiled, "numba's own cache", time.monotonic() - started)

    missing = [entry for entry in kernels if not first_call.is_stored(*entry)]
    folder = store.writable_folder()
    if missing and folder is None:
        tried = ", ".join(map(str, store.folders()))
        raise InputError(f"none of {tried} can be written to; name a folder in GLOBALAL_CACHE_DIR")
    if missing:
        _compile(missing, n_jobs)
    if not all(first_call.is_stored(*entry) for entry in missing):
        raise InputError(f"the kernels could not all be saved in {folder}; is its disk full?")
    return Compiled(len(kernels), len(missing), str(folder or ""), time.monotonic() - started)


def _compile(missing: list[first_call.Signed], n_jobs: int) -> None:
    columns = "compiling", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    progress = Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    )
    with Clock().running() as clock, progress:
        bar = progress.add_task("", total=len(missing))
        start_compiling(n_jobs, clock, seldom_needed_too=True)
        waiting = missing
        while waiting:
            taken = []
            for entry in waiting:
                if clock.interrupted:
                    raise KeyboardInterrupt
                if not first_call.try_to_compile(*entry):
                    taken.append(entry)
                progress.update(bar, completed=sum(first_call.is_stored(*entry) for entry in missing))
            waiting = taken
            time.sleep(_POLL_SECONDS)
