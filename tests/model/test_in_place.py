"""In-place updates while a model is written."""

import numpy as np
import pytest
from support.plain_evaluation import expression_value

import globalal as ga


@pytest.fixture
def model():
    model = ga.Model()
    model.variable("x", shape=(2, 2))
    return model


def values(model, expression):
    return expression_value(model, expression, [1.0, 2.0, 3.0, 4.0]).ravel().tolist()


def halve(array):
    array *= 0.5


def test_a_sum_that_starts_from_variables_leaves_them_alone(model):
    x = model["x"]
    total, row, column, flipped = x, x[0], x.T[0], np.flip(x)
    total += 1
    row += x[1]
    column *= 2
    flipped[0] = 0
    halve(x)
    assert values(model, x) == [1, 2, 3, 4]
    assert values(model, np.hstack([total.ravel(), row, column])) == [2, 3, 4, 5, 4, 6, 2, 6]


def test_assigning_to_entries_of_variables_changes_only_that_array(model):
    x = model["x"]
    x[0] += 10
    assert values(model, x) == [11, 12, 3, 4] and values(model, model["x"]) == [1, 2, 3, 4]


def test_a_sum_under_a_second_name_leaves_the_first_alone(model):
    cost, terms = 2 * model["x"], [3 * model["x"]]
    total, other = cost, terms[0]
    total += 1
    other += 1
    assert values(model, [cost[0], total[0], terms[0][0], other[0]]) == [2, 4, 3, 5, 3, 6, 4, 7]


def test_arguments_and_views_of_computed_arrays_change_in_place(model):
    cost = 2 * model["x"]
    halve(cost)
    row = cost.T[::-1][0]
    row += 10
    np.negative(cost[0], out=cost[0])
    assert values(model, cost) == [-1, -12, 3, 14]


def test_an_update_may_grow_an_array_or_make_it_complex(model):
    total = 2 * model["x"][0]
    total += model["x"]
    total *= 1j
    assert values(model, total.imag) == [3, 6, 5, 8]


def test_a_constraint_keeps_the_entries_that_it_was_made_from(model):
    cost = 2 * model["x"]
    constraint = cost <= 1
    halve(cost)
    assert values(model, constraint.body) == [2, 4, 6, 8]
