"""Stateful workers, on real processes and threads."""

import os
import signal
import threading
import time
from contextlib import contextmanager, nullcontext

import joblib
import pytest

from globalal.clock import Clock
from globalal.workers import process
from globalal.workers.team import Team


@contextmanager
def started(n_jobs=2, seconds=120):
    with Clock(seconds).running() as clock:
        team = Team(n_jobs, clock)
        team.start(list)
        assert team.ready(wait=True) == list(range(1, n_jobs))
        yield team, clock


def ask(team, clock, function, messages):
    team.send(function, messages, clock)
    return team.receive()


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


@pytest.fixture
def forks(monkeypatch):
    """The test runner's own threads would rule out the quick way to start."""
    monkeypatch.setattr(process, "fork_is_safe", lambda: os.name == "posix")


@pytest.mark.parametrize(
    ("config", "is_here"),
    [
        ({}, False),
        ({"backend": "loky"}, False),
        ({"backend": "multiprocessing"}, False),
        ({"backend": "threading"}, True),
        ({"require": "sharedmem"}, True),
        ({"backend": "loky", "require": "sharedmem"}, True),
    ],
)
def test_each_worker_keeps_its_own_state(config, is_here, forks):
    def remember(state, message, clock):
        state.append(message)
        return state, os.getpid()

    with joblib.parallel_config(**config) if config else nullcontext(), started(3) as (team, clock):
        ask(team, clock, remember, {1: "a", 2: "b"})
        ask(team, clock, remember, {2: "c"})
        replies = ask(team, clock, remember, {1: "d", 2: "e"})
    assert [state for state, _ in replies.values()] == [["a", "d"], ["b", "c", "e"]]
    for _, pid in replies.values():
        assert pid == os.getpid() if is_here else not is_running(pid)


def test_beside_another_thread_a_worker_is_a_fresh_interpreter(monkeypatch):
    monkeypatch.setattr(process, "_POLL_SECONDS", 0.0123)

    def look(state, message, clock):
        from globalal.workers import process

        return process._POLL_SECONDS

    finished = threading.Event()
    threading.Thread(target=finished.wait).start()
    try:
        with started() as (team, clock):
            assert ask(team, clock, look, {1: None}) == {1: 0.02}
    finally:
        finished.set()


def test_a_lost_worker_is_reported_and_can_be_replaced(forks):
    def die_if(state, message, clock):
        return os.kill(os.getpid(), signal.SIGKILL) if message else "alive"

    with started(3) as (team, clock):
        assert ask(team, clock, die_if, {1: True, 2: False}) == {2: "alive"}
        assert (team.size, team.ready()) == (1, [2])
        team.start(list)
        assert team.ready(wait=True) == [2, 3]
        assert ask(team, clock, die_if, {1: False, 3: False}) == {3: "alive"}


def test_an_error_comes_back_with_its_traceback_and_the_worker_goes_on(forks):
    def invert(state, message, clock):
        return 1 / message

    with started() as (team, clock):
        with pytest.raises(ZeroDivisionError) as caught:
            ask(team, clock, invert, {1: 0})
        assert "in invert" in str(caught.value.__cause__)
        assert ask(team, clock, invert, {1: 4}) == {1: 0.25}


def test_an_interruption_reaches_a_worker_and_one_that_ignores_it_is_given_up(forks):
    def wait(state, obeys, clock):
        while not (obeys and clock.flag[0]):
            time.sleep(0.005)
        return "stopped"

    with started(3) as (team, clock):
        team.send(wait, {1: True, 2: False}, clock)
        clock.interrupt()
        assert team.receive() == {1: "stopped"} and team.size == 1


def test_inside_someone_elses_worker_only_a_positive_number_of_jobs_starts_any(forks):
    def size(n_jobs):
        with Clock().running() as clock:
            team = Team(n_jobs, clock)
            team.start(list)
            return team.size

    assert joblib.Parallel(2, backend="threading")(joblib.delayed(size)(n) for n in (-1, 1, 2)) == [0, 0, 1]
