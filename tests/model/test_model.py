import copy
import math
import pickle

import numpy as np
import pytest
from scipy import sparse
from support.plain_evaluation import objective_and_rows

import globalal as ga
from globalal.model import ops


def plate():
    model = ga.Model("plate")
    x, c = model.variable("x", 0, 6, start=1), model.variable("c", [-1, -2], None, shape=(2, 2))
    model.maximize(x * c.sum())
    model.constrain(x * c[0, 0] <= 4, name="area")
    model.constrain(c[0] == [1, 2], name="first")
    model.constrain(3 <= x**2)  # noqa: SIM300
    model.constrain(c[1], "range", lower=-1, upper=[1, None])
    model.constrain((c[k, k] >= x for k in range(2)), "diagonal")
    return model


def test_the_problem_holds_what_was_written():
    model = plate()
    problem, inf = model._problem(), math.inf
    assert model.variable_names == ("x", "c[0,0]", "c[0,1]", "c[1,0]", "c[1,1]")
    assert model.constraint_names[:5] == ("area", "first[0]", "first[1]", "c2", "range[0]")
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, -1, -2, -1, -2], [6, inf, inf, inf, inf])
    np.testing.assert_array_equal(problem.start, [1, *[math.nan] * 4])
    assert problem.row_lower.tolist() == [-inf, 1, 2, 3, -1, -1, 0, 0]
    assert problem.row_upper.tolist() == [4, 1, 2, inf, 1, inf, inf, inf]
    objective, rows = objective_and_rows(model, [2, 3, 5, 7, 11])
    assert (problem.sign, objective, rows.tolist()) == (-1, 52, [6, 3, 5, 4, 7, 11, 1, 9])


def test_constants_are_not_folded_and_unused_nodes_are_left_out():
    model = ga.Model()
    x = model.variable()
    ga.log(x)
    model.minimize((x + 1e16) + 1 - 1e16)
    late = model.variable()
    problem = model._problem()
    assert problem.op[:2].tolist() == [ops.VARIABLE] * 2 and late.shape == ()
    assert [node[0] for node in problem.document()["nodes"]] == ["constant", "add", "constant", "add", "sub"]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_is_equal_and_grows_apart(duplicate):
    model = plate()
    twin = duplicate(model)
    assert twin._problem().document() == model._problem().document()
    twin.constrain(twin["c"][1, 0] + twin.variable("z") <= 1, "extra")
    assert twin._problem().m == model._problem().m + 1
    assert repr(twin["z"]) == "<Expression: z>"
    with pytest.raises(ga.InputError, match="another model"):
        twin.minimize(model["x"])


def test_a_comparison_does_not_follow_later_changes_to_its_array():
    model = ga.Model()
    doubled = 2 * model.variable(shape=2)
    constraint = doubled <= 1
    doubled[0] = 7
    model.constrain(constraint)
    assert objective_and_rows(model, [1, 2])[1].tolist() == [2, 4]


def test_long_and_deep_expressions_take_linear_space_and_no_recursion():
    size = 100_000
    model = ga.Model()
    x = model.variable(shape=size)
    deep = x[0]
    for _ in range(size):
        deep = 1 - deep
    model.minimize(sum(x) + ga.sum(x) + deep)
    model.constrain(sparse.eye_array(size, format="csr")[:1000] @ x <= 1)
    assert len(model._problem().op) < 3.1 * size
    assert objective_and_rows(model, np.ones(size))[0] == 2 * size + 1
    assert len(repr(deep)) < 100 and pickle.loads(pickle.dumps(model))._problem().n == size


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("model.variable('y', 2, 1)", "'y' has crossed bounds"),
        ("model.variable('y', [0, 3], 1)", r"'y\[1\]' has crossed bounds"),
        ("model.variable('y', math.nan)", "NaN bound"),
        ("model.variable('y', math.inf)", "no number meets"),
        ("model.variable('y', 'low')", "lower bound of variable 'y'"),
        ("model.variable('y', 0, x)", "upper bound of variable 'y'"),
        ("model.variable('y', start=math.inf)", "start"),
        ("model.variable('y', [0, 1, 2], shape=2)", "broadcast"),
        ("model.variable('y', np.zeros((2, 2)), shape=2)", "do not fit"),
        ("model.variable('y', shape=-1)", "shape"),
        ("model.variable('y', shape=(10**6, 10**6))", "limit"),
        ("model.variable('x')", "already has"),
        ("model.variable(0, 1)", "must be a string"),
        ("model.constrain(x <= math.nan)", "NaN bound"),
        ("model.constrain(x, lower=2, upper=1)", "crossed"),
        ("model.constrain(x)", "must compare"),
        ("model.constrain(1 <= 2)", "must compare"),
        ("model.constrain('x <= 2')", "must compare"),
        ("model.constrain([x <= 1, other <= 1])", "another model"),
        ("model.constrain(x <= 1, 'area')", "already has"),
        ("model.minimize(model['c'])", "scalar"),
        ("model.minimize(x <= 1)", "constraint"),
        ("model.minimize(lambda x: x)", "real number"),
        ("model['z']", "no variable"),
    ],
)
def test_bad_input_is_named_and_leaves_the_model_as_it_was(source, cause):
    model = plate()
    with pytest.raises(ga.InputError, match=cause):
        eval(source, globals() | {"model": model, "x": model["x"], "other": ga.Model().variable()})
    model._frozen = None
    assert model._problem().document() == plate()._problem().document()
