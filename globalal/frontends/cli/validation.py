"""Solving models whose answers are known, and comparing."""

import contextlib
import math
import time
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import globalal
from globalal import problems
from globalal.answer.gap import Gap
from globalal.errors import InputError
from globalal.formats.optima import read_optima
from globalal.frontends.cli.loading import load_model
from globalal.frontends.report.tables import aligned, number
from globalal.lagrangian.methods import scaling_for
from globalal.options import Options
from globalal.problems import Entry
from globalal.result import Result
from globalal.scaling.scaled import scaled_problem
from globalal.status import Status, Stop
from globalal.workers.pool import side_by_side

MATCH, MISSED, WRONG, REFUSED = "match", "missed", "wrong", "refused"

# A model that matches but cannot be proved would use up any limit, so by default a short run comes first.
_FIRST_SECONDS = 5.0
_MODEL_SUFFIXES = (".nl", ".py")


@dataclass(frozen=True)
class Comparison:
    name: str
    known: str
    outcome: str
    status: Status | None = None
    objective: float | None = None
    seconds: float = 0.0
    reason: str = ""


@dataclass(frozen=True)
class _Progress:
    seconds: float
    solved: int
    stage: str = "validate"


Case = tuple[Entry, Any]  # the known answer, and the model or the InputError that refused it


def find_cases(sources: list[str], optima: str | None) -> list[Case]:
    """The models of a folder, or of built-in names and suites, or of all suites."""
    if len(sources) == 1 and Path(sources[0]).is_dir():
        return _folder_cases(Path(sources[0]), optima)
    if optima is not None:
        if sources:
            raise InputError(f"--optima goes with one folder of models, and {' '.join(sources)} is not one")
        return _folder_cases(Path(optima).parent, optima)
    for source in sources:
        if source.endswith("/") and not Path(source).exists():
            raise InputError(f"there is no folder {source}")
        if Path(source).exists() or Path(source).parent.name:
            raise InputError(f"expected one folder of models, or built-in names, but got {source}")
    entries = [entry for source in sources or problems.SUITES for entry in _built_in(source)]
    return [(entry, problems.load(entry.name)) for entry in entries]


def _built_in(name: str) -> list[Entry]:
    if name in problems.SUITES:
        return [entry for entry in problems.listing(name) if entry.feasible is not None]
    if (entry := problems.describe(name)).feasible is None:
        raise InputError(f"{entry.name} has no known answer to compare with")
    return [entry]


def _folder_cases(folder: Path, optima: str | None) -> list[Case]:
    files = sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    tables = [file for file in files if file.suffix.lower() == ".csv"] if optima is None else [Path(optima)]
    if len(tables) != 1:
        raise InputError(f"{folder} holds {len(tables)} CSV files; name the one with the optima by --optima")
    unlisted = models = [file for file in files if file.suffix.lower() in _MODEL_SUFFIXES]
    found = []
    for name, optimum in read_optima(tables[0]).items():
        matches = [file for file in models if name in (file.name, file.stem)]
        matches = matches or [
            file for file in models if name.lower() in (file.name.lower(), file.stem.lower())
        ]
        if len(matches) != 1:
            raise InputError(
                f"{tables[0]} lists {name!r}, which names {len(matches)} model files in {folder}"
            )
        unlisted = [file for file in unlisted if file != matches[0]]
        found.append((Entry(name, "", optimum is not None, optimum, str(tables[0])), matches[0]))
    if unlisted:
        names = ", ".join(file.name for file in unlisted)
        warnings.warn(
            f"{len(unlisted)} models have no known optimum and are left out: {names:.200}", stacklevel=1
        )
    return [(entry, _model_or_refusal(file)) for entry, file in found]


def _model_or_refusal(file: Path) -> Any:
    # Models are read here, since a cluster's workers may not see the folder.
    try:
        return load_model(str(file))
    except InputError as error:
        return error


def validate(
    cases: list[Case],
    tolerance: float,
    options: dict[str, Any],
    progress: Callable[[Any], None] | None = None,
) -> list[Comparison]:
    """Solve the cases side by side, each on one core."""
    if not 0 <= tolerance < math.inf:
        raise InputError(f"--tolerance must be a finite number of at least 0, not {tolerance}")
    settings, started = Options(**options), time.monotonic()
    options = options | {"n_jobs": 1}
    tasks = [partial(_compare, *case, tolerance + settings.gap, options) for case in cases]
    comparisons = []
    with contextlib.suppress(KeyboardInterrupt):
        for comparison in side_by_side(tasks, settings.n_jobs if len(tasks) > 2 else 1):
            comparisons.append(comparison)
            if progress is not None:
                progress(_Progress(time.monotonic() - started, len(comparisons)))
    left = cases[len(comparisons) :]
    return comparisons + [
        Comparison(each.name, each.answer, MISSED, reason="interrupted") for each, _ in left
    ]


def _compare(entry: Entry, model: Any, slack: float, options: dict[str, Any]) -> Comparison:
    try:
        if isinstance(model, InputError):
            raise model
        result = globalal.solve(model, **{"time_limit": _FIRST_SECONDS, **options})
    except InputError as error:
        return Comparison(entry.name, entry.answer, REFUSED, reason=str(error))
    if result.stop == Stop.INTERRUPTED:
        raise KeyboardInterrupt
    outcome, reason = judge(entry, result, model._problem().sign, _allowance(entry, model, slack, options))
    objective = result.objective if result.feasible else None
    if outcome == MISSED and "time_limit" not in options:
        return _compare(entry, model, slack, options | {"time_limit": Options().time_limit})
    return Comparison(entry.name, entry.answer, outcome, result.status, objective, result.seconds, reason)


def _allowance(entry: Entry, model: Any, slack: float, keywords: dict[str, Any]) -> float:
    """How far from the known value an objective may be: the share `slack` of it, in any units."""
    options, share = Options(**keywords), slack * abs(entry.objective or 0.0)
    if share and options.absolute_gap is None and not options.absolute_tolerances:
        return share
    # Zero has no shares, so the gap's absolute part stands in, as it does where the user asks for one.
    scaling = scaling_for(model, options)
    gap = Gap.of(scaled_problem(scaling), replace(options, gap=slack))
    return max(share, scaling.user_objective(gap.absolute))


def judge(entry: Entry, result: Result, sign: float, allowance: float) -> tuple[str, str]:
    """WRONG if the result and the known answer contradict each other, MISSED if the result falls short."""
    if result.verdict is not None and not result.verdict.valid:
        return WRONG, result.verdict.message
    if not entry.feasible:
        if result.feasible:
            return WRONG, "a feasible point was found"
        return (MATCH, "") if result.status.endswith("infeasible") else (MISSED, "no verdict was reached")
    if not result.feasible or result.objective is None:
        if result.status == Status.INFEASIBLE:
            return WRONG, "it is proved infeasible"
        return MISSED, "no feasible point was found"
    if entry.objective is None:
        return MATCH, ""
    excess = sign * (result.objective - entry.objective)
    if sign * (result.bound - entry.objective) > allowance:
        return WRONG, "the proved bound rules out the known value"
    if excess < -allowance and not entry.best_known:
        return WRONG, f"better than the known optimum by {-excess:.3g}"
    return (MISSED, f"worse than the known value by {excess:.3g}") if excess > allowance else (MATCH, "")


def table(comparisons: list[Comparison]) -> str:
    rows = [("model", "known", "found", "status", "seconds", "outcome")]
    for row in comparisons:
        outcome = MATCH if row.outcome == MATCH else f"MISMATCH, {row.outcome}: {row.reason}"
        rows.append(
            (row.name, row.known, number(row.objective, 9), row.status or "-", f"{row.seconds:.2f}", outcome)
        )
    counts = Counter(row.outcome for row in comparisons)
    others = "".join(f", {count} {outcome}" for outcome, count in counts.items() if outcome != MATCH)
    proved = sum(row.outcome == MATCH and row.status is not None and row.status.proved for row in comparisons)
    return f"{aligned(rows)}\n\n{counts[MATCH]} of {len(comparisons)} match ({proved} proved){others}"
