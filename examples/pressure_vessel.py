"""The cheapest cylindrical pressure vessel with hemispherical heads, certified optimal.

The cost and the first three constraints are those of Sandgren's widely used test design, with plate of any
thickness. Lengths are in inches. `globalal solve examples/pressure_vessel.py` solves the same model.
"""

from math import pi

import globalal as ga


def vessel(greatest_width=102):
    model = ga.Model("pressure vessel")
    shell = model.variable("shell_thickness", 0.0625, 6)
    head = model.variable("head_thickness", 0.0625, 6)
    radius = model.variable("radius", 10, 200)
    length = model.variable("length", 10, 200)

    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    model.minimize(material + welding)

    model.constrain(shell >= 0.0193 * radius, "shell_stress")
    model.constrain(head >= 0.00954 * radius, "head_stress")
    model.constrain(pi * radius**2 * (length + 4 / 3 * radius) >= 1_296_000, "volume")
    model.constrain(2 * (radius + shell) <= greatest_width, "width")
    return model


model = vessel()

if __name__ == "__main__":
    result = ga.solve(model)
    print(f"{result.status}: cost {result.objective:.2f}, and no design costs less than {result.bound:.2f}")
    for name in model.variable_names:
        print(f"  {name} = {result[name]:.4f}")
    print(ga.verify(result.certificate, model).message)
