"""The command line of an AMPL solver: `globalal STUB -AMPL key=value` reads STUB.nl and writes STUB.sol.

It follows the AMPL solver library, as described in David M. Gay, "Hooking Your Solver to AMPL".
"""

import enum
import os
import re
from collections.abc import Container, Sequence
from pathlib import Path

import globalal
from globalal.errors import InputError
from globalal.frontends.flags import described_settings
from globalal.frontends.report.tables import aligned

_USAGE = "globalal [-s] [-o FILE] STUB [-AMPL] [key=value ...]"
_OWN_KEYS = {
    "scheduler": "run on the Dask cluster at this address",
    "version": "print the version; takes no value",
    "wantsol": "the sum of 1 to write STUB.sol, 2 to print the variables, 4 the duals, and 8 no message",
}
_SETTING = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)(?:"([^"]*)"|'([^']*)'|([^\s=]\S*))""")
_BARE_VERSION = re.compile(r"\s*version(?!\S)(?!\s*[=\d])", re.IGNORECASE)


class _Wanted(enum.IntFlag):
    FILE = 1
    VARIABLES = 2
    DUALS = 4
    SILENCE = 8


def is_meant(words: Sequence[str], commands: Container[str]) -> bool:
    """Whether these are the arguments of an AMPL solver, and not of one of the commands."""
    if any(word.startswith("-AMPL") for word in words):  # AMPL adds letters that say what to echo
        return True
    if not words or words[0] in commands:
        return False
    first = words[0]
    is_switch = first in ("-=", "-?", "-e", "-s", "version") or first.startswith("-o")
    return is_switch or first.endswith(".nl") or os.path.isfile(f"{first}.nl")


def run(words: list[str]) -> int:
    rest = [word for word in words if not word.startswith("-AMPL")]
    is_called_by_ampl = len(rest) < len(words)
    wanted, solution_file = _Wanted(0), None
    while rest and rest[0].startswith("-"):
        switch = rest.pop(0)
        if switch in ("-=", "-?"):
            print(aligned(sorted((described_settings() | _OWN_KEYS).items())) if switch == "-=" else _USAGE)
            return 0
        if switch == "-s":
            wanted = _Wanted.FILE
        elif switch.startswith("-o") and (switch[2:] or rest):
            solution_file = switch[2:] or rest.pop(0)
        elif switch == "--":
            break
        elif switch != "-e":  # which stops an echo of the options, and there is none
            raise InputError(f"unknown option {switch!r}; as an AMPL solver, the usage is: {_USAGE}")
    if rest == ["version"] and not os.path.isfile("version.nl"):
        print(f"globalal {globalal.__version__}")
        return 0
    if not rest:
        raise InputError(f"the model's STUB is missing from: {_USAGE}")

    stub = rest[0].removesuffix(".nl")
    settings = _settings(os.environ.get("globalal_options", ""), rest[1:])  # noqa: SIM112
    if settings.pop("version", "0") != "0":
        print(f"globalal {globalal.__version__}")
    wanted = _wanted(settings.pop("wantsol", str(int(wanted))))
    if solution_file is None and (is_called_by_ampl or _Wanted.FILE in wanted):
        solution_file = f"{stub}.sol"
    _solve(f"{stub}.nl", settings, solution_file, wanted)
    return 0


def _solve(file: str, settings: dict[str, str], solution_file: str | None, wanted: _Wanted) -> None:
    from globalal.frontends.ampl.answer import solve_file

    answer = solve_file(file, settings, solution_file)
    if solution_file is not None:
        answer.write(Path(solution_file))
    if _Wanted.SILENCE not in wanted:
        print(answer.message)
    for kind, title, names, values in (
        (_Wanted.VARIABLES, ("variable", "value"), answer.model.variable_names, answer.x),
        (_Wanted.DUALS, ("constraint", "dual value"), answer.model.constraint_names, answer.duals),
    ):
        if kind in wanted and values:
            print(f"\n{aligned([title, *zip(names, map(repr, values), strict=True)])}")


def _wanted(word: str) -> _Wanted:
    if word not in map(str, range(16)):
        raise InputError(f"wantsol must be {_OWN_KEYS['wantsol']}, not {word!r}")
    return _Wanted(int(word))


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
        if bare := _BARE_VERSION.match(text, position):
            settings["version"], position = "1", bare.end()
            continue
        setting = _SETTING.match(text, position)
        if setting is None:
            raise InputError(f"the option {text[position:].split()[0]!r} needs a value, as in time_limit=10")
        settings[setting[1].lower().replace("-", "_")] = setting[2] or setting[3] or setting[4] or ""
        position = setting.end()
    return settings
