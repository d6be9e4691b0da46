"""Every setting of `solve`, with its default and its meaning, validated once.

This module imports nothing heavy, since the command line builds its flags from it.
"""

import difflib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from globalal.errors import InputError

KORT_BERTSEKAS_PENALTIES = ("phr", "power", "cosh", "exponential", "rational")
PHI_PENALTIES = ("phi1", "phi2", "phi3", "phi4")
MAX_STARTS, MAX_MINIMA = 1_000_000, 10_000
# A proof in doubles loses a few digits to rounding on the way.
LEAST_GAP = 1e-12

# A method or preset is only a set of defaults. Keywords that the user gives override it.
METHODS: dict[str, dict[str, Any]] = {
    "global": {},
    "local": {"inner_tolerance": "fixed", "multiplier_limit": 1e16},
    # Of the 24 variants, this one ranks first in benchmarks/variants.py.
    "cpld": {
        "rho_update": "per-constraint",
        "initial_rho": 10.0,
        "multiplier_limit": 1e20,
        "inner_tolerance": "fixed",
        "optimality_tolerance": 1e-6,
        "scale": False,
    },
    "box-quacan": {
        "penalty": "modified_exponential",
        "inner_solver": "box-quacan",
        "initial_rho": 10.0,
        "required_progress": 0.1,
        "progress_measure": "complementarity",
        "multiplier_limit": math.inf,
        "inner_tolerance": "fixed",
        "optimality_tolerance": 1e-6,
        "scale": False,
    },
    "multiplier": {
        "penalty": "phi1",
        "rho_update": "multiplier-norm",
        "initial_rho": 1.0,
        "multiplier_limit": math.inf,
        "scale": False,
        "starts": 10,
        "careful": False,
        "relative_gap": False,
        "gap": 1e-6,
        "prove": False,
    },
}
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "feasibility_tolerance": 1e-4,
        "absolute_tolerances": True,
        "prove": False,
        "starts": 30,
        "careful": False,
        "relative_gap": False,
        "progress_measure": "multiplier-change",
        "scale": False,
        "split_equalities": True,
        "initial_rho": 10.0,
    }
}


def _setting(default: Any, help: str, kind: Any, **limits: Any) -> Any:
    """`kind` is the type of a flag's value, or None where only Python can give one.

    `limits` may hold choices; above, at_least, below, at_most; and infinite=True.
    """
    return field(default=default, metadata={"help": help, "kind": kind, "choices": None, **limits})


def _choice(default: str | None, help: str, choices: Iterable[str]) -> Any:
    return _setting(default, help, str, choices=tuple(choices))


@dataclass(frozen=True, init=False)
class Options:
    """The settings of one run. `Options(**keywords)` fills in those of the chosen method and preset."""

    method: str = _choice("global", "the algorithm", METHODS)
    preset: str | None = _choice(None, "the settings of Gonçalves, Melo and Prudente's experiments", PRESETS)
    time_limit: float = _setting(
        60.0, "seconds to run, not counting compilation", float, at_least=0, infinite=True
    )
    n_jobs: int = _setting(-1, "parallel workers; -1 is one for each core", int, at_least=-4096, at_most=4096)
    seed: int = _setting(0, "the seed of the random starts", int, at_least=0)
    start: Any = _setting(
        None, "an earlier result to go on from, or names with values, or a JSON file of either", os.PathLike
    )
    feasibility_tolerance: float = _setting(
        1e-6, "the largest violation of a feasible point, absolute and relative", float, above=0
    )
    gap: float = _setting(1e-4, "the relative optimality gap", float, at_least=0)
    absolute_gap: float | None = _setting(
        None, "the gap's absolute part; by default it follows the objective's size", float, at_least=0
    )
    absolute_tolerances: bool = _setting(
        False, "take the tolerance and the gap as absolute, and leave the model's units as they are", bool
    )
    relative_gap: bool = _setting(True, "let the search's gap grow with the size of the objective", bool)
    optimality_tolerance: float = _setting(
        1e-8, "the largest residual of the optimality conditions, for the local methods", float, above=0
    )
    progress: Callable[[Any], None] | None = _setting(None, "a function to call with progress records", None)

    prove: bool = _setting(True, "try to prove what the search finds", bool)
    node_limit: int | None = _setting(None, "the most boxes that the proof may finish", int, at_least=0)
    verify: bool = _setting(False, "run the checker on the certificate", bool)
    certificate: Any = _setting(None, "a file to save the certificate in", os.PathLike)
    bound_certificate: Any = _setting(
        None, "a file to save the proof of the bound in, even if the run does not finish", os.PathLike
    )
    checkpoint: Any = _setting(None, "a file in which to keep the state of an unfinished proof", os.PathLike)
    resume: Any = _setting(None, "a checkpoint file to go on from", os.PathLike)

    oracle: Any = _choice("multistart", "the global solver of the subproblems", ("multistart", "interval"))
    starts: int | None = _setting(
        None, "start points for each subproblem, or for a local method", int, at_least=1, at_most=MAX_STARTS
    )
    minima: int | None = _setting(
        None, "how many of the best distinct local minima to list", int, at_least=1, at_most=MAX_MINIMA
    )
    max_evaluations: int | None = _setting(
        None, "the most calls of each function of a black box; expressions are not called", int, at_least=1
    )
    global_tests: bool = _setting(True, "stop by the tests for global optimality and infeasibility", bool)
    careful: bool = _setting(
        True, "keep and polish the best points, and confirm a verdict with more starts", bool
    )
    interval_backend: str = _choice(
        "native", "the arithmetic for the range of the objective", ("native", "mpmath", "pyinterval")
    )
    objective_range: tuple[float, float] | None = _setting(
        None, "low and high ends of a black-box objective within the variables' bounds", None
    )

    penalty: str = _choice(
        "phr", "the penalty function", (*KORT_BERTSEKAS_PENALTIES, "modified_exponential", *PHI_PENALTIES)
    )
    beta: float = _setting(1.0, "where modified_exponential turns quadratic", float, at_least=0, at_most=100)
    inner_solver: str = _choice("gencan", "the solver for bound constraints", ("gencan", "box-quacan"))
    inner_tolerance: str = _choice(
        "gap", "how exactly subproblems are solved", ("gap", "fixed", "inexact", "adaptive", "square-root")
    )
    rho_update: str = _choice(
        "shared", "how the penalty parameters grow", ("shared", "per-constraint", "multiplier-norm")
    )
    progress_measure: str = _choice(
        "shifted",
        "what must fall for a penalty parameter to stay",
        ("shifted", "complementarity", "multiplier-change"),
    )
    initial_rho: float | None = _setting(
        None, "the first penalty parameter; by default it suits the model", float, above=0, at_most=1e20
    )
    rho_growth: float = _setting(
        10.0, "the factor by which a penalty parameter grows", float, above=1, at_most=1e10
    )
    required_progress: float = _setting(
        0.5, "the share of the last infeasibility above which the penalty grows", float, above=0, below=1
    )
    multiplier_limit: float = _setting(1e10, "the safeguard on multipliers", float, at_least=0, infinite=True)
    scale: bool = _setting(True, "scale the objective and the constraints", bool)
    split_equalities: bool = _setting(False, "treat an equality as two inequalities", bool)
    max_iterations: int = _setting(100, "the most outer iterations", int, at_least=1)

    def __init__(self, **keywords: Any) -> None:
        settings = {setting.name: setting for setting in fields(self)}
        for name in keywords.keys() - settings.keys():
            raise InputError(f"unknown option {name!r}{suggestion(name, settings, _OTHER_NAMES)}")
        given = {name: _checked(settings[name], value) for name, value in keywords.items()}
        method, preset = given.get("method", "global"), given.get("preset")
        values = {name: setting.default for name, setting in settings.items()}
        values |= METHODS[method] | PRESETS.get(preset or "", {}) | given
        for name, value in values.items():
            object.__setattr__(self, name, value)
        if conflict := self._conflict():
            raise InputError(conflict)

    @property
    def outputs(self) -> dict[str, Any]:
        """The files that a run may write."""
        return {name: getattr(self, name) for name in ("certificate", "bound_certificate", "checkpoint")}

    @property
    def searches(self) -> bool:
        """Whether the method solves its subproblems globally."""
        return self.method in ("global", "multiplier")

    def for_local(self) -> "Options":
        """The settings of the local solver when it works for the global method."""
        if not self.searches:
            return self
        shared = ("time_limit", "seed", "feasibility_tolerance", "optimality_tolerance")
        return Options(method="local", **{name: getattr(self, name) for name in shared})

    def _conflict(self) -> str | None:
        """Why these settings cannot stand together. docs/search.md derives the rules on the global tests."""
        if self.gap == 0 and not self.absolute_gap:
            return "gap must be above 0, unless absolute_gap is"
        if self.gap < LEAST_GAP and not self.absolute_gap and self.prove and self.method == "global":
            return f"gap={self.gap} is tighter than a proof in doubles can reach; the least is {LEAST_GAP}"
        if self.method != "global":
            for name in ("preset", "checkpoint", "resume"):
                if getattr(self, name) is not None:
                    return f"{name} applies only to method='global'"
            if self.oracle == "interval" or (self.oracle != "multistart" and not self.searches):
                return f"this oracle applies only to method='global', not to method={self.method!r}"
        if not self.searches:
            is_gap = self.inner_tolerance == "gap"
            return "inner_tolerance='gap' applies only to the global methods" if is_gap else None
        if self.inner_tolerance != "gap":
            return (
                f"inner_tolerance={self.inner_tolerance!r} bounds only a gradient, and a global method "
                "needs a bound on each subproblem's value that falls to zero; use 'gap', or method='cpld'"
            )
        if self.global_tests and self.penalty == "modified_exponential":
            return (
                "penalty='modified_exponential' drops a constraint whose multiplier reaches zero, so the "
                "global tests may never pass; use penalty='exponential', or method='box-quacan'"
            )
        if self.global_tests and self.multiplier_limit == math.inf and self.rho_update != "multiplier-norm":
            return "the global tests need a finite multiplier_limit, or else rho_update='multiplier-norm'"
        return None


# What other solvers, and our own command line, call these options.
_OTHER_NAMES = {
    "jobs": "n_jobs",
    "threads": "n_jobs",
    "workers": "n_jobs",
    "timeout": "time_limit",
    "max_time": "time_limit",
    "abs_gap": "absolute_gap",
    "absgap": "absolute_gap",
    "tol": "feasibility_tolerance",
    "tolerance": "feasibility_tolerance",
    "maxfev": "max_evaluations",
    "maxiter": "max_iterations",
    "no_proof": "prove",
    "proof": "prove",
    "x0": "start",
    "random_state": "seed",
    "verbose": "progress",
    "callback": "progress",
    "tau": "required_progress",
    "gamma": "rho_growth",
    "rho": "initial_rho",
}


def suggestion(word: str, known: Iterable[str], other_names: dict[str, str] | None = None) -> str:
    """The end of a message on an unknown name: the nearest known one, or else all of them."""
    known, other_names = list(known), other_names or {}
    for close in difflib.get_close_matches(word.lower(), [*known, *other_names], 1):
        return f"; did you mean {other_names.get(close, close)!r}?"
    return f"; choose from {', '.join(known)}"


def _checked(setting: Any, value: Any) -> Any:
    name, kind, choices = setting.name, setting.metadata["kind"], setting.metadata["choices"]
    if value is None and setting.default is None:
        return None
    if name == "oracle" and not isinstance(value, str):
        usable = callable(getattr(value, "minimize", None)) and not isinstance(value, type)
        wanted = "'multistart', 'interval' or an instance of globalal.Oracle"
    elif name == "start":
        usable = isinstance(value, Mapping | str | os.PathLike) or getattr(value, "_model", None) is not None
        wanted = "a result, a dict of variables' names and values, or the path of a JSON file"
    elif choices:
        if isinstance(value, str) and value in choices:
            return value
        raise InputError(f"unknown {name} {value!r:.60}{suggestion(str(value), choices)}")
    elif kind in (int, float):
        return _checked_number(setting, value)
    elif kind is bool:
        if type(value).__name__ == "bool":  # Python's or NumPy's
            return bool(value)
        usable, wanted = False, "True or False"
    elif kind is os.PathLike:
        usable, wanted = isinstance(value, str | os.PathLike) and bool(os.fspath(value)), "the path of a file"
    elif name == "objective_range":
        return _checked_range(value)
    else:
        usable, wanted = callable(value), "a function"
    if not usable:
        raise InputError(f"{name} must be {wanted}, not {value!r:.60}")
    return value


def _checked_number(setting: Any, value: Any) -> Any:
    name, limits = setting.name, setting.metadata
    whole = limits["kind"] is int
    if isinstance(value, bool) or not isinstance(value, numbers.Integral if whole else numbers.Real):
        raise InputError(f"{name} must be a {'whole ' * whole}number, not {value!r:.60}")
    try:
        number = limits["kind"](value)
    except OverflowError:
        raise InputError(f"{name} is too large for a double") from None
    if not whole and (math.isnan(number) or (math.isinf(number) and not limits.get("infinite"))):
        raise InputError(f"{name} must be a finite number, not {number}")
    for limit, holds in (
        ("above", "__gt__"),
        ("at_least", "__ge__"),
        ("below", "__lt__"),
        ("at_most", "__le__"),
    ):
        if limit in limits and not getattr(number, holds)(limits[limit]):
            raise InputError(f"{name} must be {limit.replace('_', ' ')} {limits[limit]}, not {number}")
    if name == "n_jobs" and number == 0:
        raise InputError("n_jobs cannot be 0; give the number of workers, or -1 for one on each core")
    return number


def _checked_range(value: Any) -> tuple[float, float]:
    try:
        low, high = map(float, None if isinstance(value, str) else value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not (low <= high and low < math.inf and high > -math.inf):
        raise InputError(
            f"objective_range must be two numbers (low, high) with low <= high, not {value!r:.60}"
        )
    return low, high
