"""Shares a long proof among processes.

The plain replay walks the whole tree. When it comes to a box whose steps are few enough, and a worker has
room, the box and those steps go to the worker, which runs the plain replay on them. Whatever a worker does
not confirm is replayed here, so a fault is reported as without workers, and a lost worker costs only time.
"""

import re
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, wait
from typing import Any

from globalal.certificate import work
from globalal.certificate.reader import Reader, parse
from globalal.certificate.replay import ELSEWHERE, Replay
from globalal.certificate.verdict import Rejected
from globalal.certificate.workers import Job, Workers, replay_job

_JOB_SECONDS = 0.1  # at most, judged by the lines so far
_SMALLEST_SHARE = 1 / 8  # of that, below which sending a job costs too much
_JOB_LINES = range(8, 4000)
_JOB_BYTES = 16 << 20
_MOST_PENDING = 256
_RULE = re.compile(rb'\["([a-z]+)"')


def run_shared(replay: Replay, reader: Reader, n_jobs: int) -> None:
    """As `replay.run(reader)`."""
    with Workers(replay.arguments, n_jobs) as workers:
        sharing = _Sharing(replay, reader, workers)
        try:
            replay.run(sharing.steps())
        except Rejected:
            sharing.settle(0)  # a fault on an earlier line comes first
            raise
        sharing.settle(0)


class _Sharing:
    def __init__(self, replay: Replay, reader: Reader, workers: Workers) -> None:
        self._replay, self._reader, self._workers = replay, reader, workers
        # Each job's first line, the job, and the rules that it used, or None unless it is confirmed.
        self._pending: deque[tuple[int, Job, Future[list[str] | None]]] = deque()
        self._spare: Replay | None = None

    def steps(self) -> Iterator[Any]:
        started = time.monotonic()
        for count, step in enumerate(self._reader, 1):
            yield step
            # The replay has accepted the step, and after these two it is at the start of a box.
            while step[0] in ("split", "leaf") and not self._replay.is_closed:
                self.settle(_MOST_PENDING)
                if not self._hand_over(count * _JOB_SECONDS / max(time.monotonic() - started, 1e-6)):
                    break
                yield ELSEWHERE

    def _hand_over(self, size: float) -> bool:
        """Give the current box to a worker, if one has room and the box has about so many lines."""
        if not (worker := self._workers.with_room()):
            return False
        first, size = self._reader.line + 1, min(max(size, _JOB_LINES.start), _JOB_LINES.stop)
        lines: list[bytes] = []
        boxes, length = 1, 0
        while boxes and len(lines) < size and length < _JOB_BYTES and (text := self._reader.read_text()):
            lines.append(text)
            length += len(text)
            if not (rule := _RULE.match(text)):
                break
            boxes += (rule[1] == b"split") - (rule[1] == b"leaf")
        if boxes or len(lines) < size * _SMALLEST_SHARE:
            self._reader.unread(lines)
            return False
        job = self._replay.box.lower.copy(), self._replay.box.upper.copy(), lines
        self._pending.append((first, job, worker.submit(job)))
        return True

    def settle(self, most: int) -> None:
        """Take the workers' answers in order, and wait until at most so many are outstanding."""
        while self._pending and (len(self._pending) > most or self._pending[0][2].done()):
            first, job, answer = self._pending.popleft()
            while not wait([answer], timeout=0.02).done:
                work.require_time()
            used = answer.result()
            self._replay.used.update(self._replay_here(first, job) if used is None else used)

    def _replay_here(self, first: int, job: Job) -> list[str]:
        self._spare = self._spare or Replay(*self._replay.arguments)
        lower, upper, lines = job
        resume = self._reader.line

        def steps() -> Iterator[Any]:
            for self._reader.line, text in enumerate(lines, first):  # noqa: B020
                work.require_time()
                yield parse(text)

        try:
            used = replay_job(self._spare, lower, upper, steps())
        except Rejected:
            self._pending.clear()
            raise
        self._reader.line = resume
        return used
