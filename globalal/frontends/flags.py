"""The settings of `Options` as command-line flags and as AMPL's key=value words."""

import argparse
from dataclasses import Field, fields
from typing import Any

from globalal.errors import InputError
from globalal.keywords import meaning
from globalal.options import Options

_SETTINGS = {setting.name: setting for setting in fields(Options) if setting.metadata["kind"] is not None}
_SHORTER_FLAGS = {"n_jobs": "--jobs"}
_METAVARS = {int: "N", float: "X", str: "NAME"}
_TRUTH = {
    **dict.fromkeys(("1", "true", "yes", "on"), True),
    **dict.fromkeys(("0", "false", "no", "off"), False),
}


def add_flags(parser: argparse.ArgumentParser, without: tuple[str, ...] = ()) -> None:
    """Flags that are not given stay out of the namespace, so that methods and presets can fill them in."""
    group = parser.add_argument_group("solver options", argument_default=argparse.SUPPRESS)
    for name, setting in _SETTINGS.items():
        if name in without:
            continue
        flags = [*filter(None, [_SHORTER_FLAGS.get(name)]), f"--{name.replace('_', '-')}"]
        kind = setting.metadata["kind"]
        how: dict[str, Any] = {"metavar": _METAVARS.get(kind, "FILE")}
        if kind is bool:
            how = {"action": argparse.BooleanOptionalAction}
        group.add_argument(*flags, dest=name, help=_help(setting).replace("%", "%%"), **how)
        if name == "prove":
            group.add_argument("--no-proof", dest=name, action="store_false", help="the same as --no-prove")


def described_settings() -> dict[str, str]:
    return {name: _help(setting) for name, setting in _SETTINGS.items()}


def _help(setting: Field[Any]) -> str:
    text, default = meaning(setting), setting.default
    if default is not None:
        text += f" (default {('off', 'on')[default] if isinstance(default, bool) else default})"
    return text


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return parse_options({name: value for name, value in vars(arguments).items() if name in _SETTINGS})


def parse_options(words: dict[str, Any]) -> dict[str, Any]:
    """Validated keywords for `solve`, from values that may be text."""
    keywords = {name: _parsed(name, value) for name, value in words.items()}
    Options(**keywords)
    return keywords


def _parsed(name: str, word: Any) -> Any:
    kind = _SETTINGS[name].metadata["kind"] if name in _SETTINGS else None
    if not isinstance(word, str) or kind not in (bool, int, float):
        return word
    try:
        return _TRUTH[word.lower()] if kind is bool else kind(word)
    except (KeyError, ValueError):
        wanted = {bool: "1 or 0", int: "a whole number", float: "a number"}[kind]
        raise InputError(f"{name} must be {wanted}, not {word!r}") from None
