"""The AMPL solver protocol: `globalal STUB -AMPL key=value` reads STUB.nl and writes STUB.sol."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

import globalal
from globalal.errors import InputError
from globalal.formats.nl import read_with_header
from globalal.formats.outputs import check_outputs
from globalal.formats.sol import write_sol
from globalal.frontends import report
from globalal.frontends.cluster import on_cluster
from globalal.frontends.flags import parse_options
from globalal.result import Result
from globalal.status import Status, Stop

# Pyomo reads 0 to 199 as optimal and 200 to 299 as infeasible, so a global answer without a proof has a code
# from 400. Whoever asks for a local method gets a local solver's codes.
_CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 200,
    Status.FEASIBLE: 400,
    Status.LIKELY_OPTIMAL: 401,
    Status.LOCALLY_OPTIMAL: 402,
    Status.UNKNOWN: 470,
    Status.LIKELY_INFEASIBLE: 471,
    Status.LOCALLY_INFEASIBLE: 472,
}
_LOCAL_CODES = {Status.LOCALLY_OPTIMAL: 1, Status.LOCALLY_INFEASIBLE: 201}
_DIVERGING, _REJECTED = 403, 500

_SETTING = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)(?:"([^"]*)"|'([^']*)'|([^\s=]\S*))""")


def run(words: list[str]) -> int:
    stub, *settings = [word for word in words if word != "-AMPL"] or [""]
    if not stub:
        raise InputError("the AMPL protocol is: globalal STUB -AMPL [key=value ...]")
    stub = stub.removesuffix(".nl")
    given = _settings(os.environ.get("globalal_options", ""), settings)  # noqa: SIM112
    scheduler = given.pop("scheduler", None)
    options = parse_options(given)
    outputs = {"solution": f"{stub}.sol"} | {
        name: options.get(name) for name in ("certificate", "checkpoint")
    }
    check_outputs(outputs, f"{stub}.nl")
    model, header = read_with_header(f"{stub}.nl")
    with on_cluster(scheduler):
        result = globalal.solve(model, **options)

    rows = report.summary_rows(result, options.get("certificate"))
    message = f"globalal {globalal.__version__}: " + "\n".join(f"{label} {text}" for label, text in rows)
    x: Any = () if result.x is None else result.x
    duals: Any = ()
    if result.multipliers is not None and np.isfinite(result.multipliers).all():
        # AMPL's dual is the rate at which the optimum grows with the constraint's bound.
        duals = -model._problem().sign * result.multipliers
    code = solve_code(result, local=options.get("method", "global") != "global")
    write_sol(Path(f"{stub}.sol"), header, message, code, x, duals)
    print(message)
    return 0


def solve_code(result: Result, local: bool) -> int:
    if result.verdict is not None and not result.verdict.valid:
        return _REJECTED
    if result.stop == Stop.DIVERGING and result.status == Status.FEASIBLE:
        return _DIVERGING
    return (_CODES | _LOCAL_CODES if local else _CODES)[result.status]


def _settings(variable: str, words: list[str]) -> dict[str, str]:
    """The later of two values wins: Pyomo passes each option both in the variable and as a word."""
    settings = _parse(variable)
    loose = []
    for word in words:
        key, equals, value = word.partition("=")
        # The shell has already split the words, so a value may hold spaces without quotes.
        loose.append(f'{key}="{value}"' if equals and " " in value and '"' not in value else word)
    return settings | _parse(" ".join(loose))


def _parse(text: str) -> dict[str, str]:
    settings, position = {}, 0
    while text[position:].strip():
        setting = _SETTING.match(text, position)
        if setting is None:
            raise InputError(f"the option {text[position:].split()[0]!r} needs a value, as in time_limit=10")
        settings[setting[1].lower().replace("-", "_")] = setting[2] or setting[3] or setting[4] or ""
        position = setting.end()
    return settings
