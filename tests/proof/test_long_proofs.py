import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import joblib
import pytest
from support.proved import packing, solve_and_check

import globalal as ga
from globalal.proof.tree import crew, tree

SAMPLE = Path(__file__).parent / "samples" / "packing-v1.checkpoint"
OPTIMUM = 1


@pytest.fixture
def short_rounds(monkeypatch):
    monkeypatch.setattr(tree, "_ROUND_SECONDS", 0.002)
    monkeypatch.setattr("globalal.workers.team._ALONE_SECONDS", 0)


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
    assert_finishes(resume=tmp_path / "run", checkpoint=tmp_path / "copy")
    assert (tmp_path / "copy").stat().st_size > (tmp_path / "run").stat().st_size


def test_a_killed_proof_resumes_to_an_accepted_certificate(tmp_path):
    path = tmp_path / "run"
    script = (
        "import sys, time, globalal as ga; from support.proved import packing\n"
        "from globalal.proof.tree import tree; tree._ROUND_SECONDS = 0.001\n"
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


def test_a_checkpoint_of_format_version_1_still_resumes(tmp_path):
    assert_finishes(resume=shutil.copy(SAMPLE, tmp_path))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"my notes\n", {}, "not a globalal checkpoint"),
        (b"globalal-checkpoint 2\n", {}, "newer format"),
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
    sizes, run = [], crew.Crew.run

    def counted(self, tasks):
        sizes.append(len(tasks))
        return run(self, tasks)

    def stop_once_shared(record):
        if sizes.count(2) >= 2:
            raise StopIteration

    monkeypatch.setattr(crew.Crew, "run", counted)
    result = ga.solve(packing(8), n_jobs=2, progress=stop_once_shared, time_limit=120)
    assert (sizes[0], sizes[-1], result.stop) == (1, 2, "interrupted")
    assert result.bound >= 2 - 3**0.5


def test_short_of_memory_the_search_goes_depth_first(monkeypatch, short_rounds):
    monkeypatch.setattr(tree, "_OPEN_BYTES", 0)
    assert_finishes()
