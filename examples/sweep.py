"""A sweep of 200 small designs on two cores: the cheapest pressure vessel for each volume.

Inside someone else's worker, a solve with default options starts no workers of its own.
"""

import sys

import joblib
import numpy as np

import globalal as ga

PRESSURE, ALLOWED_STRESS, DENSITY = 2e6, 120e6, 7850  # Pa, Pa and kg/m³
STEEL_PRICE, WELD_PRICE = 2.5, 4e5  # for a kilogram, and for a cubic metre of weld


def cheapest_vessel(volume, **options):
    model = ga.Model("vessel")
    radius, length = model.variable("radius", 0.1, 1.2), model.variable("length", 0.1, 30)
    shell, head = model.variable("shell", 0.003, 0.05), model.variable("head", 0.003, 0.05)

    steel = 2 * np.pi * radius * length * shell + 4 * np.pi * radius**2 * head
    weld = shell**2 * (length + 4 * np.pi * radius)
    model.minimize(STEEL_PRICE * DENSITY * steel + WELD_PRICE * weld)
    model.constrain(PRESSURE * radius <= ALLOWED_STRESS * shell, "shell_stress")
    model.constrain(PRESSURE * radius <= 2 * ALLOWED_STRESS * head, "head_stress")
    model.constrain(np.pi * radius**2 * (length + 4 / 3 * radius) >= volume, "volume")

    result = ga.solve(model, **options)
    return result.status, result.objective, result[radius]


def volumes(count=200):
    return np.linspace(1, 40, count)


if __name__ == "__main__":
    wanted = volumes(*map(int, sys.argv[1:]))
    designs = joblib.Parallel(2)(joblib.delayed(cheapest_vessel)(volume) for volume in wanted)
    print(
        f"{sum(status == 'optimal' for status, _, _ in designs)} of {len(designs)} designs are proved optimal"
    )
    for volume, (_, cost, radius) in list(zip(wanted, designs, strict=True))[:: max(1, len(wanted) // 5)]:
        print(f"  {volume:4.1f} cubic metres cost {cost:6.0f}, at a radius of {radius:.3f} m")
