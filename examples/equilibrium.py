"""A traffic equilibrium: 10 units of flow take two roads, until neither is quicker than the other.

Traffic on each road delays the other by a different amount, so the equilibrium minimizes nothing. It is a
variational inequality, whose map gives each road's travel time. The flows come out as 6 and 4.
"""

import globalal as ga

model = ga.Model("two roads")
main = model.variable("main", 0)
side = model.variable("side", 0)
times = [2 + main**2 / 4 + side, 4 + 2 * side + main / 2]
model.variational_inequality([main, side], times)
model.constrain(main + side == 10, name="demand")

if __name__ == "__main__":
    result = ga.solve(model)
    print(result.status, "with flows", result[[main, side]].round(4), "and times", result[times].round(4))
