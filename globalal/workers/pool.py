"""Independent calls on processes of this machine. They are fresh interpreters, since they run users' code."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import TypeVar

from globalal.clock import Clock
from globalal.workers import spare
from globalal.workers.placement import Place, chosen_place, worker_count
from globalal.workers.process import Process, replies
from globalal.workers.requests import CannotTravel, Memory, pack, unpack

Output = TypeVar("Output")


class Pool:
    def __init__(self, count: int, clock: Clock) -> None:
        """The processes are held until the run of `clock` ends."""
        self._count = count
        self._processes: list[Process] = []
        self.release = partial(spare.give_back, self._processes, spare.surroundings())
        clock.at_end(self.release)

    def run(
        self, calls: Sequence[Callable[[Clock], Output]], clock: Clock, grace_seconds: float
    ) -> Iterator[Output]:
        """The outputs that arrive in time, in any order. A lost process's call goes to another."""
        waiting = deque(calls)
        under_way: dict[Process, Callable[[Clock], Output]] = {}
        first = pack(partial(_call, waiting[0]))  # no process is started for what cannot travel
        self._processes[:] = [process for process in self._processes if process.is_open]
        self._processes += spare.take(self._count - len(self._processes))
        if not self._processes:
            raise CannotTravel("no process can be started")
        idle: list[Process] = list(self._processes)
        busy: list[Process] = []

        def deal() -> None:
            while idle and waiting and not clock.expired():
                call, process = waiting.popleft(), idle.pop()
                process.send(first if call is calls[0] else pack(partial(_call, call)), clock.remaining())
                under_way[process] = call
                busy.append(process)

        deal()
        with closing(replies(busy, clock, clock, grace_seconds)) as arrivals:
            for process, reply in arrivals:
                if reply is None:
                    waiting.append(under_way[process])
                else:
                    idle.append(process)
                deal()
                if reply is not None:
                    yield unpack(reply)
        if waiting and not clock.expired():
            raise RuntimeError(
                "every worker process has died. The model's functions may have crashed them, or memory ran "
                "out; with n_jobs=1 the functions run in this process"
            )


def side_by_side(calls: Sequence[Callable[[], Output]], n_jobs: int) -> Iterator[Output]:
    """The outputs of whole solves, in order. Ctrl-C ends those under way, and is raised."""
    count = min(len(calls), worker_count(n_jobs))
    if count <= 1:
        yield from (call() for call in calls)
    elif chosen_place() in (Place.THREADS, Place.CLUSTER):
        import joblib

        parallel = joblib.Parallel(n_jobs, return_as="generator", batch_size=1)
        yield from parallel(joblib.delayed(call)() for call in calls)
    else:
        pool, early, due = Pool(count, clock := Clock()), {}, 0
        try:
            for number, output in pool.run(
                [partial(_numbered, *entry) for entry in enumerate(calls)], clock, 0
            ):
                early[number] = output
                while due in early:
                    yield early.pop(due)
                    due += 1
        finally:
            pool.release()


def _numbered(number: int, call: Callable[[], Output], clock: Clock) -> tuple[int, Output]:
    return number, call()


def _call(call: Callable[[Clock], Output], memory: Memory, clock: Clock) -> Output:
    return call(clock)
