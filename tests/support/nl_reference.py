"""A second, naive reading of text .nl files, and their transcription to binary."""

import math
import operator
import struct

import numpy as np

_NAMES = "tanh tan sqrt sinh sin log10 log exp cosh cos atanh - atan asinh asin acosh acos"
_UNARY = {code: getattr(math, name, None) for code, name in enumerate(_NAMES.split(), 37)}
_UNARY |= {15: abs, 16: operator.neg, 77: lambda a: a * a}
_BINARY = {0: operator.add, 1: operator.sub, 2: operator.mul, 3: operator.truediv, 5: math.pow}
_BINARY[6] = lambda a, b: max(a - b, 0)
_UNARY |= {13: np.floor, 14: np.ceil, 34: operator.not_}
_BINARY |= {20: operator.or_, 21: operator.and_, 22: operator.lt, 23: operator.le, 24: operator.eq}
_BINARY |= {28: operator.ge, 29: operator.gt, 30: operator.ne}
_LISTED = {11: min, 12: max, 54: sum, 60: lambda values: values[1:].count(values[0])}


def _lines(text):
    return [line.split("#")[0].strip() for line in text.splitlines()]


def evaluate(text, x):
    """The first objective, the rows, and the bounds of rows and of variables."""
    lines = _lines(text)
    n, m, objectives = map(int, lines[1].split()[:3])
    body, known = iter(lines[10:]), dict(enumerate(map(float, x)))
    totals = {"C": np.zeros(m), "O": np.zeros(max(objectives, 1))}
    bounds = {"r": [], "b": []}

    def expression():
        line = next(body)
        if line[0] != "o":
            return known[int(line[1:])] if line[0] == "v" else float(line[1:])
        code = int(line[1:])
        if code == 35:
            condition, then, otherwise = expression(), expression(), expression()
            return then if condition else otherwise
        if code in _LISTED:
            return _LISTED[code]([expression() for _ in range(int(next(body)))])
        operands = [expression() for _ in range(2 if code in _BINARY else 1)]
        try:
            return (_BINARY | _UNARY)[code](*operands)
        except (ValueError, ArithmeticError):
            return math.nan

    def linear(count):
        return sum(known[int(j)] * float(a) for j, a in (next(body).split() for _ in range(int(count))))

    for line in filter(None, body):
        key, words = line[0], line[1:].split()
        if key in "CO":
            totals[key][int(words[0])] += expression()
        elif key in "JG":
            totals["C" if key == "J" else "O"][int(words[0])] += linear(words[1])
        elif key == "V":
            known[int(words[0])] = linear(words[1]) + expression()
        elif key in "rb":
            for _ in range(m if key == "r" else n):
                kind, *ends = map(float, next(body).split())
                bounds[key].append(
                    [ends, [-math.inf, *ends], [*ends, math.inf], [-math.inf, math.inf], ends * 2][int(kind)]
                )
        else:
            for _ in range(int(words[key == "S"])):
                next(body)
    return totals["O"][0], totals["C"], bounds["r"], bounds["b"]


def to_binary(text, order="<"):
    head = text.splitlines()[:10]
    head[0], head[5] = "b" + head[0][1:], f" 0 0 {1 if order == '<' else 2} 1"
    data, segment = ("\n".join(head) + "\n").encode(), ""
    for line in _lines(text)[10:]:
        keyed = line[0].isalpha() or segment in ("r", "b")
        key, words = (line[0], line[1:].split()) if keyed else ("", line.split())
        if key.isalpha() and key not in "ovnsl":
            segment = key
        layout = {"n": "d", "s": "h", "S": "ii", "": "id"}.get(key, "dd" if key.isdigit() else "iii")
        data += key.encode()
        for code, word in zip(layout, words, strict=False):
            data += struct.pack(order + code, float(word) if code == "d" else int(word))
        if key == "S":
            data += struct.pack(order + "i", len(words[2])) + words[2].encode()
    return data
