import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import joblib
import pytest
from support.plans import SHORT_ROUNDS, change_plan
from support.proved import packing, solve_and_check

import globalal as ga
from globalal.answer.incumbent import Incumbent
from globalal.budget import MILLISECOND
from globalal.proof import strategy
from globalal.proof.tree.rounds import Rounds
from globalal.workers.team import Team

SAMPLE = Path(__file__).parent / "samples" / "packing-v1.checkpoint"
OPTIMUM = 1


@pytest.fixture(autouse=True)
def every_permutation(monkeypatch):
    """Ordered by its symmetry, a small packing would be proved before anything could happen to the run."""
    monkeypatch.setattr("globalal.proof.strategy._symmetry_breaking", lambda *_: [])


@pytest.fixture
def short_rounds(monkeypatch):
    change_plan(monkeypatch, **SHORT_ROUNDS)


def stopped_part_way(path, boxes=30, **options):
    def stop(record):
        if record.stage == "proof" and record.nodes >= boxes:
            raise StopIteration

    result = ga.solve(packing(4), checkpoint=path, progress=stop, n_jobs=1, **options)
    assert (result.stop, result.status.proved) == ("interrupted", False)
    return result


def assert_finishes(**options):
    result = solve_and_check(packing(4), time_limit=120, **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM, abs=1e-5))
    return result


def test_a_stopped_proof_goes_on_where_it_was(tmp_path, short_rounds):
    first = stopped_part_way(tmp_path / "run")
    second = stopped_part_way(tmp_path / "run", boxes=0)
    assert second.nodes > first.nodes
    assert second.bound <= first.bound
    assert ga.verify(second.bound_certificate, packing(4)).valid
    assert_finishes(resume=tmp_path / "run", checkpoint=tmp_path / "copy")
    assert (tmp_path / "copy").stat().st_size > (tmp_path / "run").stat().st_size


def test_a_checkpoint_keeps_its_cutoff_through_a_run_without_a_point(tmp_path, short_rounds, monkeypatch):
    path = tmp_path / "run"
    stopped_part_way(path)
    monkeypatch.setattr(Incumbent, "offer", lambda *_, **__: False)
    monkeypatch.setattr(strategy, "STAGES", strategy.STAGES[-1:])
    for _ in range(2):
        result = ga.solve(packing(4), resume=path, node_limit=400, n_jobs=1)
        assert result.status != "infeasible"
        assert result.bound >= OPTIMUM


def test_a_killed_proof_resumes_to_an_accepted_certificate(tmp_path):
    path = tmp_path / "run"
    script = (
        "import sys, time, globalal as ga; from support.proved import packing\n"
        "import pytest; from support import plans; plans.change_plan(pytest.MonkeyPatch(), round_work=1)\n"
        "ga.solve(packing(4), checkpoint=sys.argv[1], n_jobs=1, progress=lambda record: time.sleep(0.02))"
    )
    with subprocess.Popen([sys.executable, "-c", script, path], cwd=Path(__file__).parents[1]) as process:
        while process.poll() is None and not (path.exists() and path.stat().st_size > 8000):
            time.sleep(0.01)
        process.kill()
    assert process.returncode != 0
    assert_finishes(resume=path)


def test_a_torn_tail_is_dropped(tmp_path, short_rounds):
    path = tmp_path / "run"
    stopped_part_way(path)
    path.write_bytes(path.read_bytes()[:-300])
    assert_finishes(resume=path)


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_of_each_format_still_resumes(tmp_path, version):
    path = shutil.copy(SAMPLE.with_name(f"packing-v{version}.checkpoint"), tmp_path)
    part_way = ga.solve(packing(4), resume=path, node_limit=5, n_jobs=1)
    assert part_way.stop == "node_limit"
    assert ga.verify(part_way.bound_certificate, packing(4)).valid
    assert_finishes(resume=path)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"my notes\n", {}, "not a globalal checkpoint"),
        (b"globalal-checkpoint 3\n", {}, "newer format"),
        (b"globalal-checkpoint 1\n", {}, "damaged"),
        (None, {"gap": 1e-6}, "made with gap=0.0001"),
    ],
)
def test_an_unusable_checkpoint_is_refused_and_left_alone(tmp_path, content, options, message):
    path, content = tmp_path / "run", content or SAMPLE.read_bytes()
    path.write_bytes(content)
    with pytest.raises(ga.InputError, match=message):
        ga.solve(packing(4), checkpoint=path, **options)
    assert path.read_bytes() == content


def test_another_model_or_a_missing_file_is_refused(tmp_path):
    with pytest.raises(ga.InputError, match="another model"):
        ga.solve(packing(6), resume=shutil.copy(SAMPLE, tmp_path))
    with pytest.raises(ga.InputError, match="No such file"):
        ga.solve(packing(4), resume=tmp_path / "missing")


def test_a_damaged_checkpoint_is_refused_or_cut_short(tmp_path):
    path, rng, refused = tmp_path / "run", random.Random(0), 0
    for _ in range(40):
        content = bytearray(SAMPLE.read_bytes())
        content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        path.write_bytes(content)
        try:
            assert ga.solve(packing(4), resume=path, time_limit=0).bound >= OPTIMUM
        except ga.InputError:
            refused += 1
    assert refused >= 35


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_parallel_subtrees_make_one_certificate(backend, short_rounds):
    with joblib.parallel_config(backend=backend):
        assert_finishes(n_jobs=2)


def test_worker_processes_join_a_proof_under_way(monkeypatch):
    counts, read = [], Rounds._read

    def counted(self, *arguments):
        counts.append(len(finished := read(self, *arguments)))
        return finished

    monkeypatch.setattr(Rounds, "_read", counted)
    change_plan(monkeypatch, round_work=20 * MILLISECOND, work_alone=50 * MILLISECOND)
    result = ga.solve(packing(6), n_jobs=2, node_limit=400, time_limit=120)
    assert (result.stop, result.nodes) == ("node_limit", 400)
    assert 100 < sum(counts) < 250
    assert result.bound >= 13 / 36
    assert ga.verify(result.bound_certificate, packing(6)).valid


def test_the_boxes_of_a_lost_worker_are_taken_up_again(monkeypatch, short_rounds):
    losses, receive = [], Team.receive

    def lose_one_that_holds_boxes(self):
        reports = receive(self)
        if not losses and all(report.kept > 2 for report in reports.values()):
            losses.append(reports)
        elif len(losses) == 1:
            losses.append(reports)
            self.close()
            return {}
        return reports

    monkeypatch.setattr(Team, "receive", lose_one_that_holds_boxes)
    assert_finishes(n_jobs=2)
    assert len(losses) == 2


def test_short_of_memory_the_search_goes_depth_first(monkeypatch):
    waiting, run = [], Rounds.run

    def watched(self, *arguments):
        waiting.append(len(self.own.queue))
        return run(self, *arguments)

    monkeypatch.setattr(Rounds, "run", watched)
    change_plan(monkeypatch, open_bytes=0, round_work=1)
    assert ga.solve(packing(6), node_limit=300, n_jobs=1).nodes == 300
    assert max(waiting) < 50
    assert_finishes()
