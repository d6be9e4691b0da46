"""Fit a damped pendulum to measurements, by multistart on all cores.

The objective steps a simulation with the math module, so it cannot be traced and there is no proof. Each
wrong frequency near the right one is a local minimum, where a local solver stops.
"""

import math

from scipy import optimize

import globalal as ga


def swing(stiffness, damping):
    angle, speed, step, angles = 1.0, 0.0, 0.2, []
    for _ in range(50):
        speed -= step * (stiffness * math.sin(angle) + damping * speed)
        angle += step * speed
        angles.append(angle)
    return angles


MEASURED = swing(7.3, 0.15)


def misfit(parameters):
    return math.dist(swing(*parameters.tolist()), MEASURED) ** 2


if __name__ == "__main__":
    start, bounds = [2.0, 0.1], [(1, 12), (0, 1)]
    for method, options in (("L-BFGS-B", {}), (ga.minimize, {"n_jobs": -1})):
        fit = optimize.minimize(misfit, start, method=method, bounds=bounds, options=options)
        print(f"stiffness {fit.x[0]:.3f}, damping {fit.x[1]:.3f}, misfit {fit.fun:.4f}  {fit.message}")
