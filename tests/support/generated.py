"""Seeded random models, each built around a point that is known to be feasible."""

import random

import numpy as np

import globalal as ga

FUNCTIONS = [
    *(np.sqrt, np.exp, np.log, np.log10, np.abs, np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan),
    *(np.sinh, np.cosh, np.tanh, np.arcsinh, np.arccosh, np.arctanh, np.negative),
    *(lambda a, p=p: a**p for p in (2, 2, 2, 3, 4, 5, -1, -2, -3, 0.3, 1.5, -0.5, 0, 1)),
    *(lambda a: a * np.log(a), lambda a: 2.5**a, lambda a: a * a, lambda a: 0.3 * a - 1.1, lambda a: a / 3),
]
OPERATORS = [*[np.add, np.subtract, np.multiply] * 4, np.divide, np.divide, np.power, np.minimum, np.maximum]


def generated_model(seed, drop_row=None, other_objective=False):
    """A model, and its objective's value at the known point. Subexpressions are often shared."""
    rng = random.Random(seed)
    model, pool = ga.Model(f"generated {seed}"), []
    for index in range(rng.randint(1, 4)):
        value = rng.choice([rng.uniform(-2, 2), rng.uniform(0.1, 3), float(rng.randint(-2, 2))])
        lower, upper = (value + side * rng.choice([0, 0.5, 1, 1, 2, 3, 3, 10, np.inf]) for side in (-1, 1))
        pool.append((model.variable(f"x{index}", lower, upper), np.float64(value)))

    def expression():
        for _ in range(rng.randint(1, 4)):
            while True:
                operands = [
                    rng.choice(pool[-3:] if rng.random() < 0.5 else pool) for _ in range(rng.randint(1, 2))
                ]
                operation = rng.choice(FUNCTIONS if len(operands) == 1 else OPERATORS)
                values = np.array([value for _, value in operands])
                with np.errstate(all="ignore"):
                    # The neighbours too, so that rounding cannot have carried the point into a domain.
                    near = [
                        operation(*(values + shift * np.array([1, -2])[: len(values)]))
                        for shift in (0, -1e-7, 1e-7)
                    ]
                if np.all(np.abs(near) < 50) and np.ptp(near) < 1e-4:
                    pool.append((operation(*(symbol for symbol, _ in operands)), near[0]))
                    break
        return pool[-1]

    for row in range(rng.randint(0, 3)):
        body, value = expression()
        lower, upper = rng.choice([(1e-9, 1e-9), (0.1, np.inf), (np.inf, 0.1), (1e-9, np.inf), (0.5, 0.5)])
        if row != drop_row:
            model.constrain(body, lower=value - lower, upper=value + upper)
    goals = [tuple(a + b for a, b in zip(expression(), expression(), strict=True)) for _ in range(2)]
    objective, value = goals[other_objective]
    (model.maximize if seed % 3 == 0 else model.minimize)(objective)
    return model, float(value)
