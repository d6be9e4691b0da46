"""The cache on disk: a checksummed file for each compiled kernel. No fault in it stops a solve."""

import errno
import hashlib
import os
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from globalal.compiled.sources import PACKAGE

_LOCK_FILE = "kernels.lock"
_DIGEST_BYTES = 32


def read(name: str) -> bytes | None:
    """The entry's contents, unless it is missing or damaged."""
    for folder in _readable_folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
                return stored[_DIGEST_BYTES:]
    return None


def write(name: str, contents: bytes) -> None:
    """Store the entry if there is room."""
    if (folder := writable_folder()) is None:
        return
    partial = folder / f"{uuid.uuid4().hex}.partial"
    try:
        with suppress(OSError):
            partial.write_bytes(hashlib.sha256(contents).digest() + contents)
            partial.replace(folder / name)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def claim(name: str) -> Iterator[bool]:
    """Whether no other process is making this entry. The system drops the claim of one that is killed."""
    descriptor, is_free = None, True
    try:
        if (folder := writable_folder()) is not None:
            descriptor = os.open(folder / _LOCK_FILE, os.O_RDWR | os.O_CREAT, 0o666)
            _lock_byte(descriptor, zlib.crc32(name.encode()) >> 2)
    except OSError as error:  # a file system without locks only costs some work done twice
        is_free = descriptor is None or error.errno not in (errno.EACCES, errno.EAGAIN)
    try:
        yield is_free
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _lock_byte(descriptor: int, position: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        os.lseek(descriptor, position, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, position)


@cache
def folders() -> list[Path]:
    chosen = os.environ.get("GLOBALAL_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    usual = [PACKAGE / "__pycache__"]
    if os.path.isabs(user_cache):  # it is not, for a user without a home
        usual.append(Path(user_cache, "globalal"))
    return [Path(chosen).absolute(), *usual] if chosen else usual


@cache
def writable_folder() -> Path | None:
    """The first that takes a file. On Windows `os.access` says yes to any, and `tempfile` never ends."""
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            trial = folder / f"{uuid.uuid4().hex}.partial"
            try:
                trial.write_bytes(b"0")
            finally:
                trial.unlink(missing_ok=True)
            return folder
    return None


def _readable_folders() -> Iterator[Path]:
    """Those up to the writable one: an image or an administrator may have filled one that is read-only."""
    for folder in folders():
        yield folder
        if folder == writable_folder():
            return
