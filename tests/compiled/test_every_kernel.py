"""`globalal compile` finds every kernel. That every call fits the annotations is checked after each test."""

import json
import pkgutil
import subprocess
import sys
from importlib import import_module

import numba

import globalal
from globalal.compiled import first_call
from globalal.compiled.signatures import declared


def test_every_kernel_is_found_and_annotated():
    optional = ("globalal.__main__", "globalal.pyomo", "globalal.frontends")
    names = [each.name for each in pkgutil.walk_packages(globalal.__path__, "globalal.")]
    modules = [import_module(name) for name in names if not name.startswith(optional)]
    kernels = {
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, numba.core.dispatcher.Dispatcher) and value.targetoptions.get("nogil")
    }
    bare = sorted(f"{each.__module__}.{each.__name__}" for each in kernels if declared(each.py_func) is None)
    assert not bare, f"annotate the arguments with the types of globalal.compiled: {' '.join(bare)}"
    assert kernels == {kernel for kernel, _ in first_call.kernels(seldom_needed_too=True)}


def test_after_the_command_nothing_compiles():
    program = """
from numba.core import event
from globalal.frontends.cli import main
import globalal as ga

assert main(["compile", "--json"]) == 0
with event.install_recorder("numba:compile") as recorder:
    for name, options in (
        ("kissing:2,7", {}),
        ("classic:3", {"verify": True}),
        ("classic:5", {"oracle": "interval", "time_limit": 1}),
        ("kissing:2,5", {"method": "box-quacan"}),
        ("kissing:2,5", {"method": "local"}),
    ):
        ga.solve(ga.problems.load(name), n_jobs=1, **options)
    ga.minimize(lambda x: float(x[0]) ** 2, [1.0], bounds=[(-1, 2)], trace=False, n_jobs=1)
assert not recorder.buffer, {entry.data["dispatcher"] for _, entry in recorder.buffer}
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["kernels"] > 30
