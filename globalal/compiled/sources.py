"""What the package's source files say about its kernels, read without importing them."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]

# This folder is in no kernel's key. Raise the number when a change here alters the machine code or its file.
_VERSION = b"1"
_IMPORT = re.compile(r"^from globalal([\w.]*) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)
_KERNEL = re.compile(r"^@kernel\b.*\ndef (\w+)", re.MULTILINE)

# The order in which to compile ahead: first the slowest kernel that every solve needs, then by first use.
# Those of other modules come after these.
_FIRST = (
    "box.active_faces",
    "lagrangian.local",
    "box",
    "tape",
    "interval.evaluation",
    "scaling",
    "proof.rules",
    "proof.relaxation",
    "interval",
    "proof.derivative",
    "proof.tree",
)
# These wait for a model that needs them.
_SELDOM_NEEDED = (
    "box.trust_region",
    "lagrangian.discrete",
    "proof.integer",
    "proof.polynomial",
    "proof.rules.polynomial",
    "proof.sums",
)


@cache
def source_key(file: Path) -> str:
    """A digest of a file and of all that it imports from the package.

    numba's own key is the kernel's file alone, and so misses a change in a callee from another file.
    """
    seen, waiting = {file}, [file]
    while waiting:
        fresh = set(_read(waiting.pop())[1]) - seen
        seen |= fresh
        waiting += fresh
    return hashlib.sha256(b"".join([_VERSION, *sorted(_read(path)[0] for path in seen)])).hexdigest()[:16]


def kernel_names(seldom_needed_too: bool) -> list[tuple[str, str]]:
    """The module and name of each kernel, in the order in which to compile them."""
    found = []
    for file in sorted(PACKAGE.rglob("*.py")):
        part = ".".join(file.relative_to(PACKAGE).with_suffix("").parts)
        if seldom_needed_too or not part.startswith(_SELDOM_NEEDED):
            rank = next((rank for rank, first in enumerate(_FIRST) if part.startswith(first)), len(_FIRST))
            found += [(rank, part, name) for name in _KERNEL.findall(file.read_text(encoding="utf-8"))]
    return [(f"globalal.{part}", name) for _, part, name in sorted(found, key=lambda entry: entry[0])]


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A source file's digest, and the files of this package that it imports."""
    source = file.read_text(encoding="utf-8")
    imported = []
    for module, wrapped, inline in _IMPORT.findall(source):
        base = PACKAGE.joinpath(*module.split("."))
        imported += [base.with_suffix(".py")] if module else []
        imported += [base / f"{name}.py" for name in re.findall(r"\w+", wrapped + inline)]
    # Compiled code names its modules, so a file that has moved is another file.
    place = file.relative_to(PACKAGE).as_posix() if file.is_relative_to(PACKAGE) else str(file)
    digest = hashlib.sha256(f"{place}\n{source}".encode()).digest()
    return digest, [path for path in imported if path.is_file()]
