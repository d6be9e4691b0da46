"""Sparse models of any size, each with a point that is optimal or feasible."""

import numpy as np

import globalal as ga


def trajectory(steps):
    """A pendulum under a bounded torque, by Euler's method, and a feasible point."""
    model, h = ga.Model(), 3 / steps
    angle, rate = model.variable("state", -9, 9, shape=(2, steps + 1))
    torque = model.variable("torque", -1, 1, shape=steps)
    model.constrain([angle[0] == 1, rate[0] == 0, angle[1:] == angle[:-1] + h * rate[:-1]])
    model.constrain(rate[1:] == rate[:-1] + h * (torque - ga.sin(angle[:-1])))
    model.minimize(h * (angle**2).sum())
    torques, states = (2 * np.cos(np.arange(steps) * h)).clip(-1, 1), [(1.0, 0.0)]
    for push in torques:
        a, r = states[-1]
        states.append((a + h * r, r + h * (push - np.sin(a))))
    return model, np.append(np.transpose(states), torques)


def springs(count, limit=2.0, unit=1.0):
    """A chain whose energy is convex although its terms are not, and the point where that is least."""
    model, rest = ga.Model(), np.sin(np.arange(count))
    move = model.variable("x", -limit * unit, limit * unit, shape=count) / unit - rest
    model.minimize((1.25 * move**2 + ga.cosh(move)).sum() - 1.5 * (move[1:] * move[:-1]).sum())
    return model, rest * unit


def magnets(count):
    """A nonconvex quadratic whose semidefinite dual is exact, and its minimum."""
    model = ga.Model()
    x = model.variable("x", -1, 1, shape=count)
    model.minimize(-(np.linspace(1, 2, count - 1) * x[1:] * x[:-1]).sum() - 0.25 * x.sum())
    return model, np.ones(count)
