"""Solves a model and has the checker confirm whatever the result claims to have proved."""

import globalal as ga


def solve_and_check(model, **options):
    result = ga.solve(model, **{"n_jobs": 1, "time_limit": 30, **options})
    if result.status.proved:
        verdict = ga.verify(result.certificate, model)
        assert verdict.proved, verdict.message
    return result


def one_variable(objective, lower, upper, *constraints):
    model = ga.Model()
    x = model.variable("x", lower, upper)
    model.minimize(objective(x))
    for constraint in constraints:
        model.constrain(constraint(x))
    return model


def packing(count):
    """Points in a square, as far apart as can be: quick to solve, and slow to prove as they get more."""
    model = ga.Model("packing")
    points = model.variable("points", 0, 1, shape=(count, 2))
    distance = model.variable("squared distance", 0, 2)
    model.maximize(distance)
    for i in range(count):
        for j in range(i):
            model.constrain(((points[i] - points[j]) ** 2).sum() >= distance)
    return model
