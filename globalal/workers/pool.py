"""Independent calls on processes of this machine. They are fresh interpreters, since they run users' code."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import TypeVar

from globalal.clock import Clock
from globalal.workers import spare
from globalal.workers.process import Process, replies
from globalal.workers.requests import CannotTravel, Memory, pack, unpack

Output = TypeVar("Output")


class Pool:
    def __init__(self, count: int, clock: Clock) -> None:
        """The processes are held until the run of `clock` ends."""
        self._count = count
        self._processes: list[Process] = []
        clock.at_end(partial(spare.give_back, self._processes, spare.surroundings()))

    def run(
        self, calls: Sequence[Callable[[Clock], Output]], clock: Clock, grace_seconds: float
    ) -> list[Output]:
        """The outputs that arrive in time, in any order. A lost process's call goes to another."""
        waiting, outputs = deque(calls), []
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
                    outputs.append(unpack(reply))
                    idle.append(process)
                deal()
        if waiting and not clock.expired():
            raise RuntimeError(
                "every worker process has died. The model's functions may have crashed them, or memory ran "
                "out; with n_jobs=1 the functions run in this process"
            )
        return outputs


def _call(call: Callable[[Clock], Output], memory: Memory, clock: Clock) -> Output:
    return call(clock)
