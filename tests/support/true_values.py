"""The operations of a certificate, by mpmath at its current precision."""

import mpmath

_SPECIAL = {
    "abs": abs,
    "neg": lambda a: -a,
    "positive": lambda a: max(a, 0),
    "xlogx": lambda a: a * mpmath.log(a),
    "negentropy": lambda a: a * mpmath.log(a) if a else a,
    "cbrt": lambda a: mpmath.sign(a) * mpmath.cbrt(abs(a)),
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "min": min,
    "max": max,
    "sum": lambda *parts: sum(parts),
}


def true_value(name, *operands):
    """None where the operation is undefined, or its value is too large to go on with."""
    try:
        value = (_SPECIAL.get(name) or getattr(mpmath, name))(*map(mpmath.mpf, operands))
    except ZeroDivisionError:
        return None
    return mpmath.mpf(value) if not isinstance(value, mpmath.mpc) and abs(value) < 1e6 else None


def node_values(model, x):
    """The value of each node of a model's document, or None if one has none."""
    values = list(x)
    for name, *operands in model["nodes"]:
        values.append(operands[0] if name == "constant" else true_value(name, *[values[k] for k in operands]))
        if values[-1] is None:
            return None
    return values
