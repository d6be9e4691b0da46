"""Sharing a proof among processes gives the plain checker's verdict, and leaves no process behind."""

import json
import multiprocessing
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import Future
from types import SimpleNamespace

import pytest
from support.certificates import LEAF, certificate
from support.written_proofs import slices

from globalal.certificate import parallel, work, workers
from globalal.certificate.check import check
from globalal.certificate.reader import parse
from globalal.certificate.replay import Replay
from globalal.certificate.verdict import Rejected
from globalal.certificate.writer import Certificate


@pytest.fixture
def started(monkeypatch):
    """The workers that a check starts. It starts one at once, and waits until that is ready."""
    running = []

    class Eager(workers.Worker):
        def __init__(self, arguments):
            super().__init__(arguments)
            self.answers = []
            running.append(self)
            while not self.has_room() and self._listener.is_alive():
                time.sleep(0.01)

        def submit(self, job):
            self.answers.append(super().submit(job))
            return self.answers[-1]

    monkeypatch.setattr(workers, "Worker", Eager)
    monkeypatch.setattr(workers, "_START_SECONDS", 0)
    monkeypatch.setattr(parallel, "_JOB_LINES", range(30, 30))
    yield running
    assert all(worker._process.poll() is not None for worker in running)


def test_workers_confirm_their_share(started):
    proof = certificate(*slices(8))
    assert check(proof, n_jobs=2) == check(proof) and check(proof)
    (worker,) = started
    assert worker.answers and all(answer.result() for answer in worker.answers)


def test_a_worker_confirms_no_false_share(started):
    header, steps = slices(8)
    steps.remove(["propagate", [2, 3]])
    assert "line 11: the box" in check(certificate(header, steps), n_jobs=2).message
    assert started[0].answers[0].result() is None


def test_a_lost_worker_costs_only_time(started, monkeypatch):
    monkeypatch.setattr(workers.Worker, "_send", lambda worker, message: send(worker, message))

    def send(worker, message):
        if worker._is_ready:
            worker._process.kill()
        worker._process.stdin.write(message)
        worker._process.stdin.flush()

    assert check(certificate(*slices(8)), n_jobs=2) and started[0].answers[0].result() is None


def test_a_time_limit_stops_the_workers(started, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 9 if started and started[0].answers else 0)
    monkeypatch.setattr(work, "time", clock)
    assert check(certificate(*slices(8)), n_jobs=2, time_limit=1).timed_out


def test_a_short_proof_starts_no_worker(started, monkeypatch):
    monkeypatch.setattr(workers, "_START_SECONDS", 600)
    assert check(certificate(*slices(3)), n_jobs=2) and not started


def test_a_daemonic_process_checks_alone(started, monkeypatch):
    monkeypatch.setattr(multiprocessing, "current_process", lambda: SimpleNamespace(daemon=True))
    assert check(certificate(*slices(5)), n_jobs=2) and not started


def test_damaged_trees_get_the_plain_verdict(monkeypatch):
    rng = random.Random(0)

    def with_room(pool):
        def submit(job):
            answer = Future()
            try:
                answer.set_result(
                    workers.replay_job(Replay(*pool._arguments), job[0][:], job[1][:], map(parse, job[2]))
                )
            except Rejected:
                answer.set_result(None)
            answer.done = lambda: rng.random() < 0.1  # as if it took a while
            return answer

        return SimpleNamespace(submit=submit) if rng.random() < 0.6 else None

    monkeypatch.setattr(workers.Workers, "with_room", with_room)
    monkeypatch.setattr(parallel, "_JOB_LINES", range(12, 12))
    odd = [
        b'["leaf"]',
        b' ["leaf"]',
        b'["le\\u0061f"]',
        b'["leaf",1]',
        b'["split",0,0.3]',
        b'["end"]',
        b"[",
        b"7",
    ]
    outcomes = set()
    for _ in range(300):
        header, steps = slices(4)
        lines = [json.dumps(step).encode() for step in steps]
        for _ in range(rng.randint(0, 2)):
            at = rng.randrange(len(lines))
            lines[at : at + rng.randint(0, 1)] = rng.sample(odd, rng.randint(0, 1))
        proof = Certificate(header.copy, [line + b"\n" for line in lines].copy)
        verdict = check(proof)
        assert check(proof, n_jobs=2) == verdict
        outcomes.add((verdict.valid, verdict.readable))
    assert len(outcomes) == 3


def test_the_trail_undoes_what_the_first_half_changed():
    header, steps = slices(1)
    assert check(certificate(header, steps))
    # The second half would be closed by what the first one found, were that kept.
    assert "line 6" in check(certificate(header, [*steps[:3], LEAF])).message


SCRIPT = """
import sys, time
import globalal as ga
from globalal.certificate import parallel, workers

def stall(sharing, size):
    while not sharing._workers.with_room():
        time.sleep(0.01)
    print("ready", flush=True)
    time.sleep(600)

workers._START_SECONDS, workers.subprocess.DEVNULL, parallel._Sharing._hand_over = 0, None, stall
ga.verify(sys.argv[1], n_jobs=2)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_worker_outlives_an_unguarded_script(name, tmp_path):
    certificate(*slices(2)).save(tmp_path / "proof.cert")
    (tmp_path / "script.py").write_text(
        "import signal; signal.signal(2, signal.default_int_handler)" + SCRIPT
    )
    words = [sys.executable, tmp_path / "script.py", tmp_path / "proof.cert"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as script:
        assert script.stdout.readline() == b"ready\n"
        script.send_signal(getattr(signal, name))
        # The worker shares the script's standard error, which ends only when both have.
        assert script.communicate(timeout=120)[0] == b""
