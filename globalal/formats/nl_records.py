"""The records of a .nl file's body, read alike from its text and binary forms.

A record is an optional key letter and then fields, whose layout is spelt with `i` for an integer, `d` for a
double, `h` for a short integer and `s` for a name.
"""

import re
import struct
from typing import Any

from globalal.errors import InputError
from globalal.formats.nl_header import LINES, Header

# What follows each key inside an expression.
_ITEM_LAYOUT = {"o": "i", "v": "i", "n": "d", "s": "h", "l": "i", "f": "ii"}
_COMMENT = re.compile(rb"#[^\r\n]*")
_TRUNCATED = "the file ends in the middle of a segment: it is truncated"


class Records:
    def where(self) -> str:
        """The place of the latest record, for messages."""
        raise NotImplementedError

    def finished(self) -> bool:
        raise NotImplementedError

    def key(self) -> str:
        """Start a record that has a key."""
        raise NotImplementedError

    def fields(self, layout: str) -> list[Any]:
        """The fields after the key just read."""
        raise NotImplementedError

    def record(self, layout: str) -> list[Any]:
        """A record without a key."""
        raise NotImplementedError

    def item(self) -> tuple[str, Any]:
        """The key and number of the next part of an expression."""
        key = self.key()
        if key not in _ITEM_LAYOUT:
            raise InputError(f"expected an operator, a variable or a number, but found {key!r}")
        return key, self.fields(_ITEM_LAYOUT[key])[0]


def open_records(data: bytes, header: Header) -> Records:
    return _Binary(data, header) if header.binary else _Text(data[header.length :])


class _Text(Records):
    def __init__(self, body: bytes) -> None:
        self._lines = _COMMENT.sub(b"", body.rstrip(b"\x1a")).splitlines()
        # Without its line end, a last line cannot be told from one that lost digits.
        last_line = body[max(body.rfind(b"\n"), body.rfind(b"\r")) + 1 :]
        self._last_may_be_cut = bool(last_line.strip(b" \t\x1a")) and b"#" not in last_line
        while self._lines and not self._lines[-1].strip():
            self._lines.pop()
        self._next = 0
        self._rest = b""
        self._items: dict[bytes, tuple[str, Any]] = {}

    def where(self) -> str:
        return f"line {LINES + self._next}"

    def finished(self) -> bool:
        if self._next == len(self._lines) and self._last_may_be_cut:
            raise InputError(
                "the last line has no line end, so the file may be truncated; if it is whole, add one"
            )
        return self._next == len(self._lines)

    def _line(self) -> bytes:
        while self._next < len(self._lines):
            self._next += 1
            if line := self._lines[self._next - 1].strip():
                return line
        raise InputError(_TRUNCATED)

    def key(self) -> str:
        line = self._line()
        self._rest = line[1:]
        return chr(line[0])

    def fields(self, layout: str) -> list[Any]:
        return self._parse(self._rest, layout)

    def record(self, layout: str) -> list[Any]:
        return self._parse(self._line(), layout)

    def item(self) -> tuple[str, Any]:
        # Most lines of a large file repeat earlier ones.
        line = self._line()
        item = self._items.get(line)
        if item is None:
            self._next -= 1
            item = self._items[line] = super().item()
        return item

    def _parse(self, text: bytes, layout: str) -> list[Any]:
        words = text.split()
        try:
            if b"_" in text and "s" not in layout:  # Python would read 1_0 as ten
                raise ValueError
            if layout == "id":
                index, number = words
                return [int(index), float(number)]
            return [_PARSERS[code](word) for code, word in zip(layout, words, strict=True)]
        except ValueError:
            expected = ", ".join(_FIELD_NAMES[code] for code in layout) or "nothing more"
            cut = ": the file is truncated" if self._next == len(self._lines) else ""
            raise InputError(f"expected {expected}, but found {_decoded(text[:60])!r}{cut}") from None


class _Binary(Records):
    def __init__(self, data: bytes, header: Header) -> None:
        self._data = data
        self._next = header.length
        self._order = ">" if header.big_endian else "<"

    def where(self) -> str:
        return f"byte {self._next}"

    def finished(self) -> bool:
        return self._next == len(self._data)

    def key(self) -> str:
        if self.finished():
            raise InputError(_TRUNCATED)
        self._next += 1
        return chr(self._data[self._next - 1])

    def fields(self, layout: str) -> list[Any]:
        packing = self._order + layout.replace("s", "i")
        try:
            values = list(struct.unpack_from(packing, self._data, self._next))
        except struct.error:
            raise InputError(_TRUNCATED) from None
        self._next += struct.calcsize(packing)
        if layout.endswith("s"):
            start, length = self._next, values[-1]
            if not 0 <= length <= len(self._data) - start:
                raise InputError(_TRUNCATED)
            self._next += length
            values[-1] = _decoded(self._data[start : self._next])
        return values

    record = fields


def _decoded(name: bytes) -> str:
    return name.decode(errors="replace")


def _whole(word: bytes) -> int:
    if len(word) > 20:
        raise ValueError
    return int(word)


_PARSERS: dict[str, Any] = {"i": _whole, "h": _whole, "d": float, "s": _decoded}
_FIELD_NAMES = {"i": "a whole number", "h": "a whole number", "d": "a number", "s": "a name"}
