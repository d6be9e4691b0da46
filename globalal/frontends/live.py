"""One line on a terminal that follows a run."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from globalal.frontends.report import number

_SHOWN = ("iteration", "nodes", "solved", "constraints", "objective", "bound", "violation")


def describe(record: Any) -> str:
    """A progress record of any stage, by those of its fields that a user follows."""
    values = {name: getattr(record, name, None) for name in _SHOWN}
    parts = [f"{name} {number(value, 7)}" for name, value in values.items() if value is not None]
    return "  ".join([f"{record.stage} {record.seconds:.1f} s", *parts])


@contextmanager
def live_progress() -> Iterator[Callable[[Any], None] | None]:
    """Yields a `progress` function, or None if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("starting", spinner="line", refresh_per_second=8) as status:
        yield lambda record: status.update(Text(describe(record)))
