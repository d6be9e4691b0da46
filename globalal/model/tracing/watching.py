"""Watches a function while it is traced, for the ways in which it can tell expressions from numbers.

Python asks an object before it takes its truth value or its hash, but not before it looks at its type. So
this follows the running code as a debugger does, in the tracing thread alone.
"""

import contextlib
import dis
import functools
import inspect
import random
import sys
from collections.abc import Iterator
from types import CodeType, FrameType
from typing import Any, NamedTuple

import numpy as np

from globalal.model.callers import LIBRARIES, is_users, module_of, public_name
from globalal.model.expression import Symbolic
from globalal.model.known_functions import FUNCTIONS, PLAIN_CODE, refusal
from globalal.model.operands import InGraph

# Their questions about types change no value.
_HARMLESS = ("abc", "copy", "fractions", "importlib", "logging", "warnings", "_frozen_importlib")
_CONCURRENT = ("concurrent", "joblib", "multiprocessing")
_KNOWN_NAMES = {name.rpartition(".")[2] for name in FUNCTIONS if name.startswith("numpy.")}

_QUESTIONS = (isinstance, type, id, hasattr, getattr, dir, vars)
_TYPE_ATTRIBUTES = ("__class__", "__dict__", "__module__")
# Expressions answer these as numbers would or not at all, but NumPy's arrays of objects answer wrongly.
_STORAGE_ATTRIBUTES = ("dtype", "tobytes", "data", "view", "base", "flags", "ctypes")
_NUMERIC_ERRORS = {"ArithmeticError", "ZeroDivisionError", "FloatingPointError", "OverflowError"}
_NUMERIC_ERRORS |= {"LinAlgError", "RuntimeWarning"}
_ASKS_FOR_TYPE = "it asks for the type of a value"
_MISSING = object()

Path = tuple[str, ...]  # a name and the attributes taken from it


class _Use(NamedTuple):
    """A name that a line loads, with the names in the arguments if it is called."""

    path: Path
    arguments: tuple[Path, ...]


class _Line(NamedTuple):
    uses: list[_Use]
    attributes: set[str]
    matches_type: bool


class Watcher:
    """`objection` is the first reason to distrust the trace, with its place in the user's code."""

    def __init__(self) -> None:
        self.objection = ""
        self.caught = ""  # an error passed through the user's code, which matters if it then returned
        self._suspects: dict[CodeType, dict[int, _Line]] = {}
        self._last_line: dict[FrameType, int] = {}
        self._generators: dict[int, tuple[Any, str, str]] = {}

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        before = sys.gettrace()
        sys.settrace(self._on_call)
        try:
            yield
        finally:
            sys.settrace(before)
        for generator, state, where in self._generators.values():
            if _state(generator) != state:
                self.objection = self.objection or f"it draws random numbers{where}"

    def _object(self, reason: str, frame: FrameType | None) -> None:
        self.objection = self.objection or reason + place(frame)

    def _on_call(self, frame: FrameType, event: str, argument: Any) -> Any:
        module = module_of(frame)
        if module.startswith("globalal.model."):
            return None
        package, code = module.partition(".")[0], frame.f_code
        if package in LIBRARIES:
            self._check_library_call(frame, module)
        elif package in _CONCURRENT or (package, code.co_name) == ("threading", "start"):
            if frame.f_back and is_users(frame.f_back):
                self._object("it hands work to other threads or processes", frame)
        elif package not in _HARMLESS:
            if code not in self._suspects:
                self._suspects[code] = self._suspect_lines(frame)
            frame.f_trace_lines = bool(self._suspects[code])
            return self._on_step
        return None

    def _check_library_call(self, frame: FrameType, module: str) -> None:
        caller, name = module_of(frame.f_back), frame.f_code.co_name
        if caller.startswith("globalal.model.") and caller != "globalal.model.tracing.trace":
            return
        if caller.partition(".")[0] in LIBRARIES or name.endswith("dispatcher"):
            return
        is_numpy = module.startswith("numpy.") and not module.startswith(("numpy.ma", "numpy.lib._scimath"))
        if (is_numpy and name in _KNOWN_NAMES) or f"{module}.{frame.f_code.co_qualname}".startswith(
            PLAIN_CODE
        ):
            return
        if _holds(list(frame.f_locals.values())):
            self._object(_ASKS_FOR_TYPE if name == "isscalar" else refusal(public_name(frame)), frame)

    def _on_step(self, frame: FrameType, event: str, argument: Any) -> Any:
        if event == "exception" and issubclass(argument[0], TypeError | AttributeError | ValueError):
            self.caught = self.caught or place(frame)
        if lines := self._suspects[frame.f_code]:
            # A line is looked at before and after it runs, since it may bind or rebind what it asks about.
            for number in {self._last_line.get(frame, 0), frame.f_lineno} & lines.keys():
                if _asks_for_type(lines[number], frame):
                    self._object(_ASKS_FOR_TYPE, frame)
            self._last_line[frame] = frame.f_lineno
        return self._on_step

    def _suspect_lines(self, frame: FrameType) -> dict[int, _Line]:
        """The lines of a function that may ask for a type. It also notes the generators that it names."""
        code, suspects = frame.f_code, {}
        if _NUMERIC_ERRORS.intersection(code.co_names) and _has_handler(code) and _holds_any(frame):
            self._object("it catches an error that only numbers raise", frame)
        for number, line in _lines(code).items():
            values = [(use, _resolved(use.path, frame)) for use in line.uses]
            questions = [use for use, value in values if any(value is each for each in _QUESTIONS)]
            if questions or line.matches_type or line.attributes:
                suspects[number] = line
            for use, _ in values:
                for length in range(1, len(use.path) + 1):
                    self._note_generator(use.path[:length], frame)
        return suspects

    def _note_generator(self, path: Path, frame: FrameType) -> None:
        value = _resolved(path, frame)
        value = value.__self__ if inspect.isroutine(value) and hasattr(value, "__self__") else value
        if value is np.random and path[-1] == "random":
            value = np.random.random.__self__  # type: ignore[attr-defined]
        if isinstance(value, random.Random | np.random.RandomState | np.random.Generator):
            # One that the traced call made itself may have a fixed seed, and comparing shows whether it has.
            is_argument = len(path) == 1 and path[0] in frame.f_code.co_varnames
            if id(value) not in self._generators and not is_argument:
                self._generators[id(value)] = value, _state(value), place(frame)


def place(frame: FrameType | None) -> str:
    """The innermost line of the user's own code."""
    while frame is not None and module_of(frame) != "globalal.model.tracing.trace":
        if is_users(frame):
            return f" ({frame.f_code.co_filename}, line {frame.f_lineno})"
        frame = frame.f_back
    return ""


def _state(generator: Any) -> str:
    if isinstance(generator, np.random.Generator):
        return repr(generator.bit_generator.state)
    if isinstance(generator, random.SystemRandom):
        return repr(generator.random())
    return repr(generator.getstate() if isinstance(generator, random.Random) else generator.get_state(False))


def _holds(value: Any, kinds: Any = InGraph, depth: int = 4) -> bool:
    """Whether `value` is or contains an object array of expressions, or one of `kinds`."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(item, Symbolic) for item in value.flat)
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return depth > 0 and any(_holds(item, kinds, depth - 1) for item in items)
    return isinstance(value, kinds)


def _holds_any(frame: FrameType) -> bool:
    return _holds(list(frame.f_locals.values()))


def _asks_for_type(line: _Line, frame: FrameType) -> bool:
    def holds(path: Path, kinds: Any = InGraph) -> bool:
        return any(_holds(_resolved(path[:end], frame), kinds) for end in range(1, len(path) + 1))

    for use in line.uses:
        value = _resolved(use.path, frame)
        if any(value is each for each in _QUESTIONS) and any(map(holds, use.arguments)):
            return True
    if line.matches_type:
        return _holds_any(frame)
    kinds = InGraph if line.attributes.intersection(_TYPE_ATTRIBUTES) else ()
    return bool(line.attributes) and any(holds(use.path, kinds) for use in line.uses)


def _resolved(path: Path, frame: FrameType) -> Any:
    """The value of a dotted name, found without running any of the user's code."""
    scopes = (frame.f_locals, frame.f_globals, frame.f_builtins)
    value = next((scope[path[0]] for scope in scopes if path[0] in scope), _MISSING)
    for name in path[1:]:
        if isinstance(value, InGraph | np.ndarray) or value is _MISSING:
            return _MISSING
        value = inspect.getattr_static(value, "_original", value)  # of a stand-in
        if inspect.ismodule(value):
            value = vars(value).get(name, _MISSING)
        else:
            value = inspect.getattr_static(value, name, _MISSING)
    return value


def _has_handler(code: CodeType) -> bool:
    return "suppress" in code.co_names or dis.opmap["CHECK_EXC_MATCH"] in code.co_code[::2]


@functools.lru_cache(maxsize=1024)
def _lines(code: CodeType) -> dict[int, _Line]:
    """What each line of `code` loads."""
    loads: list[tuple[list[str], Any]] = []
    calls: dict[tuple[Any, Any], tuple[Any, Any]] = {}  # from where each starts to where it ends
    attributes: dict[Any, set[str]] = {}
    matches, follows_name = set(), False
    for each in dis.get_instructions(code):
        span, name = each.positions, each.opname
        if span is None or span.lineno is None or name == "EXTENDED_ARG":
            continue
        if name in ("LOAD_ATTR", "LOAD_METHOD"):
            if each.argval in _TYPE_ATTRIBUTES + _STORAGE_ATTRIBUTES:
                attributes.setdefault(span.lineno, set()).add(each.argval)
            if follows_name:
                loads[-1][0].append(each.argval)
            continue
        follows_name = "LOAD_FAST" in name or name in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
        if follows_name:
            loads += [([loaded], span) for loaded in np.atleast_1d(each.argval).tolist()]
        elif name.startswith("CALL"):
            calls.setdefault((span.lineno, span.col_offset), (span.end_lineno, span.end_col_offset))
        elif name in ("MATCH_CLASS", "MATCH_SEQUENCE"):
            matches.add(span.lineno)

    lines = {span.lineno: _Line([], set(), False) for _, span in loads}
    lines |= {
        number: _Line([], attributes.get(number, set()), number in matches)
        for number in {*attributes, *matches}
    }
    for index, (path, span) in enumerate(loads):
        # A question that is not called on the spot, as in map(type, x), may be put to the rest of its line.
        end = calls.get((span.lineno, span.col_offset)) if span.col_offset is not None else None
        end = end or (span.lineno, sys.maxsize)
        after = index + 1
        while after < len(loads) and (loads[after][1].lineno, loads[after][1].col_offset or 0) < end:
            after += 1
        arguments = tuple(tuple(each) for each, _ in loads[index + 1 : after])
        lines[span.lineno].uses.append(_Use(tuple(path), arguments))
    return lines
