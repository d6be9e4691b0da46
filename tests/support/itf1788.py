"""A reader for the IEEE 1788 test vectors of the ITF1788 project."""

import math
import re
from collections import defaultdict
from fractions import Fraction
from functools import cache

EMPTY = (math.inf, -math.inf)
_STATEMENT = re.compile(r"^\s*(\w+) ([^=;]*)=([^;]*);", re.MULTILINE)
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_TOKEN = re.compile(r"\[[^\]]*\]|\S+")


@cache
def read_vectors(folder):
    """For each operation's name, its (arguments, results). An interval is a pair of doubles.

    Statements with decorated intervals, or with anything but intervals and integers, are left out.
    """
    vectors = defaultdict(list)
    for file in sorted(folder.glob("*.itl")):
        for name, *sides in _STATEMENT.findall(_COMMENT.sub("", file.read_text(encoding="utf-8"))):
            try:
                vectors[name].append(tuple([_value(token) for token in _TOKEN.findall(s)] for s in sides))
            except ValueError:
                continue
    return vectors


def _value(token):
    if not token.startswith("["):
        return int(token)
    inside = token[1:-1].strip().lower()
    if inside in ("empty", "entire"):
        return EMPTY if inside == "empty" else (-math.inf, math.inf)
    ends = inside.split(",")
    return _number(ends[0].strip()), _number(ends[-1].strip())


def _number(text):
    # The vectors were written for compilers, which take a decimal to be the nearest double.
    if "x" in text:
        return float.fromhex(text)
    return float(text) if "inf" in text else float(Fraction(text))
