import math
import pickle

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from globalal.budget import Budget
from globalal.clock import Clock
from globalal.errors import InputError
from globalal.lagrangian.local.solver import LocalSolver
from globalal.options import Options
from globalal.tape.blackbox import BlackBox


def solve(box):
    return LocalSolver(box, Options(method="local")).solve(box.start, Budget(Clock()))


def rows(x):
    return [x.prod(), x @ x]


def objective(x):
    assert ((x >= 1) & (x <= 5)).all(), "called outside the bounds"
    return x[0] * x[3] * x[:3].sum() + x[2]


@pytest.mark.parametrize("jacobian", [None, lambda x: np.array([x.prod() / x, 2 * x])])
def test_hock_schittkowski_71(jacobian):
    box = BlackBox(objective, None, [1] * 4, [5] * 4, [1, 5, 5, 1], rows, jacobian, [25, 40], [np.inf, 40])
    end = solve(box)
    assert end.status == "locally_optimal"
    assert box.assess(end.x) == pytest.approx((17.0140173, 0), abs=1e-6)
    assert end.multipliers == pytest.approx([-0.5522937, 0.1614686], abs=1e-5)


def test_many_variables_need_no_assembled_hessian():
    box = BlackBox(rosen, rosen_der, [-2] * 80, [2] * 80, np.full(80, 0.9))
    assert box.tape.hessian_places is None
    assert solve(pickle.loads(pickle.dumps(box))).x == pytest.approx(np.ones(80), abs=1e-6)


def test_a_domain_error_means_undefined():
    end = solve(BlackBox(lambda x: x[0] - math.log(x[0]), None, [-10], [100], [50]))
    assert end.x == pytest.approx([1], abs=1e-6)


def test_another_exception_reaches_the_caller_and_ends_the_calls():
    calls = []

    def fragile(x):
        calls.append(x)
        if len(calls) == 20:
            raise KeyError("broken")
        return rosen(x)

    box = BlackBox(fragile, rosen_der, [-2, -2], [2, 2], [-1.2, 1])
    with pytest.raises(KeyError, match="broken"):
        solve(box)
    assert len(calls) == 20
    assert solve(box).x == pytest.approx([1, 1], abs=1e-6)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="gradient has shape"):
        solve(BlackBox(rosen, lambda x: np.zeros(3), [0, 0], [1, 1]))
    with pytest.raises(InputError, match="variable 1 has crossed"):
        BlackBox(rosen, None, [0, 2], [1, 1])
