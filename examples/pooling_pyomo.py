"""Haverly's pooling problem, written in Pyomo. Local solvers often stop at a profit of 0 or 100, not 400.

Crudes A and B mix in one pool, which is blended with crude C into products X and Y under limits on sulphur.
"""

import sys

try:
    import pyomo.environ as pyo

    import globalal.pyomo  # noqa: F401  (registers the solver)
except ImportError:
    sys.exit(f"This example needs Pyomo. Install it with: {sys.executable} -m pip install pyomo")

COST, SULPHUR = {"A": 6, "B": 16, "C": 10}, {"A": 3, "B": 1, "C": 2}
PRICE, MOST_SULPHUR, DEMAND = {"X": 9, "Y": 15}, {"X": 2.5, "Y": 1.5}, {"X": 100, "Y": 200}

model = pyo.ConcreteModel()
model.feed = pyo.Var(["A", "B"], bounds=(0, 300))
model.pooled = pyo.Var(list(PRICE), bounds=(0, 200))
model.direct = pyo.Var(list(PRICE), bounds=(0, 200))
model.quality = pyo.Var(bounds=(1, 3))

outflow = sum(model.pooled.values())
made = {product: model.pooled[product] + model.direct[product] for product in PRICE}
spent = sum(COST[crude] * flow for crude, flow in model.feed.items()) + COST["C"] * sum(model.direct.values())
model.profit = pyo.Objective(expr=sum(PRICE[p] * made[p] for p in PRICE) - spent, sense=pyo.maximize)

model.mass = pyo.Constraint(expr=sum(model.feed.values()) == outflow)
model.mixing = pyo.Constraint(expr=sum(SULPHUR[c] * model.feed[c] for c in "AB") == model.quality * outflow)
model.demand = pyo.Constraint(list(PRICE), rule=lambda m, p: made[p] <= DEMAND[p])
model.sulphur = pyo.Constraint(
    list(PRICE),
    rule=lambda m, p: m.quality * m.pooled[p] + SULPHUR["C"] * m.direct[p] <= MOST_SULPHUR[p] * made[p],
)

if __name__ == "__main__":
    results = pyo.SolverFactory("globalal").solve(model, timelimit=30)
    print(f"{results.solver.termination_condition}: profit {model.profit():.2f}")
    print(f"  no blend earns more than {results.problem.upper_bound:.2f}")
    for product in PRICE:
        print(f"  {product}: {model.pooled[product]():.1f} from the pool, {model.direct[product]():.1f} of C")
