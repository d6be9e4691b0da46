"""Reading users' files: the one place that opens and decodes them."""

import codecs
from pathlib import Path

from globalal.errors import InputError

MAX_BYTES = 2**30

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """A file's content without a byte-order mark. Text marked as UTF-16 or UTF-32 comes back as UTF-8."""
    try:
        with open(path, "rb") as file:
            too_large = path.stat().st_size > MAX_BYTES
            data = b"" if too_large else file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if too_large or len(data) > MAX_BYTES:
        raise InputError(f"{path} passes the limit of {MAX_BYTES >> 30} GiB on a file")
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            try:
                return data.decode(encoding).encode()
            except UnicodeError:
                raise InputError(f"{path} is marked as {encoding.upper()} text, but is not") from None
    return data.removeprefix(codecs.BOM_UTF8)


def read_text(path: Path) -> str:
    """A text file's content. A legacy code page is refused: nothing in the file says which it is."""
    data = read_bytes(path)
    try:
        if b"\0" not in data:
            return data.decode()
        position = data.index(0)
    except UnicodeDecodeError as error:
        position = error.start
    line = data.count(b"\n", 0, position) + 1
    raise InputError(
        f"{path}, line {line}: the byte 0x{data[position]:02x} is not UTF-8 text; save the file as UTF-8"
    )
