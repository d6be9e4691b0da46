"""Pyomo's integer models, and its disjunctive ones once they are transformed."""

from importlib import import_module

import pytest

import globalal as ga

pyo = pytest.importorskip("pyomo.environ")


@pytest.fixture(params=["plugin", "redesigned", "command"])
def solve(request, command_on_path):
    """Gives the termination condition."""
    import_module("globalal.pyomo")

    def run(model):
        if request.param == "redesigned":
            solver = pytest.importorskip("pyomo.contrib.solver.common.factory").SolverFactory("globalal")
            return solver.solve(model, threads=1).solution_status.name
        solver = pyo.SolverFactory("globalal" if request.param == "plugin" else "asl:globalal")
        return solver.solve(model, options={"n_jobs": 1}).solver.termination_condition

    return run


def every_kind_of_integer():
    """An integer and a continuous variable in each of the groups by which a .nl file orders them."""
    model = pyo.ConcreteModel()
    groups = ["both", "rows", "objective", "linear"]
    model.n = n = pyo.Var(groups, domain=pyo.Integers, bounds=(0, 9))
    model.x = x = pyo.Var(groups, bounds=(0, 9))
    model.switch = pyo.Var(domain=pyo.Binary)
    model.half = pyo.Constraint(expr=2 * model.switch <= 1)
    model.limits = pyo.ConstraintList()
    for v in n, x:
        model.limits.add(v["both"] ** 2 <= 6.25)
        model.limits.add(v["rows"] ** 2 <= 12.25)
        model.limits.add(2 * v["linear"] <= 11)
    costs = [(v["both"] - 9) ** 2 + (v["objective"] - 4.3) ** 2 - v["rows"] - v["linear"] for v in (n, x)]
    model.cost = pyo.Objective(expr=sum(costs) - model.switch)
    return model


def test_an_integer_model(solve):
    model = every_kind_of_integer()
    assert solve(model) == "optimal"
    assert [v.value for v in (*model.n.values(), model.switch)] == [2, 3, 4, 5, 0]
    assert [v.value for v in model.x.values()] == pytest.approx([2.5, 3.5, 4.3, 5.5], abs=1e-5)


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("solve", ["plugin"], indirect=True)
def test_a_disjunctive_model(solve, transformation):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 8)), pyo.Var(bounds=(0, 8))
    discs = [[(model.x - a) ** 2 + (model.y - b) ** 2 <= 1] for a, b in ((1, 1), (4, 2), (1, 6))]
    model.where = import_module("pyomo.gdp").Disjunction(expr=discs)
    model.distance = pyo.Objective(expr=(model.x - 7) ** 2 + (model.y - 6) ** 2)
    pyo.TransformationFactory(transformation).apply_to(model)
    assert solve(model) == "optimal"
    assert pyo.value(model.distance) == pytest.approx(16, rel=1e-4)
    assert [disc.binary_indicator_var.value for disc in model.where.disjuncts] == [0, 1, 0]


@pytest.mark.parametrize("solve", ["plugin"], indirect=True)
def test_bounds_without_an_integer_are_infeasible_to_pyomo_and_an_error_to_read(solve, tmp_path):
    model = pyo.ConcreteModel()
    model.n = pyo.Var(domain=pyo.Integers, bounds=(0.2, 0.8))
    model.cost = pyo.Objective(expr=model.n**2)
    assert solve(model) == "infeasible"
    model.write(str(tmp_path / "model.nl"))
    with pytest.raises(ga.InputError, match="no integer between"):
        ga.read(tmp_path / "model.nl")
