"""A command line's MODEL: one from a file or a built-in name."""

import os
import sys
import tempfile
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

import globalal
from globalal.errors import InputError
from globalal.formats.text import read_bytes


def load_model(source: str) -> Any:
    """The model of a .nl file, a .py file or a built-in name."""
    path = Path(source)
    if path.suffix.lower() == ".py":
        return _model_of(_run_python(path), path)
    is_built_in = source.partition(":")[0] in {name.partition(":")[0] for name in globalal.problems.FAMILIES}
    if os.path.isfile(source) or (
        not is_built_in and (os.path.exists(source) or path.suffix or path.parent.name)
    ):
        return globalal.read(path)
    return globalal.problems.load(source)


def load_with_requirement(source: str) -> tuple[Any, Any]:
    """The model, and the `requirement` that a .py file defines beside it, or None."""
    path = Path(source)
    if path.suffix.lower() != ".py":
        return load_model(source), None
    module = _run_python(path)
    return _model_of(module, path), getattr(module, "requirement", None)


def _run_python(path: Path) -> ModuleType:
    source = read_bytes(path)
    module = ModuleType("globalal_model")  # not "__main__", so that a script's own solve does not run
    module.__file__ = str(path)
    arguments, sys.argv = sys.argv, [str(path)]
    sys.path.insert(0, folder := str(path.resolve().parent))
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(_python_failure(path, error)) from None
    finally:
        sys.argv = arguments
        sys.path[:] = [entry for entry in sys.path if entry is not folder]
    return module


def _model_of(module: ModuleType, path: Path) -> Any:
    if not hasattr(module, "model"):
        raise InputError(f"{path} must define `model`, a globalal.Model, at its top level")
    if type(module.model).__module__.startswith("pyomo."):
        return _from_pyomo(module.model, path)
    if not isinstance(module.model, globalal.Model):
        raise InputError(f"`model` in {path} must be a globalal.Model, not {type(module.model).__name__}")
    return module.model


def _python_failure(path: Path, error: BaseException) -> str:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename == str(path):
        lines, cause = [error.lineno], f"SyntaxError: {error.msg}"
    return f"{path}, line {lines[-1]}: {cause}" if lines and lines[-1] else f"{path}: {cause}"


def _from_pyomo(model: Any, path: Path) -> Any:
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        file = Path(folder, f"{path.stem}.nl")
        try:
            model.write(str(file), io_options={"symbolic_solver_labels": True})
            return globalal.read(file)
        except Exception as error:
            raise InputError(f"the Pyomo model in {path} cannot be used: {error}") from None
