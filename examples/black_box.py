"""Fit a damped pendulum to measurements, by multistart on all cores.

The objective steps a simulation with the math module, so it cannot be traced and there is no proof. Each
wrong frequency near the right one is a local minimum, where a local solver stops.
"""

import math
import os

from scipy import optimize

import globalal as ga


def swing(stiffness, angle):
    speed, step, angles = 0.0, 0.2, []
    for _ in range(50):
        speed -= step * (stiffness * math.sin(angle) + 0.05 * speed)
        angle += step * speed
        angles.append(angle)
    return angles


MEASURED = swing(7.3, 0.8)


def misfit(parameters):
    return math.dist(swing(*parameters.tolist()), MEASURED) ** 2


if __name__ == "__main__":
    start, bounds = [4.0, 1.0], [(1, 12), (0.1, 1.5)]
    local = optimize.minimize(misfit, start, method="L-BFGS-B", bounds=bounds)
    best = optimize.minimize(
        misfit, start, method=ga.minimize, bounds=bounds, options={"n_jobs": os.cpu_count()}
    )
    for name, fit in (("L-BFGS-B", local), (best.result.status, best)):
        print(f"{name}: stiffness {fit.x[0]:.3f}, released at {fit.x[1]:.3f}, misfit {fit.fun:.4f}")
