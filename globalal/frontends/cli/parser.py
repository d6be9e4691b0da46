"""The commands and their flags, as `--help` lists them."""

import argparse
from typing import NoReturn

from globalal import __version__
from globalal.errors import InputError
from globalal.frontends.flags import add_flags
from globalal.keywords import FILES_OF_ONE_PROOF
from globalal.status import Status

_MODEL = "a .nl file, a .py file that defines `model`, or a built-in name such as kissing:3,12"
_EPILOG = """\
examples:
  globalal solve classic:2 --certificate classic2.cert
  globalal verify classic2.cert
  globalal certify examples/filter.py --verify
  globalal explain design.nl

As an AMPL solver: globalal STUB -AMPL [key=value ...]
Exit codes: 0 finished, 1 expectation failed, certificate rejected or requirement not
certified, 2 bad input, 3 certificate valid but conditional."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _add_demands(verify: argparse.ArgumentParser) -> None:
    verify.add_argument("--time-limit", type=float, metavar="X", help="give up after so many seconds")
    verify.add_argument(
        "--jobs",
        "--n-jobs",
        type=int,
        default=-1,
        metavar="N",
        help="processes for a long proof; -1 is one for each core (default -1)",
    )
    demands = verify.add_argument_group("demands", "exit with 1 unless the certificate meets these")
    demands.add_argument(
        "--expect",
        metavar="STATUS",
        action="append",
        help="it claims this status, or one of these if repeated",
    )
    for flag, meaning in (
        ("--gap", "its point and its bound are within this relative gap"),
        ("--absolute-gap", "its point and its bound are within this absolute gap, or within --gap"),
        ("--feasibility-tolerance", "its point meets the constraints within this tolerance"),
    ):
        demands.add_argument(flag, type=float, metavar="X", help=meaning)
    demands.add_argument(
        "--require-feasible", action="store_true", help="it proves that an exactly feasible point exists"
    )


def command_parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = _Parser(
        prog="globalal",
        description="Solve a nonconvex model to global optimality, or show that it is infeasible.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("-v", "--version", action="version", version=f"globalal {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, operands: str, purpose: str, parallel: bool = False) -> argparse.ArgumentParser:
        added = subparsers.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.usage = f"%(prog)s {operands} [options]".replace("  ", " ")
        added.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        if parallel:
            added.add_argument(
                "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address"
            )
        return added

    solve = command("solve", "MODEL", "solve a model", parallel=True)
    solve.add_argument("model", metavar="MODEL", help=_MODEL)
    solve.add_argument("--plot", metavar="FILE", help="draw the run and its solution in a .png, .svg or .pdf")
    solve.add_argument(
        "--expect",
        metavar="STATUS",
        choices=[status.value for status in Status],
        action="append",
        help="exit with 1 unless the status is this one, or one of these if repeated: %(choices)s",
    )
    add_flags(solve)

    verify = command("verify", "FILE", "check a certificate")
    verify.add_argument("file", metavar="FILE", help="the certificate")
    verify.add_argument("--model", help=f"confirm that the certificate is about this model: {_MODEL}")
    _add_demands(verify)

    certify = command(
        "certify", "FILE", "prove that a requirement holds at every feasible point", parallel=True
    )
    certify.add_argument("model", metavar="FILE", help="a .py file that defines `model` and `requirement`")
    add_flags(certify, without=FILES_OF_ONE_PROOF)

    explain = command(
        "explain", "MODEL", "find what conflicts in an infeasible model, and what repairs it", parallel=True
    )
    explain.add_argument("model", metavar="MODEL", help=_MODEL)
    add_flags(explain, without=FILES_OF_ONE_PROOF)

    validate = command(
        "validate", "[FOLDER | NAME ...]", "solve models with known answers, and compare", parallel=True
    )
    validate.add_argument(
        "models",
        nargs="*",
        metavar="FOLDER|NAME",
        help="a folder of models, or built-in names and suites: designs, functions, papers (default: all)",
    )
    validate.add_argument(
        "--optima", metavar="CSV", help="the known optima (default: the folder's one CSV file)"
    )
    validate.add_argument(
        "--tolerance", type=float, default=1e-4, metavar="X", help="the known values' accuracy (default 1e-4)"
    )
    add_flags(validate, without=("certificate", "start", *FILES_OF_ONE_PROOF))

    compiling = command("compile", "", "compile every kernel now, so that no solve has to")
    compiling.add_argument(
        "--jobs",
        dest="n_jobs",
        default="-1",
        metavar="N",
        help="processes; -1, the default, is one for each core",
    )

    command("list", "", "show the built-in problems")
    return parser, dict(subparsers.choices)
