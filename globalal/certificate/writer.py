"""A certificate in hand, and how it is written to a file."""

import gzip
import json
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

FORMAT = "globalal-certificate"
VERSION = 2  # the newest


class Certificate:
    """A model, a claim about it and the steps of its proof.

    `header` and `steps` are called when needed, so a long proof can stay on disk. `steps` yields whole
    lines of JSON, each with its newline. `version` is that of the format in which they are written.
    """

    def __init__(
        self,
        header: Callable[[], dict[str, Any]],
        steps: Callable[[], Iterable[bytes]] = tuple,
        *,
        version: int = VERSION,
    ) -> None:
        self._header = header
        self._steps = steps
        self._version = version

    def __repr__(self) -> str:
        return "<Certificate>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate. An existing file is replaced only once the new one is complete."""
        with replacing(path) as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as stream:
            for chunk in self._chunks():
                stream.write(chunk)

    def _chunks(self) -> Iterator[bytes]:
        for value in ({"format": FORMAT, "version": self._version}, self._header()):
            yield json.dumps(value, allow_nan=False, separators=(",", ":")).encode() + b"\n"
        yield from self._steps()
        yield b'["end"]\n'

    def __reduce__(self) -> tuple[Any, ...]:
        # A result may cross to another process, where the solver's temporary files are out of reach.
        return _restore, (self._header(), gzip.compress(b"".join(self._steps()), 1), self._version)


def _restore(header: dict[str, Any], packed_steps: bytes, version: int = 1) -> Certificate:
    # Pickles of version 1 may hold no version.
    return Certificate(lambda: header, lambda: [gzip.decompress(packed_steps)], version=version)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` if the block completes, and vanishes if not."""
    target = Path(path)
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        temporary.unlink(missing_ok=True)
