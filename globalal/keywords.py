"""The keywords of `solve` for an editor, and for `help`. options.py has their defaults and meanings."""

import inspect
import os
import textwrap
from collections.abc import Callable
from dataclasses import Field, fields
from typing import Any, Literal, TypedDict, TypeVar

from globalal.options import Options

_Function = TypeVar("_Function", bound=Callable[..., Any])
_File = str | os.PathLike[str] | None

# These have no meaning where several proofs are run.
FILES_OF_ONE_PROOF = ("bound_certificate", "checkpoint", "resume")


class Keywords(TypedDict, total=False):
    method: Literal["global", "local", "cpld", "box-quacan", "multiplier"]
    preset: Literal["paper"] | None
    time_limit: float
    n_jobs: int
    seed: int
    start: Any
    feasibility_tolerance: float
    gap: float
    absolute_gap: float | None
    absolute_tolerances: bool
    relative_gap: bool
    optimality_tolerance: float
    progress: Callable[[Any], None] | None
    prove: bool
    node_limit: int | None
    verify: bool
    certificate: _File
    bound_certificate: _File
    checkpoint: _File
    resume: _File
    oracle: Any
    starts: int | None
    minima: int | None
    max_evaluations: int | None
    global_tests: bool
    careful: bool
    interval_backend: str
    objective_range: tuple[float, float] | None
    penalty: str
    beta: float
    inner_solver: str
    inner_tolerance: str
    rho_update: str
    progress_measure: str
    initial_rho: float | None
    rho_growth: float
    required_progress: float
    multiplier_limit: float
    scale: bool
    split_equalities: bool
    max_iterations: int


def takes_keywords(without: tuple[str, ...] = ()) -> Callable[[_Function], _Function]:
    """Spells out a function's `**keywords` in its signature, and lists their meanings in its docstring."""
    settings = [setting for setting in fields(Options) if setting.name not in without]

    def describe(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *own, _ = (each.replace(annotation=each.empty) for each in signature.parameters.values())
        more = [
            inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default)
            for each in settings
        ]
        function.__signature__ = signature.replace(parameters=[*own, *more])  # type: ignore[attr-defined]
        meanings = "\n".join(map(_entry, settings))
        function.__doc__ = (
            f"{inspect.getdoc(function)}\n\nKeywords, with the defaults of method='global':\n\n{meanings}"
        )
        return function

    return describe


def meaning(setting: Field[Any]) -> str:
    choices = setting.metadata["choices"]
    return setting.metadata["help"] + (f": {', '.join(choices)}" if choices else "")


def _entry(setting: Field[Any]) -> str:
    return f"{setting.name}={setting.default!r}\n{textwrap.indent(textwrap.fill(meaning(setting)), '    ')}"
