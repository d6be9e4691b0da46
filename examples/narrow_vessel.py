"""The pressure vessel again, but it must pass a door of 72 inches. It cannot, and `explain` says why."""

from pressure_vessel import vessel

import globalal as ga

model = vessel(greatest_width=72)

if __name__ == "__main__":
    print(ga.solve(model).status, end="\n\n")
    explanation = ga.explain(model)
    print(explanation, end="\n\n")
    print(ga.verify(explanation.certificate, explanation.model).message)
