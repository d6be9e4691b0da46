"""Where parallel work may run, and on how many workers. joblib is imported only when it is needed."""

import enum
import sys
from typing import Any

is_own_worker = False  # set in the processes that this package starts


class Place(enum.Enum):
    THREADS = enum.auto()
    PROCESSES = enum.auto()
    CLUSTER = enum.auto()  # any back end that is not joblib's own


def chosen_place() -> Place | None:
    """What the caller has asked for with `joblib.parallel_config`, if anything."""
    backend = _chosen_backend()
    if backend is None:
        return None
    if getattr(backend, "supports_sharedmem", False):
        return Place.THREADS
    # These two mean processes on this machine. Ours serve, since theirs outlive a killed parent.
    backends = sys.modules["joblib"].parallel.BACKENDS
    is_local = type(backend) in (backends.get("loky"), backends.get("multiprocessing"))
    return Place.PROCESSES if is_local else Place.CLUSTER


def is_alone(n_jobs: int) -> bool:
    """Whether workers are ruled out. Inside someone else's worker the cores are taken already."""
    return n_jobs == 1 or (n_jobs < 0 and _is_inside_a_worker())


def allowed_jobs(n_jobs: int) -> int:
    return 1 if is_alone(n_jobs) else n_jobs


def worker_count(n_jobs: int) -> int:
    """How many may work at once."""
    if is_alone(n_jobs):
        return 1
    if chosen_place() in (Place.THREADS, Place.CLUSTER):
        return max(1, _chosen_backend().effective_n_jobs(n_jobs))
    if n_jobs > 0:
        return n_jobs
    import joblib

    return max(1, joblib.cpu_count() + 1 + n_jobs)  # this count obeys a container's quota


def _chosen_backend() -> Any:
    active = _active_backend(prefer="threads")
    if active is None or active.nesting_level:  # joblib itself names one inside its workers
        return None
    try:
        # A back end that was named overrides either preference.
        return active if type(active) is type(_active_backend(prefer="processes")) else None
    except ValueError:  # require="sharedmem"
        return active


def _active_backend(prefer: str) -> Any:
    parallel = sys.modules.get("joblib.parallel")
    is_loaded = hasattr(parallel, "get_active_backend")  # another thread may be importing it
    return parallel.get_active_backend(prefer=prefer)[0] if parallel and is_loaded else None


def _is_inside_a_worker() -> bool:
    backend = _active_backend(prefer="threads")
    if is_own_worker or (backend is not None and backend.nesting_level):
        return True
    if distributed := sys.modules.get("distributed"):
        try:
            return distributed.get_worker() is not None
        except ValueError:
            pass
    multiprocessing = sys.modules.get("multiprocessing")
    is_child = multiprocessing is not None and multiprocessing.parent_process() is not None
    return is_child and chosen_place() is not Place.CLUSTER
