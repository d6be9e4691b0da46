"""The `globalal` command. Nothing heavy is imported until the arguments have been understood."""

import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from globalal.errors import InputError
from globalal.frontends.ampl import command as ampl
from globalal.frontends.cli import commands
from globalal.frontends.cli.commands import Exit
from globalal.frontends.cli.parser import command_parser
from globalal.options import suggestion


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            code = int(_run(words))
        sys.stdout.flush()
        return code
    except SystemExit as finished:  # --help and --version
        return int(finished.code or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python reports it again at exit
        return Exit.BROKEN_PIPE
    except (InputError, OSError) as error:
        print(f"globalal: error: {error}", file=sys.stderr)
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        print("globalal: interrupted", file=sys.stderr)
        return Exit.INTERRUPTED
    except Exception:
        traceback.print_exc()
        print(
            "globalal: internal error. Please report it with the model and the lines above.", file=sys.stderr
        )
        return Exit.INTERNAL_ERROR


def _run(words: list[str]) -> int:
    parser, subparsers = command_parser()
    if ampl.is_meant(words, subparsers):
        return ampl.run(words)
    if not words:
        parser.print_help(sys.stderr)
        return Exit.BAD_INPUT
    if not words[0].startswith("-") and words[0] not in subparsers:
        raise InputError(f"unknown command {words[0]!r}{suggestion(words[0], subparsers)}")
    arguments, extra = parser.parse_known_args(words)
    for word in extra:
        if not word.startswith("-"):
            raise InputError(f"unexpected argument {word!r}")
        known = subparsers[arguments.command]._option_string_actions
        hint = suggestion(word.partition("=")[0], known)
        if "did you mean" not in hint:  # a list of all the flags would fill the screen
            hint = f"; see `globalal {arguments.command} --help`"
        raise InputError(f"unknown option {word!r}{hint}")
    return getattr(commands, f"run_{arguments.command}")(arguments)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"globalal: warning: {message}", file=sys.stderr)
