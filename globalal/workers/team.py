"""Workers that each keep an object between rounds, beside a caller that takes a share of the work itself."""

import itertools
import math
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import cloudpickle

from globalal.clock import Clock
from globalal.workers.backends import Submission
from globalal.workers.highs import restore_highs_threads
from globalal.workers.placement import Place, chosen_place, is_alone, worker_count
from globalal.workers.process import Process, answered, fork_is_safe, replies
from globalal.workers.requests import Memory, answer, pack, unpack

_GRACE_SECONDS = 1.0


class Team:
    """Workers are numbered from 1. One that is lost takes its state with it, and its number is not reused."""

    def __init__(self, n_jobs: int, clock: Clock) -> None:
        """`clock` is that of the whole run, with which the workers end."""
        self._n_jobs = n_jobs
        self._is_alone, self._place = is_alone(n_jobs), chosen_place()
        self._numbers = itertools.count(1)
        self._members: _OnProcesses | _OnBackend = (
            _OnProcesses(clock)
            if self._place in (None, Place.PROCESSES)
            else _OnBackend(clock, self.is_remote)
        )
        clock.at_end(self._members.close)

    @property
    def is_remote(self) -> bool:
        """Whether each state travels with every message, which makes short rounds costly."""
        return self._place is Place.CLUSTER

    @property
    def size(self) -> int:
        """The workers that were started and are not lost, without the caller."""
        return len(self._members)

    @property
    def starts_at_once(self) -> bool:
        """Whether workers would be ready in milliseconds. A fresh interpreter takes about a second."""
        return self._place in (Place.THREADS, Place.CLUSTER) or fork_is_safe()

    def start(self, make_state: Callable[[], Any]) -> None:
        """Start the workers that are missing, in the background. Each calls `make_state` for its own."""
        # A cluster's workers are there besides the caller.
        wanted = worker_count(self._n_jobs) - (0 if self.is_remote and not self._is_alone else 1)
        if wanted > self.size:
            request = pack(partial(_build, make_state))
            for _ in range(wanted - self.size):
                self._members.add(next(self._numbers), request)

    def ready(self, wait: bool = False) -> list[int]:
        """The workers that can be sent a message. Waiting for all of them ends with the run's clock."""
        return self._members.ready(wait)

    def send(
        self, function: Callable[[Any, Any, Clock], Any], messages: Mapping[int, Any], clock: Clock
    ) -> None:
        """Have each of these workers run `function(state, message, clock)`, and return at once."""
        requests = {number: pack(partial(_apply, function, message)) for number, message in messages.items()}
        self._members.send(requests, clock)

    def receive(self) -> dict[int, Any]:
        """Wait for the replies. A worker without one is lost: it died, or outlasted the run's clock."""
        return {number: unpack(reply) for number, reply in sorted(self._members.receive().items())}

    def close(self) -> None:
        self._members.close()


def _build(make_state: Callable[[], Any], memory: Memory, clock: Clock) -> None:
    memory.state = make_state()


def _apply(function: Callable[[Any, Any, Clock], Any], message: Any, memory: Memory, clock: Clock) -> Any:
    return function(memory.state, message, clock)


class _OnProcesses:
    def __init__(self, run: Clock) -> None:
        self._run = self._round = run
        self._numbers: dict[Process, int] = {}
        self._starting: list[Process] = []
        self._busy: list[Process] = []

    def __len__(self) -> int:
        return sum(process.is_open for process in self._numbers)

    def add(self, number: int, request: bytes) -> None:
        with suppress(OSError):  # where processes cannot be started, the run is only slower
            process = Process(may_fork=True)
            self._numbers[process] = number
            self._starting.append(process)
            process.send(request, math.inf)

    def ready(self, wait: bool) -> list[int]:
        while self._starting:
            for process in answered(self._starting, 0.02 if wait else 0):
                self._starting.remove(process)
                if reply := process.receive():
                    try:
                        unpack(reply)
                    except BaseException:
                        process.close()
                        raise
            if not wait or self._run.expired():
                break
        return [
            n for process, n in self._numbers.items() if process.is_open and process not in self._starting
        ]

    def send(self, requests: dict[int, bytes], clock: Clock) -> None:
        self._round = clock
        for process, number in self._numbers.items():
            if number in requests and process.is_open:
                self._busy.append(process)
                process.send(requests[number], clock.remaining())

    def receive(self) -> dict[int, bytes]:
        busy, self._busy = self._busy, []
        arrivals = replies(busy, self._round, self._run, _GRACE_SECONDS)
        return {self._numbers[process]: reply for process, reply in arrivals if reply is not None}

    def close(self) -> None:
        self._starting, self._busy = [], []
        while self._numbers:
            self._numbers.popitem()[0].close()


class _OnBackend:
    """No worker of joblib's can be addressed, so the caller holds the states and hands them out."""

    def __init__(self, run: Clock, is_remote: bool) -> None:
        self._run, self._is_remote = run, is_remote
        self._members: dict[int, _Member] = {}
        self._submission: Submission[tuple[int, _Member, bytes]] | None = None

    def __len__(self) -> int:
        return len(self._members)

    def add(self, number: int, request: bytes) -> None:
        self._members[number] = _Member(request)

    def ready(self, wait: bool) -> list[int]:
        return sorted(self._members)

    def send(self, requests: dict[int, bytes], clock: Clock) -> None:
        limit = clock.remaining() if self._is_remote else clock
        calls = [
            partial(take_turn, number, self._members.pop(number), request, limit)
            for number, request in requests.items()
            if number in self._members
        ]
        self._submission = Submission(calls, len(calls)) if calls else None

    def receive(self) -> dict[int, bytes]:
        submission, self._submission = self._submission, None
        outputs = submission.outputs(self._run, _GRACE_SECONDS) if submission else []
        self._members |= {number: member for number, member, _ in outputs}
        return {number: reply for number, _, reply in outputs}

    def close(self) -> None:
        self._members.clear()


class _Member:
    """A worker's memory. It stays pickled on a cluster's caller, which has no use for it."""

    def __init__(self, first_request: bytes | None, memory: Memory | bytes | None = None) -> None:
        self.first_request, self.memory = first_request, memory or Memory()


def take_turn(
    number: int, member: _Member, request: bytes, limit: Clock | float
) -> tuple[int, _Member, bytes]:
    if isinstance(limit, Clock):
        memory = pickle.loads(member.memory) if isinstance(member.memory, bytes) else member.memory
        if member.first_request is not None:
            unpack(answer(member.first_request, memory, limit))
        return number, _Member(None, memory), answer(request, memory, limit)
    with Clock(limit).running() as clock:
        restore_highs_threads(clock)
        _, member, reply = take_turn(number, member, request, clock)
    return number, _Member(None, cloudpickle.dumps(member.memory)), reply
