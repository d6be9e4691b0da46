"""The kernel cache, under a kernel small enough to compile many times."""

import errno
import importlib.util
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from globalal.clock import Clock
from globalal.compiled import first_call, sources, store
from globalal.frontends import cli
from globalal.workers import compiling, process

SOURCE = """
from globalal.compiled import Floats, kernel, subroutine

@subroutine
def doubled(value: float) -> float:
    return 2 * value

@kernel
def first(values: Floats) -> float:
    return doubled(values[0])

@kernel
def second(value: float) -> float:
    return doubled(value) + 1
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """The folders in which to look. The test's own kernels take the place of the package's."""
    folders = [tmp_path / "cache"]
    monkeypatch.setattr(store, "folders", lambda: folders)
    monkeypatch.setattr(store, "writable_folder", store.writable_folder.__wrapped__)
    monkeypatch.setattr(first_call, "kernel_names", lambda _: [("tiny", "first"), ("tiny", "second")])
    monkeypatch.setattr(first_call, "has_announced", True)
    (tmp_path / "tiny.py").write_text(SOURCE)
    return folders


@pytest.fixture
def load(cache, tmp_path, monkeypatch):
    """Imports the kernels afresh, as another run would."""

    def load():
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        monkeypatch.setitem(sys.modules, "tiny", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module

    return load


def compiles(module):
    assert module.first(np.array([4.0])) == 8
    return bool(module.first.stats.cache_misses)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:-1] + b"?"])
def test_a_damaged_file_is_compiled_again_and_replaced(cache, load, damage):
    assert compiles(load())
    [file] = cache[0].glob("*.kernel")
    file.write_bytes(damage(file.read_bytes()))
    assert compiles(load()) and not compiles(load())


def test_on_a_full_disk_a_kernel_runs_uncached_and_the_command_says_so(cache, load, monkeypatch, capsys):
    def write_a_little(path, data):
        write_bytes(path, data[:1])
        if len(data) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    write_bytes = Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", write_a_little)
    assert compiles(load()) and [file.name for file in cache[0].iterdir()] == ["kernels.lock"]
    assert cli.main(["compile", "--jobs", "1"]) == 2 and "disk full" in capsys.readouterr().err


def test_a_folder_that_takes_no_file_is_read_but_not_written(cache, load, tmp_path, monkeypatch, capsys):
    def refuse(path, data):  # as on Windows, `os.access` sees nothing wrong
        if path.parent == cache[0]:
            raise PermissionError(errno.EACCES, "Access is denied")
        return write_bytes(path, data)

    assert compiles(load())
    write_bytes = Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert not compiles(module := load())
    assert cli.main(["compile"]) == 2 and "GLOBALAL_CACHE_DIR" in capsys.readouterr().err
    cache.append(tmp_path / "next")
    assert module.second(1.0) == 3 and not module.doubled.stats.cache_misses and not compiles(load())
    assert [file.name.partition("-")[0] for file in cache[1].glob("*.kernel")] == ["tiny.second"]


def test_the_key_follows_imports_and_moves(tmp_path, monkeypatch):
    def key(name):
        sources._read.cache_clear()
        return sources.source_key.__wrapped__(tmp_path / name)

    monkeypatch.setattr(sources, "PACKAGE", tmp_path)
    for name, text in {"a": "from globalal.b import f", "moved": "from globalal.b import f", "b": ""}.items():
        (tmp_path / f"{name}.py").write_text(text)
    first = key("a.py")
    assert key("a.py") == first != key("moved.py")
    (tmp_path / "b.py").write_text("changed = True")
    assert key("a.py") != first


@pytest.mark.skipif(sys.platform != "linux", reason="the other process must inherit this test's kernels")
def test_another_core_compiles_what_is_needed_next_outside_the_time_limit(cache, load, monkeypatch):
    monkeypatch.setattr(process, "fork_is_safe", lambda: True)
    module = load()
    with Clock(600).running() as clock:
        compiling.compile_ahead(2, clock)
        started = time.monotonic()
        assert module.second(1.0) == 3 and clock.elapsed() < (time.monotonic() - started) / 2
        while len(list(cache[0].glob("*.kernel"))) < 2:
            assert time.monotonic() < started + 120
            time.sleep(0.01)
    assert not compiles(load()) and not first_call.before_compiling


def test_the_command_compiles_each_kernel_once(load, capsys):
    load()
    assert cli.main(["compile", "--jobs", "1"]) == 0 and "Compiled 2 of 2" in capsys.readouterr().out
    assert not compiles(load())
    assert cli.main(["compile"]) == 0 and "compiled already" in capsys.readouterr().out


def test_with_a_numba_that_is_built_otherwise_its_public_cache_is_used(cache, tmp_path):
    program = """
import numba.core.compiler, numpy as np
rebuild = numba.core.compiler.CompileResult._rebuild
del numba.core.compiler.CompileResult._rebuild
from globalal.compiled import compile_seconds, decorators
numba.core.compiler.CompileResult._rebuild = rebuild
import importlib, tiny
print(decorators.internals, tiny.first(np.ones(1)), compile_seconds() > 0)
importlib.reload(tiny)
print(tiny.first(np.ones(1)), len(tiny.first.stats.cache_hits))
"""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache[0])}
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=variables, capture_output=True)
    assert run.stdout.split() == b"None 2.0 True 2.0 1".split(), run.stderr
    assert list(cache[0].rglob("*.nbi"))
