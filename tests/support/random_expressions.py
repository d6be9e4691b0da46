"""Random expressions of every operation."""

import operator

import numpy as np

from globalal.model import ops

UNARY = [
    getattr(np, name.replace("a", "arc", 1) if name[1:] in ops.NAMES else name)
    for name in ops.NAMES[ops.ABS : ops.ERFC]
]
UNARY += [operator.neg, lambda a: a * a, *(lambda a, p=p: a**p for p in (0, 1, 2, 3, -1, -2, 0.1, 1.5, -0.7))]
BINARY = [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow, np.minimum, np.maximum]


def random_expression(rng, x, depth):
    if not depth:
        return rng.choice(x) if rng.random() < 0.7 else rng.uniform(-1, 1) * rng.choice(x) + rng.choice(x)
    if rng.random() < 0.4:
        return rng.choice(UNARY)(random_expression(rng, x, depth - 1))
    operands = [random_expression(rng, x, rng.randrange(depth)) for _ in range(2)]
    return rng.choice(BINARY + BINARY[:3])(*operands)
