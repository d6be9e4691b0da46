import math
import os
import traceback

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import globalal as ga

pytestmark = pytest.mark.filterwarnings("error:there will be no proof")
BOX = [(-2, 3), (-2, 3)]


def valley(x):
    return sum(100.0 * (x[1:] - x[:-1] ** 2.0) ** 2.0 + (1 - x[:-1]) ** 2.0)


def through_scipy(fun, x0, **arguments):
    return optimize.minimize(fun, x0, method=ga.minimize, **arguments)


def test_the_quadratic_of_scipys_reference_page():
    rows = [(1, -2, 2), (-1, -2, 6), (-1, 2, 2)]
    constraints = [
        {"type": "ineq", "fun": lambda x, a, b, c: a * x[0] + b * x[1] + c, "args": r} for r in rows
    ]
    answer = through_scipy(
        lambda x: (x[0] - 1) ** 2 + (x[1] - 2.5) ** 2,
        (2, 0),
        bounds=((0, None),) * 2,
        constraints=constraints,
    )
    assert isinstance(answer, optimize.OptimizeResult) and (answer.success, answer.status) == (True, 0)
    assert answer.x == pytest.approx([1.4, 1.7], abs=1e-4) and answer.jac == pytest.approx(
        [0.8, -1.6], abs=1e-3
    )
    assert answer.multipliers == pytest.approx([0.8, 0, 0], abs=1e-3) and answer.nfev > 0
    assert ga.verify(answer.result.certificate, answer.model).proved and "optimal" in repr(answer)


TRUST_CONSTR = {
    "jac": "2-point",
    "hess": optimize.SR1(),
    "options": {"verbose": 1},
    "constraints": [
        LinearConstraint([[1, 2], [2, 1]], [-np.inf, 1], [1, 1]),
        NonlinearConstraint(lambda x: [x[0] ** 2 + x[1], x[0] ** 2 - x[1]], -np.inf, 1, hess=optimize.BFGS()),
    ],
}
SLSQP = {
    "jac": optimize.rosen_der,
    "options": {"ftol": 1e-9, "disp": True, "maxiter": 1e3},
    "constraints": [
        {
            "type": "eq",
            "fun": lambda x: np.array([2 * x[0] + x[1] - 1]),
            "jac": lambda x: np.array([2.0, 1.0]),
        },
        {
            "type": "ineq",
            "fun": lambda x: np.array([1 - x[0] - 2 * x[1], 1 - x[0] ** 2 - x[1], 1 - x[0] ** 2 + x[1]]),
            "jac": lambda x: np.array([[-1.0, -2.0], [-2 * x[0], -1.0], [-2 * x[0], 1.0]]),
        },
    ],
}


@pytest.mark.parametrize("arguments", [TRUST_CONSTR, SLSQP])
@pytest.mark.parametrize("objective", [valley, optimize.rosen])
def test_the_constrained_valley_of_scipys_tutorial(objective, arguments, capsys):
    answer = through_scipy(objective, np.array([0.5, 0]), bounds=Bounds([0, -0.5], [1.0, 2.0]), **arguments)
    assert answer.proved and answer.x == pytest.approx([0.41494, 0.17011], abs=1e-4)
    assert "optimal (proved)" in capsys.readouterr().out


@pytest.mark.parametrize("arguments", [TRUST_CONSTR, SLSQP])
def test_the_same_as_a_black_box(arguments):
    bounds, options = Bounds([0, -0.5], [1.0, 2.0]), {"trace": False, "starts": 2}
    answer = ga.minimize(valley, [0.5, 0], bounds=bounds, **arguments | {"options": options})
    assert not answer.proved and answer.x == pytest.approx([0.41494, 0.17011], abs=1e-3)


def filled(x, shift):
    x = np.asarray(x, dtype=float)
    terms = np.zeros(3)
    terms[:2] = x - shift
    return terms @ terms, np.array(2 * terms[:2], float)


@pytest.mark.parametrize("minimize", [ga.minimize, through_scipy])
def test_work_arrays_args_and_a_joint_gradient_are_traced(minimize):
    constraint = LinearConstraint(sparse.csr_array([[1.0, 1.0]]), ub=1)
    answer = minimize(
        filled, [0, 0], args=1.0, jac=True, bounds=Bounds(-5, 5), constraints=constraint, tol=1e-6
    )
    assert answer.proved and answer.bound <= 0.5 <= answer.bound + 2e-6
    assert type(np.zeros(1)) is np.ndarray


def test_infeasible():
    answer = ga.minimize(np.sum, [0, 0], bounds=BOX, constraints={"type": "eq", "fun": lambda x: x @ x + 1})
    assert (answer.success, answer.status, answer.proved) == (False, 2, True)


def swallows(x):
    try:
        if x[0] > 2.999999:
            return 5.0
    except TypeError:
        pass
    return (x[0] - 1) ** 2


@pytest.mark.parametrize(
    ("objective", "reason"),
    [
        (lambda x: math.cosh(x[0] - 1), r"math module.*test_minimize.py, line \d+"),
        (lambda x: x[0] - 1 if x[0] > 1 else (x[0] - 1) ** 2, "branches on a value"),
        (lambda x: (x[0] - (1 if isinstance(x[0], float) else 2)) ** 2, "asks for the type"),
        (lambda x: (x[0] - (2 if "Expression" in repr(x) else 1)) ** 2, "differs from a direct call"),
        (swallows, "catches the error"),
    ],
)
def test_an_untraceable_function_runs_as_a_black_box_and_says_why_once(objective, reason):
    with pytest.warns(UserWarning, match=reason) as told:
        answer = ga.minimize(objective, [-1.5], bounds=BOX[:1], starts=3)
    assert len(told) == 1 and told[0].filename == __file__
    assert answer.x == pytest.approx([1], abs=2e-2) and not answer.proved and answer.bound == -math.inf


def test_a_black_box_with_a_range_gets_the_test_for_infeasibility():
    constraint = {"type": "ineq", "fun": lambda x: math.sin(x[0]) - 2}
    options = {"objective_range": (-2, 3), "prove": False, "starts": 2}
    result = ga.minimize(
        lambda x: float(x[0]), [0], bounds=BOX[:1], constraints=constraint, options=options
    ).result
    assert result.status == "likely_infeasible" and result.history[0].c is not None


def test_a_black_box_runs_on_worker_processes_and_its_exception_comes_back():
    home = os.getpid()

    def simulation(x):
        if os.getpid() != home:
            raise KeyError("raised in a worker")
        return math.sin(x[0])

    with pytest.raises(KeyError, match="in a worker") as caught:
        ga.minimize(simulation, [0], bounds=BOX[:1], n_jobs=2, trace=False)
    assert "in simulation" in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("threshold", [-1, 2])
def test_an_exception_reaches_the_caller_with_its_traceback(threshold):
    def faulty(x):
        return {}["missing"] if x[0] > threshold else -x[0]

    with pytest.raises(KeyError) as caught:
        ga.minimize(faulty, [0], bounds=BOX[:1], n_jobs=1, prove=False)
    assert caught.traceback[-1].name == "faulty"


def test_callbacks_in_each_form():
    points, values = [], []
    ga.minimize(valley, [0, 0], bounds=BOX, callback=points.append, prove=False)
    assert points and points[-1].shape == (2,)

    def stop(intermediate_result):
        values.append(intermediate_result.fun)
        raise StopIteration

    ring = {"type": "eq", "fun": lambda x: x @ x - 9}
    for callback in (stop, lambda x, state: True):
        answer = through_scipy(
            valley, [0, 0], constraints=ring, callback=callback, options={"preset": "paper"}
        )
        assert answer.result.stop == "interrupted"
    assert len(values) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": [[0, 0]]}, "x0"),
        ({"x0": [0, math.nan]}, "x0"),
        ({"fun": lambda x: x}, "one number"),
        ({"fun": lambda x: None}, "the value of the objective"),
        ({"bounds": [(0, 1)] * 3}, "3 entries"),
        ({"bounds": [0, 1]}, "pairs"),
        ({"bounds": [(1, 0), (0, 1)]}, "crossed"),
        ({"constraints": {"type": "less", "fun": np.sum}}, "'eq' or 'ineq'"),
        ({"constraints": np.sum}, "must be a dict"),
        ({"constraints": LinearConstraint([1, 2, 3], 0)}, "3 columns"),
        ({"constraints": NonlinearConstraint(np.sin, [0, 0, 0], 1)}, "3 entries"),
        ({"options": {"time_limt": 1}}, "time_limit"),
        ({"method": "fast"}, "unknown method"),
        ({"tol": -1}, "tol"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ga.InputError, match=cause):
        ga.minimize(**{"fun": valley, "x0": [0, 0], **arguments})


def test_arguments_in_the_forms_that_scipys_own_methods_take():
    def arguments():
        line = {"type": "ineq", "fun": lambda x, a, b: a * x[0] + x[1] - b, "args": np.array([2.0, 3.0])}
        return {"bounds": zip([0, 0], [2, None], strict=True), "constraints": (each for each in [line])}

    theirs = optimize.minimize(lambda x: x @ x, [1, 1], method="SLSQP", **arguments())
    ours = through_scipy(lambda x: x @ x, [1, 1], options={"maxiter": np.inf}, **arguments())
    assert ours.proved and ours.x == pytest.approx(theirs.x, abs=1e-4)
    assert theirs.keys() <= ours.keys()


def test_an_array_of_args_that_only_fits_as_a_whole_is_passed_whole():
    line = {"type": "eq", "fun": lambda x, row: row @ x - 1, "args": np.array([1.0, 1.0])}
    assert ga.minimize(lambda x: x @ x, [1, 1], bounds=BOX, constraints=line).fun == pytest.approx(0.5, 1e-4)


def test_the_state_of_a_callback_counts_iterations():
    states, ring = [], {"type": "eq", "fun": lambda x: x @ x - 9}
    through_scipy(
        valley,
        [0, 0],
        constraints=ring,
        callback=lambda x, state: states.append(state),
        options={"preset": "paper"},
    )
    assert len(states) > 1 and [state.nit for state in states] == list(range(1, len(states) + 1))
    assert states[-1].constr_violation < 1e-3 and states[-1].nfev > 0


def test_tol_is_the_gap():
    answer = ga.minimize(lambda x: np.exp(x[0]) - 2 * x[0], [0], bounds=BOX[:1], tol=1e-9)
    assert answer.proved and answer.fun - answer.bound <= 1e-9


@pytest.mark.parametrize("method", ["global", "local"])
@pytest.mark.parametrize("tol", [0, 1e-14])
def test_a_tol_beyond_doubles_warns_and_still_succeeds(tol, method):
    with pytest.warns(UserWarning, match="1e-12 is used") as told:
        answer = ga.minimize(lambda x: np.exp(x[0]) - 2 * x[0], [0], method=method, bounds=BOX[:1], tol=tol)
    assert told[0].filename == __file__ and answer.success and answer.x == pytest.approx([np.log(2)])


def test_a_problem_without_a_minimum_is_no_success():
    answer = ga.minimize(lambda x: np.log(x[0] ** 2), [1], bounds=[(-1, 2)], n_jobs=1, time_limit=20)
    assert (answer.success, answer.status, answer.proved) == (False, 3, False)
