"""A certificate as a stream of strict JSON values, one a line."""

import gzip
import io
import json
import math
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from globalal.certificate import limits, work
from globalal.certificate.verdict import Unreadable, require
from globalal.certificate.writer import FORMAT, VERSION, Certificate

Source = str | os.PathLike[str] | Certificate

_DIGITS_TO_ZERO = bytes.maketrans(b"123456789E", b"000000000e")
_BRACES_TO_BRACKETS = bytes.maketrans(b"{}", b"[]")
_NO_MARKS = bytes(set(range(256)) - set(b'[]{}"'))


class Reader:
    """Iterates over the values of a file's lines. `line` is the number of the latest."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self._stream = stream
        self._unread: list[bytes] = []
        self.line = 0

    def __iter__(self) -> "Reader":
        return self

    def __next__(self) -> Any:
        if text := self.read_text():
            return parse(text)
        raise StopIteration

    def read_text(self) -> bytes:
        """The next line, or nothing at the end."""
        work.require_time()
        self.line += 1
        text = self._unread.pop() if self._unread else self._read_line(limits.LINE_BYTES + 1)
        limits.within(len(text), limits.LINE_BYTES, "bytes in a line")
        self.line -= not text
        return text

    def read_end(self) -> None:
        require(next(self, None) == ["end"], 'expected ["end"]')

    def unread(self, lines: list[bytes]) -> None:
        self._unread += reversed(lines)
        self.line -= len(lines)

    def read_signature(self) -> int:
        """The version of the format."""
        self.line = 1
        try:
            signature = parse(self._read_line(1000))
        except Unreadable:
            signature = None
        if type(signature) is not dict or signature.get("format") != FORMAT:
            raise Unreadable("it does not start as a globalal certificate does")
        version = signature.get("version")
        if type(version) is not int or version < 1:
            raise Unreadable("it has no valid format version")
        if version > VERSION:
            raise Unreadable(f"its format version {version} is newer than {VERSION}; upgrade globalal")
        return version

    def _read_line(self, size: int) -> bytes:
        try:
            return self._stream.readline(size)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise Unreadable(f"the compressed data is damaged or cut short ({error})") from None
        except ValueError as error:  # from a certificate in hand whose header holds NaN
            raise Unreadable(f"the line is not strict JSON ({error})") from None


@contextmanager
def opened(source: Source) -> Iterator[Reader]:
    if isinstance(source, Certificate):
        yield Reader(io.BufferedReader(_Chunks(source._chunks()), 1 << 16))
    else:
        with gzip.open(os.fspath(source), "rb") as stream:
            yield Reader(stream)


class _Chunks(io.RawIOBase):
    """A certificate in hand, read through the same code as a file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._current = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if count := self._current.readinto(buffer):
            return count
        self._current = io.BytesIO(next(self._chunks, b""))
        return self._current.readinto(buffer)


def parse(text: bytes) -> Any:
    containers = text.count(b"[") + text.count(b"{")
    if len(text) > limits.LINE_VALUES:
        limits.within(containers + text.count(b","), limits.LINE_VALUES, "values in a line")
    if containers > limits.NESTING:
        _check_nesting(text)
    # Only a number with 200 digits, or three in its exponent, can overflow; other lines are read faster.
    shape = text.translate(_DIGITS_TO_ZERO)
    may_overflow = b"e000" in shape or b"e+000" in shape or b"0" * 200 in shape
    work.require_time()
    try:
        return (_CAREFUL if may_overflow else _QUICK).decode(text.decode())
    except ValueError as error:
        raise Unreadable(f"the line is not strict JSON ({error})") from None


def _check_nesting(text: bytes) -> None:
    marks = text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(_BRACES_TO_BRACKETS, _NO_MARKS)
    marks = marks.replace(b'""', b"")  # which moves no bracket into a string, or out of one
    limits.within(marks.count(b'"') // 2, limits.BRACKETED_STRINGS, "strings with brackets in a line")
    brackets = b"".join(marks.split(b'"')[::2])
    for _ in range(limits.NESTING):
        work.require_time()
        brackets = brackets.replace(b"[]", b"")
    if brackets:
        raise Unreadable(f"its brackets are unbalanced, or nested past the limit of {limits.NESTING}")


def _finite(text: str) -> float:
    work.require_time()
    value = float(text)
    if not math.isfinite(value):
        raise ValueError(f"{text[:20]} is not a finite double")
    return value


def _integer(text: str) -> int:
    _finite(text)
    return int(text)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    work.require_time()
    result = dict(pairs)
    if len(result) < len(pairs):
        raise ValueError("a key is repeated")
    return result


_QUICK = json.JSONDecoder(parse_constant=_finite, object_pairs_hook=_object)
_CAREFUL = json.JSONDecoder(
    parse_constant=_finite, object_pairs_hook=_object, parse_float=_finite, parse_int=_integer
)
