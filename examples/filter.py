"""Can a low-pass filter peak above its limit, for any parts within tolerance and at any frequency?

The filter is a unity-gain Sallen-Key stage with a corner near 1 kHz. Its resistors are good to 5% and its
capacitors to 10%. `globalal certify examples/filter.py` asks the same question.
"""

from math import pi

import globalal as ga

model = ga.Model("Sallen-Key low-pass")


def part(name, nominal, tolerance):
    return model.variable(name, nominal * (1 - tolerance), nominal * (1 + tolerance))


r1, r2 = part("R1", 10e3, 0.05), part("R2", 10e3, 0.05)
c1, c2 = part("C1", 22e-9, 0.10), part("C2", 10e-9, 0.10)
frequency = model.variable("frequency", 10, 100e3)

omega = 2 * pi * frequency
gain = 1 / ga.sqrt((1 - omega**2 * r1 * r2 * c1 * c2) ** 2 + (omega * c2 * (r1 + r2)) ** 2)
requirement = {"peak gain": gain < 1.05}

if __name__ == "__main__":
    print(ga.certify(model, requirement, verify=True), end="\n\n")
    print(ga.certify(model, {"peak gain": gain < 1.03}, verify=True))
