import math

import numpy as np
import pytest

import globalal as ga


def solved():
    model = ga.Model()
    x, y = model.variable("x"), model.variable("y", shape=(2, 2))
    model.constrain(y <= x, "below")
    values = {"x": np.arange(1.0, 6.0), "multipliers": np.arange(4.0), "_model": model}
    return model, x, y, ga.Result(ga.Status.FEASIBLE, ga.Stop.STALLED, **values)


def test_a_result_evaluates_variables_and_expressions():
    _, x, y, result = solved()
    assert result[x] == result["x"] == 1.0
    assert result[y].tolist() == result["y"].tolist() == [[2, 3], [4, 5]]
    assert result[ga.exp(x) - y.sum() / 2 + ga.max(y) ** 2] == pytest.approx(math.e - 7 + 25)
    assert result[[x, -y[1, 0]]].tolist() == [1, -4]
    assert result.multiplier("below").tolist() == [[0, 1], [2, 3]]
    assert result.multiplier("below[1,0]") == 2


def test_a_result_refuses_what_it_does_not_hold():
    model, x, _, result = solved()
    for expression, message in [
        (model.variable("late"), "added after"),
        (ga.Model().variable(), "another model"),
        ("z", "no variable named"),
    ]:
        with pytest.raises(ga.InputError, match=message):
            result[expression]
    with pytest.raises(ga.InputError, match="no point"):
        ga.Result(ga.Status.UNKNOWN, ga.Stop.TIME_LIMIT)[x]
